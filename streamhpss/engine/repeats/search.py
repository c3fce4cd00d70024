"""The nearest-neighbour search: finding the places where a source's waveform recurs.

A coarse search correlates at every lag, at a quarter of the stage's sample rate, which still holds
kick and bass. Only the best matches are then aligned at the stage's full rate, to a fraction of a
sample.

The similarity of two segments is twice their dot product over the sum of their energies. It is one
if they are equal, and less for any other shape or level.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, largest, load, load_broadcast, maximum, splat, store, total
from streamhpss.dsp.state import State, zeros

# The decimation factor of the coarse search.
COARSE = 4
# `correlate` computes this many lags at a time.
LAG_BATCH = 4 * LANES
# Each block of this many coarse lags, 46 ms, gives at most one neighbour.
_BLOCK = 2 * LANES
# The decimation filter: a windowed sinc of one SIMD vector, with its cut-off at 280 Hz.
LOW_PASS = (np.sinc(np.arange(-7, 9) / 5) * np.hanning(17)[1:]).astype(np.float32)
LOW_PASS /= LOW_PASS.sum()
LOW_PASS_DELAY = 7


@kernel
def decimate(signal: Floats, out: Floats) -> None:
    """Low-pass and downsample. ``out[n]`` is centred on ``signal[COARSE * n + LOW_PASS_DELAY]``."""
    for n in range(len(out)):
        out[n] = total(load(signal, COARSE * n) * load(LOW_PASS, 0))


@kernel
def correlate(pattern: Floats, signal: Floats, out: Floats) -> None:
    """``out[position] = pattern @ signal[position:]``.

    ``len(out)`` is a multiple of `LAG_BATCH`.
    """
    paired = len(pattern) - len(pattern) % (2 * LANES)
    for position in range(0, len(out), LAG_BATCH):
        first = second = third = fourth = splat(0)
        # Unaligned loads are the bottleneck, and two taps a vector apart can share most of theirs.
        for start in range(0, paired, 2 * LANES):
            for n in range(start, start + LANES):
                near = load_broadcast(pattern, n)
                far = load_broadcast(pattern, n + LANES)
                at = position + n
                first += near * load(signal, at)
                shared = load(signal, at + LANES)
                first = first + far * shared
                second = second + near * shared
                shared = load(signal, at + 2 * LANES)
                second = second + far * shared
                third = third + near * shared
                shared = load(signal, at + 3 * LANES)
                third = third + far * shared
                fourth = fourth + near * shared
                fourth += far * load(signal, at + 4 * LANES)
        for n in range(paired, len(pattern)):
            weight = load_broadcast(pattern, n)
            first += weight * load(signal, position + n)
            second += weight * load(signal, position + n + LANES)
            third += weight * load(signal, position + n + 2 * LANES)
            fourth += weight * load(signal, position + n + 3 * LANES)
        store(out, position, first)
        store(out, position + LANES, second)
        store(out, position + 2 * LANES, third)
        store(out, position + 3 * LANES, fourth)


@inlined
def _peak_offset(before: float, here: float, after: float) -> float:
    """Parabolic interpolation: the peak's offset from the middle of three values, from -1 to 1."""
    curvature = 2 * here - before - after
    return min(max(0.5 * (after - before) / curvature, -1.0), 1.0) if curvature > 0 else 0.0


class Peaks(State):
    """Picks the highest peaks of a coarse similarity curve of up to ``max_length`` values."""

    def __init__(self, max_length: int) -> None:
        self.heights = zeros(max_length // _BLOCK + 2)
        self.best = zeros(LANES)

    @kernel
    def pick(self, similarity: Floats, offset: int, positions: Integers) -> None:
        """Fill ``positions`` with the highest peaks, best first.

        Positions are in samples at the stage's full rate, plus ``offset``. Unused ones are -1.
        """
        heights = self.heights
        best = self.best
        blocks = len(similarity) // _BLOCK
        count = len(positions)
        for block in range(blocks):
            pair = maximum(
                load(similarity, block * _BLOCK), load(similarity, block * _BLOCK + LANES)
            )
            heights[block] = largest(pair)
        best[:] = 0
        positions[:] = -1
        # On a tie the later peak wins, since in a stream it is the more recent.
        for block in range(blocks - 1, -1, -1):
            height = heights[block]
            if not height > best[count - 1]:
                continue
            top = block * _BLOCK
            while similarity[top] < height:
                top += 1
            if (
                not 0 < top < len(similarity) - 1
                or max(similarity[top - 1], similarity[top + 1]) > height
            ):
                continue
            rank = count - 1
            while rank and best[rank - 1] < height:
                best[rank] = best[rank - 1]
                positions[rank] = positions[rank - 1]
                rank -= 1
            exact = top + _peak_offset(similarity[top - 1], height, similarity[top + 1])
            best[rank] = height
            positions[rank] = offset + int(COARSE * exact + 0.5)


class Neighbours(State):
    """The segments most similar to the current one, one in each lane. Lane 0 is that one itself.

    Each has a start in samples, a fraction of a sample to add to that, a similarity, and the gain
    that matches it to the current level. A missing neighbour has a gain of zero.
    """

    def __init__(self) -> None:
        self.starts = np.zeros(LANES, np.int64)
        self.fractions = zeros(LANES)
        self.similarity = zeros(LANES)
        self.gains = zeros(LANES)
        self.similarity[0] = 1

    @kernel
    def align(
        self, pattern: Floats, taper: Floats, energy: float, signal: Floats, positions: Integers
    ) -> None:
        """Refine the match at each of ``positions`` in ``signal``, by parabolic interpolation.

        ``pattern`` is the current segment times ``taper``, and ``energy`` is that segment's energy
        under the taper.
        """
        for lane in range(1, LANES):
            position = positions[lane - 1]
            self.starts[lane] = max(position, 0)
            self.fractions[lane] = self.similarity[lane] = self.gains[lane] = 0
            if position < 1:
                continue
            early = middle = late = squares = splat(0)
            for n in range(0, len(pattern), LANES):
                weights = load(pattern, n)
                samples = load(signal, position + n)
                early += weights * load(signal, position + n - 1)
                middle += weights * samples
                late += weights * load(signal, position + n + 1)
                squares += load(taper, n) * samples * samples
            before = np.float64(total(early))
            here = np.float64(total(middle))
            after = np.float64(total(late))
            fraction = _peak_offset(before, here, after)
            neighbour_energy = np.float64(total(squares))
            product = here + 0.5 * fraction * (
                after - before + fraction * (before + after - 2 * here)
            )
            if product > 0 and neighbour_energy > 0:
                self.fractions[lane] = fraction
                self.similarity[lane] = min(2 * product / (energy + neighbour_energy), 1)
                self.gains[lane] = min(product / neighbour_energy, 2)
