"""The networks, in kernels. `Design` describes them, and ``training/model.py`` is their twin."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.simd import LANES, load, splat, store, total
from streamhpss.dsp.state import State, States, aligned, zeros
from streamhpss.methods.learned.designs import LATER, OUTPUTS, Design
from streamhpss.methods.learned.layers import (
    LINEAR,
    RELU,
    Dense,
    LaterFrames,
    Lstm,
    Matrix,
    with_neighbours,
)
from streamhpss.parameters import GENRES

# A long passage goes through a layer this many steps at a time, which then stay in the cache.
_CHUNK = 16


class NetworkWeights:
    """One network's arrays from a weights file."""

    def __init__(self, design: Design, arrays: Mapping[str, Floats]) -> None:
        self.design, self.arrays = design, arrays

    @cached_property
    def matrices(self) -> dict[str, Matrix]:
        """In the kernels' layout. An LSTM has two for each direction, ``.entering0`` and so on."""
        found, compact = {}, self.design.directions == 1
        for name, weights in self.arrays.items():
            bias = self.arrays.get(f"{name}.bias")
            if name.endswith(("narrow", "wide")) and bias is not None:
                cells = weights.shape[2] // 4
                for direction, both in enumerate(weights):
                    found[f"{name}.entering{direction}"] = Matrix.of(
                        both[:-cells], bias[direction], compact
                    )
                    found[f"{name}.recurring{direction}"] = Matrix.of(both[-cells:], None, compact)
            elif not name.endswith("bias"):
                found[name] = Matrix.of(weights, bias, compact)
        return found

    def encode_biases(self, mode: str) -> Floats:
        """A flat row for no genre, and then one for each of the design's."""
        bias = self.arrays["encode.bias"][self.design.mode_index(mode)]
        rows = [bias, *(bias + self.arrays["genre.bias"] if self.design.genres else ())]
        biases = aligned(np.reshape(rows, (len(rows), -1)), np.float32)
        biases.flags.writeable = False
        return biases


@kernel
def _normalise(x: Floats, width: int, out: Floats) -> None:
    """Give each row of ``width`` a mean of zero and a variance of one."""
    for row in range(0, len(out), width):
        sums = squares = splat(0)
        for at in range(row, row + width, LANES):
            sums += load(x, at)
        mean = splat(total(sums) / np.float32(width))
        for at in range(row, row + width, LANES):
            squares += (load(x, at) - mean) * (load(x, at) - mean)
        scale = np.float32(1) / np.sqrt(total(squares) / np.float32(width) + np.float32(1e-5))
        for at in range(row, row + width, LANES):
            store(out, at, (load(x, at) - mean) * scale)


class _Scratch(State):
    """What the blocks work in, one after another."""

    def __init__(self, design: Design, steps: int) -> None:
        self.groups, self.width, self.narrow_width = (
            design.groups,
            design.width,
            design.narrow_cells,
        )
        self.normal = zeros(steps * design.groups * design.width)
        self.narrow = zeros(steps * design.groups * design.narrow_cells)
        self.around = zeros(min(steps, _CHUNK) * design.groups * 3 * design.narrow_cells)
        self.summary, self.wide = zeros(steps * design.wide_cells), zeros(steps * design.wide_cells)


class _Block(State):
    def __init__(self, weights: NetworkWeights, number: int, steps: int) -> None:
        design, matrices = weights.design, weights.matrices

        def lstms(name: str, rows: int) -> States[Lstm]:
            return States(
                Lstm(
                    matrices[f"{name}.entering{direction}"],
                    matrices[f"{name}.recurring{direction}"],
                    rows,
                    steps,
                )
                for direction in range(design.directions)
            )

        self.narrow = lstms(f"{number}.narrow", design.groups)
        self.wide = lstms(f"{number}.wide", 1)
        self.spread, self.gather, self.scatter = (
            Dense(matrices[f"{number}.{name}"]) for name in ("spread", "gather", "scatter")
        )

    @kernel
    def run(self, x: Floats, work: _Scratch) -> None:
        """On (steps, groups, width), in place."""
        directions = len(self.narrow)
        size = work.groups * work.width
        narrow_size = work.groups * work.narrow_width
        steps, summary, wide = len(x) // size, work.summary, work.wide
        _normalise(x, work.width, work.normal)
        for direction in range(directions):
            self.narrow[direction].run(work.normal, direction == 1, directions, work.narrow)
        for step in range(0, steps, _CHUNK):
            end, cells = min(step + _CHUNK, steps), len(summary) // steps
            part, normal = x[step * size : end * size], work.normal[: (end - step) * size]
            narrow = work.narrow[step * narrow_size : end * narrow_size]
            with_neighbours(narrow, work.groups, work.narrow_width, work.around)
            self.spread.add(work.around, part, LINEAR, part)
            _normalise(part, work.width, normal)
            self.gather.apply(normal, RELU, summary[step * cells : end * cells])
        for direction in range(directions):
            self.wide[direction].run(summary, direction == 1, directions, wide)
        for at in range(0, len(wide), LANES):
            store(wide, at, load(wide, at) + load(summary, at))
        self.scatter.add(wide, x, LINEAR, x)


class Network(State):
    """Takes ``steps`` steps at a call. A stream's takes one, and at high latency is that late.

    ``genre`` is then the row of the encoder's biases that is in use, and may be changed.
    """

    def __init__(
        self, weights: NetworkWeights, mode: str, genre: str = GENRES[0], steps: int = 1
    ) -> None:
        design, matrices = weights.design, weights.matrices
        self.encode, self.down, self.up, self.head = (
            Dense(matrices[name]) for name in ("encode", "down", "up", "head")
        )
        self.encode_biases = weights.encode_biases(mode)
        self.genre = design.genre_index(genre)
        # What the early blocks added when they last ran, and the frames since then.
        self.stride = design.stride(mode)
        self.held = zeros(design.groups * design.width)
        self.phase = 0
        self.blocks = States(_Block(weights, number, steps) for number in range(design.blocks))
        self.scratch, self.steps = _Scratch(design, steps), steps
        self.looks_ahead = design.looks_ahead and mode == "high"
        # Kernels are compiled for one set of members, so every network has this one.
        self.ahead = Dense(matrices.get("ahead", matrices["down"]))
        self.later_frames = LaterFrames(LATER, design.groups, design.width)
        self.encoded = FrameDelay(
            LOOKAHEAD_FRAMES * self.looks_ahead, steps * design.groups * design.encoder_width
        )
        self.x = zeros(steps * design.groups * design.width)
        self.merged = zeros(min(steps, _CHUNK) * design.groups * design.encoder_width)

    @kernel
    def run(self, features: Floats, outputs: Floats) -> None:
        """From flat (steps, groups, frames, bands of a group, features) to the same of outputs.

        It has read all features before it writes an output, so the two may share their memory.
        """
        x, steps, blocks, encoded = self.x, self.steps, self.blocks, self.encoded.advance()
        given = len(features) // steps
        hidden = len(encoded) // steps
        size = len(x) // steps
        out = len(outputs) // steps
        for step in range(0, steps, _CHUNK):
            end = min(step + _CHUNK, steps)
            part = encoded[step * hidden : end * hidden]
            self.encode.add(features[step * given :], self.encode_biases[self.genre], RELU, part)
            self.down.apply(part, LINEAR, x[step * size : end * size])
        self.run_early_blocks()
        if self.looks_ahead:
            self.later_frames.exchange(x)
            self.ahead.add(self.later_frames.later, x, LINEAR, x)
        blocks[len(blocks) - 1].run(x, self.scratch)
        _normalise(x, self.scratch.width, x)
        encoded = self.encoded.delayed(0)
        for step in range(0, steps, _CHUNK):
            end = min(step + _CHUNK, steps)
            merged = self.merged[: (end - step) * hidden]
            self.up.apply(x[step * size :], LINEAR, merged)
            for at in range(len(merged)):
                merged[at] = max(merged[at] + encoded[step * hidden + at], np.float32(0))
            self.head.apply(merged, LINEAR, outputs[step * out : end * out])

    @inlined
    def run_early_blocks(self) -> None:
        """Between their runs, a multirate network adds what they added the last time."""
        x = self.x
        held = self.held
        if self.phase == 0:
            copy(x, held)
            for number in range(len(self.blocks) - 1):
                self.blocks[number].run(x, self.scratch)
            for at in range(0, len(held), LANES):
                store(held, at, load(x, at) - load(held, at))
        else:
            for at in range(0, len(held), LANES):
                store(x, at, load(x, at) + load(held, at))
        self.phase = (self.phase + 1) % self.stride

    @inlined
    def forget(self) -> None:
        self.phase = 0
        self.later_frames.ring[:] = 0
        self.encoded.frames[:] = 0
        for number in range(len(self.blocks)):
            self.blocks[number].narrow[0].forget()
            self.blocks[number].wide[0].forget()


def _swap(flat: Floats, steps: int, outer: int, inner: int) -> None:
    """From (steps, outer, inner, anything) to (steps, inner, outer, anything), in place."""
    for part in np.array_split(flat.reshape(steps, outer, inner, -1), -(-steps // _CHUNK)):
        part.ravel()[:] = part.swapaxes(1, 2).ravel()


def run_whole(weights: NetworkWeights, features: Floats, genre: str = GENRES[0]) -> Floats:
    """From (frames, bands, features), a whole number of steps, to (frames, bands, OUTPUTS).

    The outputs take the memory of the features, which are lost.
    """
    design, flat = weights.design, features.ravel()
    steps, outputs = (
        len(features) // design.frames_per_step,
        flat[: len(features) * design.bands * OUTPUTS],
    )
    _swap(flat, steps, design.frames_per_step, design.groups)
    Network(weights, "high", genre, steps).run(flat, outputs)
    _swap(outputs, steps, design.groups, design.frames_per_step)
    return outputs.reshape(len(features), design.bands, OUTPUTS)
