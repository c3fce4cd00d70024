"""A jitter buffer between an input stream and an output stream that run on different clocks.

On a sound server, PortAudio's own full-duplex stream spins at full load and drops sound whenever
its two sides are out of step. So each side gets a stream of its own, and this joins them.
"""

from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.routine import frames_at
from streamhpss.dsp.state import State, zeros
from streamhpss.live.audio.callback import CONTINUE, Callback, portaudio_callback
from streamhpss.live.audio.ring import COUNTERS, Ring

_MAX_BLOCK = 16_384
_RING_SECONDS = 4
_MAX_TARGET_SECONDS = 0.25
# Input comes in bursts, so the buffer's level is taken as its minimum over a window. A short window
# serves while the buffer fills, and a longer one while it runs.
_FILL_WINDOW_SECONDS = 0.1
_RUN_WINDOW_SECONDS = 2
# Drift is corrected when the level is above this multiple of the target, or below half of it.
_HIGH_WATER = 4


class Bridge(State):
    """Keeps about ``target`` frames buffered, and raises that by half after each underrun.

    Clock drift is corrected by resampling a block by one frame, which makes no click. Input that
    piles up while the output stalls is dropped, since the sound has had a gap anyway. That happens
    at once if it is more than any burst could explain, and otherwise after a whole window.
    """

    def __init__(self, callback: Callback, target_seconds: float) -> None:
        rate = callback.rate
        inputs = callback.inputs
        self.callback = callback
        samples = zeros(_RING_SECONDS * rate * inputs)
        self.ring = Ring(samples, np.zeros(COUNTERS, np.int64), width=inputs)
        self.scratch = zeros(_MAX_BLOCK + 1, inputs)
        self.input_block = zeros(_MAX_BLOCK, inputs)
        self.is_running = False
        # The other members are numbers of frames.
        self.target = round(target_seconds * rate)
        self.max_target = round(_MAX_TARGET_SECONDS * rate)
        self.fill_window = round(_FILL_WINDOW_SECONDS * rate)
        self.run_window = _RUN_WINDOW_SECONDS * rate
        self.window_elapsed = 0
        self.min_level = 0
        self.previous_min_level = 0
        # The drift that is still to be corrected: positive if too much is buffered.
        self.drift = 0

    def c_functions(self) -> tuple[Any, Any]:
        """The callbacks of the input stream and of the output stream."""
        return portaudio_callback(_input_callback, self), portaudio_callback(_output_callback, self)

    @kernel
    def write_input(self, source: Floats) -> None:
        self.ring.write(source)

    @kernel
    def render_output(self, out: Floats, had_xrun: bool) -> None:
        for start in range(0, len(out), _MAX_BLOCK):
            block = out[start : start + _MAX_BLOCK]
            source = self.input_block[: len(block)]
            had_underrun = self.read_input(source)
            self.callback.run(source, block, had_xrun or had_underrun)

    @inlined
    def read_input(self, source: Floats) -> bool:
        """Fill ``source`` with input, or with silence while the buffer fills. True on underrun."""
        count = len(source)
        # What will be left in the buffer after this block.
        level = len(self.ring.frames) - self.ring.room() - count
        is_underrun = self.is_running and level < 1
        if is_underrun:
            self.target = min(self.target * 3 // 2, self.max_target)
        if is_underrun or (self.is_running and level > self.target + self.max_target):
            self.is_running = False
            self.window_elapsed = 0
        if not self.is_running:
            level = self.prefill(level, count)
        if self.is_running:
            self.read_resampled(source, self.drift_correction(level, count))
        else:
            source[:] = 0
        return is_underrun

    @inlined
    def prefill(self, level: int, count: int) -> int:
        """Measure the bursts for a window, then drop what exceeds the target. Returns the level."""
        # Nothing is read meanwhile, so this is the level that reading would have left.
        projected = level - self.window_elapsed
        self.min_level = min(self.min_level, projected) if self.window_elapsed else projected
        surplus = self.min_level + self.window_elapsed - self.target
        self.window_elapsed += count
        if self.window_elapsed < self.fill_window + self.target:
            return level
        self.is_running = surplus >= 0
        self.window_elapsed = 0
        self.drift = 0
        self.drop(surplus)
        self.min_level = level - surplus
        self.previous_min_level = self.target
        return self.min_level

    @inlined
    def drop(self, frames: int) -> None:
        for left in range(frames, 0, -_MAX_BLOCK):
            self.ring.read(self.scratch[: min(left, _MAX_BLOCK)])

    @inlined
    def drift_correction(self, level: int, count: int) -> int:
        """How many frames to read beyond ``count``: -1, 0 or 1."""
        self.min_level = min(self.min_level, level)
        self.window_elapsed += count
        if self.window_elapsed > self.run_window:
            lowest = self.min_level
            previous = self.previous_min_level
            target = self.target
            # A sudden rise is a stall of the output, and not drift.
            if lowest > max(_HIGH_WATER * target, previous + target // 2):
                self.drop(lowest - target)
                lowest = target
            # One late burst is not drift either, so the level must be low for two windows.
            if max(lowest, previous) < target // 2:
                self.drift = lowest - target // 2
            else:
                self.drift = max(lowest - _HIGH_WATER * target, 0)
            self.min_level = len(self.ring.frames)
            self.previous_min_level = lowest
            self.window_elapsed = 0
        extra = np.sign(self.drift) if count > 1 else 0
        self.drift -= extra
        return extra

    @inlined
    def read_resampled(self, source: Floats, extra: int) -> None:
        """Read ``extra`` frames more than ``source`` holds, and interpolate linearly to fit."""
        scratch = self.scratch
        count = len(source)
        self.ring.read(scratch[: count + extra] if extra else source)
        for n in range(count if extra else 0):
            position = n * (count + extra - 1) / (count - 1)
            before = int(position)
            after = min(before + 1, count + extra - 1)
            fraction = position - before
            for channel in range(source.shape[1]):
                sample = scratch[before, channel]
                source[n, channel] = sample + (scratch[after, channel] - sample) * fraction


def _input_callback(
    source: Any, _out: Any, frames: int, _time: Any, _xrun_flags: int, bridge: Bridge
) -> int:
    bridge.write_input(frames_at(source, frames, bridge.callback.inputs))
    return CONTINUE


def _output_callback(
    _source: Any, out: Any, frames: int, _time: Any, xrun_flags: int, bridge: Bridge
) -> int:
    bridge.render_output(frames_at(out, frames, bridge.callback.outputs), xrun_flags != 0)
    return CONTINUE
