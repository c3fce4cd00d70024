"""Endless new songs for the beat network, mixed from the spectrograms of the corpus's stems.

Mixing powers in place of waveforms is so cheap that every example can be new. Each has its own
tempo curve and sections, and the errors of a separation are imitated.
"""

from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.practice.beats.features import features_of
from streamhpss.practice.beats.network import PLACES, TEMPOS
from streamhpss.practice.beats.spectrograms import (
    BANDS,
    DRUM_BANDS,
    FRAME_RATE,
    POWER_COLUMNS,
    REST_BANDS,
    REST_SEMITONES,
)
from streamhpss.training.beats.stems import BAND_FRAME_RATE, SEMITONE_DECIMATION, Song, Stem
from streamhpss.training.library import LOOP, PIECES
from streamhpss.training.studio.sound import Rng, log_uniform, pick

# How much faster or slower than it was played a song may be.
_SPEEDS = (0.74, 1.33)
# Each part of the rest, and the probability that it plays.
_PARTS = {"bass": 0.85, "other-1": 0.9, "other-2": 0.55, "vocals": 0.7}
# The probabilities that an example...
_P_HAS_NO_BEAT = 0.07
_P_HAS_NO_DRUMS = 0.14
_P_HAS_ONLY_DRUMS = 0.12
_P_DRIFTS = 0.5
_P_STARTS_OR_ENDS = 0.2
# The probabilities that a section...
_P_TAKES_ANOTHER_SONG = 0.25
_P_LOSES_THE_DRUMS = 0.12
_P_LOSES_ITS_LAST_BEAT = 0.02
# A target is a Gaussian around each beat, with this deviation in frames.
_TARGET_WIDTH = 1.0


class Example(NamedTuple):
    """For each frame: the network's inputs, and its three targets.

    ``beats`` runs from 0 to 1. ``places`` indexes `PLACES` for the nearest beat. ``tempos`` is a
    fractional index into `TEMPOS`, or NaN where there is no beat.
    """

    features: Floats
    beats: Floats
    places: Integers
    tempos: Floats


def _power_gain(rng: Rng, low_db: float, high_db: float) -> float:
    return 10 ** (rng.uniform(low_db, high_db) / 10)


def _curve(rng: Rng, points: int, length: int) -> Floats:
    """A random line through so many normally distributed points."""
    return np.interp(np.linspace(0, points - 1, length), range(points), rng.normal(size=points))


def _powers_at(magnitudes: Floats, rows: Floats) -> Floats:
    """Interpolate at fractional rows, going round at the end."""
    below = rows.astype(np.int64)
    first, second = (magnitudes[(below + n) % len(magnitudes)].astype("f") ** 2 for n in (0, 1))
    fractions = (rows - below).astype(np.float32)[:, None]
    return (1 - fractions) * first + fractions * second


def _add_stem(powers: Floats, stem: Stem, seconds: Floats, gain: float) -> None:
    """Add a stem, read at these times, to the columns of the drums or of the rest."""
    rows = seconds * BAND_FRAME_RATE
    is_drums = len(stem.semitones) == 0
    powers[:, DRUM_BANDS if is_drums else REST_BANDS] += gain * _powers_at(stem.bands, rows)
    if not is_drums:
        powers[:, REST_SEMITONES] += gain * _powers_at(stem.semitones, rows / SEMITONE_DECIMATION)


def _drum_gains(rng: Rng, song: Song) -> dict[str, float]:
    level = _power_gain(rng, -8, 10)
    if LOOP in song.stems and song.stems[LOOP].is_on_the_beat and rng.random() < 0.55:
        return {LOOP: level}
    return {name: level * _power_gain(rng, -4, 4) for name in PIECES if rng.random() < 0.95}


def _rest_gains(rng: Rng, song: Song, has_drums: bool) -> dict[str, float]:
    """Without drums, an instrument that ignores the beat would make the targets wrong."""
    gains = {}
    for name, probability in _PARTS.items():
        is_stray = name in song.stems and name != "vocals" and not song.stems[name].is_on_the_beat
        if rng.random() < probability * (0.4 * has_drums if is_stray else 1):
            gains[name] = _power_gain(rng, -8, 3)
    return gains


def _as_separated(rng: Rng, powers: Floats) -> None:
    """Add EQ, noise, and the leaks of a separation: note onsets in the drums, hits in the rest."""
    drums = powers[:, DRUM_BANDS].copy()
    rest = powers[:, REST_BANDS].copy()

    def shaped(low_db: float, high_db: float, deviation_db: float) -> Floats:
        return _power_gain(rng, low_db, high_db) * 10 ** (deviation_db / 10 * _curve(rng, 5, BANDS))

    onsets = np.maximum(np.diff(rest, axis=0, prepend=rest[:1]), 0)
    leak_into_drums = shaped(-28, -8, 4) * onsets + shaped(-45, -20, 4) * rest
    # A drum that the rest covers is found only in part.
    found = drums / (drums + _power_gain(rng, -25, -3) * rest + 1e-20)
    powers[:, DRUM_BANDS] = found * drums + leak_into_drums
    powers[:, REST_BANDS] += ((1 - found) ** 2 + shaped(-30, -10, 4)) * drums
    powers[:, DRUM_BANDS] *= shaped(0, 0, 4)
    powers[:, REST_BANDS] *= shaped(0, 0, 4)
    if rng.random() < 0.1:
        lowest_lost = int(rng.integers(BANDS - 6, BANDS))
        powers[:, DRUM_BANDS][:, lowest_lost:] = powers[:, REST_BANDS][:, lowest_lost:] = 0
    if rng.random() < 0.3:
        powers += _power_gain(rng, -70, -35) * rng.gamma(2, size=powers.shape)


class Examples:
    def __init__(self, songs: list[Song]) -> None:
        self._songs = songs
        self._voices = [
            song.stems["vocals"]
            for song in songs
            if "vocals" in song.stems and not song.stems["vocals"].is_on_the_beat
        ]

    def example(self, rng: Rng, frames: int) -> Example:
        powers = np.zeros((frames, POWER_COLUMNS), np.float32)
        beats = np.zeros(frames, np.float32)
        places = np.zeros(frames, np.int64)
        tempos = np.full(frames, np.nan, np.float32)
        if rng.random() < _P_HAS_NO_BEAT:
            self._add_sound_without_a_beat(rng, powers)
        else:
            start, end = 0, frames
            if rng.random() < _P_STARTS_OR_ENDS:
                edge = int(rng.integers(frames // 2))
                start, end = pick(rng, ((edge, frames), (0, frames - edge)))
                if rng.random() < 0.4:
                    self._add_sound_without_a_beat(rng, powers)
                    powers[start:end] = 0
            part = slice(start, end)
            self._add_song(rng, powers[part], beats[part], places[part], tempos[part])
        _as_separated(rng, powers)
        return Example(features_of(powers), beats, places, tempos)

    def _add_sound_without_a_beat(self, rng: Rng, powers: Floats) -> None:
        """Speech or free singing, a drone or noise, or hits at random times."""
        frames = len(powers)
        seconds = np.arange(frames) / FRAME_RATE
        stem = pick(rng, list(pick(rng, self._songs).stems.values()))
        kind = rng.random()
        if kind < 0.65 and self._voices:
            speed = log_uniform(rng, *_SPEEDS)
            _add_stem(powers, pick(rng, self._voices), rng.uniform(0, 18) + speed * seconds, 1)
        elif kind < 0.85:
            _add_stem(powers, stem, rng.uniform(0, 18) + rng.uniform(0, 0.02) * seconds, 1)
            # The power of noise varies more in narrow bands than in wide ones.
            variety = pick(rng, (2, 10, 1000))
            powers *= rng.gamma(variety, 1 / variety, powers.shape)
        else:
            jumps = rng.uniform(0, 18, frames) * (rng.random(frames) < rng.uniform(0.05, 0.2))
            _add_stem(powers, stem, seconds + np.cumsum(jumps), 1)

    def _add_song(
        self, rng: Rng, powers: Floats, beats: Floats, places: Integers, tempos: Floats
    ) -> None:
        """Play sections of a few bars, each with its own instruments, and fill in the targets."""
        frames = len(powers)
        song = pick(rng, self._songs)
        meter = song.meter
        tempo = np.full(frames, song.tempo * log_uniform(rng, *_SPEEDS))
        if rng.random() < _P_DRIFTS:
            tempo *= np.exp(
                log_uniform(rng, 0.003, 0.05) * _curve(rng, pick(rng, (2, 4, 9)), frames)
            )
        beats_per_frame = tempo / 60 / FRAME_RATE
        # Time in beats since the present section began. A fifth of the examples start on its first.
        clock = np.cumsum(beats_per_frame) + (
            rng.uniform(0, 4 * meter) if rng.random() < 0.8 else -0.05
        )
        tempos[:] = np.interp(np.log(tempo), np.log(TEMPOS), range(len(TEMPOS)))
        beats[:] = np.exp(-0.5 * ((clock - clock.round()) / beats_per_frame / _TARGET_WIDTH) ** 2)
        lineup = rng.random()
        has_drums = lineup >= _P_HAS_NO_DRUMS
        has_rest = lineup < 1 - _P_HAS_ONLY_DRUMS
        gains = _drum_gains(rng, song) | _rest_gains(rng, song, has_drums)
        while clock[-1] > -0.5:
            length = meter * min(pick(rng, (2, 4, 4, 8, 8)), song.bars)
            first_beat = meter * int(rng.integers(song.bars - length // meter + 1))
            length -= rng.random() < _P_LOSES_ITS_LAST_BEAT
            nearest = clock.round().astype(np.int64)
            is_here = (nearest >= 0) & (nearest < length)
            places[is_here] = PLACES.index((meter, 1)) + nearest[is_here] % meter
            # Sections change just before a bar line, so that its first notes keep their attacks.
            part = slice(*np.searchsorted(clock, [-0.12, length - 0.12]))
            seconds = np.maximum(first_beat + clock[part], 0) * 60 / song.tempo
            plays_drums = has_drums and not (has_rest and rng.random() < _P_LOSES_THE_DRUMS)
            for name, gain in gains.items():
                plays = has_rest and rng.random() < 0.9 if name in _PARTS else plays_drums
                if plays and name in song.stems:
                    _add_stem(powers[part], song.stems[name], seconds, gain)
            clock -= length
            if rng.random() < _P_TAKES_ANOTHER_SONG:
                song = self._similar(rng, song, float(tempo[0]))
                gains = _drum_gains(rng, song) | _rest_gains(rng, song, has_drums)

    def _similar(self, rng: Rng, song: Song, tempo: float) -> Song:
        """A song of the same genre and meter that can be played at this tempo."""
        fitting = [
            other
            for other in self._songs
            if (other.genre, other.meter) == (song.genre, song.meter)
            and _SPEEDS[0] <= tempo / other.tempo <= _SPEEDS[1]
        ]
        return pick(rng, fitting or [song])
