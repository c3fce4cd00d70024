"""Finding the places where a source's waveform recurs.

Every lag is tried at a quarter of the stage's rate, where kick and bass are, and only the best are
then aligned at the full rate, to a fraction of a sample. The likeness of two stretches is twice
their product over the sum of their energies: one for equal ones, and less for any other shape or
level.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, largest, load, load_one, maximum, splat, store, total
from streamhpss.dsp.state import State, zeros

COARSE = 4
# `correlate` takes lags in runs of this many.
RUN = 4 * LANES
# Of this many coarse lags, 46 ms, only the best counts.
_BLOCK = 2 * LANES
# A low-pass at 280 Hz.
LOW_PASS = (np.sinc(np.arange(-7, 9) / 5) * np.hanning(17)[1:]).astype(np.float32)
LOW_PASS /= LOW_PASS.sum()
LOW_PASS_DELAY = 7


@kernel
def decimate(signal: Floats, out: Floats) -> None:
    """``out[n]`` is the low end of ``signal[COARSE * n + LOW_PASS_DELAY]``."""
    for n in range(len(out)):
        out[n] = total(load(signal, COARSE * n) * load(LOW_PASS, 0))


@kernel
def correlate(pattern: Floats, signal: Floats, out: Floats) -> None:
    """``out[place] = pattern @ signal[place:]``, for whole runs of places."""
    paired = len(pattern) - len(pattern) % (2 * LANES)
    for place in range(0, len(out), RUN):
        first = second = third = fourth = splat(0)
        # The unaligned loads set the pace, and two taps that are a vector apart share most of them.
        for start in range(0, paired, 2 * LANES):
            for n in range(start, start + LANES):
                near, far, at = load_one(pattern, n), load_one(pattern, n + LANES), place + n
                first += near * load(signal, at)
                shared = load(signal, at + LANES)
                first, second = first + far * shared, second + near * shared
                shared = load(signal, at + 2 * LANES)
                second, third = second + far * shared, third + near * shared
                shared = load(signal, at + 3 * LANES)
                third, fourth = third + far * shared, fourth + near * shared
                fourth += far * load(signal, at + 4 * LANES)
        for n in range(paired, len(pattern)):
            weight = load_one(pattern, n)
            first += weight * load(signal, place + n)
            second += weight * load(signal, place + n + LANES)
            third += weight * load(signal, place + n + 2 * LANES)
            fourth += weight * load(signal, place + n + 3 * LANES)
        store(out, place, first)
        store(out, place + LANES, second)
        store(out, place + 2 * LANES, third)
        store(out, place + 3 * LANES, fourth)


@inlined
def _vertex(before: float, here: float, after: float) -> float:
    """Where the parabola through three values peaks, within a step of the middle one."""
    bend = 2 * here - before - after
    return min(max(0.5 * (after - before) / bend, -1.0), 1.0) if bend > 0 else 0.0


class Peaks(State):
    """Picks the best of up to ``most`` places."""

    def __init__(self, most: int) -> None:
        self.heights, self.best = zeros(most // _BLOCK + 2), zeros(LANES)

    @kernel
    def pick(self, likeness: Floats, offset: int, places: Integers) -> None:
        """Fill ``places`` with the highest peaks, as fine places past ``offset``, or with -1."""
        heights, best, blocks, count = self.heights, self.best, len(likeness) // _BLOCK, len(places)
        for block in range(blocks):
            pair = maximum(load(likeness, block * _BLOCK), load(likeness, block * _BLOCK + LANES))
            heights[block] = largest(pair)
        best[:] = 0
        places[:] = -1
        # Of equals the later wins, since in a stream it is the nearer.
        for block in range(blocks - 1, -1, -1):
            height = heights[block]
            if not height > best[count - 1]:
                continue
            top = block * _BLOCK
            while likeness[top] < height:
                top += 1
            if (
                not 0 < top < len(likeness) - 1
                or max(likeness[top - 1], likeness[top + 1]) > height
            ):
                continue
            rank = count - 1
            while rank and best[rank - 1] < height:
                best[rank], places[rank] = best[rank - 1], places[rank - 1]
                rank -= 1
            exact = top + _vertex(likeness[top - 1], height, likeness[top + 1])
            best[rank], places[rank] = height, offset + int(COARSE * exact + 0.5)


class Neighbours(State):
    """The stretches that are most like the present one, which is the first of them.

    Each has its start, the fraction of a sample by which it really starts later, its likeness,
    and the gain that brings it to the present level. One that is missing has a gain of zero.
    """

    def __init__(self) -> None:
        self.starts = np.zeros(LANES, np.int64)
        self.fractions, self.likeness, self.gains = (zeros(LANES) for _ in range(3))
        self.likeness[0] = 1

    @kernel
    def align(
        self, pattern: Floats, taper: Floats, energy: float, signal: Floats, places: Integers
    ) -> None:
        """Match ``pattern``, the tapered present, to ``signal`` around each of ``places``."""
        for lane in range(1, LANES):
            place = places[lane - 1]
            self.starts[lane] = max(place, 0)
            self.fractions[lane] = self.likeness[lane] = self.gains[lane] = 0
            if place < 1:
                continue
            early = middle = late = squares = splat(0)
            for n in range(0, len(pattern), LANES):
                weights, samples = load(pattern, n), load(signal, place + n)
                early += weights * load(signal, place + n - 1)
                middle += weights * samples
                late += weights * load(signal, place + n + 1)
                squares += load(taper, n) * samples * samples
            before = np.float64(total(early))
            here = np.float64(total(middle))
            after = np.float64(total(late))
            fraction, there = _vertex(before, here, after), np.float64(total(squares))
            product = here + 0.5 * fraction * (
                after - before + fraction * (before + after - 2 * here)
            )
            if product > 0 and there > 0:
                self.fractions[lane] = fraction
                self.likeness[lane] = min(2 * product / (energy + there), 1)
                self.gains[lane] = min(product / there, 2)
