"""Row copies and small matrix products for kernels, which can neither allocate nor call BLAS."""

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, load, splat, store, total


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Fill ``target`` from the start of ``source``.

    A slice assignment in a kernel would allocate.
    """
    for n in range(len(target)):
        target[n] = source[n]


@inlined
def shift(row: Floats, count: int) -> None:
    """Shift a row left by ``count``, which must divide its length, and fill its end with zeros."""
    for start in range(0, len(row) - count, count):
        copy(row[start + count :], row[start : start + count])
    row[len(row) - count :] = 0


@kernel
def project(basis: Floats, vector: Floats, out: Floats) -> None:
    """``out = basis @ vector``.

    The basis has a multiple of 4 rows, and a multiple of `LANES` columns.
    """
    count, width = basis.shape
    for row in range(0, count, 4):
        a = b = c = d = splat(0)
        for column in range(0, width, LANES):
            x = load(vector, column)
            at = row * width + column
            a += x * load(basis, at)
            b += x * load(basis, at + width)
            c += x * load(basis, at + 2 * width)
            d += x * load(basis, at + 3 * width)
        out[row], out[row + 1], out[row + 2], out[row + 3] = total(a), total(b), total(c), total(d)


@kernel
def combine(basis: Floats, weights: Floats, out: Floats) -> None:
    """``out = weights @ basis``, for a basis as in `project`."""
    count, width = basis.shape
    for column in range(0, width, LANES):
        store(out, column, 0)
    for row in range(0, count, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for column in range(0, width, LANES):
            at = row * width + column
            partial_sum = load(out, column) + a * load(basis, at) + b * load(basis, at + width)
            partial_sum += c * load(basis, at + 2 * width)
            store(out, column, partial_sum + d * load(basis, at + 3 * width))
