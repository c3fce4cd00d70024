"""Small matrix products that stay in registers and never start a thread."""

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.simd import LANES, load, load_one, maximum, splat, store, total


def panels(weights: Floats) -> Floats:
    """An (inputs, outputs) matrix laid out for `dense`, with zeros up to whole vectors."""
    inputs, outputs = weights.shape
    widened = np.pad(weights, ((0, 0), (0, -outputs % LANES)))
    packed = simd.zeros(simd.padded(outputs) // LANES, inputs, LANES)
    packed[:] = widened.reshape(inputs, -1, LANES).swapaxes(0, 1)
    return packed


@kernel
def dense(rows: Floats, weights: Floats, start: Floats, floor: float, out: Floats) -> None:
    """``out = max(start + rows @ weights, floor)``, with ``weights`` from `panels`.

    The arrays count as flat: ``rows`` is cut to the weights' inputs, a multiple of four, and
    ``start`` repeats to the size of ``out``, which it may be.
    """
    inputs, outputs = weights.shape[1], len(weights) * LANES
    count, period = rows.size // inputs, start.size // outputs
    for row in range(0, count - 3, 4):
        x, y = row * inputs, row * outputs
        s0, s1 = row % period * outputs, (row + 1) % period * outputs
        s2, s3 = (row + 2) % period * outputs, (row + 3) % period * outputs
        for column in range(0, outputs, LANES):
            a, b = load(start, s0 + column), load(start, s1 + column)
            c, d = load(start, s2 + column), load(start, s3 + column)
            for k in range(inputs):
                w = load(weights, column * inputs + k * LANES)
                a += load_one(rows, x + k) * w
                b += load_one(rows, x + inputs + k) * w
                c += load_one(rows, x + 2 * inputs + k) * w
                d += load_one(rows, x + 3 * inputs + k) * w
            store(out, y + column, maximum(a, floor))
            store(out, y + outputs + column, maximum(b, floor))
            store(out, y + 2 * outputs + column, maximum(c, floor))
            store(out, y + 3 * outputs + column, maximum(d, floor))
    for row in range(count - count % 4, count):
        for column in range(0, outputs, LANES):
            a = load(start, row % period * outputs + column)
            b = c = d = splat(0)
            for k in range(0, inputs, 4):
                x, y = row * inputs + k, column * inputs + k * LANES
                a += load_one(rows, x) * load(weights, y)
                b += load_one(rows, x + 1) * load(weights, y + LANES)
                c += load_one(rows, x + 2) * load(weights, y + 2 * LANES)
                d += load_one(rows, x + 3) * load(weights, y + 3 * LANES)
            store(out, row * outputs + column, maximum(a + b + c + d, floor))


@kernel
def project(basis: Floats, vector: Floats, out: Floats) -> None:
    """``out = basis @ vector``. The basis is a multiple of four rows of whole vectors."""
    count, width = basis.shape
    for row in range(0, count, 4):
        a = b = c = d = splat(0)
        for column in range(0, width, LANES):
            x, at = load(vector, column), row * width + column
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
            first = load(out, column) + a * load(basis, at) + b * load(basis, at + width)
            store(
                out,
                column,
                first + c * load(basis, at + 2 * width) + d * load(basis, at + 3 * width),
            )
