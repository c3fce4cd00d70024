"""One running plug-in: it connects a host's buffers and controls to the block engine."""

from typing import Any

import numpy as np
from numba import types

from streamhpss.dsp.fades import Fade
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.tracks import track_rows
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LIVE_PARAMETERS
from streamhpss.plugin.controls import controls_for

_CHANNELS = 2
_BLOCK_FRAMES = 256
_FADE_SECONDS = 0.005
# Hosts normalise values to between 0 and 1 and back, which can move a default slightly.
_ROUNDING = 1e-4
_FLOAT_POINTER = types.CPointer(types.float32)


class Instance(State):
    """The state for one sample rate and one latency mode. Changing the mode replaces it."""

    def __init__(self, rate: int, settings: Settings, latency: str) -> None:
        self.engine = BlockEngine(rate, _CHANNELS, settings, latency)
        self.block = zeros(_BLOCK_FRAMES, _CHANNELS)
        self.output_rows = track_rows("mix")
        self.mix = zeros(len(self.output_rows), _BLOCK_FRAMES, _CHANNELS)
        self.fade_in = Fade(rate, _FADE_SECONDS)
        self.fade_out = Fade(rate, _FADE_SECONDS)
        self.fade_out.level = 1.0
        host_controls = controls_for(settings)
        host_index = {control.symbol: index for index, control in enumerate(host_controls)}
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
        return Instance.process, (self._numba_type_, *[_FLOAT_POINTER] * 5, *[types.int64] * 3)

    @kernel
    def process(
        self,
        values: Any,
        left: Any,
        right: Any,
        left_out: Any,
        right_out: Any,
        frames: int,
        is_fading_in: int,
        is_fading_out: int,
    ) -> int:
        """Process one of the host's blocks.

        The first five arguments are C pointers to floats: the controls' values, the two inputs and
        the two outputs. An output may be the same buffer as an input.

        At a change of latency mode, the old instance fades its output out and returns 1 once that
        is silent. The new one then fades its input in.
        """
        block = self.block
        mix = self.mix
        self.read_controls(values)
        for start in range(0, frames, _BLOCK_FRAMES):
            count = min(_BLOCK_FRAMES, frames - start)
            for n in range(count):
                gain = self.fade_in.gain(True) if is_fading_in else 1.0
                block[n, 0], block[n, 1] = left[start + n] * gain, right[start + n] * gain
            self.engine.run(block[:count], mix, self.output_rows)
            for n in range(count):
                gain = self.fade_out.gain(not is_fading_out)
                left_out[start + n], right_out[start + n] = mix[0, n, 0] * gain, mix[0, n, 1] * gain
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
