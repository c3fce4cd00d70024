"""What happens to a mix on its way to the fader: someone turns the volume, or adds an offset."""

import numpy as np

from streamhpss.training.studio.sound import RATE, Rng, Sound, log_uniform, pick, rms

_LARGEST_CHANGE_DB = 42


def volume_changes(rng: Rng, length: int) -> Sound:
    """A gain for each sample, with one to three steps or fades."""
    knots = [0.0]
    levels = [0.0]
    for start in np.sort(rng.uniform(0, length, pick(rng, (1, 1, 2, 3)))):
        seconds = log_uniform(rng, *pick(rng, ((1e-4, 0.05), (1e-4, 0.05), (0.1, 5))))
        start = max(start, knots[-1] + 1)
        knots += [start, start + seconds * RATE]
        # The level turns back towards where it began, more often than not.
        falls = rng.random() < (0.65 if levels[-1] == 0 else 0.8 if levels[-1] > 0 else 0.2)
        change = rng.uniform(5, _LARGEST_CHANGE_DB)
        levels += [levels[-1], levels[-1] + (-change if falls else change)]
    curve = np.interp(np.arange(length), knots, levels).astype(np.float32)
    return np.exp(curve * np.float32(np.log(10) / 20))


def offset(rng: Rng, mixture: Sound) -> Sound:
    """A constant for each channel, (channels, 1), which may be as large as the sound."""
    sizes = rng.uniform(-1, 1, (pick(rng, (1, len(mixture))), 1))
    return (sizes * log_uniform(rng, 0.03, 1.5) * rms(mixture[0])).astype(np.float32)
