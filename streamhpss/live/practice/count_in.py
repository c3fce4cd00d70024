"""Four clicks in the song's own tempo, which lead to its next beat."""

import numpy as np

from streamhpss.dsp.arrays import Floats

CLICKS = 4
_SLOWEST, _LIKELIEST, _FASTEST = 60, 110, 200
# Steps of the onset curve a second.
_STEPS = 400
_CLICK_SECONDS, _CLICK_LEVEL = 0.03, 0.4
# A mark that is set by hand comes a little after the beat that it is meant for.
_LATE_SECONDS = 0.12


def find_beat(audio: Floats, rate: int, start: int) -> tuple[float, float]:
    """A beat's length, and the first beat of the sound from frame ``start`` on, both in seconds.

    ``audio`` is the song's channels and then the drums'. Where those are all but silent, the
    song's own attacks count.
    """
    step = rate // _STEPS
    powers = (
        np.square(audio[: len(audio) // step * step])
        .reshape(-1, step, 2, audio.shape[1] // 2)
        .mean(axis=(1, 3))
    )
    song, drums = powers.T
    if len(song) < 2 * _STEPS or not song.any():
        return 60 / _LIKELIEST, 0.0
    level = np.sqrt(
        np.convolve(drums if drums.sum() > 0.003 * song.sum() else song, np.ones(8))[: len(song)]
    )
    onsets = np.convolve(np.diff(level, prepend=0).clip(0), np.hanning(9), "same")
    centred = onsets - onsets.mean()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred)]
    # A tempo's own period, its halves and its bars should all fit.
    tempos = np.geomspace(_SLOWEST, _FASTEST, 1200)
    periods = 60 * rate / step / tempos
    fit = sum(
        np.interp(periods * beats, np.arange(len(likeness)), likeness, right=0)
        for beats in (0.5, 1, 2, 3, 4)
    )
    period = periods[np.argmax(fit * np.exp(-(np.log2(tempos / _LIKELIEST) ** 2)))]
    here = start / step
    audible = np.flatnonzero(song[int(here) :] > 1e-4 * song.max())
    earliest = here + (audible[0] if len(audible) else 0) - _LATE_SECONDS * rate / step
    firsts = earliest + np.arange(int(period))
    two_bars = firsts[:, None] + period * np.arange(8)
    strength = np.interp(two_bars, np.arange(len(onsets)), onsets, 0, 0).sum(axis=1)
    return period * step / rate, (firsts[strength.argmax()] - here) * step / rate


def clicks(beat: float, rate: int) -> Floats:
    """The count, which lasts up to the beat that it leads to. Its first click is higher."""
    track = np.zeros(round(CLICKS * beat * rate), np.float32)
    time = np.arange(int(_CLICK_SECONDS * rate)) / rate
    for number in range(CLICKS):
        hertz = 1000 if number else 1500
        click = np.sin(2 * np.pi * hertz * time) * np.exp(-6 * time / _CLICK_SECONDS)
        track[round(number * beat * rate) :][: len(click)] = _CLICK_LEVEL * click
    return track
