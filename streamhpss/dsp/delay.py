"""Holding frames back, so that a stream can look ahead."""

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State, zeros


class FrameDelay(State):
    """The last ``steps + 1`` frames of a shape; zeros at first."""

    def __init__(self, steps: int, *shape: int) -> None:
        self.frames, self.slot = zeros(steps + 1, *shape), 0

    @inlined
    def advance(self) -> Floats:
        """Drop the oldest frame, and give the buffer for the newest."""
        self.slot = (self.slot + 1) % len(self.frames)
        return self.frames[self.slot]

    @inlined
    def delayed(self, later: int) -> Floats:
        """The frame ``later`` frames after the oldest. With no delay, that is the newest."""
        return self.frames[(self.slot + 1 + later) % len(self.frames)]
