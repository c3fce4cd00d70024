"""The last stage before the speakers."""

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State

# The hold outlasts half a cycle of the lowest bass, so a steady tone is turned down, not bent.
_HOLD_SECONDS, _RELEASE_SECONDS = 0.05, 0.15


class Limiter(State):
    """Limits at once, so it adds no delay, and leaves all below full scale untouched."""

    def __init__(self, rate: int) -> None:
        self.level, self.held = 1.0, 0
        self.hold, self.release = round(_HOLD_SECONDS * rate), 1 / (_RELEASE_SECONDS * rate)

    @inlined
    def gain(self, loudest: float) -> float:
        """For the next frame, whose largest sample is of that size."""
        self.held -= 1
        if self.held < 0:
            self.level = min(self.level + (1.001 - self.level) * self.release, 1.0)
        if loudest * self.level > 0.98 and self.level < 1:
            self.held = self.hold
        if loudest * self.level > 1:
            self.level, self.held = 1 / loudest, self.hold
        return self.level
