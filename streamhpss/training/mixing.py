"""Mixing and mastering a new song from the library, as a record might have been."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import signal

from streamhpss.training.arrangement import arrange, drop_out
from streamhpss.training.library import Library
from streamhpss.training.stereo import imaged
from streamhpss.training.studio import effects
from streamhpss.training.studio.rooms import Room
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decibels,
    left_right,
    log_uniform,
    peak,
    pick,
    rms,
)

_TAPE_SPEEDS = (0.83, 1.2)
# The drums' level against the rest, in dB: the lowest, the likeliest and the highest.
_DRUM_LEVELS = (-16, -4, 7)
# The chances that a mix...
_IS_IN_A_HALL = 0.05
_DUCKS_UNDER_THE_DRUMS = 0.06
_IS_COMPRESSED = 0.35
_IS_LIMITED = 0.22
_IS_CLIPPED = 0.1


class Mix(NamedTuple):
    """(channels, samples) each. ``genre`` is None unless the mix is of just one."""

    drums: Sound
    rest: Sound
    genre: str | None = None


@functools.cache
def _brick_wall(hertz: int) -> list[np.ndarray]:
    return list(signal.ellip(8, 0.5, 90, hertz, fs=RATE, output="sos"))


def band_limit(rng: Rng) -> int:
    """Where a mix's spectrum ends, in hertz."""
    return pick(rng, (3700, 5200, 7400, 7600, 7800, 10_500, 14_000, 15_500, *[RATE // 2] * 20))


def _drum_tone(rng: Rng) -> list[np.ndarray]:
    return [
        effects.bell(rng.uniform(45, 80), rng.uniform(-5, 7), rng.uniform(0.7, 1.6)),
        effects.bell(rng.uniform(7000, 15_000), rng.uniform(-6, 9), 0.5),
        *effects.bells(rng, 1, 6),
    ]


def _rest_tone(rng: Rng) -> list[np.ndarray]:
    # Engineers often clear the lowest octaves for the kick.
    if rng.random() < 0.45:
        return effects.butterworth(rng.uniform(25, 85), "high") + effects.bells(rng, 2, 5)
    return effects.bells(rng, 2, 5) + effects.bells(rng, 1, 6, highest=300)


def _in_a_hall(rng: Rng, drums: Sound, rest: Sound) -> tuple[Sound, Sound]:
    hall = Room(rng, log_uniform(rng, 0.3, 2.5), len(drums))
    wet_drums, wet_rest = hall.wet(drums[0]), hall.wet(rest[0])
    gain = np.float32(decibels(rng, -14, 4) * rms(drums + rest) / rms(wet_drums + wet_rest))
    return drums + gain * wet_drums, rest + gain * wet_rest


def _master_gain(rng: Rng, mixture: Sound) -> Sound | None:
    """What a compressor, a limiter and a clipper do to (channels, samples), as a gain."""
    is_compressed, is_limited, is_clipped = rng.random(3) < (
        _IS_COMPRESSED,
        _IS_LIMITED,
        _IS_CLIPPED,
    )
    if not (is_compressed or is_limited or is_clipped) or not mixture.any():
        return None
    loudest = np.abs(mixture).max(axis=0)
    gain = effects.compressor_gain(rng, loudest) if is_compressed else np.ones_like(loudest)
    if is_limited:
        ceiling = rms(loudest * gain) * decibels(rng, 2, 11)
        gain *= effects.gain_curve(loudest * gain, ceiling, 1.0, 5e-5, log_uniform(rng, 0.01, 0.2))
    if not is_clipped:
        return gain
    limited = mixture * gain
    ceiling = min(rms(loudest * gain) * decibels(rng, 2, 11), peak(limited))
    return gain * effects.clipping_gain(limited, ceiling, is_hard=rng.random() < 0.5)


def mix(
    rng: Rng, library: Library, length: int, highest: int = RATE // 2, genre: str | None = None
) -> Mix:
    """``length`` samples with next to nothing above ``highest`` hertz, of ``genre`` if given."""
    speed = log_uniform(rng, *_TAPE_SPEEDS)
    drums, rest, genre, is_sparse = arrange(rng, library, int(length * speed) + 8, genre)
    shared_tone = effects.bells(rng, 1, 6) + (_brick_wall(highest) if highest < RATE // 2 else [])

    def played(layer: Sound, tone: list[np.ndarray]) -> Sound:
        if not layer.any():
            return np.zeros((len(layer), length), np.float32)
        planes = np.stack([effects.varispeed(plane, 0.0, speed, length) for plane in layer])
        polarity = np.array([pick(rng, (-1, 1))] * 3 + [1] * 3)
        return effects.filtered(planes, [tone[0] * polarity, *tone[1:], *shared_tone])

    drums = played(drums, _drum_tone(rng))
    rest = played(rest, _rest_tone(rng))
    if len(drums) == 2:
        drums, rest = imaged(rng, drums, rest)
    if drums.any() and rest.any():
        level = rng.triangular(*_DRUM_LEVELS) + (2 if is_sparse else 0)
        rest *= np.float32(rms(drums) / rms(rest) / 10 ** (level / 20))
        for layer, chance in ((drums, 0.06), (rest, 0.03)):
            if rng.random() < chance:
                drop_out(rng, layer)
    if drums.any() and rng.random() < _DUCKS_UNDER_THE_DRUMS:
        rest *= effects.compressor_gain(rng, drums[0])
    if rng.random() < _IS_IN_A_HALL:
        drums, rest = _in_a_hall(rng, drums, rest)
    drums, rest = left_right(drums), left_right(rest)
    if (gain := _master_gain(rng, drums + rest)) is not None:
        drums *= gain
        rest *= gain
    return Mix(drums, rest, genre)
