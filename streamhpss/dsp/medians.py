"""Sliding medians, sixteen at a time and with no branches.

Each window's values are kept sorted in ``ranks``, one SIMD lane for each window. Sliding the
windows is one pass of min, max and select over the ranks. Edges are reflected and an even size
takes the upper middle value, both as in ``scipy.ndimage.median_filter``.
"""

from typing import Any

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, load, maximum, minimum, store, where_less
from streamhpss.dsp.state import State, zeros

# Rows handled in one sweep over the columns. The CPU can prefetch along this many at once.
_STEPS_AT_ONCE = 4


@inlined
def _replace_sorted(ranks: Floats, first: int, size: int, old: Any, new: Any) -> None:
    """Replace ``old`` by ``new`` in ``size`` sorted vectors, and keep them sorted.

    They start at the flat index ``first``, and are followed by a vector of infinities.
    """
    here = load(ranks, first)
    below = minimum(here, new)
    for at in range(first, first + size * LANES, LANES):
        above = load(ranks, at + LANES)
        kept = where_less(here, old, here, above)
        store(ranks, at, maximum(below, minimum(kept, new)))
        here = above
        below = kept


@inlined
def _slide_window(
    rows: Floats,
    starts: Integers,
    begin: int,
    end: int,
    size: int,
    ranks: Floats,
    first: int,
    column: int,
    out: Floats,
    out_stride: int,
) -> None:
    """Slide a window of ``size`` rows from step ``begin`` to ``end``, for one vector of columns.

    ``starts`` has the flat index of the row that enters at each step. The sorted window is kept in
    ``ranks``, from the flat index ``first``.
    """
    if begin == 0:
        for rank in range(size + 1):
            store(ranks, first + rank * LANES, np.inf)
    for step in range(begin, end):
        new = load(rows, starts[step] + column)
        old = load(ranks, first + size * LANES)
        if step >= size:
            old = load(rows, starts[step - size] + column)
        _replace_sorted(ranks, first, min(step + 1, size), old, new)
        if step >= size - 1:
            median = load(ranks, first + size // 2 * LANES)
            store(out, (step - size + 1) * out_stride + column, median)


@kernel
def _over_time(values: Floats, starts: Integers, size: int, ranks: Floats, out: Floats) -> None:
    width = values.shape[1]
    for begin in range(0, len(starts), _STEPS_AT_ONCE):
        end = min(begin + _STEPS_AT_ONCE, len(starts))
        for tile in range(len(ranks)):
            column = min(tile * LANES, width - LANES)
            first = tile * (size + 1) * LANES
            _slide_window(values, starts, begin, end, size, ranks, first, column, out, width)


def _reflected_indices(count: int, before: int, after: int) -> Integers:
    return np.pad(np.arange(count), (before, after), "symmetric")


def median_over_time(values: Floats, size: int) -> Floats:
    """The centred median down each column of finite float32 or float64 ``values``."""
    frames, width = values.shape
    if width < LANES:
        widened = np.pad(values, ((0, 0), (0, LANES - width)))
        return np.ascontiguousarray(median_over_time(widened, size)[:, :width])
    out = np.empty(values.shape, values.dtype)
    starts = _reflected_indices(frames, size // 2, (size - 1) // 2) * width
    ranks = zeros(simd.padded(width) // LANES, size + 1, LANES, dtype=values.dtype)
    _over_time(np.ascontiguousarray(values), starts, size, ranks, out)
    return out


class FrequencyMedian(State):
    """The centred median of ``size`` bins along a frame.

    The frame is cut into sixteen strips, one for each SIMD lane, which are filtered at once.
    """

    def __init__(self, bins: int, size: int, dtype: Any = np.float32) -> None:
        strip = simd.padded(bins) // LANES
        steps = np.arange(strip + size - 1)
        reflected = _reflected_indices(bins, size // 2, size + LANES)
        self.size = size
        self.bin_at = reflected[steps[:, None] + strip * np.arange(LANES)].astype(np.uint32)
        self.starts = steps * LANES
        self.ranks = zeros(size + 1, LANES, dtype=dtype)
        self.strips = zeros(len(steps), LANES, dtype=dtype)
        self.medians = zeros(strip, LANES, dtype=dtype)

    @kernel
    def filter(self, values: Floats, out: Floats) -> None:
        strips = self.strips
        medians = self.medians
        bin_at = self.bin_at
        starts = self.starts
        for step in range(len(strips)):
            for lane in range(LANES):
                strips[step, lane] = values[bin_at[step, lane]]
        _slide_window(strips, starts, 0, len(starts), self.size, self.ranks, 0, 0, medians, LANES)
        for lane in range(LANES):
            for step in range(min(len(medians), len(out) - lane * len(medians))):
                out[np.uint64(lane * len(medians) + step)] = medians[step, lane]


@kernel
def _over_frequency(median: FrequencyMedian, values: Floats, out: Floats) -> None:
    for frame in range(len(values)):
        median.filter(values[frame], out[frame])


def median_over_frequency(values: Floats, size: int) -> Floats:
    """The centred median along each row of finite float32 or float64 ``values``."""
    median = FrequencyMedian(values.shape[1], size, values.dtype)
    out = np.empty(values.shape, values.dtype)
    _over_frequency(median, np.ascontiguousarray(values), out)
    return out


class RunningMedian(State):
    """The causal median of each column over the last ``size`` frames, or fewer at the start.

    Of two middle values it takes the lower. ``width`` is at least sixteen.
    """

    def __init__(self, width: int, size: int) -> None:
        tiles = simd.padded(width) // LANES
        self.history = zeros(size, tiles, LANES)
        self.ranks = zeros(tiles, size + 1, LANES)
        self.history[:] = self.ranks[:] = np.inf
        self.count = 0

    @inlined
    def reset(self) -> None:
        self.count = 0
        for at in range(0, self.ranks.size, LANES):
            store(self.ranks, at, np.inf)
            store(self.history, min(at, self.history.size - LANES), np.inf)

    @kernel
    def push(self, values: Floats, out: Floats) -> None:
        """Add the next frame, and fill ``out`` with the medians. Both are (width,)."""
        history = self.history
        ranks = self.ranks
        size = len(self.history)
        slot = self.count % size
        seen = min(self.count + 1, size)
        self.count += 1
        for tile in range(len(ranks)):
            column = min(tile * LANES, len(values) - LANES)
            first = tile * (size + 1) * LANES
            past = (slot * len(ranks) + tile) * LANES
            new = load(values, column)
            _replace_sorted(ranks, first, seen, load(history, past), new)
            store(history, past, new)
            store(out, column, load(ranks, first + (seen - 1) // 2 * LANES))
