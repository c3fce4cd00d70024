"""One running plug-in: the block engine between a host's buffers and controls."""

from typing import Any

import numpy as np
from numba import types

from streamhpss.dsp.fades import Fade
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, zeros
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.mixer import MIX
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LIVE_PARAMETERS
from streamhpss.plugin.controls import controls_for

_BLOCK, _FADE_SECONDS = 256, 0.005
# Hosts pass values through a scale of 0 to 1, from which a default comes back a little off.
_ROUNDING = 1e-4
_SAMPLES = types.CPointer(types.float32)


class Instance(State):
    """For one rate and one latency mode. Another mode takes another instance."""

    def __init__(self, rate: int, settings: Settings, latency: str) -> None:
        self.engine = BlockEngine(rate, 2, settings, latency)
        self.block, self.mix = zeros(_BLOCK, 2), zeros(1, _BLOCK, 2)
        self.entering, self.leaving = Fade(rate, _FADE_SECONDS), Fade(rate, _FADE_SECONDS)
        self.leaving.level = 1.0
        shown = controls_for(settings)
        numbers = {control.symbol: number for number, control in enumerate(shown)}
        # All of these are in the engine's order.
        self.numbers = np.array([numbers[name] for name in LIVE_PARAMETERS])
        controls = [shown[number] for number in self.numbers]
        self.lows = np.array([control.low for control in controls], float)
        self.highs = np.array([control.high for control in controls], float)
        self.defaults = np.array([control.default for control in controls], float)
        self.is_level = np.array([control.unit == "dB" for control in controls])
        self.is_switch = np.array([control.is_switch for control in controls])

    @property
    def target(self) -> tuple[Any, tuple[Any, ...]]:
        """`process`, and the kinds of its arguments."""
        return Instance.process, (self._numba_type_, *[_SAMPLES] * 5, *[types.int64] * 3)

    @kernel
    def process(
        self,
        values: Any,
        left: Any,
        right: Any,
        left_out: Any,
        right_out: Any,
        frames: int,
        follows_another: int,
        is_leaving: int,
    ) -> int:
        """The first five are C's pointers to floats, and an output may be an input.

        An instance that ``follows_another`` fades its input in. One that ``is_leaving`` fades its
        output out, and gives 1 once that is silent.
        """
        block, mix = self.block, self.mix
        self.take_controls(values)
        for start in range(0, frames, _BLOCK):
            count = min(_BLOCK, frames - start)
            for n in range(count):
                gain = self.entering.gain(True) if follows_another else 1.0
                block[n, 0], block[n, 1] = left[start + n] * gain, right[start + n] * gain
            self.engine.run(block[:count], mix, MIX, False)
            for n in range(count):
                gain = self.leaving.gain(not is_leaving)
                left_out[start + n], right_out[start + n] = mix[0, n, 0] * gain, mix[0, n, 1] * gain
        return int(self.leaving.level == 0)

    @inlined
    def take_controls(self, values: Any) -> None:
        controls = self.engine.piece.controls
        for place in range(len(controls)):
            value, low = float(values[self.numbers[place]]), self.lows[place]
            if np.isnan(value) or abs(value - self.defaults[place]) < _ROUNDING:
                value = self.defaults[place]
            value = min(max(value, low), self.highs[place])
            if self.is_switch[place]:
                value = 1.0 if value >= 0.5 else 0.0
            elif self.is_level[place] and value < low + _ROUNDING:
                value = -np.inf
            controls[place] = value
