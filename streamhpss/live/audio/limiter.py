"""The peak limiter before the speakers."""

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State

# The hold outlasts half a cycle of the lowest bass, so a steady tone is attenuated, not distorted.
_HOLD_SECONDS = 0.05
_RELEASE_SECONDS = 0.15
# The release aims just above unity gain, since it would otherwise never quite arrive.
_RELEASE_TARGET = 1.001
# A limited peak this close to full scale starts the hold again.
_HOLD_THRESHOLD = 0.98


class Limiter(State):
    """Its attack is instant, so it adds no delay. A signal below full scale passes unchanged."""

    def __init__(self, rate: int) -> None:
        self.gain = 1.0
        self.hold_frames = round(_HOLD_SECONDS * rate)
        self.hold_left = 0
        self.release_rate = 1 / (_RELEASE_SECONDS * rate)

    @inlined
    def next_gain(self, peak: float) -> float:
        """The gain for the next frame, whose largest absolute sample is ``peak``."""
        self.hold_left -= 1
        if self.hold_left < 0:
            self.gain = min(self.gain + (_RELEASE_TARGET - self.gain) * self.release_rate, 1.0)
        if peak * self.gain > _HOLD_THRESHOLD and self.gain < 1:
            self.hold_left = self.hold_frames
        if peak * self.gain > 1:
            self.gain = 1 / peak
            self.hold_left = self.hold_frames
        return self.gain
