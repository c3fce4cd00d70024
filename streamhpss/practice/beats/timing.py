"""From the beats' frames to their times: on the drum hits, and even where there are none."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import expit

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.practice.beats.spectrograms import FRAME_RATE, SILENCE_DB

# The frames around a beat in which to look for its peak and its hit.
_AROUND = np.arange(-2, 3)
# A hit counts if it is this many frames from the peak at most, and this near the typical level.
_MAX_HIT_DISTANCE = 1.5
_HIT_RANGE_DB = 20.0
# Where the network hears no beat, a hit is more likely a part of a fill.
_MIN_HIT_CONFIDENCE = 0.1
# How much a hit and an even pulse count, against 1 for a peak that the network is sure of.
_HIT_WEIGHT = 4.0
_SMOOTHING = 1.0
# A change of the interval by more than this share is a new tempo, and is not smoothed over.
_MAX_SMOOTHED_CHANGE = 0.15


def beat_times(frames: Integers, logits: Floats, hits: Floats) -> Floats:
    """In seconds. ``logits`` and ``hits`` are those of `Activations`."""
    rows = _rows_around(frames, logits)
    squares = expit(logits[rows].astype(np.float64)) ** 2
    confidence = squares.max(axis=1) + 1e-3
    peaks = frames + squares @ _AROUND / (squares.sum(axis=1) + 1e-30)
    hit_times, has_hit = _hits_near(peaks, rows, hits)
    has_hit &= confidence > _MIN_HIT_CONFIDENCE
    if has_hit.any():
        # Whatever the network is early or late by on the hits, it is on the other beats too.
        lag = np.median((hit_times - peaks)[has_hit])
        peaks = np.where(has_hit, hit_times, peaks + lag)
    weights = np.where(has_hit, _HIT_WEIGHT * confidence, confidence)
    return _smoothed(peaks, weights, np.diff(frames)) / FRAME_RATE


def evidence_for(frames: Integers, logits: Floats, hits: Floats) -> tuple[Floats, np.ndarray]:
    """The network's probability of each beat, and whether a drum is struck on it."""
    rows = _rows_around(frames, logits)
    return expit(logits[rows].max(axis=1)), _hits_near(frames.astype(np.float64), rows, hits)[1]


def _rows_around(frames: Integers, logits: Floats) -> Integers:
    return np.clip(frames[:, None] + _AROUND, 0, len(logits) - 1)


def _hits_near(peaks: Floats, rows: Integers, hits: Floats) -> tuple[Floats, np.ndarray]:
    """The time of the strongest hit near each peak, in frames, and whether there is one."""
    times = rows + hits[rows, 1].astype(np.float64)
    is_near = np.abs(times - peaks[:, None]) <= _MAX_HIT_DISTANCE
    levels = np.where(is_near, hits[rows, 0], SILENCE_DB).astype(np.float64)
    strongest = levels.max(axis=1)
    floor = max(np.percentile(strongest, 75) - _HIT_RANGE_DB, SILENCE_DB)
    return times[np.arange(len(times)), levels.argmax(axis=1)], strongest > floor


def _smoothed(times: Floats, weights: Floats, intervals: Integers) -> Floats:
    """A Whittaker smoother: weighted least squares, with a penalty on changes of the interval."""
    penalties = _SMOOTHING * (np.abs(np.diff(np.log(intervals))) < _MAX_SMOOTHED_CHANGE)
    diagonals = np.zeros((3, len(times)))
    diagonals[0] = weights + np.convolve(penalties, [1, 4, 1])
    diagonals[1, :-1] = np.convolve(penalties, [-2, -2])
    diagonals[2, :-2] = penalties
    return solveh_banded(diagonals, weights * times, lower=True)
