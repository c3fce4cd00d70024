"""Choosing the stems of a new mix from the library, and setting their levels."""

from typing import NamedTuple

import numpy as np

from streamhpss.training.library import Library, Recording, Song
from streamhpss.training.stereo import widened
from streamhpss.training.studio import effects, instruments
from streamhpss.training.studio.sound import (
    RATE,
    Range,
    Rng,
    Sound,
    decibels,
    log_uniform,
    peak,
    pick,
    rms,
    times,
)

# Each part of the rest: its role, the chance that it plays, and its level in dB.
_PARTS: tuple[tuple[str, float, Range], ...] = (
    ("bass", 0.87, (-8, 4)),
    ("other", 0.95, (-5, 4)),
    ("other", 0.6, (-8, 2)),
    ("other", 0.3, (-12, 0)),
    ("vocals", 0.8, (-6, 6)),
    ("vocals", 0.12, (-12, 0)),
)
# The chance that a mix has no drums, and the same for the genres that often have none.
_P_HAS_NO_DRUMS = 0.05
_P_HAS_NO_DRUMS_IN = {"classical": 0.22, "singer-songwriter": 0.1, "jazz": 0.08}
# The chance that the rest is a single instrument: in a mix with drums, and in one without.
_P_IS_A_SOLO = (0.05, 0.45)
# The chances that a mix...
_P_HAS_ONLY_DRUMS = 0.035
_P_IS_STEREO = 0.68
_P_MIXES_GENRES = 0.35
_P_HAS_TWO_DRUM_PARTS = 0.1
# Without sparse arrangements, the network learns that all is drums wherever nothing sustains.
_P_IS_SPARSE = 0.1
# The chances that a part comes from another song of the album, is a loose recording, is the song's
# drum loop in place of its kit, gets a transient boost, or drops out for a while.
_P_IS_BORROWED = 0.55
_P_IS_LOOSE = 0.25
_P_IS_THE_LOOP = 0.55
_P_HAS_TRANSIENT_BOOST = 0.15
_P_DROPS_OUT = 0.1
# A stem under this RMS level is nearly silent, so it is not raised to full level.
_MIN_RMS = 3e-3


class Arrangement(NamedTuple):
    """Each sound is the mid and perhaps the side. ``genre`` is None unless all stems share one."""

    drums: Sound
    rest: Sound
    genre: str | None
    is_sparse: bool


class _StemPicker:
    """Draws the stems of one mix. All start at the same time in their songs, so they keep time."""

    def __init__(self, rng: Rng, library: Library, length: int, genre: str | None) -> None:
        self._rng = rng
        self._loose = library.loose
        self._length = length
        songs = [entry for entry in library.songs if genre in (None, entry[0].genre)]
        self._song, album = pick(rng, songs) if songs else (Song({}), [Song({})])
        mixes_genres = genre is None and rng.random() < _P_MIXES_GENRES
        self.genre = None if mixes_genres else self._song.genre
        self._other_songs = [song for song in album if mixes_genres or song.genre == self.genre]
        lengths = [stem.length for stems in self._song.stems.values() for stem in stems]
        self._start = int(rng.uniform(0, max(min(lengths, default=0) - length, 0)))
        self.channels = 2 if rng.random() < _P_IS_STEREO else 1
        self._used: list[Recording] = []

    def part(self, role: str) -> Sound | None:
        """An unused stem of this role at an RMS level of one, or None if there is none."""
        song = self._other_song() if self._rng.random() < _P_IS_BORROWED else self._song
        stems = [stem for stem in song.stems.get(role, ()) if stem not in self._used]
        if (sound := self._loose_part(role, bool(stems))) is None:
            if not stems:
                return None
            self._used.append(stem := pick(self._rng, stems))
            sound = self._read(stem)
        return self._widened_and_normalised(sound, role)

    def drums(self, is_borrowed: bool = False) -> Sound | None:
        song = self._other_song() if is_borrowed else self._song
        pieces = song.stems.get("drums", [])
        if (sound := self._loose_part("drums", bool(pieces))) is None:
            if song.loop and self._rng.random() < _P_IS_THE_LOOP:
                sound = self._read(song.loop)
            elif pieces:
                sound = self._kit(pieces)
            else:
                return None
        return self._widened_and_normalised(sound, "drums")

    def _other_song(self) -> Song:
        return pick(self._rng, self._other_songs)

    def _read(self, stem: Recording) -> Sound:
        return stem.read(self._start, self._length)[: self.channels]

    def _loose_part(self, role: str, song_has_one: bool) -> Sound | None:
        if not self._loose.get(role) or (song_has_one and self._rng.random() >= _P_IS_LOOSE):
            return None
        stem = pick(self._rng, self._loose[role])
        return stem.read(int(self._rng.integers(stem.length)), self._length)[: self.channels]

    def _kit(self, pieces: list[Recording]) -> Sound:
        """The sum of a kit's pieces at random levels. Sometimes a few are left out."""
        rng = self._rng
        if rng.random() < 0.12:
            pieces = [piece for piece in pieces if rng.random() < 0.6] or [pick(rng, pieces)]
        channels = min(self.channels, 1 + any(piece.is_stereo for piece in pieces))
        kit = np.zeros((channels, self._length), np.float32)
        for piece in pieces:
            sound = self._read(piece)
            if piece.name == "kick":
                sound = _altered_kick(rng, sound)
            sound *= np.float32(decibels(rng, -4, 4))
            kit[: len(sound)] += sound
        return kit

    def _widened_and_normalised(self, sound: Sound, role: str) -> Sound:
        """Widen a mono sound if the mix is stereo, and normalise its level."""
        if len(sound) < self.channels:
            sound = widened(self._rng, sound[0], role)
        # Left and right may swap.
        signs = np.array([[1], [pick(self._rng, (-1, 1))]], np.float32)[: self.channels]
        sound *= signs / np.float32(max(rms(sound), _MIN_RMS))
        return sound


def _altered_kick(rng: Rng, kick: Sound) -> Sound:
    """Usually the kick as it is, but sometimes low-passed to remove its click, or clipped."""
    draw = rng.random()
    if draw < 0.07:
        return effects.cut(kick, log_uniform(rng, 110, 1000), "low")
    if draw < 0.11:
        ceiling = peak(kick) * log_uniform(rng, 0.05, 0.5)
        clipped = kick * effects.clipping_gain(kick[0], ceiling, is_hard=True)
        return clipped * np.float32(rms(kick) / rms(clipped))
    return kick


def _envelope(shape: Sound, starts: list[int], length: int) -> Sound:
    """``shape`` at each of ``starts``: the maximum where two overlap, and zero elsewhere."""
    envelope = np.zeros(length, np.float32)
    for start in starts:
        span = envelope[start : start + len(shape)]
        np.maximum(span, shape[: len(span)], out=span)
    return envelope


def _staccato(rng: Rng, part: Sound) -> Sound:
    """Only the start of each note, with silence between."""
    hold = log_uniform(rng, 0.06, 0.3)
    shape = effects.fade_out(np.ones(RATE, np.float32), hold, hold / 2)
    shape[:64] *= np.linspace(0, 1, 64)
    starts = [start for start in instruments.find_onsets(part[0]) if rng.random() < 0.7]
    short = part * _envelope(shape, starts, part.shape[1])
    return short / np.float32(rms(short)) if rms(short) > 0.05 else part


def with_transient_boost(rng: Rng, part: Sound) -> Sound:
    """Boost the first milliseconds of each note, as a transient shaper does, at equal RMS."""
    time = times(0.1)
    # Onsets are detected a little early, so the boost holds for 6 ms before it decays.
    shape = np.exp(-np.maximum(time - 0.006, 0) / log_uniform(rng, 0.002, 0.015))
    boost = (decibels(rng, 5, 15) - 1) * shape * np.minimum(time / 0.002, 1)
    shaped = part * (1 + _envelope(boost, instruments.find_onsets(part[0]), part.shape[1]))
    return shaped * np.float32(rms(part) / max(rms(shaped), 1e-9))


def drop_out(rng: Rng, sound: Sound) -> None:
    """Silence a passage of a few seconds, in place."""
    length = sound.shape[-1]
    ramp = np.linspace(1, 0, 2000, dtype=np.float32)
    start = int(rng.integers(-length // 3, length - 2 * len(ramp)))
    end = min(max(start, 0) + len(ramp) + int(rng.integers(RATE, 4 * RATE)), length)
    if start > 0:
        sound[..., start : start + len(ramp)] *= ramp
    sound[..., (start + len(ramp)) * (start > 0) : end] = 0


def _players(rng: Rng, has_no_drums: bool, is_sparse: bool) -> list[tuple[str, float, Range]]:
    """Draw which of `_PARTS` play in this mix."""
    if not has_no_drums and rng.random() < _P_HAS_ONLY_DRUMS:
        return []
    players = [part for part in _PARTS if rng.random() < part[1] * (0.6 if is_sparse else 1)]
    return (
        [pick(rng, players)] if players and rng.random() < _P_IS_A_SOLO[has_no_drums] else players
    )


def arrange(rng: Rng, library: Library, length: int, genre: str | None = None) -> Arrangement:
    """``length`` samples of drums and rest, from songs of ``genre`` if one is given."""
    picker = _StemPicker(rng, library, length, genre)
    drums, rest = np.zeros((2, picker.channels, length), np.float32)
    is_sparse = rng.random() < _P_IS_SPARSE
    has_no_drums = rng.random() < _P_HAS_NO_DRUMS_IN.get(picker.genre or "", _P_HAS_NO_DRUMS)
    if not has_no_drums and (part := picker.drums()) is not None:
        drums = part
        if (
            rng.random() < _P_HAS_TWO_DRUM_PARTS
            and (part := picker.drums(is_borrowed=True)) is not None
        ):
            drums += np.float32(decibels(rng, -14, -3)) * part
    for role, _, levels in _players(rng, has_no_drums, is_sparse):
        if (part := picker.part(role)) is None:
            continue
        if is_sparse and rng.random() < (0.5 if role == "bass" else 0.8):
            part = _staccato(rng, part)
        if role == "other" and rng.random() < _P_HAS_TRANSIENT_BOOST:
            part = with_transient_boost(rng, part)
        if rng.random() < _P_DROPS_OUT:
            drop_out(rng, part)
        part *= np.float32(decibels(rng, *levels))
        rest += part
    return Arrangement(drums, rest, picker.genre, is_sparse)
