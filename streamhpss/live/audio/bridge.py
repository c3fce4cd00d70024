"""Joining an input stream to an output stream that runs on another clock.

On a sound server, PortAudio's own full duplex spins at full load and drops sound whenever its two
sides are out of step. So each side gets its own stream, with a small reserve between them.
"""

from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.routine import frames_at
from streamhpss.dsp.state import State, zeros
from streamhpss.live.audio.callback import Callback, portaudio_callback
from streamhpss.live.audio.ring import COUNTS, Ring

_BLOCK, _RING_SECONDS, _LARGEST_RESERVE_SECONDS = 16_384, 4, 0.25
# Input comes in bursts, so the reserve is the least that waited during a while: at a start, and
# later.
_SETTLING_SECONDS, _WATCH_SECONDS = 0.1, 2


class Bridge(State):
    """It keeps about ``reserve`` frames in hand, and half as many again after each drop-out.

    Drift is made up by stretching or squeezing a block by one frame, which leaves no step. What
    piles up while the output stalls is dropped, as the sound has had a gap anyway: at once where
    it is more than any burst of input, and otherwise when it has lasted through a watch.
    """

    def __init__(self, callback: Callback, seconds: float) -> None:
        rate, inputs = callback.rate, callback.inputs
        self.callback = callback
        self.ring = Ring(zeros(_RING_SECONDS * rate * inputs), np.zeros(COUNTS, np.int64), inputs)
        self.taken, self.source = zeros(_BLOCK + 1, inputs), zeros(_BLOCK, inputs)
        self.reserve, self.largest = round(seconds * rate), round(_LARGEST_RESERVE_SECONDS * rate)
        self.is_flowing, self.excess, self.settling = False, 0, round(_SETTLING_SECONDS * rate)
        self.least, self.watched, self.watch = 0, 0, _WATCH_SECONDS * rate
        self.least_before = 0

    def c_functions(self) -> tuple[Any, Any]:
        """For the input stream and the output stream."""
        return portaudio_callback(_hear, self), portaudio_callback(_play, self)

    @kernel
    def hear(self, source: Floats) -> None:
        self.ring.put(source)

    @kernel
    def play(self, out: Floats, is_late: bool) -> None:
        for start in range(0, len(out), _BLOCK):
            block = out[start : start + _BLOCK]
            source = self.source[: len(block)]
            ran_dry = self.fill(source)
            self.callback.run(source, block, is_late or ran_dry)

    @inlined
    def fill(self, source: Floats) -> bool:
        """Say whether the input has just run dry."""
        ring, count = self.ring, len(source)
        spare = len(ring.frames) - ring.room() - count
        ran_dry = self.is_flowing and spare < 1
        if ran_dry:
            self.reserve = min(self.reserve * 3 // 2, self.largest)
        if ran_dry or (self.is_flowing and spare > self.reserve + self.largest):
            self.is_flowing, self.watched = False, 0
        if not self.is_flowing:
            spare = self.settle(spare, count)
        if self.is_flowing:
            self.stretch(source, self.slip(spare, count))
        else:
            source[:] = 0
        return ran_dry

    @inlined
    def settle(self, spare: int, count: int) -> int:
        """Watch the bursts for a moment, and then drop all that the reserve does not need."""
        ahead = spare - self.watched
        self.least = min(self.least, ahead) if self.watched else ahead
        stale = self.least + self.watched - self.reserve
        self.watched += count
        if self.watched < self.settling + self.reserve:
            return spare
        self.is_flowing, self.watched, self.excess = stale >= 0, 0, 0
        self.drop(stale)
        self.least, self.least_before = spare - stale, self.reserve
        return self.least

    @inlined
    def drop(self, frames: int) -> None:
        for left in range(frames, 0, -_BLOCK):
            self.ring.take(self.taken[: min(left, _BLOCK)])

    @inlined
    def slip(self, spare: int, count: int) -> int:
        """How many frames more than ``count`` to take: -1, 0 or 1."""
        self.least, self.watched = min(self.least, spare), self.watched + count
        if self.watched > self.watch:
            least, before, reserve = self.least, self.least_before, self.reserve
            if least > max(4 * reserve, before + reserve // 2):
                self.drop(least - reserve)
                least = reserve
            # One late burst is no drift.
            is_short = max(least, before) < reserve // 2
            self.excess = least - reserve // 2 if is_short else max(least - 4 * reserve, 0)
            self.least, self.least_before, self.watched = len(self.ring.frames), least, 0
        step = np.sign(self.excess) if count > 1 else 0
        self.excess -= step
        return step

    @inlined
    def stretch(self, source: Floats, step: int) -> None:
        taken, count = self.taken, len(source)
        self.ring.take(taken[: count + step] if step else source)
        for n in range(count if step else 0):
            place = n * (count + step - 1) / (count - 1)
            first = int(place)
            second, share = min(first + 1, count + step - 1), place - first
            for channel in range(source.shape[1]):
                here = taken[first, channel]
                source[n, channel] = here + (taken[second, channel] - here) * share


def _hear(source: Any, _out: Any, frames: int, _time: Any, _trouble: int, bridge: Bridge) -> int:
    bridge.hear(frames_at(source, frames, bridge.callback.inputs))
    return 0


def _play(_source: Any, out: Any, frames: int, _time: Any, trouble: int, bridge: Bridge) -> int:
    bridge.play(frames_at(out, frames, bridge.callback.outputs), trouble != 0)
    return 0
