"""The first release's network.

Each band is encoded with its two neighbours, and the bands are joined in groups of four. Two blocks
follow, each with a narrow LSTM that all groups share and a wide one across them. With look-ahead,
the second block runs that many frames behind the first, and also gets the first's later frames. The
output for each band is a bias and a weight for each feature of its bins.
"""

from collections.abc import Mapping

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.methods.learned.first_release.features import BAND_FEATURES, BANDS
from streamhpss.methods.learned.layers import (
    LINEAR,
    RELU,
    Dense,
    LookaheadBuffer,
    Lstm,
    Matrix,
    with_neighbours,
)

GROUPS = 16
BAND_WIDTH = 32
NARROW = 48
WIDE = 128
TAPS = (1, 2, 4, 7, 11, LOOKAHEAD_FRAMES)
_GROUP_WIDTH = BANDS // GROUPS * BAND_WIDTH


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


# The latency modes that have a bias. The lowest runs as low.
MODES = ("low", "normal", "high")
# What a weights file holds, under torch's names.
SHAPES = {
    "encode.weight": (BAND_WIDTH, 3 * BAND_FEATURES),
    "band_bias": (len(MODES), BANDS, BAND_WIDTH),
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


def _dense(weights: Mapping[str, Floats], name: str, bias: str = "") -> Dense:
    return Dense(Matrix.of(weights[f"{name}.weight"].T, weights.get(bias or f"{name}.bias")))


def _lstm(weights: Mapping[str, Floats], name: str, rows: int) -> Lstm:
    bias = weights[f"{name}.bias_ih_l0"] + weights[f"{name}.bias_hh_l0"]
    input_weights = weights[f"{name}.weight_ih_l0"].T
    recurrent_weights = weights[f"{name}.weight_hh_l0"].T
    return Lstm(Matrix.of(input_weights, bias), Matrix.of(recurrent_weights), rows)


class _Block(State):
    def __init__(self, weights: Mapping[str, Floats], name: str) -> None:
        self.narrow = _lstm(weights, f"{name}.narrow", GROUPS)
        self.wide = _lstm(weights, f"{name}.wide", 1)
        self.spread, self.gather, self.scatter = (
            _dense(weights, f"{name}.{layer}") for layer in ("spread", "gather", "scatter")
        )
        self.narrow_out = zeros(GROUPS * NARROW)
        self.neighbourhoods = zeros(3 * GROUPS * NARROW)
        self.summary = zeros(WIDE)
        self.wide_out = zeros(WIDE)

    @kernel
    def run(self, x: Floats) -> None:
        self.narrow.run(x, False, 1, self.narrow_out)
        with_neighbours(self.narrow_out, GROUPS, NARROW, self.neighbourhoods)
        self.spread.add(self.neighbourhoods, x, LINEAR, x)
        self.gather.apply(x, RELU, self.summary)
        self.wide.run(self.summary, False, 1, self.wide_out)
        self.scatter.add(self.wide_out, x, LINEAR, x)

    @inlined
    def reset(self) -> None:
        self.narrow.reset()
        self.wide.reset()


class Network(State):
    def __init__(self, weights: Mapping[str, Floats], grid: Grid) -> None:
        self.encode = _dense(weights, "encode")
        self.down = _dense(weights, "down", "group_bias")
        mode = grid.mode if grid.mode in MODES else "low"
        self.band_bias = aligned(weights["band_bias"][MODES.index(mode)].ravel())
        self.first = _Block(weights, "first")
        self.second = _Block(weights, "second")
        self.ahead, self.up, self.decode = (
            _dense(weights, name) for name in ("ahead", "up", "decode")
        )
        self.head = _dense(weights, "head", "head_bias")
        self.looks_ahead = grid.lookahead > 0
        self.neighbourhoods = zeros(3 * BANDS * BAND_FEATURES)
        self.groups = zeros(GROUPS * NARROW)
        self.encoded = FrameDelay(grid.lookahead, BANDS * BAND_WIDTH)
        self.lookahead_buffer = LookaheadBuffer(TAPS, GROUPS, NARROW)
        self.merged = zeros(BANDS * BAND_WIDTH)
        self.decoded = zeros(BANDS * BAND_WIDTH)

    @kernel
    def run(self, bands: Floats, outputs: Floats) -> None:
        """From the newest frame's features to the delayed frame's flat (BANDS, LANES) outputs."""
        x = self.groups
        encoded = self.encoded.advance()
        with_neighbours(bands, BANDS, BAND_FEATURES, self.neighbourhoods)
        self.encode.add(self.neighbourhoods, self.band_bias, RELU, encoded)
        self.down.apply(encoded, LINEAR, x)
        self.first.run(x)
        if self.looks_ahead:
            self.lookahead_buffer.exchange(x)
            self.ahead.add(self.lookahead_buffer.later, x, LINEAR, x)
        self.second.run(x)
        self.up.add(x, self.encoded.delayed(0), RELU, self.merged)
        self.decode.apply(self.merged, RELU, self.decoded)
        self.head.apply(self.decoded, LINEAR, outputs)
