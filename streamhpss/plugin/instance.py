"""One running plug-in: it connects a host's buffers and controls to the block engine."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from streamhpss.dsp.fades import Fade
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.tracks import track_rows
from streamhpss.parameters import LIVE_PARAMETERS
from streamhpss.plugin.controls import GENRE, controls_for
from streamhpss.plugin.genres import Genres
from streamhpss.plugin.products import MAX_CHANNELS, PRODUCTS, Product, max_outputs

BLOCK_FRAMES = 256
_FADE_SECONDS = 0.005
# Hosts normalise values to between 0 and 1 and back, which can move a default slightly.
_ROUNDING = 1e-4
_FLOAT_POINTER = types.CPointer(types.float32)


class Instance(State):
    """The state for one audio format and one latency mode. Changing the mode replaces it."""

    def __init__(
        self,
        rate: int,
        channels: int,
        genres: Genres,
        latency: str,
        products: Sequence[Product] = PRODUCTS,
    ) -> None:
        settings = genres.settings
        self.engine = BlockEngine(rate, channels, settings, latency)
        self.genre_switch = genres.switch_for(self.engine)
        self.block = zeros(BLOCK_FRAMES, channels)
        self.outputs = zeros(max_outputs(products), BLOCK_FRAMES, channels)
        # For each plug-in: how many outputs it has, and their rows among the engine's tracks.
        self.output_counts = np.array([len(product.outputs) for product in products])
        self.output_rows = zeros(len(products), len(self.outputs), dtype=np.int64)
        for rows, product in zip(self.output_rows, products, strict=True):
            rows[: len(product.outputs)] = track_rows(*(out.track for out in product.outputs))
        self.fade_in = Fade(rate, _FADE_SECONDS)
        self.fade_out = Fade(rate, _FADE_SECONDS)
        self.fade_out.level = 1.0
        host_controls = controls_for(settings)
        host_index = {control.symbol: index for index, control in enumerate(host_controls)}
        self.genre_index = host_index[GENRE]
        # These arrays are in the engine's order of controls, which differs from the hosts'.
        self.host_indices = np.array([host_index[name] for name in LIVE_PARAMETERS])
        controls = [host_controls[index] for index in self.host_indices]
        self.lows = np.array([control.low for control in controls], float)
        self.highs = np.array([control.high for control in controls], float)
        self.defaults = np.array([control.default for control in controls], float)
        self.is_level = np.array([control.unit == "dB" for control in controls])
        self.is_switch = np.array([control.is_switch for control in controls])

    @property
    def kernel_and_types(self) -> tuple[Any, tuple[Any, ...]]:
        """`process`, and the numba types of its arguments."""
        return Instance.process, (self._numba_type_, *[_FLOAT_POINTER] * 2, *[types.int64] * 4)

    @kernel
    def process(
        self,
        values: Any,
        audio: Any,
        frames: int,
        product: int,
        is_fading_in: int,
        is_fading_out: int,
    ) -> int:
        """Process up to `BLOCK_FRAMES` frames, for the plug-in with this index in ``products``.

        ``values`` and ``audio`` are C pointers to floats. ``audio`` is (outputs, `MAX_CHANNELS`,
        `BLOCK_FRAMES`), and the input is in the place of the first output.

        At a change of latency mode, the old instance fades its output out and returns 1 once that
        is silent. The new one then fades its input in.
        """
        block = self.block
        count = self.output_counts[product]
        outputs = self.outputs[:count]
        self.read_controls(values)
        self.genre_switch.select(values[self.genre_index])
        for n in range(frames):
            gain = self.fade_in.gain(True) if is_fading_in else 1.0
            for channel in range(block.shape[1]):
                block[n, channel] = audio[channel * BLOCK_FRAMES + n] * gain
        self.engine.run(block[:frames], outputs, self.output_rows[product][:count])
        for n in range(frames):
            gain = self.fade_out.gain(not is_fading_out)
            for output in range(count):
                for channel in range(block.shape[1]):
                    row = output * MAX_CHANNELS + channel
                    audio[row * BLOCK_FRAMES + n] = outputs[output, n, channel] * gain
        return int(self.fade_out.level == 0)

    @inlined
    def read_controls(self, values: Any) -> None:
        """Copy the host's values to the engine, within their ranges. NaN means the default."""
        controls = self.engine.sub_block.controls
        for index in range(len(controls)):
            value = float(values[self.host_indices[index]])
            low = self.lows[index]
            if np.isnan(value) or abs(value - self.defaults[index]) < _ROUNDING:
                value = self.defaults[index]
            value = min(max(value, low), self.highs[index])
            if self.is_switch[index]:
                value = 1.0 if value >= 0.5 else 0.0
            elif self.is_level[index] and value < low + _ROUNDING:
                value = -np.inf
            controls[index] = value
