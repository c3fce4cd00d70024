"""Where the parts of a mix sit in the stereo field. Sounds are mid and side.

On most records the drums are narrow and in the middle, and a network should make use of that. But
on some they are not, and it must then not lose them.
"""

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decibels,
    left_right,
    log_uniform,
    pick,
    pick_weighted,
    rms,
)

# How far from the middle a mono part may be panned.
_PANS = {"drums": 0.15, "bass": 0.05, "vocals": 0.3, "other": 1.0}
# For each role: the chance that a mono part gets a delayed copy in the side channel, the range of
# its level in dB, and its longest delay in seconds.
_SIDES = {
    "drums": (0.75, (-20, -3), 0.03),
    "bass": (0.15, (-24, -8), 0.03),
    "vocals": (0.8, (-20, -7), 0.12),
    "other": (0.6, (-10, 1), 0.06),
}
# The weights of a random choice of stereo image, for the drums and for the whole mix.
_DRUM_IMAGES = {"as they are": 66, "wide": 17, "off centre": 8, "delayed": 5, "out of phase": 4}
_MIX_IMAGES = {"as it is": 80, "narrow": 7, "delayed": 7, "off centre": 4, "flipped": 2}


def widened(rng: Rng, sound: Sound, role: str) -> Sound:
    """Make a mono part stereo: pan it, and perhaps add a delayed copy to the side."""
    chance, levels, max_delay = _SIDES[role]
    position = _PANS[role] * rng.uniform(-1, 1)
    if rng.random() >= chance:
        return effects.pan(sound, position)
    lowest = log_uniform(rng, 100, 3000) if role == "drums" else log_uniform(rng, 30, 300)
    delayed = effects.delayed(sound, int(log_uniform(rng, max_delay / 20, max_delay) * RATE))
    placed = effects.pan(sound, position * rng.random() ** 2)
    placed[1] += np.float32(decibels(rng, *levels)) * effects.cut(delayed, lowest, "high", order=1)
    return placed


def _rotated(sound: Sound, angle: float) -> Sound:
    """Rotate mid and side. 45 degrees moves the centre to one side, and 90 puts it out of phase."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin], [sin, cos]], np.float32) @ sound


def _with_a_delayed_channel(sound: Sound, channel: int, samples: int) -> Sound:
    channels = left_right(sound)
    channels[channel] = effects.delayed(channels[channel], samples)
    return left_right(channels) * np.float32(0.5)


def _channel_delay(rng: Rng) -> int:
    return int(RATE * pick(rng, (log_uniform(rng, 1e-4, 0.03), rng.uniform(0.002, 0.03))))


def _drum_image(rng: Rng, drums: Sound) -> Sound:
    image = pick_weighted(rng, _DRUM_IMAGES)
    if image == "wide":
        delayed = effects.delayed(drums[0], int(log_uniform(rng, 0.001, 0.04) * RATE))
        side = drums[1] * np.float32(decibels(rng, 0, 12))
        side += np.float32(decibels(rng, -20, 0)) * effects.equalise(rng, delayed)
        side *= np.float32(min(1, 1.2 * rms(drums[0]) / rms(side)))
        return np.stack([drums[0], side])
    if image == "off centre":
        return _rotated(drums, rng.uniform(-1, 1) * np.pi / 4)
    if image == "delayed":
        return _with_a_delayed_channel(drums, pick(rng, (0, 1)), _channel_delay(rng))
    if image == "out of phase":
        return _rotated(drums, rng.uniform(1, 3) * np.pi / 4)
    return drums


def with_stereo_image(rng: Rng, drums: Sound, rest: Sound) -> tuple[Sound, Sound]:
    """Give the drums, and then the whole mix, a random stereo image, which may be unusual."""
    drums = _drum_image(rng, drums)
    rest[1] *= np.float32(decibels(rng, *((-20, -4) if rng.random() < 0.1 else (-3, 4))))
    image = pick_weighted(rng, _MIX_IMAGES)
    if image == "narrow":
        gains = np.array([[1], [decibels(rng, -30, -4)]], np.float32)
        return drums * gains, rest * gains
    if image == "delayed":
        channel = pick(rng, (0, 1))
        samples = _channel_delay(rng)
        return (
            _with_a_delayed_channel(drums, channel, samples),
            _with_a_delayed_channel(rest, channel, samples),
        )
    if image in ("off centre", "flipped"):
        angle = np.pi / 2 if image == "flipped" else rng.uniform(-0.6, 0.6)
        return _rotated(drums, angle), _rotated(rest, angle)
    return drums, rest
