"""The network of `learned`, in kernels. ``scripts/training/model.py`` is its twin in torch.

Bands are encoded with their neighbours and gathered into groups of four. Two blocks follow, each
with a narrow LSTM that all groups share and a wide one across them. Where there is look-ahead,
the second block runs that many frames behind the first and hears from its later frames. For each
band, the result is a bias and weights for the features of its bins.
"""

from collections.abc import Mapping

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import dense, panels
from streamhpss.dsp.simd import LANES, load, maximum, minimum, sigmoid, store
from streamhpss.methods.parts.features import BAND_FEATURES, BANDS, BIN_FEATURES, BINS, EDGES
from streamhpss.parameters import LATENCIES

GROUPS, BAND_WIDTH, NARROW, WIDE = 16, 32, 48, 128
TAPS = (1, 2, 4, 7, 11, LOOKAHEAD_FRAMES)
_GROUP_WIDTH = BANDS // GROUPS * BAND_WIDTH
_LINEAR, _RELU = -np.inf, 0.0
# Far past where tanh saturates. It bounds how long a cell takes to forget an hour of one sound.
_CELL_LIMIT = 30.0


def _block_shapes(name: str) -> dict[str, tuple[int, ...]]:
    shapes = {
        "spread.weight": (NARROW, 3 * NARROW),
        "gather.weight": (WIDE, GROUPS * NARROW),
        "gather.bias": (WIDE,),
        "scatter.weight": (GROUPS * NARROW, WIDE),
    }
    for lstm, width in (("narrow", NARROW), ("wide", WIDE)):
        for side in ("ih", "hh"):
            shapes[f"{lstm}.weight_{side}_l0"] = (4 * width, width)
            shapes[f"{lstm}.bias_{side}_l0"] = (4 * width,)
    return {f"{name}.{key}": shape for key, shape in shapes.items()}


# What a weights file holds, under torch's names.
SHAPES = {
    "encode.weight": (BAND_WIDTH, 3 * BAND_FEATURES),
    "band_bias": (len(LATENCIES), BANDS, BAND_WIDTH),
    "down.weight": (NARROW, _GROUP_WIDTH),
    "group_bias": (GROUPS, NARROW),
    **_block_shapes("first"),
    "ahead.weight": (NARROW, len(TAPS) * NARROW),
    **_block_shapes("second"),
    "up.weight": (_GROUP_WIDTH, NARROW),
    "decode.weight": (BAND_WIDTH, BAND_WIDTH),
    "decode.bias": (BAND_WIDTH,),
    "head.weight": (LANES, BAND_WIDTH),
    "head_bias": (BANDS, LANES),
}


def mode_of(grid: Grid) -> int:
    """The index in ``LATENCIES`` of a stream's grid, which the network is told."""
    return 2 if grid.lookahead else int(4 * grid.hop == grid.fft_size)


@kernel
def _with_neighbours(rows: Floats, out: Floats) -> None:
    """(frames, rows, width) to (frames, rows, 3 * width); the ends of ``out`` stay zero."""
    frames, count, width = rows.shape
    for frame in range(frames):
        source = rows[frame].reshape(-1)
        for row in range(count):
            first, last = max(row - 1, 0) * width, min(row + 2, count) * width
            part, target = source[first:last], out[frame, row, (row == 0) * width :]
            for n in range(len(part)):
                target[n] = part[n]


@kernel
def _look_ahead(
    newest: Floats, count: int, taps: Integers, ring: Floats, late: Floats, later: Floats
) -> None:
    """For each new frame, the one ``taps[-1]`` before it and that one's successors."""
    size, length = GROUPS * NARROW, len(ring)
    for frame in range(len(newest)):
        now = count + frame
        for at in range(0, size, LANES):
            store(ring, now % length * size + at, load(newest, frame * size + at))
            store(late, frame * size + at, load(ring, (now + 1) % length * size + at))
        for tap in range(len(taps)):
            source = (now + 1 + taps[tap]) % length * size
            for group in range(GROUPS):
                target = ((frame * GROUPS + group) * len(taps) + tap) * NARROW
                for at in range(0, NARROW, LANES):
                    store(later, target + at, load(ring, source + group * NARROW + at))


@inlined
def _tanh(x: Floats) -> Floats:
    return 2.0 * sigmoid(2.0 * x) - 1.0


@kernel
def _recur(gates: Floats, weights: Floats, hidden: Floats, cells: Floats, out: Floats) -> None:
    """An LSTM over (frames, rows * 4 * width) input terms, in torch's order of gates."""
    width = weights.shape[1]
    for frame in range(len(gates)):
        now = gates[frame]
        dense(hidden, weights, now, _LINEAR, now)
        for row in range(len(hidden) // width):
            for column in range(0, width, LANES):
                at, gate = row * width + column, 4 * row * width + column
                cell = sigmoid(load(now, gate + width)) * load(cells, at)
                cell += sigmoid(load(now, gate)) * _tanh(load(now, gate + 2 * width))
                # The offset keeps a cell that only decays out of the denormal range.
                store(cells, at, minimum(maximum(cell, -_CELL_LIMIT), _CELL_LIMIT) + 1e-20)
                value = sigmoid(load(now, gate + 3 * width)) * _tanh(cell)
                store(hidden, at, value)
                store(out, frame * len(hidden) + at, value)


@kernel
def bin_logits(heads: Floats, bins: Floats, edges: Integers, out: Floats) -> None:
    """Each bin's features under its band's weights, plus the band's bias."""
    for frame in range(len(heads)):
        for band in range(BANDS):
            head = (frame * BANDS + band) * LANES
            # Whole vectors spill into the next bands, which then overwrite them.
            for start in range(np.int64(edges[band]), np.int64(edges[band + 1]), LANES):
                at = min(start, BINS - LANES)
                logit = simd.load_one(heads, head + BIN_FEATURES)
                for feature in range(BIN_FEATURES):
                    values = load(bins, (frame * BIN_FEATURES + feature) * BINS + at)
                    logit += simd.load_one(heads, head + feature) * values
                store(out, frame * BINS + at, logit)


def _flat(values: Floats) -> Floats:
    flat = simd.zeros(values.size)
    flat[:] = values.ravel()
    return flat


def pack(weights: Mapping[str, Floats]) -> dict[str, Floats]:
    """A file's weights in the kernels' layout. Networks only read them, so they can share them."""
    packed = {
        name: panels(values.T) if "weight" in name else _flat(values)
        for name, values in weights.items()
    }
    for name in weights:
        if name.endswith("bias_ih_l0"):
            packed[name] += packed[name.replace("_ih_", "_hh_")]
    return packed


class _Lstm:
    def __init__(self, packed: Mapping[str, Floats], name: str, frames: int, rows: int) -> None:
        self._input, self._bias = packed[f"{name}.weight_ih_l0"], packed[f"{name}.bias_ih_l0"]
        self._recurrent = packed[f"{name}.weight_hh_l0"]
        size = rows * self._recurrent.shape[1]
        self._gates, self._out = simd.zeros(frames, 4 * size), simd.zeros(frames * size)
        self.memory = simd.zeros(2, size)
        self._hidden, self._cells = self.memory

    def __call__(self, x: Floats) -> Floats:
        dense(x, self._input, self._bias, _LINEAR, self._gates.ravel())
        _recur(self._gates, self._recurrent, self._hidden, self._cells, self._out)
        return self._out


class _Block:
    def __init__(self, packed: Mapping[str, Floats], name: str, frames: int) -> None:
        self._narrow = _Lstm(packed, f"{name}.narrow", frames, GROUPS)
        self._wide = _Lstm(packed, f"{name}.wide", frames, 1)
        self._spread, self._gather, self._bias, self._scatter = (
            packed[f"{name}.{key}"]
            for key in ("spread.weight", "gather.weight", "gather.bias", "scatter.weight")
        )
        self._around = simd.zeros(frames, GROUPS, 3 * NARROW)
        self._summary = simd.zeros(frames * WIDE)
        self.memories = self._narrow.memory, self._wide.memory

    def __call__(self, x: Floats) -> None:
        _with_neighbours(self._narrow(x).reshape(-1, GROUPS, NARROW), self._around)
        dense(self._around.ravel(), self._spread, x, _LINEAR, x)
        dense(x, self._gather, self._bias, _RELU, self._summary)
        dense(self._wide(self._summary), self._scatter, x, _LINEAR, x)


class Network:
    """Runs ``frames`` frames at a call; that number divides the look-ahead."""

    def __init__(self, packed: Mapping[str, Floats], grid: Grid, frames: int) -> None:
        self._weights, self._looks_ahead, self._count = packed, grid.lookahead > 0, 0
        self._band_bias = packed["band_bias"].reshape(len(LATENCIES), -1)[mode_of(grid)]
        self._first, self._second = (
            _Block(packed, "first", frames),
            _Block(packed, "second", frames),
        )
        self._around = simd.zeros(frames, BANDS, 3 * BAND_FEATURES)
        self._encoded = FrameDelay(grid.lookahead // frames, (frames * BANDS * BAND_WIDTH,))
        self._groups, self._late = simd.zeros(2, frames, GROUPS * NARROW)
        self._taps = np.array(TAPS)
        self._ring = simd.zeros(LOOKAHEAD_FRAMES + 1, GROUPS * NARROW)
        self._later = simd.zeros(frames * GROUPS * len(TAPS) * NARROW)
        self._merged, self._decoded = simd.zeros(2, frames * BANDS * BAND_WIDTH)
        self._heads = simd.zeros(frames, BANDS, LANES)

    def forget(self) -> None:
        for memory in (*self._first.memories, *self._second.memories):
            memory[:] = 0

    def __call__(self, bands: Floats, late_bins: Floats, logits: Floats) -> None:
        """From the newest band features and the delayed bin features to the delayed logits."""
        weights, x = self._weights, self._groups.ravel()
        encoded, late_encoded = self._encoded.advance()
        _with_neighbours(bands, self._around)
        dense(self._around.ravel(), weights["encode.weight"], self._band_bias, _RELU, encoded)
        dense(encoded, weights["down.weight"], weights["group_bias"], _LINEAR, x)
        self._first(x)
        if self._looks_ahead:
            _look_ahead(self._groups, self._count, self._taps, self._ring, self._late, self._later)
            self._count += len(bands)
            x = self._late.ravel()
            dense(self._later, weights["ahead.weight"], x, _LINEAR, x)
        self._second(x)
        dense(x, weights["up.weight"], late_encoded, _RELU, self._merged)
        dense(self._merged, weights["decode.weight"], weights["decode.bias"], _RELU, self._decoded)
        dense(
            self._decoded,
            weights["head.weight"],
            weights["head_bias"],
            _LINEAR,
            self._heads.ravel(),
        )
        bin_logits(self._heads, late_bins, EDGES, logits)
