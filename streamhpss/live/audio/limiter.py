"""The last stages before the speakers: fades and the limiter."""

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State

# The hold outlasts half a cycle of the lowest bass, so a steady tone is turned down, not bent.
_HOLD_SECONDS, _RELEASE_SECONDS = 0.05, 0.15


class Fade(State):
    """Starts silent. Fully open, its gain is exactly one."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.level, self.step = 0.0, 1 / (rate * seconds)

    @inlined
    def gain(self, is_open: bool) -> float:
        """For the next frame."""
        self.level = level = min(max(self.level + (self.step if is_open else -self.step), 0.0), 1.0)
        return level * level * (3 - 2 * level)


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
