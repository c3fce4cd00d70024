"""Onset-aligned mixes, which start as songs do: on a beat, and often after a quiet lead-in.

A network trained only on mixes that start in mid-note takes the first kick for a bass. It also
fails after a quiet lead-in, since its features are relative to the running level, which has just
jumped.
"""

import numpy as np

from streamhpss.training.studio import effects, instruments
from streamhpss.training.studio.sound import RATE, Rng, Sound, decibels, log_uniform, pick, rms

# The chance of no lead-in, and the range of the length of one.
_P_HAS_NO_LEAD_IN = 0.5
_LEAD_IN_SECONDS = (0.05, 4.0)
# Onsets are detected a few milliseconds early. This is the chance that those are trimmed off, as in
# a loop.
_P_IS_TRIMMED = 0.5
# How many samples after a detected onset are searched for its exact start.
_ONSET_SAMPLES = RATE // 100


def _lead_in(rng: Rng, rest: Sound, level: float) -> Sound:
    """Nothing, a noise floor or a quiet intro.

    Digital silence is not needed: the engine skips it.
    """
    if rng.random() < _P_HAS_NO_LEAD_IN:
        return rest[:, :0]
    length = int(log_uniform(rng, *_LEAD_IN_SECONDS) * RATE)
    if rng.random() < 0.75:
        hiss = rng.standard_normal((pick(rng, (1, len(rest))), length), dtype=np.float32)
        if rng.random() < 0.5:
            hiss = effects.cut(hiss, log_uniform(rng, 50, 2000), "low", order=1)
        hiss *= np.float32(level * decibels(rng, -100, -30) / rms(hiss))
        return np.broadcast_to(hiss, (len(rest), length))
    return rest[:, -length:] * np.float32(decibels(rng, -60, -15))


def onset_aligned(rng: Rng, drums: Sound, rest: Sound, silence: int) -> tuple[Sound, Sound]:
    """Cut both stems to start at an onset in their first second, usually a drum's.

    Before it come ``silence`` samples of zeros and perhaps a lead-in. The results are a second
    shorter than the inputs.
    """
    onset_source = pick(rng, (drums, drums, drums, rest))[0, : 2 * RATE]
    onsets = instruments.find_onsets(onset_source)
    start = pick(rng, [at for at in onsets if 0 < at < RATE - _ONSET_SAMPLES] or [0])
    if rng.random() < _P_IS_TRIMMED:
        attack = np.abs(onset_source[start:][:_ONSET_SAMPLES])
        start += int(np.argmax(attack >= rng.uniform(0.02, 0.3) * attack.max()))
    lead_in = _lead_in(rng, rest, rms(drums + rest))
    length = drums.shape[1] - RATE
    drums, rest = (
        np.pad(np.hstack([before, stem[:, start:]]), ((0, 0), (silence, 0)))[:, :length]
        for before, stem in ((np.zeros_like(lead_in), drums), (lead_in, rest))
    )
    return drums, rest
