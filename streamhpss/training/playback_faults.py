"""Augmentations for what can happen to a finished mix: volume changes, and a DC offset."""

import numpy as np

from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform, pick, rms

_MAX_CHANGE_DB = 42


def volume_changes(rng: Rng, length: int) -> Sound:
    """A gain for each sample, with one to three steps or fades."""
    knots = [0.0]
    levels = [0.0]
    for start in np.sort(rng.uniform(0, length, pick(rng, (1, 1, 2, 3)))):
        seconds = log_uniform(rng, *pick(rng, ((1e-4, 0.05), (1e-4, 0.05), (0.1, 5))))
        start = max(start, knots[-1] + 1)
        knots += [start, start + seconds * RATE]
        # The level usually returns towards where it began.
        falls = rng.random() < (0.65 if levels[-1] == 0 else 0.8 if levels[-1] > 0 else 0.2)
        change = rng.uniform(5, _MAX_CHANGE_DB)
        levels += [levels[-1], levels[-1] + (-change if falls else change)]
    curve = np.interp(np.arange(length), knots, levels).astype(np.float32)
    return np.exp(curve * np.float32(np.log(10) / 20))


def dc_offset(rng: Rng, mixture: Sound) -> Sound:
    """A DC offset, (channels or 1, 1), which may be as large as the sound."""
    offsets = rng.uniform(-1, 1, (pick(rng, (1, len(mixture))), 1))
    return (offsets * log_uniform(rng, 0.03, 1.5) * rms(mixture[0])).astype(np.float32)
