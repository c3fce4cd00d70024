"""The networks' layers. They take and fill flat arrays, whatever shapes the docstrings give."""

from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    load,
    load_broadcast,
    load_two,
    maximum,
    minimum,
    sigmoid,
    splat,
    store,
)
from streamhpss.dsp.state import State, aligned, zeros

# Activations, given as the lower bound of a layer's output.
LINEAR = -np.inf
RELU = 0.0
# Cell states are clipped to this, far past where tanh saturates. Otherwise an hour of one sound
# could grow a cell that takes as long to decay.
_CELL_LIMIT = 30.0
# An LSTM computes its input projection for about this many rows at once.
_ROWS_AT_ONCE = 32


class Matrix(NamedTuple):
    """A layer's weights, packed for `Dense`, with a scale and a bias for each output.

    ``panels`` is (groups, outputs / LANES, inputs, LANES). All three are read-only, so every
    network made from one file shares them.
    """

    panels: np.ndarray
    scales: Floats
    bias: Floats

    @classmethod
    def of(cls, weights: Floats, bias: Floats | None = None, quantised: bool = False) -> "Matrix":
        """Pack weights of (inputs, outputs) or (groups, inputs, outputs).

        ``quantised`` weights are int16, laid out for `load_two`. A stream reads every weight for
        each frame, so its speed is bound by memory and not by arithmetic.
        """
        weights = weights.reshape(-1, *weights.shape[-2:])
        groups, inputs, outputs = weights.shape
        assert inputs % 4 == outputs % LANES == 0
        scales = np.ones(groups * outputs, np.float32)
        panels: np.ndarray = weights.reshape(groups, inputs, -1, LANES).swapaxes(1, 2)
        if quantised:
            step_sizes = np.maximum(np.abs(panels).max(axis=2, keepdims=True), 1e-12) / 32767
            pairs = np.rint(panels / step_sizes).astype(np.int16).reshape(-1, 2, LANES)
            panels = pairs.swapaxes(1, 2).reshape(panels.shape)
            scales = step_sizes / 2**16
        bias = np.zeros(groups * outputs, np.float32) if bias is None else bias.ravel()
        parts = aligned(panels), aligned(scales.ravel(), np.float32), aligned(bias, np.float32)
        for part in parts:
            part.flags.writeable = False
        return cls(*parts)


class Dense(State):
    """A linear layer. With several groups, successive rows take each group's weights in turn."""

    def __init__(self, matrix: Matrix) -> None:
        self.panels, self.scales, self.bias = matrix

    def __deepcopy__(self, _memo: dict[int, object]) -> "Dense":
        return self

    @inlined
    def apply(self, x: Floats, floor: float, out: Floats) -> None:
        """``out = max(bias + x @ weights, floor)``."""
        self.add(x, self.bias, floor, out)

    @kernel
    def add(self, x: Floats, addend: Floats, floor: float, out: Floats) -> None:
        """``out = max(addend + x @ weights, floor)``.

        ``addend`` is repeated to the length of ``out``, as a bias is, or may be ``out`` itself.
        """
        weights = self.panels
        scales = self.scales
        lowest = splat(floor)
        groups = len(weights)
        inputs = weights.shape[2]
        outputs = weights.shape[1] * LANES
        count = len(out) // (groups * outputs)
        input_stride = groups * inputs
        output_stride = groups * outputs
        for group in range(groups):
            # Four rows at a time share each load of the weights. The next loop does those left
            # over.
            for row in range(0, count - 3, 4):
                source = row * input_stride + group * inputs
                target = row * output_stride + group * outputs
                addend_a = target % len(addend)
                addend_b = (target + output_stride) % len(addend)
                addend_c = (target + 2 * output_stride) % len(addend)
                addend_d = (target + 3 * output_stride) % len(addend)
                for column in range(0, outputs, LANES):
                    a = b = c = d = splat(0)
                    panel = (group * outputs + column) * inputs
                    for k in range(0, inputs, 2):
                        v, w = load_two(weights, panel + k * LANES)
                        at = source + k
                        a = a + load_broadcast(x, at) * v + load_broadcast(x, at + 1) * w
                        at += input_stride
                        b = b + load_broadcast(x, at) * v + load_broadcast(x, at + 1) * w
                        at += input_stride
                        c = c + load_broadcast(x, at) * v + load_broadcast(x, at + 1) * w
                        at += input_stride
                        d = d + load_broadcast(x, at) * v + load_broadcast(x, at + 1) * w
                    scale = load(scales, group * outputs + column)
                    at = target + column
                    a = a * scale + load(addend, addend_a + column)
                    store(out, at, maximum(a, lowest))
                    b = b * scale + load(addend, addend_b + column)
                    store(out, at + output_stride, maximum(b, lowest))
                    c = c * scale + load(addend, addend_c + column)
                    store(out, at + 2 * output_stride, maximum(c, lowest))
                    d = d * scale + load(addend, addend_d + column)
                    store(out, at + 3 * output_stride, maximum(d, lowest))
            for row in range(count - count % 4, count):
                source = row * input_stride + group * inputs
                target = row * output_stride + group * outputs
                first = target % len(addend)
                for column in range(0, outputs, LANES):
                    a = b = c = d = splat(0)
                    for k in range(0, inputs, 4):
                        at = (group * outputs + column) * inputs + k * LANES
                        v, w = load_two(weights, at)
                        a += load_broadcast(x, source + k) * v
                        b += load_broadcast(x, source + k + 1) * w
                        v, w = load_two(weights, at + 2 * LANES)
                        c += load_broadcast(x, source + k + 2) * v
                        d += load_broadcast(x, source + k + 3) * w
                    product = (a + b + c + d) * load(scales, group * outputs + column)
                    product += load(addend, first + column)
                    store(out, target + column, maximum(product, lowest))


@inlined
def tanh(x: Vector) -> Vector:
    return 2.0 * sigmoid(2.0 * x) - 1.0


class Lstm(State):
    """One direction of an LSTM, on a batch of ``rows``. ``frames`` is the most that a call takes.

    The gates are in torch's order: input, forget, candidate, output.
    """

    def __init__(
        self, input_weights: Matrix, recurrent_weights: Matrix, rows: int, frames: int = 1
    ) -> None:
        self.input_weights = Dense(input_weights)
        self.recurrent_weights = Dense(recurrent_weights)
        self.width = recurrent_weights.panels.shape[2]
        self.hidden = zeros(rows * self.width)
        self.cells = zeros(rows * self.width)
        self.gates = zeros(min(max(_ROWS_AT_ONCE // rows, 1), frames) * 4 * rows * self.width)

    @inlined
    def reset(self) -> None:
        self.hidden[:] = 0
        self.cells[:] = 0

    @kernel
    def run(self, x: Floats, backwards: bool, directions: int, out: Floats) -> None:
        """Run over ``x``, (frames, rows, inputs), from the state that the last call left.

        ``out`` is (frames, rows, directions, width), and only this direction's part is filled.
        """
        hidden = self.hidden
        cells = self.cells
        width = self.width
        size = 4 * len(self.hidden)
        frames = len(out) // (directions * len(hidden))
        batch = len(self.gates) // size
        inputs = len(x) // frames
        for done in range(0, frames, batch):
            count = min(batch, frames - done)
            first = frames - done - count if backwards else done
            self.input_weights.apply(x[first * inputs :], LINEAR, self.gates[: count * size])
            for step in range(count):
                frame = count - 1 - step if backwards else step
                gates = self.gates[frame * size : (frame + 1) * size]
                self.recurrent_weights.add(hidden, gates, LINEAR, gates)
                for row in range(0, len(hidden), width):
                    target = ((first + frame) * len(hidden) + row) * directions + backwards * width
                    for k in range(0, width, LANES):
                        at = 4 * row + k
                        forget_gate = sigmoid(load(gates, at + width))
                        cell = forget_gate * load(cells, row + k)
                        input_gate = sigmoid(load(gates, at))
                        candidate = tanh(load(gates, at + 2 * width))
                        cell += input_gate * candidate
                        # The offset keeps a cell that only decays out of the denormal range.
                        clipped = minimum(maximum(cell, -_CELL_LIMIT), _CELL_LIMIT) + 1e-20
                        store(cells, row + k, clipped)
                        output_gate = sigmoid(load(gates, at + 3 * width))
                        value = output_gate * tanh(cell)
                        store(hidden, row + k, value)
                        store(out, target + k, value)


@kernel
def with_neighbours(x: Floats, rows: int, width: int, out: Floats) -> None:
    """Concatenate each row with its two neighbours, for a convolution of size 3.

    ``x`` is (frames, rows, width) and ``out`` is (frames, rows, 3 * width). The padding at both
    ends of each frame of ``out`` is not written, so it must be zero already.
    """
    for frame in range(0, len(x), rows * width):
        for row in range(rows):
            first, last = max(row - 1, 0) * width, min(row + 2, rows) * width
            source = x[frame + first : frame + last]
            target = out[3 * (frame + row * width) + (row == 0) * width :]
            for n in range(len(source)):
                target[n] = source[n]


class LookaheadBuffer(State):
    """Delays (rows, width) frames by the last of ``taps``, and collects each one's later frames."""

    def __init__(self, taps: tuple[int, ...], rows: int, width: int) -> None:
        self.taps = np.array(taps, np.int64)
        self.width = width
        self.count = 0
        self.ring = zeros(taps[-1] + 1, rows * width)
        self.later = zeros(len(taps) * rows * width)

    @kernel
    def exchange(self, x: Floats) -> None:
        """Swap the newest frame ``x`` for the delayed one. Fill ``later``, (rows, taps, width)."""
        ring = self.ring
        taps = self.taps
        width = self.width
        size = len(x)
        newest = self.count % len(ring)
        oldest = (self.count + 1) % len(ring)
        self.count += 1
        for at in range(0, size, LANES):
            store(ring, newest * size + at, load(x, at))
            store(x, at, load(ring, oldest * size + at))
        for tap in range(len(taps)):
            source = (oldest + taps[tap]) % len(ring) * size
            for row in range(0, size, width):
                for k in range(0, width, LANES):
                    target = row * len(taps) + tap * width + k
                    store(self.later, target, load(ring, source + row + k))
