"""Fading in, out and across without a click."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State


def fade_out(frames: int) -> Floats:
    """Gains from one to zero, (frames, 1). With their mirror image they sum to one."""
    return np.cos(np.linspace(0, np.pi / 2, frames, dtype=np.float32))[:, None] ** 2


def crossfade(old: Floats, new: Floats, gains: Floats | None = None) -> None:
    """Let the start of ``new`` take over from ``old``, in place. Frames are the last axis but one.

    ``gains`` are those of ``old``; by default it fades out over all that the two share.
    """
    count = min(old.shape[-2], new.shape[-2])
    gains = fade_out(count + 2)[1:-1] if gains is None else gains[:count]
    start = new[..., : len(gains), :]
    start += gains * (old[..., : len(gains), :] - start)


class Fade(State):
    """Starts silent. Fully open, its gain is exactly one."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.level, self.step = 0.0, 1 / (rate * seconds)

    @inlined
    def gain(self, is_open: bool) -> float:
        """For the next frame."""
        self.level = level = min(max(self.level + (self.step if is_open else -self.step), 0.0), 1.0)
        return level * level * (3 - 2 * level)
