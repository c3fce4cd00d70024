"""Augmenting a drum sample: random tuning, damping, EQ, clipping and reflections."""

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.instruments import modes
from streamhpss.training.studio.kits import attack_level
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decay,
    decibels,
    layered,
    log_uniform,
    peak,
    pick,
    times,
    white_noise,
)
from streamhpss.training.studio.synthetic_drums import Drum, thump

_MAX_LAYERS = 4
# For each drum with a head: the range of its lowest mode in hertz, the chance that it is damped,
# and the longest that it then sounds, in seconds.
_HEADS = {
    "kick": ((38, 100), 0.45, 0.22),
    "tom": ((70, 200), 0.35, 0.4),
    "snare": ((140, 400), 0.2, 0.3),
    "bass drum": ((35, 90), 0.15, 0.5),
}


def _random_eq(rng: Rng, role: str) -> list[np.ndarray]:
    eq = effects.bells(rng, count=3, depth_db=9)
    if role not in _HEADS:
        if rng.random() < 0.15:
            eq += effects.butterworth(log_uniform(rng, 2500, 12_000), "low", order=1)
        return eq
    lowest = _HEADS[role][0][0]
    eq += effects.bells(rng, count=2, depth_db=8, highest=500)
    if rng.random() < 0.55:
        eq += effects.butterworth(log_uniform(rng, 15, 1.5 * lowest), "high")
    # A soft beater, or a microphone that picks up no click.
    if rng.random() < 0.22:
        eq += effects.butterworth(log_uniform(rng, 4 * lowest, 5000), "low", pick(rng, (1, 2)))
    return eq


def _additions(rng: Rng, role: str) -> Sound:
    """Sounds to layer with each hit, at levels that suit a hit whose peak is one."""
    sounds = [np.zeros(1, np.float32)]
    if role == "kick" and rng.random() < 0.25:
        sounds.append(thump(rng) * np.float32(pick(rng, (-1, 1)) * log_uniform(rng, 0.3, 2.5)))
    if role in _HEADS and rng.random() < 0.2:
        # The shell, the other head or a nearby drum rings along.
        hertz = rng.uniform(*_HEADS[role][0]) * np.array([1, rng.uniform(1.1, 3)])
        amplitudes = log_uniform(rng, 0.05, 0.5) * np.array([1, rng.random()])
        decay_time = np.full(2, log_uniform(rng, 0.05, 0.35))
        ringing = modes(hertz, amplitudes, 0 * hertz, decay_time, length=2 * RATE)
        sounds.append(effects.fade_out(ringing, hold=1.5, release=0.5))
    if role in ("kick", "tom") and rng.random() < 0.2:
        # The snare's wires buzz.
        time = times(0.5)
        buzz = effects.cut(white_noise(rng, len(time)), log_uniform(rng, 800, 3000), "high")
        envelope = np.minimum(time / 0.01, 1) * decay(time, log_uniform(rng, 0.02, 0.09))
        sounds.append(buzz * envelope * np.float32(decibels(rng, -46, -24)))
    return layered(*sounds)


def _attack_gain(rng: Rng) -> Sound:
    """A transient shaper's gain over the start of a hit: mostly none, else up or down."""
    if rng.random() >= 0.25:
        return np.ones(0, np.float32)
    change = np.float32(decibels(rng, -14, 9) - 1)
    return 1 + change * decay(times(0.15), log_uniform(rng, 0.003, 0.025))


def retuned(rng: Rng, drum: Drum, role: str, may_damp: bool = True) -> Drum:
    """A random variant of a drum. All its layers change alike, and get an `attack_level` of one."""
    speed = float(np.exp(rng.normal(0, 0.14)))
    eq = _random_eq(rng, role)
    additions = _additions(rng, role)
    attack_gain = _attack_gain(rng)
    _, damping_chance, longest = _HEADS.get(role, (None, 0.15, 0.4))
    is_damped = may_damp and rng.random() < damping_chance
    hold = log_uniform(rng, 0.03, longest) if is_damped else 3.0
    # The clipping level, relative to the peak. At 10 there is next to no clipping.
    ceiling = log_uniform(rng, 0.2, 1) if rng.random() < 0.3 else 10
    if role in _HEADS and rng.random() < 0.05:
        ceiling = log_uniform(rng, 0.03, 0.3)
    clips_hard = rng.random() < 0.4
    reflections = log_uniform(rng, 0.2, 1.5) if rng.random() < 0.25 else 0
    reflection_time = log_uniform(rng, 0.003, 0.04)
    reflection_seed = int(rng.integers(2**31))
    polarity = pick(rng, (-1, 1))
    layers = []
    for layer in drum[:: -max(len(drum) // _MAX_LAYERS, 1)][::-1]:
        hit = effects.tune(layer, speed)
        hit = effects.fade_out(layered(hit / np.float32(peak(hit)), additions), hold, hold)
        hit[: len(attack_gain)] *= attack_gain[: len(hit)]
        if reflections:
            same_room = np.random.default_rng(reflection_seed)
            hit = effects.smear(same_room, hit, reflection_time, reflections)
        hit = effects.filtered(np.pad(hit, (0, RATE // 50)), eq)
        hit *= effects.clipping_gain(hit, ceiling * peak(hit), clips_hard)
        layers.append(hit * np.float32(polarity / attack_level(hit)))
    return layers


def varied(rng: Rng, hit: Sound, role: str, amount: float) -> Sound:
    """A slightly different copy of a hit, as no two strokes are alike.

    A kick's first cycles change least.
    """
    hit = effects.tune(hit, 1 + amount * rng.normal(0, 0.012))
    other = effects.varispeed(
        hit, start=0.0, speed=1 - amount * rng.uniform(0.02, 0.1), length=len(hit)
    )
    change = np.diff(other, prepend=other[:1]) if role == "kick" else other
    stroke = hit + np.float32(amount * rng.normal(0, 0.25)) * change
    # A softer stroke is darker, and a harder one brighter.
    highs = effects.cut(stroke, 300 if role == "kick" else 2000, "high", order=1)
    return stroke + np.float32(amount * rng.normal(0, 0.2)) * highs
