"""Fast Fourier transforms for kernels, of sizes with the factors 2, 3 and 5.

Complex numbers are kept as two rows, real and imaginary. Exchanging those rows before and after a
transform gives its inverse.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import is_fast
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    evens,
    load,
    load_one,
    odds,
    reverse,
    splat,
    store,
    zip_high,
    zip_low,
)
from streamhpss.dsp.state import State, aligned, zeros

_SIN_THIRD = 3**0.5 / 2


def _roots(exponents: np.ndarray, size: int) -> Floats:
    """The real and imaginary parts of powers of the first root of unity."""
    angles = -2 * np.pi * exponents / size
    return aligned(np.array([np.cos(angles), np.sin(angles)]), np.float32)


@inlined
def _put_turned(
    re: Floats, im: Floats, at: int, a: Vector, b: Vector, cos: Vector, sin: Vector
) -> None:
    store(re, at, a * cos - b * sin)
    store(im, at, a * sin + b * cos)


class ColumnFft(State):
    """Stockham's transform down each column of ``size`` rows, of at least a vector each."""

    def __init__(self, size: int) -> None:
        radices, left = [], size
        for radix in (4, 2, 3, 5):
            while left % radix == 0:
                radices.append(radix)
                left //= radix
        assert left == 1, f"{size} has a factor above 5"
        self.size, self.radices = size, np.array(radices, np.int64)
        self.cos, self.sin = map(aligned, _roots(np.arange(size), size))

    @kernel
    def run(self, work: Floats, source: int, width: int) -> int:
        """Transform one half of (2, 2, samples) ``work``, and say which half holds the result."""
        cos, sin, size, step = self.cos, self.sin, self.size, 1
        for number in range(len(self.radices)):
            re = work[source, 0]
            im = work[source, 1]
            out_re = work[1 - source, 0]
            out_im = work[1 - source, 1]
            radix, span = self.radices[number], step * width
            count = size // (step * radix)
            apart = count * span
            for row in range(count if radix == 4 else 0):
                turn = row * step
                cos1, sin1 = load_one(cos, turn), load_one(sin, turn)
                cos2, sin2 = load_one(cos, 2 * turn), load_one(sin, 2 * turn)
                cos3, sin3 = load_one(cos, 3 * turn), load_one(sin, 3 * turn)
                for start in range(0, span, LANES):
                    at = row * span + min(start, span - LANES)
                    to = at + 3 * row * span
                    a, c = load(re, at), load(re, at + 2 * apart)
                    b, d = load(re, at + apart), load(re, at + 3 * apart)
                    even_re, odd_re, low_re, high_re = a + c, b + d, a - c, b - d
                    a, c = load(im, at), load(im, at + 2 * apart)
                    b, d = load(im, at + apart), load(im, at + 3 * apart)
                    even_im, odd_im, low_im, high_im = a + c, b + d, a - c, b - d
                    store(out_re, to, even_re + odd_re)
                    store(out_im, to, even_im + odd_im)
                    a, b = low_re + high_im, low_im - high_re
                    _put_turned(out_re, out_im, to + span, a, b, cos1, sin1)
                    a, b = even_re - odd_re, even_im - odd_im
                    _put_turned(out_re, out_im, to + 2 * span, a, b, cos2, sin2)
                    a, b = low_re - high_im, low_im + high_re
                    _put_turned(out_re, out_im, to + 3 * span, a, b, cos3, sin3)
            for row in range(count if radix == 3 else 0):
                turn = row * step
                cos1, sin1 = load_one(cos, turn), load_one(sin, turn)
                cos2, sin2 = load_one(cos, 2 * turn), load_one(sin, 2 * turn)
                for start in range(0, span, LANES):
                    at = row * span + min(start, span - LANES)
                    to = at + 2 * row * span
                    a, b, c = load(re, at), load(re, at + apart), load(re, at + 2 * apart)
                    store(out_re, to, a + b + c)
                    low_re, high_re = a - (b + c) * 0.5, (b - c) * _SIN_THIRD
                    a, b, c = load(im, at), load(im, at + apart), load(im, at + 2 * apart)
                    store(out_im, to, a + b + c)
                    low_im, high_im = a - (b + c) * 0.5, (b - c) * _SIN_THIRD
                    a, b = low_re + high_im, low_im - high_re
                    _put_turned(out_re, out_im, to + span, a, b, cos1, sin1)
                    a, b = low_re - high_im, low_im + high_re
                    _put_turned(out_re, out_im, to + 2 * span, a, b, cos2, sin2)
            # Two comes at most once, and five is rare: plain sums do for them.
            for row in range(count if radix in (2, 5) else 0):
                for output in range(radix):
                    first, to = row * step * output, (radix * row + output) * span
                    for start in range(0, span, LANES):
                        column, root = min(start, span - LANES), first
                        sum_re = sum_im = splat(0)
                        for term in range(radix):
                            at = row * span + term * apart + column
                            a, b = load(re, at), load(im, at)
                            c, s = load_one(cos, root), load_one(sin, root)
                            sum_re, sum_im = sum_re + a * c - b * s, sum_im + a * s + b * c
                            root += output * count * step
                            root -= size * (root >= size)
                        store(out_re, to + column, sum_re)
                        store(out_im, to + column, sum_im)
            step, source = step * radix, 1 - source
        return source


@inlined
def transpose(block: Floats) -> None:
    """Transpose the first of two (LANES, LANES) blocks, by four perfect shuffles."""
    for turn in range(4):
        source, target = turn % 2 * LANES**2, (1 - turn % 2) * LANES**2
        for row in range(LANES // 2):
            a, b = load(block, source + row * LANES), load(block, source + (row + 8) * LANES)
            store(block, target + 2 * row * LANES, zip_low(a, b))
            store(block, target + (2 * row + 1) * LANES, zip_high(a, b))


class RealFft(State):
    """The orthonormal transform of one frame of an even ``size``, at least 32.

    Pairs of samples count as complex numbers, which are laid in rows of up to a vector. The
    columns are transformed, turned, transposed and transformed again.
    """

    def __init__(self, size: int) -> None:
        half = size // 2
        lanes = max(n for n in range(1, LANES + 1) if half % n == 0 and half // n >= LANES)
        rows = half // lanes
        self.down, self.across = ColumnFft(rows), ColumnFft(lanes)
        self.between = _roots(np.outer(np.arange(rows), np.arange(LANES)), half)
        self.unpairing = _roots(np.arange(half + 1), size)
        self.work, self.blocks = zeros(2, 2, (rows + 1) * LANES), zeros(2, 2, LANES, LANES)
        self.samples = zeros(size)
        self.half, self.scale = half, np.float32(size**-0.5)

    @staticmethod
    def takes(size: int) -> bool:
        return size >= 2 * LANES and size % 2 == 0 and is_fast(size)

    @kernel
    def transform(self) -> int:
        """The complex transform of ``work[0]``; say which half of ``work`` holds it."""
        work, blocks, between = self.work, self.blocks, self.between
        rows, lanes, source = self.down.size, self.across.size, 0
        plane = work.shape[2]
        if lanes < LANES:
            for part in range(2):
                for row in range(rows):
                    short_row = load(work, part * plane + row * lanes)
                    store(work, (2 + part) * plane + row * LANES, short_row)
            source = 1
        source = self.down.run(work, source, LANES)
        for start in range(0, rows, LANES):
            first = min(start, rows - LANES)
            for row in range(LANES):
                at = (first + row) * LANES
                re = load(work, 2 * source * plane + at)
                im = load(work, (2 * source + 1) * plane + at)
                cos, sin = load(between, at), load(between, rows * LANES + at)
                _put_turned(blocks[0], blocks[1], row * LANES, re, im, cos, sin)
            for part in range(2):
                block, target = blocks[part], (2 - 2 * source + part) * plane + first
                transpose(block)
                for lane in range(lanes):
                    store(work, target + lane * rows, load(block, lane * LANES))
        return self.across.run(work, 1 - source, rows)

    @kernel
    def forward(self, samples: Floats, window: Floats, spectrum: Spectra) -> None:
        """The spectrum of ``samples`` times ``window``."""
        half, work, unpairing = self.half, self.work, self.unpairing
        for start in range(0, half, LANES):
            at = 2 * min(start, half - LANES)
            a = load(samples, at) * load(window, at)
            b = load(samples, at + LANES) * load(window, at + LANES)
            store(work, at // 2, evens(a, b))
            store(work, work.shape[2] + at // 2, odds(a, b))
        result = self.transform()
        re, im, scale = work[result, 0], work[result, 1], splat(self.scale / 2)
        re[half], im[half] = re[0], im[0]
        for start in range(0, half + 1, LANES):
            k = min(start, half + 1 - LANES)
            a, b, mirror = load(re, k), load(im, k), half + 1 - LANES - k
            c, d = reverse(load(re, mirror)), reverse(load(im, mirror))
            cos, sin = load(unpairing, k), load(unpairing, half + 1 + k)
            real = (a + c + (b + d) * cos + (a - c) * sin) * scale
            imaginary = (b - d + (b + d) * sin - (a - c) * cos) * scale
            store(spectrum, 2 * k, zip_low(real, imaginary))
            store(spectrum, 2 * k + LANES, zip_high(real, imaginary))

    @kernel
    def add_inverse(self, spectrum: Spectra, window: Floats, out: Floats) -> None:
        """Add the end of a spectrum's samples, as much as ``window`` covers, to ``out``'s start."""
        half, work, unpairing, samples = self.half, self.work, self.unpairing, self.samples
        re, im, scale = work[0, 1], work[0, 0], splat(self.scale)
        for start in range(0, half, LANES):
            k = min(start, half - LANES)
            low, high = load(spectrum, 2 * k), load(spectrum, 2 * k + LANES)
            a, b, mirror = evens(low, high), odds(low, high), 2 * (half + 1 - LANES - k)
            low, high = load(spectrum, mirror), load(spectrum, mirror + LANES)
            c, d = reverse(evens(low, high)), reverse(odds(low, high))
            cos, sin = load(unpairing, k), load(unpairing, half + 1 + k)
            store(re, k, (a + c - (b + d) * cos + (a - c) * sin) * scale)
            store(im, k, (b - d + (b + d) * sin + (a - c) * cos) * scale)
        # The two end bins of a real signal are real, whatever a filter has made of them.
        first, last = spectrum[0].real, spectrum[half].real
        re[0], im[0] = (first + last) * self.scale, (first - last) * self.scale
        result = self.transform()
        re, im = work[result, 1], work[result, 0]
        for start in range(0, half, LANES):
            n = min(start, half - LANES)
            store(samples, 2 * n, zip_low(load(re, n), load(im, n)))
            store(samples, 2 * n + LANES, zip_high(load(re, n), load(im, n)))
        heard = samples[len(samples) - len(window) :]
        for n in range(len(window)):
            out[n] += heard[n] * window[n]
