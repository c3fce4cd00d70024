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
def _slide_down(rows: Floats, starts: Integers, size: int, ranks: Floats, column: int,
                out: Floats, out_stride: int) -> None:  # fmt: skip
    """Medians of each ``size`` successive rows, for one vector of columns."""
    for rank in range(size + 1):
        store(ranks, rank * LANES, np.inf)
    for step in range(len(starts)):
        new = load(rows, starts[step] + column)
        old = load(rows, starts[step - size] + column) if step >= size else load(ranks, size * LANES)
        _swap(ranks, 0, min(step + 1, size), old, new)
        if step >= size - 1:
            store(out, (step - size + 1) * out_stride + column, load(ranks, size // 2 * LANES))


@kernel
def _over_time(values: Floats, starts: Integers, size: int, ranks: Floats, out: Floats) -> None:
    width = values.shape[1]
    for column in range(0, width, LANES):
        _slide_down(values, starts, size, ranks, min(column, width - LANES), out, width)


@kernel
def _over_frequency(values: Floats, order: Integers, starts: Integers, size: int, ranks: Floats,
                    strips: Floats, medians: Floats, out: Floats) -> None:  # fmt: skip
    bins, strip = values.shape[1], len(medians)
    for frame in range(len(values)):
        for step in range(len(strips)):
            for lane in range(LANES):
                strips[step, lane] = values[frame, order[step, lane]]
        _slide_down(strips, starts, size, ranks, 0, medians, LANES)
        for lane in range(LANES):
            for step in range(min(strip, bins - lane * strip)):
                out[frame, np.uint64(lane * strip + step)] = medians[step, lane]


@kernel
def _push(values: Floats, history: Floats, count: int, ranks: Floats, out: Floats) -> None:
    size, width = len(history), values.shape[1]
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
    ranks = simd.zeros(size + 1, LANES, dtype=values.dtype)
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
        self._history = simd.zeros(size, tiles, LANES)
        self._ranks = simd.zeros(tiles, size + 1, LANES)
        self._history[:] = self._ranks[:] = np.inf
        self._count = 0

    def __call__(self, values: Floats, out: Floats) -> Floats:
        _push(values, self._history, self._count, self._ranks, out)
        self._count += len(values)
        return out
