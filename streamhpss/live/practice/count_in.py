"""The count-in: four clicks in the song's own tempo, which lead to its next beat."""

from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats

_CLICKS = 4
_CLICK_SECONDS = 0.03
_CLICK_LEVEL = 0.4
# The number of time constants by which a click decays over its length.
_CLICK_DECAY = 6
_ACCENT_HZ = 1500
_CLICK_HZ = 1000

_MIN_BPM = 60
_MAX_BPM = 200
# The centre of a log-normal prior, which decides between a tempo and its half or double.
_TYPICAL_BPM = 110
_TEMPO_CANDIDATES = 1200
# The onset envelope must correlate with itself at these multiples of a tempo's period.
_BEAT_MULTIPLES = (0.5, 1, 2, 3, 4)
# The onset envelope's points per second, and two smoothing lengths in such points.
_ENVELOPE_RATE = 400
_LEVEL_SMOOTHING = 8
_ONSET_SMOOTHING = 9
_MIN_ANALYSIS_SECONDS = 2
# With less than this fraction of the song's energy, the drums are too quiet to follow.
_MIN_DRUM_ENERGY = 0.003
# A passage counts as silent below this fraction of the song's peak power.
_SILENCE = 1e-4
# The beat's phase is the one that puts this many beats on the strongest onsets.
_PHASE_BEATS = 8
# A mark that is set by hand comes up to this long after the beat that it was meant for.
_REACTION_SECONDS = 0.12


class Beat(NamedTuple):
    """The time from one beat to the next, and from the start to the first beat, in seconds."""

    period: float
    first: float


def find_beat(audio: Floats, rate: int, start: int) -> Beat:
    """Estimate the tempo, and find the first beat of the sound from frame ``start`` on.

    ``audio`` has the song's channels and then the drums'. If the drums are nearly silent, the
    onsets of the whole song are used.
    """
    hop = rate // _ENVELOPE_RATE
    squares = np.square(audio[: len(audio) // hop * hop])
    song, drums = squares.reshape(-1, hop, 2, audio.shape[1] // 2).mean(axis=(1, 3)).T
    if len(song) < _MIN_ANALYSIS_SECONDS * _ENVELOPE_RATE or not song.any():
        return Beat(period=60 / _TYPICAL_BPM, first=0.0)
    onsets = _onset_envelope(drums if drums.sum() > _MIN_DRUM_ENERGY * song.sum() else song)
    period = _beat_period(onsets, points_per_minute=60 * rate / hop)
    here = start / hop
    audible = np.flatnonzero(song[int(here) :] > _SILENCE * song.max())
    earliest = here + (audible[0] if len(audible) else 0) - _REACTION_SECONDS * rate / hop
    candidates = earliest + np.arange(int(period))
    beats = candidates[:, None] + period * np.arange(_PHASE_BEATS)
    strengths = np.interp(beats, np.arange(len(onsets)), onsets, left=0, right=0).sum(axis=1)
    first = candidates[strengths.argmax()] - here
    return Beat(period=period * hop / rate, first=first * hop / rate)


def _onset_envelope(power: Floats) -> Floats:
    """The smoothed rise of the level."""
    level = np.sqrt(np.convolve(power, np.ones(_LEVEL_SMOOTHING))[: len(power)])
    return np.convolve(np.diff(level, prepend=0).clip(0), np.hanning(_ONSET_SMOOTHING), "same")


def _beat_period(onsets: Floats, points_per_minute: float) -> float:
    """In points of the envelope."""
    centred = onsets - onsets.mean()
    power_spectrum = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    autocorrelation = np.fft.irfft(power_spectrum)[: len(centred)]
    lags = np.arange(len(autocorrelation))
    tempos = np.geomspace(_MIN_BPM, _MAX_BPM, _TEMPO_CANDIDATES)
    periods = points_per_minute / tempos
    scores = sum(np.interp(periods * n, lags, autocorrelation, right=0) for n in _BEAT_MULTIPLES)
    prior = np.exp(-(np.log2(tempos / _TYPICAL_BPM) ** 2))
    return periods[np.argmax(scores * prior)]


def click_track(period: float, rate: int) -> Floats:
    """The clicks, ``period`` seconds apart. The track ends on the beat that they lead to."""
    track = np.zeros(round(_CLICKS * period * rate), np.float32)
    time = np.arange(int(_CLICK_SECONDS * rate)) / rate
    for number in range(_CLICKS):
        hertz = _CLICK_HZ if number else _ACCENT_HZ
        click = np.sin(2 * np.pi * hertz * time) * np.exp(-_CLICK_DECAY * time / _CLICK_SECONDS)
        track[round(number * period * rate) :][: len(click)] = _CLICK_LEVEL * click
    return track
