"""Sounds and measures that the tests share."""

import functools
import sys

import numpy as np
import soxr

from streamhpss import demo

RATE = demo.RATE
COMMAND = [sys.executable, "-m", "streamhpss"]


@functools.cache
def _demo_stems(rate):
    return [soxr.resample(part, RATE, rate) for part in demo.song()]


def stems(seconds, rate=RATE):
    """The true drums and rest of the demo, in stereo, repeated as needed."""
    return [np.resize(part, (int(seconds * rate), 2)) for part in _demo_stems(rate)]


def mix(seconds, rate=RATE):
    return sum(stems(seconds, rate))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, shape).astype(np.float32)


def tone(hertz, seconds, rate=RATE):
    return np.sin(2 * np.pi * hertz * np.arange(int(seconds * rate)) / rate).astype(np.float32)


def quadrature_tone(seconds):
    """A stereo note whose channels are a quarter of a turn apart, so they give its envelope."""
    turns = 2 * np.pi * 441 * np.arange(seconds * RATE) / RATE
    return np.column_stack([np.sin(turns), np.cos(turns)]) / 2


def level(audio, reference):
    """The energy of ``audio`` relative to that of ``reference``, in dB."""
    return 10 * np.log10(
        (np.sum(np.square(audio, dtype=float)) + 1e-300) / np.sum(np.square(reference, dtype=float))
    )


def sdr(truth, estimate):
    return -level(estimate - truth, truth)


def frequency(audio, rate=RATE):
    """Of a tone in one channel, in Hz, from its first and last upward zero crossings."""
    at = np.flatnonzero((audio[:-1] < 0) & (audio[1:] >= 0))
    times = at + audio[at] / (audio[at] - audio[at + 1])
    return rate * (len(times) - 1) / (times[-1] - times[0])


def roughness(audio):
    """The largest second difference, which a click makes large."""
    return np.abs(np.diff(audio, 2, axis=0)).max()
