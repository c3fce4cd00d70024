"""Synthetic reverberation, from a drum booth to a concert hall."""

import numpy as np
from scipy import signal

from streamhpss.training.studio import effects
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decay,
    log_uniform,
    rms,
    times,
    white_noise,
)

# A decay of 60 dB takes this many time constants: ln(1000).
_TIME_CONSTANTS = 6.9
_LONGEST_RESPONSE = 2.2
_EARLY_REFLECTIONS = 8


class Room:
    """A random impulse response with no direct sound, for the mid and perhaps the side.

    ``seconds`` is the reverberation time (RT60) of the middle frequencies. The highs decay sooner.
    """

    def __init__(self, rng: Rng, seconds: float, channels: int = 1) -> None:
        time = times(min(1.2 * seconds, _LONGEST_RESPONSE))
        lows, middles, highs = (
            decay(time, seconds * ratio / _TIME_CONSTANTS)
            for ratio in (rng.uniform(0.7, 1.6), 1, rng.uniform(0.3, 0.9))
        )
        low_edge = rng.uniform(120, 300)
        high_edge = log_uniform(rng, 500, 4000)
        brightness = rng.uniform(0.05, 0.4)
        pre_delay = int(log_uniform(rng, 0.002, 0.04) * RATE)
        # Engineers cut the lows of a reverb send, but a real room keeps them.
        eq = effects.butterworth(log_uniform(rng, 15, 300), "high", order=1) + effects.bells(
            rng, count=2, depth_db=5
        )
        self._responses = []
        for gain in (1, min(rng.uniform(0.4, 1.3), 1))[:channels]:
            noise = white_noise(rng, len(time))
            bass = effects.cut(noise, low_edge, "low", order=1)
            tail = bass * lows + (effects.cut(noise, high_edge, "low", order=1) - bass) * middles
            tail += np.float32(brightness) * noise * highs
            arrivals = rng.integers(0, min(RATE // 30, len(tail)), _EARLY_REFLECTIONS)
            tail[arrivals] += rng.normal(0, 3, _EARLY_REFLECTIONS)
            response = effects.filtered(np.pad(tail, (pre_delay, 0)), eq)
            self._responses.append(response * np.float32(gain / np.linalg.norm(response)))

    def wet(self, sound: Sound) -> Sound:
        """The reverberation of a mono sound, as (planes, samples)."""
        return signal.oaconvolve(sound[None], np.stack(self._responses), axes=1)[:, : len(sound)]


def reverberation(rng: Rng, sound: Sound, seconds: float, channels: int = 1) -> Sound:
    """The wet signal of a mono sound in a new `Room`, as loud as the dry one."""
    wet = Room(rng, seconds, channels).wet(sound)
    return wet * np.float32(rms(sound) / rms(wet))
