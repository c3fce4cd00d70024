"""Mixing and mastering a new song from the library, as a record might have been."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import signal

from streamhpss.training.arrangement import arrange, drop_out
from streamhpss.training.library import Library
from streamhpss.training.stereo import with_stereo_image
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
_P_IS_IN_A_HALL = 0.05
_P_DUCKS_UNDER_THE_DRUMS = 0.06
_P_IS_COMPRESSED = 0.35
_P_IS_LIMITED = 0.22
_P_IS_CLIPPED = 0.1


class Mix(NamedTuple):
    """Each sound is (channels, samples). ``genre`` is None unless all stems share one."""

    drums: Sound
    rest: Sound
    genre: str | None = None


@functools.cache
def _brick_wall(hertz: int) -> list[np.ndarray]:
    """A steep elliptic low-pass, as second-order sections."""
    return list(signal.ellip(N=8, rp=0.5, rs=90, Wn=hertz, fs=RATE, output="sos"))


def band_limit(rng: Rng) -> int:
    """Draw a mix's highest frequency in hertz, as low sample rates and codecs limit it."""
    return pick(rng, (3700, 5200, 7400, 7600, 7800, 10_500, 14_000, 15_500, *[RATE // 2] * 20))


def _drum_eq(rng: Rng) -> list[np.ndarray]:
    return [
        effects.bell(rng.uniform(45, 80), rng.uniform(-5, 7), rng.uniform(0.7, 1.6)),
        effects.bell(rng.uniform(7000, 15_000), rng.uniform(-6, 9), q=0.5),
        *effects.bells(rng, count=1, depth_db=6),
    ]


def _rest_eq(rng: Rng) -> list[np.ndarray]:
    # Engineers often clear the lowest octaves for the kick.
    if rng.random() < 0.45:
        return effects.butterworth(rng.uniform(25, 85), "high") + effects.bells(
            rng, count=2, depth_db=5
        )
    return effects.bells(rng, count=2, depth_db=5) + effects.bells(
        rng, count=1, depth_db=6, highest=300
    )


def _in_a_hall(rng: Rng, drums: Sound, rest: Sound) -> tuple[Sound, Sound]:
    hall = Room(rng, log_uniform(rng, 0.3, 2.5), len(drums))
    wet_drums, wet_rest = hall.wet(drums[0]), hall.wet(rest[0])
    gain = np.float32(decibels(rng, -14, 4) * rms(drums + rest) / rms(wet_drums + wet_rest))
    return drums + gain * wet_drums, rest + gain * wet_rest


def _master_gain(rng: Rng, mixture: Sound) -> Sound | None:
    """The gain for each sample of a random compressor, limiter and clipper, or None for none.

    Applied to the drums and the rest alike, it leaves them adding up to the mastered mix.
    """
    is_compressed, is_limited, is_clipped = rng.random(3) < (
        _P_IS_COMPRESSED,
        _P_IS_LIMITED,
        _P_IS_CLIPPED,
    )
    if not (is_compressed or is_limited or is_clipped) or not mixture.any():
        return None
    loudest = np.abs(mixture).max(axis=0)
    gain = effects.compressor_gain(rng, loudest) if is_compressed else np.ones_like(loudest)
    if is_limited:
        ceiling = rms(loudest * gain) * decibels(rng, 2, 11)
        gain *= effects.gain_curve(
            loudest * gain, ceiling, slope=1.0, attack=5e-5, release=log_uniform(rng, 0.01, 0.2)
        )
    if not is_clipped:
        return gain
    limited = mixture * gain
    ceiling = min(rms(loudest * gain) * decibels(rng, 2, 11), peak(limited))
    return gain * effects.clipping_gain(limited, ceiling, is_hard=rng.random() < 0.5)


def mix(
    rng: Rng, library: Library, length: int, highest: int = RATE // 2, genre: str | None = None
) -> Mix:
    """A random mix of ``length`` samples, low-passed at ``highest`` hertz.

    With a ``genre``, all its stems come from songs of that genre.
    """
    speed = log_uniform(rng, *_TAPE_SPEEDS)
    drums, rest, genre, is_sparse = arrange(rng, library, int(length * speed) + 8, genre)
    shared_eq = effects.bells(rng, count=1, depth_db=6) + (
        _brick_wall(highest) if highest < RATE // 2 else []
    )

    def resampled_and_equalised(layer: Sound, eq: list[np.ndarray]) -> Sound:
        if not layer.any():
            return np.zeros((len(layer), length), np.float32)
        channels = np.stack(
            [effects.varispeed(channel, start=0.0, speed=speed, length=length) for channel in layer]
        )
        # Negating the first filter's numerator inverts the layer's polarity.
        polarity = np.array([pick(rng, (-1, 1))] * 3 + [1] * 3)
        return effects.filtered(channels, [eq[0] * polarity, *eq[1:], *shared_eq])

    drums = resampled_and_equalised(drums, _drum_eq(rng))
    rest = resampled_and_equalised(rest, _rest_eq(rng))
    if len(drums) == 2:
        drums, rest = with_stereo_image(rng, drums, rest)
    if drums.any() and rest.any():
        level = rng.triangular(*_DRUM_LEVELS) + (2 if is_sparse else 0)
        rest *= np.float32(rms(drums) / rms(rest) / 10 ** (level / 20))
        for layer, chance in ((drums, 0.06), (rest, 0.03)):
            if rng.random() < chance:
                drop_out(rng, layer)
    if drums.any() and rng.random() < _P_DUCKS_UNDER_THE_DRUMS:
        rest *= effects.compressor_gain(rng, drums[0])
    if rng.random() < _P_IS_IN_A_HALL:
        drums, rest = _in_a_hall(rng, drums, rest)
    drums, rest = left_right(drums), left_right(rest)
    if (gain := _master_gain(rng, drums + rest)) is not None:
        drums *= gain
        rest *= gain
    return Mix(drums, rest, genre)
