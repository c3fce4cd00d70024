"""A delay line for frames, with which a stream looks ahead."""

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State, zeros


class FrameDelay(State):
    """A ring buffer of the last ``steps + 1`` frames, each of ``shape``. It starts as zeros."""

    def __init__(self, steps: int, *shape: int) -> None:
        self.frames = zeros(steps + 1, *shape)
        self.slot = 0

    @inlined
    def advance(self) -> Floats:
        """Drop the oldest frame, and return the buffer to write the newest into."""
        self.slot = (self.slot + 1) % len(self.frames)
        return self.frames[self.slot]

    @inlined
    def delayed(self, later: int) -> Floats:
        """The frame ``later`` frames after the oldest. With no delay, that is the newest."""
        return self.frames[(self.slot + 1 + later) % len(self.frames)]
