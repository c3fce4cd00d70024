"""The layers that the networks are built of. Their arrays count as flat."""

from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    load,
    load_one,
    load_two,
    maximum,
    minimum,
    sigmoid,
    splat,
    store,
)
from streamhpss.dsp.state import State, aligned, zeros

LINEAR, RELU = -np.inf, 0.0
# Far past where tanh saturates. It bounds how long a cell takes to forget an hour of one sound.
_CELL_LIMIT = 30.0
# An LSTM takes the input terms of about this many rows at once.
_ROWS_AT_ONCE = 32


class Matrix(NamedTuple):
    """Weights as (groups, outputs / LANES, inputs, LANES), each output's scale, and a bias.

    Nothing writes to them, so all networks of one file share them.
    """

    panels: np.ndarray
    scales: Floats
    bias: Floats

    @classmethod
    def of(cls, weights: Floats, bias: Floats | None = None, compact: bool = False) -> "Matrix":
        """From (inputs, outputs) or (groups, inputs, outputs).

        ``compact`` weights are 16-bit integers, laid out for `load_two`. A stream reads every
        weight for each frame, so it waits for memory more than it computes.
        """
        weights = weights.reshape(-1, *weights.shape[-2:])
        groups, inputs, outputs = weights.shape
        assert inputs % 4 == outputs % LANES == 0
        scales = np.ones(groups * outputs, np.float32)
        panels: np.ndarray = weights.reshape(groups, inputs, -1, LANES).swapaxes(1, 2)
        if compact:
            steps = np.maximum(np.abs(panels).max(axis=2, keepdims=True), 1e-12) / 32767
            twos = np.rint(panels / steps).astype(np.int16).reshape(-1, 2, LANES)
            panels, scales = twos.swapaxes(1, 2).reshape(panels.shape), steps / 2**16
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
    def add(self, x: Floats, start: Floats, floor: float, out: Floats) -> None:
        """``out = max(start + x @ weights, floor)``, where ``start`` repeats, or is ``out``."""
        weights, scales, lowest = self.panels, self.scales, splat(floor)
        groups, inputs, outputs = len(weights), weights.shape[2], weights.shape[1] * LANES
        count, down, step = len(out) // (groups * outputs), groups * inputs, groups * outputs
        for group in range(groups):
            for row in range(0, count - 3, 4):
                source, target = row * down + group * inputs, row * step + group * outputs
                s0, s1 = target % len(start), (target + step) % len(start)
                s2, s3 = (target + 2 * step) % len(start), (target + 3 * step) % len(start)
                for column in range(0, outputs, LANES):
                    a = b = c = d = splat(0)
                    panel = (group * outputs + column) * inputs
                    for k in range(0, inputs, 2):
                        v, w = load_two(weights, panel + k * LANES)
                        at = source + k
                        a = a + load_one(x, at) * v + load_one(x, at + 1) * w
                        at += down
                        b = b + load_one(x, at) * v + load_one(x, at + 1) * w
                        at += down
                        c = c + load_one(x, at) * v + load_one(x, at + 1) * w
                        at += down
                        d = d + load_one(x, at) * v + load_one(x, at + 1) * w
                    scale, at = load(scales, group * outputs + column), target + column
                    store(out, at, maximum(a * scale + load(start, s0 + column), lowest))
                    store(out, at + step, maximum(b * scale + load(start, s1 + column), lowest))
                    store(out, at + 2 * step, maximum(c * scale + load(start, s2 + column), lowest))
                    store(out, at + 3 * step, maximum(d * scale + load(start, s3 + column), lowest))
            for row in range(count - count % 4, count):
                source, target = row * down + group * inputs, row * step + group * outputs
                first = target % len(start)
                for column in range(0, outputs, LANES):
                    a = b = c = d = splat(0)
                    for k in range(0, inputs, 4):
                        at = (group * outputs + column) * inputs + k * LANES
                        v, w = load_two(weights, at)
                        a += load_one(x, source + k) * v
                        b += load_one(x, source + k + 1) * w
                        v, w = load_two(weights, at + 2 * LANES)
                        c += load_one(x, source + k + 2) * v
                        d += load_one(x, source + k + 3) * w
                    product = (a + b + c + d) * load(scales, group * outputs + column)
                    product += load(start, first + column)
                    store(out, target + column, maximum(product, lowest))


@inlined
def tanh(x: Vector) -> Vector:
    return 2.0 * sigmoid(2.0 * x) - 1.0


class Lstm(State):
    """``rows`` LSTMs side by side that share their weights, in torch's order of gates."""

    def __init__(self, entering: Matrix, recurring: Matrix, rows: int, frames: int = 1) -> None:
        self.entering, self.recurring = Dense(entering), Dense(recurring)
        self.width = recurring.panels.shape[2]
        self.hidden, self.cells = zeros(rows * self.width), zeros(rows * self.width)
        self.gates = zeros(min(max(_ROWS_AT_ONCE // rows, 1), frames) * 4 * rows * self.width)

    @inlined
    def forget(self) -> None:
        self.hidden[:] = 0
        self.cells[:] = 0

    @kernel
    def run(self, x: Floats, backwards: bool, ways: int, out: Floats) -> None:
        """Go through (frames, rows, inputs) and fill one way of (frames, rows, ways, width)."""
        hidden, cells, width, size = self.hidden, self.cells, self.width, 4 * len(self.hidden)
        frames, batch = len(out) // (ways * len(hidden)), len(self.gates) // size
        inputs = len(x) // frames
        for done in range(0, frames, batch):
            count = min(batch, frames - done)
            first = frames - done - count if backwards else done
            self.entering.apply(x[first * inputs :], LINEAR, self.gates[: count * size])
            for step in range(count):
                frame = count - 1 - step if backwards else step
                gates = self.gates[frame * size : (frame + 1) * size]
                self.recurring.add(hidden, gates, LINEAR, gates)
                for row in range(0, len(hidden), width):
                    target = ((first + frame) * len(hidden) + row) * ways + backwards * width
                    for k in range(0, width, LANES):
                        at = 4 * row + k
                        cell = sigmoid(load(gates, at + width)) * load(cells, row + k)
                        cell += sigmoid(load(gates, at)) * tanh(load(gates, at + 2 * width))
                        # The offset keeps a cell that only decays out of the denormal range.
                        kept = minimum(maximum(cell, -_CELL_LIMIT), _CELL_LIMIT) + 1e-20
                        store(cells, row + k, kept)
                        value = sigmoid(load(gates, at + 3 * width)) * tanh(cell)
                        store(hidden, row + k, value)
                        store(out, target + k, value)


@kernel
def with_neighbours(x: Floats, rows: int, width: int, out: Floats) -> None:
    """(frames, rows, width) to (frames, rows, 3 * width), each row between its two neighbours.

    The ends of each frame of ``out`` are left as they are, which should be zero.
    """
    for frame in range(0, len(x), rows * width):
        for row in range(rows):
            first, last = max(row - 1, 0) * width, min(row + 2, rows) * width
            source = x[frame + first : frame + last]
            target = out[3 * (frame + row * width) + (row == 0) * width :]
            for n in range(len(source)):
                target[n] = source[n]


class LaterFrames(State):
    """Delays (rows, width) frames by the last of ``taps``, and shows each its later frames."""

    def __init__(self, taps: tuple[int, ...], rows: int, width: int) -> None:
        self.taps, self.width, self.count = np.array(taps, np.int64), width, 0
        self.ring, self.later = zeros(taps[-1] + 1, rows * width), zeros(len(taps) * rows * width)

    @kernel
    def exchange(self, x: Floats) -> None:
        """Swap the newest frame for the delayed one, and fill ``later``, (rows, taps, width)."""
        ring, taps, width, size = self.ring, self.taps, self.width, len(x)
        newest, oldest = self.count % len(ring), (self.count + 1) % len(ring)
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
