"""Fading in, out and across without a click."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State


def fade_out(frames: int) -> Floats:
    """Raised-cosine gains from one to zero, (frames, 1). They and their reverse sum to one."""
    return np.cos(np.linspace(0, np.pi / 2, frames, dtype=np.float32))[:, None] ** 2


def crossfade(old: Floats, new: Floats, gains: Floats | None = None) -> None:
    """Crossfade from ``old`` into the start of ``new``, in place. Both are (..., frames, channels).

    ``gains`` apply to ``old``. By default it fades out over the length of the shorter array.
    """
    count = min(old.shape[-2], new.shape[-2])
    gains = fade_out(count + 2)[1:-1] if gains is None else gains[:count]
    start = new[..., : len(gains), :]
    start += gains * (old[..., : len(gains), :] - start)


class Fade(State):
    """A smoothstep gain ramp of ``seconds``. It starts at zero, and ends at exactly one."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.level = 0.0
        self.step = 1 / (rate * seconds)

    @inlined
    def gain(self, is_open: bool) -> float:
        """Advance by one sample, towards one if ``is_open`` and else towards zero."""
        self.level = level = min(max(self.level + (self.step if is_open else -self.step), 0.0), 1.0)
        return level * level * (3 - 2 * level)
