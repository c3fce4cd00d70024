"""Drums that no sample set holds, made of decaying modes and bursts of noise.

Every range is wider than real drums are likely to need, so that real ones fall inside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from streamhpss.training.studio import effects
from streamhpss.training.studio.instruments import modes
from streamhpss.training.studio.sound import (
    RATE,
    Range,
    Rng,
    Sound,
    decay,
    log_uniform,
    peak,
    pick,
    times,
    white_noise,
)

# One drum's samples, soft to loud.
Drum = list[Sound]

_VELOCITIES = (0.6, 0.8, 1.0)
_MAX_SECONDS = 3.0
# Mode frequencies as multiples of the lowest. An ideal membrane's are inharmonic. A tabla's paste
# makes them harmonic, and the air in a kettle brings those of timpani near to 2 : 3 : 4 : 5.
_MEMBRANE = (1, 1.59, 2.14, 2.3, 2.65, 2.92, 3.16, 3.5, 3.6, 4.06, 4.15, 4.83)
_TABLA = (1, 2, 3, 4, 5, 6.1)
_TIMPANI = (1, 1.5, 1.98, 2.44, 2.9, 3.36, 0.83, 1.68, 2.2)


@dataclass(frozen=True)
class _Head:
    """The ranges from which a drum with a head is drawn. Times are time constants in seconds.

    ``hertz`` and ``decay_time`` are those of the lowest mode. ``bend`` is the fraction by which a
    hit starts above its pitch, or below it if negative. ``overtones``, ``thud`` and ``hiss`` are
    amplitudes relative to the lowest mode.
    """

    hertz: Range
    decay_time: Range
    overtones: Range = (0.03, 0.8)
    bend: Range = (0.01, 0.3)
    bend_time: Range = (0.01, 0.15)
    thud: Range = (0.02, 0.8)
    hiss: Range = (0.005, 0.6)
    hiss_time: Range = (0.002, 0.03)
    ratios: tuple[float, ...] = _MEMBRANE
    mistuning: float = 0.06
    # The chance of a second head, whose mode beats against the first and rings on after it.
    second_head: float = 0.0


def _headed_drum(head: _Head, rng: Rng) -> Drum:
    count = len(head.ratios)
    decay_time = log_uniform(rng, *head.decay_time)
    ratios = np.array(head.ratios) * np.exp(rng.normal(0, head.mistuning, count))
    hertz = log_uniform(rng, *head.hertz) * ratios
    amplitudes = np.r_[1, rng.random(count - 1) * log_uniform(rng, *head.overtones) / ratios[1:]]
    decays = decay_time * np.r_[1, np.exp(rng.normal(-0.4, 0.6, count - 1))]
    if rng.random() < head.second_head:
        hertz[-1] = hertz[0] * rng.uniform(0.8, 1.5)
        amplitudes[-1] = rng.uniform(0.1, 0.8) * pick(rng, (-1, 1))
        decays[-1] = decay_time * log_uniform(rng, 0.7, 3)
    decays = np.minimum(decays, 1.2 * head.decay_time[1])
    seconds = min(max(5 * decays.max(), 0.5), _MAX_SECONDS)
    time = times(seconds)
    bend = np.sign(head.bend[0]) * log_uniform(rng, *np.abs(head.bend))
    bend_curve = bend * decay(time, log_uniform(rng, *head.bend_time)).astype(float)
    thud = log_uniform(rng, *head.thud) * decay(time, log_uniform(rng, 0.005, 0.05))
    thud *= np.minimum(time / 1e-3, 1)
    thud_noise = effects.cut(white_noise(rng, len(time)), hertz[0] * log_uniform(rng, 1, 8), "low")
    hiss = log_uniform(rng, *head.hiss) * decay(time, log_uniform(rng, *head.hiss_time))
    hiss_eq = effects.butterworth(log_uniform(rng, 1500, 14_000), "low", order=1)
    hiss_eq += effects.bells(rng, count=3, depth_db=10)
    layers = []
    for velocity in _VELOCITIES:
        layer_amplitudes = amplitudes * np.exp(rng.normal(0, 0.2, count))
        tone = modes(hertz, layer_amplitudes, 0 * hertz, decays, len(time) + RATE // 2)
        hit = effects.warp(tone, 1 + velocity * bend_curve)
        hit += thud * thud_noise / thud_noise.std()
        hit += velocity * hiss * effects.filtered(white_noise(rng, len(time)), hiss_eq)
        layers.append(effects.fade_out(hit, 0.7 * seconds, 0.3 * seconds))
    return layers


def _swept_kick(rng: Rng, decay_time: Range) -> Drum:
    """A drum machine's: a sine that dives onto its pitch, perhaps driven into a square wave."""
    hold = log_uniform(rng, 0.005, 0.15)
    decay_seconds = log_uniform(rng, *decay_time)
    seconds = min(hold + decay_seconds * rng.uniform(2, 6), _MAX_SECONDS)
    time = times(seconds + 0.05)
    fast_dive = log_uniform(rng, 0.3, 40) * decay(time, log_uniform(rng, 0.001, 0.012))
    slow_dive = log_uniform(rng, 0.03, 3 if decay_seconds < 0.2 else 0.6)
    slow_dive *= decay(time, log_uniform(rng, 0.01, 0.08))
    hertz = log_uniform(rng, 34, 78) * (1 + fast_dive + slow_dive)
    phase = 2 * np.pi * (np.cumsum(hertz, dtype=float) / RATE + pick(rng, (0, 0, 0.25)))
    hit = np.sin(phase).astype(np.float32) * decay(np.maximum(time - hold, 0), decay_seconds)
    if rng.random() < 0.45:
        hit *= effects.clipping_gain(hit, log_uniform(rng, 0.03, 0.9), rng.random() < 0.5)
    click = effects.cut(white_noise(rng, len(time)), log_uniform(rng, 300, 5000), "high", order=1)
    click *= log_uniform(rng, 0.003, 0.5) * decay(time, log_uniform(rng, 0.001, 0.03))
    hit += np.float32(peak(hit)) * click
    return [effects.fade_out(hit, seconds, log_uniform(rng, 0.003, 0.05))]


def _noisy_drum(
    rng: Rng, lowest: Range, attack: Range, decay_time: Range, partials: int = 0
) -> Drum:
    """Noise above a frequency drawn from ``lowest``, with ``partials`` metallic modes in it."""
    cutoff = log_uniform(rng, *lowest)
    decay_seconds = log_uniform(rng, *decay_time)
    attack_seconds = log_uniform(rng, *attack)
    seconds = min(attack_seconds + 6 * decay_seconds, _MAX_SECONDS)
    time = times(seconds)
    eq = effects.butterworth(cutoff, "high") + effects.bells(rng, count=4, depth_db=9)
    eq += effects.butterworth(log_uniform(rng, 5000, 19_000), "low", order=1)
    hertz = np.exp(rng.uniform(np.log(cutoff / 2), np.log(15_000), partials))
    decays = decay_seconds * np.exp(rng.normal(0.2, 0.5, partials))
    metal = log_uniform(rng, 0.02, 0.4)
    layers = []
    for _ in _VELOCITIES:
        hit = white_noise(rng, len(time)) * decay(
            np.maximum(time - attack_seconds, 0), decay_seconds
        )
        amplitudes = metal * rng.standard_normal(partials)
        hit += modes(hertz, amplitudes, 0 * hertz, decays, len(time))
        hit = effects.filtered(hit * np.minimum(time / attack_seconds, 1) ** 2, eq)
        layers.append(effects.fade_out(hit, 0.8 * seconds, 0.2 * seconds))
    return layers


def _brush_tap(rng: Rng) -> Drum:
    """The wires land one by one, and hardly move the head."""
    wires = _noisy_drum(rng, lowest=(300, 2000), attack=(0.002, 0.015), decay_time=(0.02, 0.12))
    head = _headed_drum(_Head(hertz=(150, 300), decay_time=(0.02, 0.1), hiss=(0.005, 0.02)), rng)
    body = log_uniform(rng, 0.05, 0.7)
    taps = []
    for tap, tone in zip(wires, head, strict=True):
        shared = min(len(tap), len(tone))
        tap[:shared] += np.float32(body * peak(tap) / peak(tone)) * tone[:shared]
        taps.append(tap)
    return taps


def thump(rng: Rng) -> Sound:
    """The push of air from a kick's head, as a close microphone has it, with a peak of one.

    It is less than a cycle long, so much of it lies below 30 Hz.
    """
    hertz = np.array([log_uniform(rng, 14, 50)])
    decay_time = np.array([log_uniform(rng, 0.006, 0.03)])
    pulse = modes(hertz, np.ones(1), np.array([rng.uniform(0, 2)]), decay_time, RATE // 4)
    contact = np.hanning(int(log_uniform(rng, 0.002, 0.012) * RATE)).astype(np.float32)
    pulse = effects.cut(signal.fftconvolve(pulse, contact), 8, "high", order=1)
    return effects.fade_out(pulse / np.float32(peak(pulse)), hold=0.15, release=0.1)


def _headed(**ranges: Any) -> Callable[[Rng], Drum]:
    return partial(_headed_drum, _Head(**ranges))


def _noisy(**ranges: Any) -> Callable[[Rng], Drum]:
    return partial(_noisy_drum, **ranges)


# fmt: off
SYNTHESISERS: dict[str, Callable[[Rng], Drum]] = {
    "damped kick": _headed(hertz=(36, 100), decay_time=(0.012, 0.1), bend=(0.05, 4),
                           bend_time=(0.004, 0.05), hiss=(0.002, 0.6), second_head=0.5),
    "open kick": _headed(hertz=(42, 125), decay_time=(0.06, 0.35), bend=(0.02, 0.8),
                         bend_time=(0.01, 0.12), hiss=(0.002, 0.3), second_head=0.7),
    "machine kick": partial(_swept_kick, decay_time=(0.015, 0.16)),
    "long machine kick": partial(_swept_kick, decay_time=(0.16, 1.0)),
    "snare": _headed(hertz=(130, 330), decay_time=(0.015, 0.14), hiss=(0.1, 2),
                     hiss_time=(0.025, 0.16), bend=(0.02, 0.7), bend_time=(0.004, 0.05),
                     second_head=0.5),
    "tom": _headed(hertz=(58, 260), decay_time=(0.05, 0.6), bend=(0.03, 0.5), bend_time=(0.02, 0.3),
                   second_head=0.7),
    "bass drum": _headed(hertz=(30, 95), decay_time=(0.1, 0.8), overtones=(0.2, 1.5),
                         bend=(0.01, 0.25), hiss=(0.001, 0.1), second_head=0.6),
    "conga": _headed(hertz=(75, 480), decay_time=(0.025, 0.3), bend=(0.005, 0.1), hiss=(0.01, 0.8)),
    "tabla": _headed(hertz=(200, 450), decay_time=(0.08, 0.6), overtones=(0.3, 4),
                     bend=(0.002, 0.02), thud=(0.02, 0.3), ratios=_TABLA, mistuning=0.005),
    "low tabla": _headed(hertz=(75, 150), decay_time=(0.12, 0.6), overtones=(0.03, 0.4),
                         bend=(-0.02, -0.35), bend_time=(0.03, 0.25), thud=(0.02, 0.3),
                         ratios=_TABLA, mistuning=0.04),
    "timpani": _headed(hertz=(70, 210), decay_time=(0.3, 1.2), overtones=(0.5, 2.5),
                       bend=(0.002, 0.03), hiss=(0.001, 0.08), ratios=_TIMPANI, mistuning=0.012),
    "hat": _noisy(lowest=(2000, 9000), attack=(2e-4, 0.003), decay_time=(0.008, 0.07), partials=24),
    "cymbal": _noisy(lowest=(400, 6000), attack=(2e-4, 0.02), decay_time=(0.1, 1.2), partials=64),
    "shaker": _noisy(lowest=(2000, 8000), attack=(0.003, 0.04), decay_time=(0.01, 0.06)),
    "jingles": _noisy(lowest=(2500, 7000), attack=(0.001, 0.015), decay_time=(0.03, 0.2),
                      partials=16),
    "brush tap": _brush_tap,
    "brush sweep": _noisy(lowest=(600, 3500), attack=(0.04, 0.25), decay_time=(0.05, 0.2)),
}
# fmt: on
