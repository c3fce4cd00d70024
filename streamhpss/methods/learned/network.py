"""Inference for the networks, in kernels.

`Design` describes the architecture, and ``training/model.py`` implements the same in torch.
"""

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
from streamhpss.methods.learned.designs import LOOKAHEAD_TAPS, OUTPUTS, Design
from streamhpss.methods.learned.layers import (
    LINEAR,
    RELU,
    Dense,
    LookaheadBuffer,
    Lstm,
    Matrix,
    with_neighbours,
)
from streamhpss.parameters import GENRES

# A long sequence goes through a layer this many steps at a time, to stay in the cache.
_CHUNK = 16


class NetworkWeights:
    """One network's arrays from a weights file."""

    def __init__(self, design: Design, arrays: Mapping[str, Floats]) -> None:
        self.design = design
        self.arrays = arrays

    @cached_property
    def matrices(self) -> dict[str, Matrix]:
        """The weights, packed for the kernels.

        An LSTM has two matrices for each direction, such as ``0.wide.input0`` and
        ``0.wide.recurrent0``.
        """
        found = {}
        quantised = self.design.directions == 1
        for name, weights in self.arrays.items():
            bias = self.arrays.get(f"{name}.bias")
            if name.endswith(("narrow", "wide")) and bias is not None:
                cells = weights.shape[2] // 4
                for direction, joined in enumerate(weights):
                    found[f"{name}.input{direction}"] = Matrix.of(
                        joined[:-cells], bias[direction], quantised
                    )
                    found[f"{name}.recurrent{direction}"] = Matrix.of(
                        joined[-cells:], None, quantised
                    )
            elif not name.endswith("bias"):
                found[name] = Matrix.of(weights, bias, quantised)
        return found

    def encode_biases(self, mode: str) -> Floats:
        """The encoder's biases in a latency mode: a row for no genre, then one for each."""
        bias = self.arrays["encode.bias"][self.design.mode_index(mode)]
        rows = [bias, *(bias + self.arrays["genre.bias"] if self.design.genres else ())]
        biases = aligned(np.reshape(rows, (len(rows), -1)), np.float32)
        biases.flags.writeable = False
        return biases


@kernel
def _layer_norm(x: Floats, width: int, out: Floats) -> None:
    """Layer normalisation of each row of ``width``, with torch's epsilon and no learned scale."""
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
    """The working buffers, which all blocks share."""

    def __init__(self, design: Design, steps: int) -> None:
        self.groups = design.groups
        self.width = design.width
        self.narrow_width = design.narrow_cells
        self.normalised = zeros(steps * design.groups * design.width)
        self.narrow = zeros(steps * design.groups * design.narrow_cells)
        self.neighbourhoods = zeros(min(steps, _CHUNK) * design.groups * 3 * design.narrow_cells)
        self.summary = zeros(steps * design.wide_cells)
        self.wide = zeros(steps * design.wide_cells)


class _Block(State):
    """A residual block: the narrow LSTM in each group, and then the wide LSTM across the groups."""

    def __init__(self, weights: NetworkWeights, number: int, steps: int) -> None:
        design = weights.design
        matrices = weights.matrices

        def lstms(name: str, rows: int) -> States[Lstm]:
            return States(
                Lstm(
                    matrices[f"{name}.input{direction}"],
                    matrices[f"{name}.recurrent{direction}"],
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
        """Run on flat (steps, groups, width), in place."""
        directions = len(self.narrow)
        size = work.groups * work.width
        narrow_size = work.groups * work.narrow_width
        steps = len(x) // size
        summary = work.summary
        wide = work.wide
        _layer_norm(x, work.width, work.normalised)
        for direction in range(directions):
            self.narrow[direction].run(work.normalised, direction == 1, directions, work.narrow)
        for step in range(0, steps, _CHUNK):
            end = min(step + _CHUNK, steps)
            cells = len(summary) // steps
            part = x[step * size : end * size]
            normalised = work.normalised[: (end - step) * size]
            narrow = work.narrow[step * narrow_size : end * narrow_size]
            with_neighbours(narrow, work.groups, work.narrow_width, work.neighbourhoods)
            self.spread.add(work.neighbourhoods, part, LINEAR, part)
            _layer_norm(part, work.width, normalised)
            self.gather.apply(normalised, RELU, summary[step * cells : end * cells])
        for direction in range(directions):
            self.wide[direction].run(summary, direction == 1, directions, wide)
        for at in range(0, len(wide), LANES):
            store(wide, at, load(wide, at) + load(summary, at))
        self.scatter.add(wide, x, LINEAR, x)


class Network(State):
    """A network that takes ``steps`` time steps in each call.

    A stream's takes one. If it looks ahead, its outputs are `LOOKAHEAD_FRAMES` late. The member
    ``genre`` selects a row of the encoder's biases, and may be changed between calls.
    """

    def __init__(
        self, weights: NetworkWeights, mode: str, genre: str = GENRES[0], steps: int = 1
    ) -> None:
        design = weights.design
        matrices = weights.matrices
        self.encode, self.down, self.up, self.head = (
            Dense(matrices[name]) for name in ("encode", "down", "up", "head")
        )
        self.encode_biases = weights.encode_biases(mode)
        self.genre = design.genre_index(genre)
        self.needs_dc_removal = design.normalises_input
        # For a multirate network: the residual that the early blocks added when they last ran, and
        # the frames since then.
        self.stride = design.stride(mode)
        self.early_residual = zeros(design.groups * design.width)
        self.phase = 0
        self.blocks = States(_Block(weights, number, steps) for number in range(design.blocks))
        self.scratch = _Scratch(design, steps)
        self.steps = steps
        self.looks_ahead = design.looks_ahead and mode == "high"
        # All networks must have the same members, so one with no look-ahead gets an unused layer.
        self.ahead = Dense(matrices.get("ahead", matrices["down"]))
        self.lookahead_buffer = LookaheadBuffer(LOOKAHEAD_TAPS, design.groups, design.width)
        self.encoded = FrameDelay(
            LOOKAHEAD_FRAMES * self.looks_ahead, steps * design.groups * design.encoder_width
        )
        self.x = zeros(steps * design.groups * design.width)
        self.merged = zeros(min(steps, _CHUNK) * design.groups * design.encoder_width)

    @kernel
    def run(self, features: Floats, outputs: Floats) -> None:
        """From flat (steps, groups, frames, bands of a group, features) to outputs in that order.

        All features are read before any output is written, so the two may share their memory.
        """
        x = self.x
        steps = self.steps
        blocks = self.blocks
        encoded = self.encoded.advance()
        input_size = len(features) // steps
        encoded_size = len(encoded) // steps
        size = len(x) // steps
        output_size = len(outputs) // steps
        for step in range(0, steps, _CHUNK):
            end = min(step + _CHUNK, steps)
            part = encoded[step * encoded_size : end * encoded_size]
            self.encode.add(
                features[step * input_size :], self.encode_biases[self.genre], RELU, part
            )
            self.down.apply(part, LINEAR, x[step * size : end * size])
        self.run_early_blocks()
        if self.looks_ahead:
            self.lookahead_buffer.exchange(x)
            self.ahead.add(self.lookahead_buffer.later, x, LINEAR, x)
        blocks[len(blocks) - 1].run(x, self.scratch)
        _layer_norm(x, self.scratch.width, x)
        encoded = self.encoded.delayed(0)
        for step in range(0, steps, _CHUNK):
            end = min(step + _CHUNK, steps)
            merged = self.merged[: (end - step) * encoded_size]
            self.up.apply(x[step * size :], LINEAR, merged)
            for at in range(len(merged)):
                merged[at] = max(merged[at] + encoded[step * encoded_size + at], np.float32(0))
            self.head.apply(merged, LINEAR, outputs[step * output_size : end * output_size])

    @inlined
    def run_early_blocks(self) -> None:
        """Run all blocks but the last.

        Between their runs, a multirate network reuses their residual.
        """
        x = self.x
        early_residual = self.early_residual
        if self.phase == 0:
            copy(x, early_residual)
            for number in range(len(self.blocks) - 1):
                self.blocks[number].run(x, self.scratch)
            for at in range(0, len(early_residual), LANES):
                store(early_residual, at, load(x, at) - load(early_residual, at))
        else:
            for at in range(0, len(early_residual), LANES):
                store(x, at, load(x, at) + load(early_residual, at))
        self.phase = (self.phase + 1) % self.stride

    @inlined
    def reset(self) -> None:
        self.phase = 0
        self.lookahead_buffer.ring[:] = 0
        self.encoded.frames[:] = 0
        for number in range(len(self.blocks)):
            self.blocks[number].narrow[0].reset()
            self.blocks[number].wide[0].reset()


def _swap_axes(flat: Floats, steps: int, outer: int, inner: int) -> None:
    """From (steps, outer, inner, anything) to (steps, inner, outer, anything), in place."""
    for part in np.array_split(flat.reshape(steps, outer, inner, -1), -(-steps // _CHUNK)):
        part.ravel()[:] = part.swapaxes(1, 2).ravel()


def run_whole(weights: NetworkWeights, features: Floats, genre: str = GENRES[0]) -> Floats:
    """Run a bidirectional network from (frames, bands, features) to (frames, bands, OUTPUTS).

    ``frames`` is a multiple of the design's ``frames_per_step``. The outputs overwrite the
    features.
    """
    design = weights.design
    flat = features.ravel()
    steps = len(features) // design.frames_per_step
    outputs = flat[: len(features) * design.bands * OUTPUTS]
    _swap_axes(flat, steps, design.frames_per_step, design.groups)
    Network(weights, "high", genre, steps).run(flat, outputs)
    _swap_axes(outputs, steps, design.groups, design.frames_per_step)
    return outputs.reshape(len(features), design.bands, OUTPUTS)
