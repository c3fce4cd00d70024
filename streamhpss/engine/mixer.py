"""From the faders to two gains, and moving those without a click."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import kernel
from streamhpss.methods.settings import Settings

GLIDE_SECONDS = 0.02
# The rows of a block's tracks.
DRY, HARMONIC, PERCUSSIVE, RESIDUAL, MIX = range(5)

Gains = tuple[float, float]


def fader_gains(settings: Settings) -> Gains:
    """The gain of everything but the drums, and that of the drums."""
    if settings["bypass"]:
        return 1.0, 1.0

    def gain(stem: str, lean: float) -> float:
        level = 10 ** ((settings[f"{stem}_db"] + settings["output_db"]) / 20)
        return 0.0 if settings[f"{stem}_mute"] else level * min(1 + lean, 1)

    return gain("harmonic", -settings["balance"]), gain("percussive", settings["balance"])


@kernel
def _mix(tracks: Floats, count: int, start: Floats, target: Floats, done: int, length: int) -> None:
    for n in range(count):
        rest, drums = target[0], target[1]
        if done + n < length:
            x = (done + n) / length
            left = 1 - x * x * (3 - 2 * x)
            rest, drums = rest + (start[0] - rest) * left, drums + (start[1] - drums) * left
        for channel in range(tracks.shape[2]):
            # In this form, equal gains leave no trace of the separation.
            mixed = tracks[DRY, n, channel] * rest
            if drums != rest:
                mixed += tracks[PERCUSSIVE, n, channel] * (drums - rest)
            tracks[MIX, n, channel] = mixed


class Mixer:
    """Starts at the first gains that it is given."""

    def __init__(self, rate: int) -> None:
        self._length = self._done = round(GLIDE_SECONDS * rate)
        self._gains: Gains | None = None
        self._start, self._target = np.zeros((2, 2))

    def __call__(self, tracks: Floats, count: int, gains: Gains) -> None:
        """Fill the mix of the first ``count`` samples, on the way to ``gains``."""
        if self._gains is None:
            self._target[:] = self._gains = gains
        elif gains != self._gains:
            x = min(self._done / self._length, 1)
            self._start += (self._target - self._start) * x * x * (3 - 2 * x)
            self._target[:], self._gains, self._done = gains, gains, 0
        _mix(tracks, count, self._start, self._target, self._done, self._length)
        self._done += count
