"""The last stage before the speakers: fades, the limiter and the meters."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import kernel
from streamhpss.engine.mixer import DRY, HARMONIC, MIX, PERCUSSIVE

# The hold outlasts half a cycle of the lowest bass, so a steady tone is turned down, not bent.
_HOLD_SECONDS, _RELEASE_SECONDS = 0.05, 0.15


@kernel
def _fade(frames: Floats, level: float, step: float) -> float:
    for n in range(len(frames)):
        level = min(max(level + step, 0.0), 1.0)
        for channel in range(frames.shape[1]):
            frames[n, channel] *= level * level * (3 - 2 * level)
    return level


class Fade:
    """Starts silent. Fully open, it changes nothing."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.level, self._step = 0.0, 1 / (rate * seconds)

    def __call__(self, frames: Floats, is_open: bool) -> None:
        if not (is_open and self.level == 1):
            self.level = _fade(frames, self.level, self._step if is_open else -self._step)


@kernel
def _finish(
    tracks: Floats,
    count: int,
    limiter: Floats,
    hold: int,
    release: float,
    peaks: Floats,
    tape: Floats,
    out: Floats,
) -> None:
    gain, held = limiter
    channels = tracks.shape[2]
    for n in range(count):
        loudest = 0.0
        for channel in range(channels):
            loudest = max(loudest, abs(tracks[MIX, n, channel]))
        if (held := held - 1) < 0:
            gain = min(gain + (1.001 - gain) * release, 1.0)
        if loudest * gain > 0.98 and gain < 1:
            held = hold
        if loudest * gain > 1:
            gain, held = 1 / loudest, hold
        for meter, track in enumerate((DRY, HARMONIC, PERCUSSIVE, MIX)):
            for channel in range(channels):
                sample = tracks[track, n, channel]
                peaks[meter] = max(peaks[meter], abs(sample))
                tape[n, meter * channels + channel] = sample * gain if track == MIX else sample
        left, right = tape[n, 3 * channels], tape[n, 4 * channels - 1]
        if out.shape[1] == 1:
            out[n, 0] = 0.5 * (left + right)
        else:
            out[n, 0], out[n, 1] = left, right
    limiter[0], limiter[1] = gain, held


class OutputStage:
    """Limits at once, so it adds no delay, and leaves all below full scale untouched."""

    def __init__(self, rate: int, peaks: Floats) -> None:
        self._state = (
            np.array([1.0, 0.0]),
            round(_HOLD_SECONDS * rate),
            1 / (_RELEASE_SECONDS * rate),
            peaks,
        )

    def __call__(self, tracks: Floats, tape: Floats, out: Floats) -> None:
        """From the engine's tracks to the device's buffer, and side by side into ``tape``."""
        _finish(tracks, len(out), *self._state, tape, out)
