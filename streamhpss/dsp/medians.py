"""Running medians, sixteen at a time and with no branches.

Each window is kept sorted, rank by rank, with neighbouring windows side by side in a vector.
Sliding it is one pass of min, max and select over the ranks. Edges are reflected and an even size
takes the upper middle value, both as in ``scipy.ndimage.median_filter``.
"""

from typing import Any

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, load, maximum, minimum, store, where_less

# Few enough frames that the processor prefetches along all of them.
_STEPS_AT_ONCE = 4


@inlined
def _swap(ranks: Floats, first: int, size: int, old: Any, new: Any) -> None:
    """Replace ``old`` by ``new`` in the sorted vectors from ``first``, which end in infinity."""
    here = load(ranks, first)
    below = minimum(here, new)
    for at in range(first, first + size * LANES, LANES):
        above = load(ranks, at + LANES)
        kept = where_less(here, old, here, above)
        store(ranks, at, maximum(below, minimum(kept, new)))
        here, below = above, kept


@inlined
def _slide_down(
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
    """Medians of each ``size`` successive rows, for one vector of columns and some of the steps."""
    if begin == 0:
        for rank in range(size + 1):
            store(ranks, first + rank * LANES, np.inf)
    for step in range(begin, end):
        new, old = load(rows, starts[step] + column), load(ranks, first + size * LANES)
        if step >= size:
            old = load(rows, starts[step - size] + column)
        _swap(ranks, first, min(step + 1, size), old, new)
        if step >= size - 1:
            median = load(ranks, first + size // 2 * LANES)
            store(out, (step - size + 1) * out_stride + column, median)


@kernel
def _over_time(values: Floats, starts: Integers, size: int, ranks: Floats, out: Floats) -> None:
    width = values.shape[1]
    for begin in range(0, len(starts), _STEPS_AT_ONCE):
        end = min(begin + _STEPS_AT_ONCE, len(starts))
        for tile in range(len(ranks)):
            column, first = min(tile * LANES, width - LANES), tile * (size + 1) * LANES
            _slide_down(values, starts, begin, end, size, ranks, first, column, out, width)


@kernel
def _over_frequency(
    values: Floats,
    order: Integers,
    starts: Integers,
    size: int,
    ranks: Floats,
    strips: Floats,
    medians: Floats,
    out: Floats,
) -> None:
    bins, strip = values.shape[1], len(medians)
    for frame in range(len(values)):
        for step in range(len(strips)):
            for lane in range(LANES):
                strips[step, lane] = values[frame, order[step, lane]]
        _slide_down(strips, starts, 0, len(starts), size, ranks, 0, 0, medians, LANES)
        for lane in range(LANES):
            for step in range(min(strip, bins - lane * strip)):
                out[frame, np.uint64(lane * strip + step)] = medians[step, lane]


@kernel
def push_frames(values: Floats, state: tuple[Floats, Floats, Integers], out: Floats) -> None:
    """`RunningMedian`'s step, which another kernel may take with its ``state``."""
    history, ranks, counter = state
    size, width, count = len(history), values.shape[1], counter[0]
    counter[0] += len(values)
    for frame in range(len(values)):
        slot, seen = (count + frame) % size, min(count + frame + 1, size)
        for tile in range(len(ranks)):
            column, first = min(tile * LANES, width - LANES), tile * (size + 1) * LANES
            past = (slot * len(ranks) + tile) * LANES
            new = load(values, frame * width + column)
            _swap(ranks, first, seen, load(history, past), new)
            store(history, past, new)
            store(out, frame * width + column, load(ranks, first + (seen - 1) // 2 * LANES))


def _reflected(count: int, before: int, after: int) -> Integers:
    return np.pad(np.arange(count), (before, after), "symmetric")


def median_over_time(values: Floats, size: int) -> Floats:
    """The centred median down each column of finite float32 or float64 ``values``."""
    frames, width = values.shape
    if width < LANES:
        widened = np.pad(values, ((0, 0), (0, LANES - width)))
        return np.ascontiguousarray(median_over_time(widened, size)[:, :width])
    out = np.empty(values.shape, values.dtype)
    starts = _reflected(frames, size // 2, (size - 1) // 2) * width
    ranks = simd.zeros(simd.padded(width) // LANES, size + 1, LANES, dtype=values.dtype)
    _over_time(np.ascontiguousarray(values), starts, size, ranks, out)
    return out


class FrequencyMedian:
    """The centred median along each frame, which is cut into sixteen strips that slide at once."""

    def __init__(self, bins: int, size: int, dtype: Any = np.float32) -> None:
        strip = simd.padded(bins) // LANES
        steps = np.arange(strip + size - 1)
        reflected = _reflected(bins, size // 2, size + LANES)
        self._arguments = (
            reflected[steps[:, None] + strip * np.arange(LANES)].astype(np.uint32),
            steps * LANES,
            size,
            simd.zeros(size + 1, LANES, dtype=dtype),
            simd.zeros(len(steps), LANES, dtype=dtype),
            simd.zeros(strip, LANES, dtype=dtype),
        )

    def __call__(self, values: Floats, out: Floats) -> Floats:
        _over_frequency(values, *self._arguments, out)
        return out


def median_over_frequency(values: Floats, size: int) -> Floats:
    """The centred median along each row of finite float32 or float64 ``values``."""
    median = FrequencyMedian(values.shape[1], size, values.dtype)
    return median(np.ascontiguousarray(values), np.empty(values.shape, values.dtype))


class RunningMedian:
    """The median of each column's last ``size`` frames, or of as many as there have been.

    Of two middle values it takes the lower. Frames are at least sixteen wide.
    """

    def __init__(self, width: int, size: int) -> None:
        tiles = simd.padded(width) // LANES
        history, ranks = simd.zeros(size, tiles, LANES), simd.zeros(tiles, size + 1, LANES)
        history[:] = ranks[:] = np.inf
        self.state = history, ranks, np.zeros(1, np.int64)

    def __call__(self, values: Floats, out: Floats) -> Floats:
        push_frames(values, self.state, out)
        return out
