"""Fast Fourier transforms for kernels, of sizes whose only factors are 2, 3 and 5.

Complex numbers are stored as two rows, real and imaginary. Swapping those rows before and after a
transform gives the inverse transform.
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
    load_broadcast,
    odds,
    reverse,
    splat,
    store,
    zip_high,
    zip_low,
)
from streamhpss.dsp.state import State, aligned, zeros

# sin(2π/3), for the radix-3 butterfly.
_SIN_120 = 3**0.5 / 2


def _twiddles(exponents: np.ndarray, size: int) -> Floats:
    """The twiddle factors ``exp(-2πi * exponents / size)``, as real and imaginary rows."""
    angles = -2 * np.pi * exponents / size
    return aligned(np.array([np.cos(angles), np.sin(angles)]), np.float32)


@inlined
def _store_twiddled(
    re: Floats, im: Floats, at: int, a: Vector, b: Vector, cos: Vector, sin: Vector
) -> None:
    """Store ``(a + ib) * (cos + i sin)``."""
    store(re, at, a * cos - b * sin)
    store(im, at, a * sin + b * cos)


class ColumnFft(State):
    """A Stockham FFT down each column of a matrix of ``size`` rows, at least a vector wide."""

    def __init__(self, size: int) -> None:
        radices = []
        remaining = size
        for radix in (4, 2, 3, 5):
            while remaining % radix == 0:
                radices.append(radix)
                remaining //= radix
        assert remaining == 1, f"{size} has a factor above 5"
        self.size = size
        self.radices = np.array(radices, np.int64)
        self.cos, self.sin = map(aligned, _twiddles(np.arange(size), size))

    @kernel
    def run(self, work: Floats, source: int, width: int) -> int:
        """Transform ``work[source]``, and return the index of the buffer that holds the result.

        ``work`` is (2 buffers, real and imaginary, size * width). Each pass reads one buffer and
        writes the other.
        """
        cos = self.cos
        sin = self.sin
        size = self.size
        step = 1
        for stage in range(len(self.radices)):
            re = work[source, 0]
            im = work[source, 1]
            out_re = work[1 - source, 0]
            out_im = work[1 - source, 1]
            radix = self.radices[stage]
            span = step * width
            count = size // (step * radix)
            input_stride = count * span
            # Only the loop for this pass's radix runs; the other two have no iterations.
            for row in range(count if radix == 4 else 0):
                twiddle = row * step
                cos1, sin1 = load_broadcast(cos, twiddle), load_broadcast(sin, twiddle)
                cos2, sin2 = load_broadcast(cos, 2 * twiddle), load_broadcast(sin, 2 * twiddle)
                cos3, sin3 = load_broadcast(cos, 3 * twiddle), load_broadcast(sin, 3 * twiddle)
                for start in range(0, span, LANES):
                    at = row * span + min(start, span - LANES)
                    out_at = at + 3 * row * span
                    a, c = load(re, at), load(re, at + 2 * input_stride)
                    b, d = load(re, at + input_stride), load(re, at + 3 * input_stride)
                    even_re, odd_re, low_re, high_re = a + c, b + d, a - c, b - d
                    a, c = load(im, at), load(im, at + 2 * input_stride)
                    b, d = load(im, at + input_stride), load(im, at + 3 * input_stride)
                    even_im, odd_im, low_im, high_im = a + c, b + d, a - c, b - d
                    store(out_re, out_at, even_re + odd_re)
                    store(out_im, out_at, even_im + odd_im)
                    a, b = low_re + high_im, low_im - high_re
                    _store_twiddled(out_re, out_im, out_at + span, a, b, cos1, sin1)
                    a, b = even_re - odd_re, even_im - odd_im
                    _store_twiddled(out_re, out_im, out_at + 2 * span, a, b, cos2, sin2)
                    a, b = low_re - high_im, low_im + high_re
                    _store_twiddled(out_re, out_im, out_at + 3 * span, a, b, cos3, sin3)
            for row in range(count if radix == 3 else 0):
                twiddle = row * step
                cos1, sin1 = load_broadcast(cos, twiddle), load_broadcast(sin, twiddle)
                cos2, sin2 = load_broadcast(cos, 2 * twiddle), load_broadcast(sin, 2 * twiddle)
                for start in range(0, span, LANES):
                    at = row * span + min(start, span - LANES)
                    out_at = at + 2 * row * span
                    a = load(re, at)
                    b = load(re, at + input_stride)
                    c = load(re, at + 2 * input_stride)
                    store(out_re, out_at, a + b + c)
                    low_re, high_re = a - (b + c) * 0.5, (b - c) * _SIN_120
                    a = load(im, at)
                    b = load(im, at + input_stride)
                    c = load(im, at + 2 * input_stride)
                    store(out_im, out_at, a + b + c)
                    low_im, high_im = a - (b + c) * 0.5, (b - c) * _SIN_120
                    a, b = low_re + high_im, low_im - high_re
                    _store_twiddled(out_re, out_im, out_at + span, a, b, cos1, sin1)
                    a, b = low_re - high_im, low_im + high_re
                    _store_twiddled(out_re, out_im, out_at + 2 * span, a, b, cos2, sin2)
            # Radix 2 occurs at most once and radix 5 is rare, so a direct DFT is fast enough.
            for row in range(count if radix in (2, 5) else 0):
                for output in range(radix):
                    first = row * step * output
                    out_at = (radix * row + output) * span
                    for start in range(0, span, LANES):
                        column = min(start, span - LANES)
                        root = first
                        sum_re = sum_im = splat(0)
                        for term in range(radix):
                            at = row * span + term * input_stride + column
                            a, b = load(re, at), load(im, at)
                            c, s = load_broadcast(cos, root), load_broadcast(sin, root)
                            sum_re, sum_im = sum_re + a * c - b * s, sum_im + a * s + b * c
                            root += output * count * step
                            root -= size * (root >= size)
                        store(out_re, out_at + column, sum_re)
                        store(out_im, out_at + column, sum_im)
            step = step * radix
            source = 1 - source
        return source


@inlined
def transpose(block: Floats) -> None:
    """Transpose ``block[0]`` of (2, LANES, LANES) by four perfect shuffles.

    ``block[1]`` is scratch.
    """
    for shuffle in range(4):
        source = shuffle % 2 * LANES**2
        target = (1 - shuffle % 2) * LANES**2
        for row in range(LANES // 2):
            a, b = load(block, source + row * LANES), load(block, source + (row + 8) * LANES)
            store(block, target + 2 * row * LANES, zip_low(a, b))
            store(block, target + (2 * row + 1) * LANES, zip_high(a, b))


class RealFft(State):
    """The orthonormal FFT of one real frame. ``size`` is even and at least 32.

    Pairs of samples are packed into complex numbers, for a complex FFT of half the size. That uses
    the four-step algorithm on a matrix up to a vector wide: transform the columns, multiply by
    twiddle factors, transpose, and transform the columns again.
    """

    def __init__(self, size: int) -> None:
        half = size // 2
        lanes = max(n for n in range(1, LANES + 1) if half % n == 0 and half // n >= LANES)
        rows = half // lanes
        self.first_fft = ColumnFft(rows)
        self.second_fft = ColumnFft(lanes)
        self.step_twiddles = _twiddles(np.outer(np.arange(rows), np.arange(LANES)), half)
        self.real_twiddles = _twiddles(np.arange(half + 1), size)
        self.work = zeros(2, 2, (rows + 1) * LANES)
        self.blocks = zeros(2, 2, LANES, LANES)
        self.samples = zeros(size)
        self.half = half
        self.scale = np.float32(size**-0.5)

    @staticmethod
    def supports(size: int) -> bool:
        return size >= 2 * LANES and size % 2 == 0 and is_fast(size)

    @kernel
    def transform(self) -> int:
        """The complex FFT of ``work[0]``. Returns the index of the buffer that holds the result."""
        work = self.work
        blocks = self.blocks
        step_twiddles = self.step_twiddles
        rows = self.first_fft.size
        lanes = self.second_fft.size
        source = 0
        plane = work.shape[2]
        if lanes < LANES:
            for part in range(2):
                for row in range(rows):
                    short_row = load(work, part * plane + row * lanes)
                    store(work, (2 + part) * plane + row * LANES, short_row)
            source = 1
        source = self.first_fft.run(work, source, LANES)
        for start in range(0, rows, LANES):
            first = min(start, rows - LANES)
            for row in range(LANES):
                at = (first + row) * LANES
                re = load(work, 2 * source * plane + at)
                im = load(work, (2 * source + 1) * plane + at)
                cos, sin = load(step_twiddles, at), load(step_twiddles, rows * LANES + at)
                _store_twiddled(blocks[0], blocks[1], row * LANES, re, im, cos, sin)
            for part in range(2):
                block = blocks[part]
                target = (2 - 2 * source + part) * plane + first
                transpose(block)
                for lane in range(lanes):
                    store(work, target + lane * rows, load(block, lane * LANES))
        return self.second_fft.run(work, 1 - source, rows)

    @kernel
    def forward(self, samples: Floats, window: Floats, spectrum: Spectra) -> None:
        """Fill ``spectrum`` with the FFT of ``samples * window``."""
        half = self.half
        work = self.work
        real_twiddles = self.real_twiddles
        for start in range(0, half, LANES):
            at = 2 * min(start, half - LANES)
            a = load(samples, at) * load(window, at)
            b = load(samples, at + LANES) * load(window, at + LANES)
            store(work, at // 2, evens(a, b))
            store(work, work.shape[2] + at // 2, odds(a, b))
        result = self.transform()
        re = work[result, 0]
        im = work[result, 1]
        scale = splat(self.scale / 2)
        re[half], im[half] = re[0], im[0]
        for start in range(0, half + 1, LANES):
            k = min(start, half + 1 - LANES)
            a = load(re, k)
            b = load(im, k)
            mirror = half + 1 - LANES - k
            c, d = reverse(load(re, mirror)), reverse(load(im, mirror))
            cos, sin = load(real_twiddles, k), load(real_twiddles, half + 1 + k)
            real = (a + c + (b + d) * cos + (a - c) * sin) * scale
            imaginary = (b - d + (b + d) * sin - (a - c) * cos) * scale
            store(spectrum, 2 * k, zip_low(real, imaginary))
            store(spectrum, 2 * k + LANES, zip_high(real, imaginary))

    @kernel
    def add_inverse(self, spectrum: Spectra, window: Floats, out: Floats) -> None:
        """Overlap-add: add the windowed inverse FFT of ``spectrum`` to the start of ``out``.

        A window shorter than the frame takes the frame's last samples. The whole frame stays in
        ``self.samples``.
        """
        half = self.half
        work = self.work
        real_twiddles = self.real_twiddles
        samples = self.samples
        re = work[0, 1]
        im = work[0, 0]
        scale = splat(self.scale)
        for start in range(0, half, LANES):
            k = min(start, half - LANES)
            low, high = load(spectrum, 2 * k), load(spectrum, 2 * k + LANES)
            a = evens(low, high)
            b = odds(low, high)
            mirror = 2 * (half + 1 - LANES - k)
            low, high = load(spectrum, mirror), load(spectrum, mirror + LANES)
            c, d = reverse(evens(low, high)), reverse(odds(low, high))
            cos, sin = load(real_twiddles, k), load(real_twiddles, half + 1 + k)
            store(re, k, (a + c - (b + d) * cos + (a - c) * sin) * scale)
            store(im, k, (b - d + (b + d) * sin + (a - c) * cos) * scale)
        # The DC and Nyquist bins of a real signal are real, so any imaginary part is ignored.
        first, last = spectrum[0].real, spectrum[half].real
        re[0], im[0] = (first + last) * self.scale, (first - last) * self.scale
        result = self.transform()
        re, im = work[result, 1], work[result, 0]
        for start in range(0, half, LANES):
            n = min(start, half - LANES)
            store(samples, 2 * n, zip_low(load(re, n), load(im, n)))
            store(samples, 2 * n + LANES, zip_high(load(re, n), load(im, n)))
        tail = samples[len(samples) - len(window) :]
        for n in range(len(window)):
            out[n] += tail[n] * window[n]
