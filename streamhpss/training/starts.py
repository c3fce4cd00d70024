"""Mixes that start as songs do: on a beat, and often out of a hush.

A network that has only heard mixes start in mid-note takes the first kick for a bass. After a hush
it is lost, too: all that it hears is relative to the recent level, which has just leapt.
"""

import numpy as np

from streamhpss.training.studio import effects, instruments
from streamhpss.training.studio.sound import RATE, Rng, Sound, decibels, log_uniform, pick, rms

_AT_ONCE, _HUSH_SECONDS = 0.5, (0.05, 4.0)
# Attacks are found a few milliseconds early. These odds cut that off, as in a loop.
_TRIMMED = 0.5
# The samples after an attack is found in which its true start is sought.
_ATTACK = RATE // 100


def _hush(rng: Rng, rest: Sound, level: float) -> Sound:
    """Nothing at all, a noise floor or a quiet intro. The engine skips digital silence."""
    if rng.random() < _AT_ONCE:
        return rest[:, :0]
    length = int(log_uniform(rng, *_HUSH_SECONDS) * RATE)
    if rng.random() < 0.75:
        hiss = rng.standard_normal((pick(rng, (1, len(rest))), length), dtype=np.float32)
        if rng.random() < 0.5:
            hiss = effects.cut(hiss, log_uniform(rng, 50, 2000), "low", 1)
        hiss *= np.float32(level * decibels(rng, -100, -30) / rms(hiss))
        return np.broadcast_to(hiss, (len(rest), length))
    return rest[:, -length:] * np.float32(decibels(rng, -60, -15))


def from_an_attack(rng: Rng, drums: Sound, rest: Sound, silence: int) -> tuple[Sound, Sound]:
    """``silence`` samples, perhaps a hush, and the stems from an attack in their first second on.

    Mostly the attack is a drum's. The stems come back a second shorter.
    """
    leader = pick(rng, (drums, drums, drums, rest))[0, : 2 * RATE]
    start = pick(rng, [at for at in instruments.attacks(leader) if 0 < at < RATE - _ATTACK] or [0])
    if rng.random() < _TRIMMED:
        attack = np.abs(leader[start:][:_ATTACK])
        start += int(np.argmax(attack >= rng.uniform(0.02, 0.3) * attack.max()))
    hush, length = _hush(rng, rest, rms(drums + rest)), drums.shape[1] - RATE
    drums, rest = (
        np.pad(np.hstack([before, stem[:, start:]]), ((0, 0), (silence, 0)))[:, :length]
        for before, stem in ((np.zeros_like(hush), drums), (hush, rest))
    )
    return drums, rest
