"""Synthetic signals, such as people test a separator with.

Tones are never drums, and clicks are.
"""

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    compiled,
    decibels,
    log_uniform,
    pick,
    rms,
)

# Single notes and chords, in semitones above the root.
_INTERVALS = (
    (0,),
    (0,),
    (0,),
    (0, 4, 7),
    (0, 3, 7),
    (0, 7, 12),
    (0, 4, 7, 11),
    (0, 12, 16, 19, 24),
)
_TABLE_SIZE = 2**15
# The partials of a Hammond organ's drawbars, as multiples of the fundamental.
_DRAWBARS = np.array([0.5, 1.5, 1, 2, 3, 4, 5, 6, 8])


@compiled
def _add_wave(table: np.ndarray, cycles: np.ndarray, ratio: float, sound: Sound) -> None:
    """A wavetable oscillator: add ``table`` to ``sound``, at a phase of ``cycles * ratio``."""
    for n in range(len(sound)):
        position = cycles[n] * ratio * _TABLE_SIZE
        index = int(position)
        before = table[index % _TABLE_SIZE]
        after = table[(index + 1) % _TABLE_SIZE]
        sound[n] += before + (after - before) * (position - index)


def _partials(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Multiples of the fundamental, and their amplitudes: a sine, an organ, a saw or a square."""
    draw = rng.random()
    if draw < 0.6:
        return np.ones(1), np.ones(1)
    if draw < 0.75:
        return _DRAWBARS, rng.random(9) * (rng.random(9) < 0.7) + (_DRAWBARS == 1)
    numbers = np.arange(1, rng.integers(3, 30), pick(rng, (1, 1, 2)))
    return numbers, 1 / numbers ** pick(rng, (0, 0.5, 1, 1, 1, 2))


def _tones(rng: Rng, length: int) -> Sound:
    """A note or a chord at an RMS of one: steady, with vibrato, or sweeping."""
    time = np.arange(length) / RATE
    intervals = pick(rng, _INTERVALS)
    multiples, amplitudes = _partials(rng)
    is_sine = len(intervals) == len(amplitudes) == 1
    # In music a lone high partial is nearly always a cymbal's, so high sines get extra examples.
    hertz_range = pick(rng, ((28, 16_000), (4000, 14_000))) if is_sine else (28, 1500)
    hertz = np.full(length, log_uniform(rng, *hertz_range))
    draw = rng.random()
    if draw < 0.28:
        end = log_uniform(rng, 20, 20_000 if is_sine else 2000)
        progress = np.abs((time / log_uniform(rng, 3, 20) + 1) % 2 - 1)
        start = hertz[0]
        is_exponential = draw < 0.2
        if is_exponential:
            hertz = start * np.exp(np.log(end / start) * progress)
        else:
            hertz = start + (end - start) * progress
    elif draw < 0.38:
        hertz *= 1 + log_uniform(rng, 0.001, 0.02) * np.sin(rng.uniform(20, 45) * time)
    cycles = np.cumsum(hertz) / RATE
    in_phase = rng.random() < 0.6
    sound = np.zeros(length, np.float32)
    for interval in intervals:
        ratio = 2 ** (interval / 12)
        # The table holds two periods, since an organ has partials at half multiples of its note.
        partials = np.zeros(_TABLE_SIZE // 2 + 1, complex)
        phases = np.full(len(amplitudes), -0.25) if in_phase else rng.random(len(amplitudes))
        below_nyquist = multiples * ratio * hertz.max() < RATE / 2
        partials[(2 * multiples).astype(int)] = (
            below_nyquist * amplitudes * np.exp(2j * np.pi * phases)
        )
        _add_wave(np.fft.irfft(partials, norm="forward"), cycles, ratio / 2, sound)
    # Tremolo.
    if rng.random() < 0.1:
        sound *= 1 + rng.uniform(0.1, 0.6) * np.sin(rng.uniform(10, 45) * time.astype(np.float32))
    # A tone that is cut off clicks like a hit, so some are gated on and off repeatedly.
    if rng.random() < 0.35:
        sound[(time / log_uniform(rng, 1, 3) + rng.random()) % 1 > rng.uniform(0.6, 0.95)] = 0
    else:
        if rng.random() < 0.3:
            sound[: rng.integers(length // 2)] = 0
        if rng.random() < 0.4:
            sound[rng.integers(length // 2, length) :] = 0
    return sound / np.float32(rms(sound))


def _hits(rng: Rng, length: int) -> Sound:
    """Clicks, decaying noise or windowed noise, evenly spaced or not, with a peak of one."""
    sound = np.zeros(length + RATE, np.float32)
    draw = rng.random()
    period = log_uniform(rng, 0.1, 1.2) * RATE
    jitter = pick(rng, (0, 0, 0.5))
    if draw < 0.4:
        envelope = np.ones(pick(rng, (1, 1, 1, int(rng.integers(2, 50)))))
    elif draw < 0.75:
        decay = log_uniform(rng, 0.001, 0.05) * RATE
        envelope = np.exp(-np.arange(int(rng.uniform(3, 8) * decay)) / decay)
    else:
        is_shaped = pick(rng, (False, True))
        size = int(log_uniform(rng, 0.002, 0.06) * RATE)
        envelope = np.hanning(size) if is_shaped else np.ones(size)
    hit = envelope
    renews_noise = rng.random() < 0.7
    for count, start in enumerate(np.arange(rng.uniform(0, period), length, period)):
        if draw >= 0.4 and (renews_noise or not count):
            hit = envelope * rng.standard_normal(len(envelope))
        at = int(start + rng.uniform(0, jitter * period / 2))
        sound[at : at + len(hit)] += hit
    if rng.random() < 0.25:
        sound = effects.cut(sound, log_uniform(rng, 500, 8000), pick(rng, ("low", "high")))
    return sound[:length] * np.float32(pick(rng, (-1, 1, 1)) / np.abs(sound).max())


def synthetic_signals(rng: Rng, length: int) -> tuple[Sound, Sound]:
    """The drums and the rest, each (1, length), with or without a noise floor."""
    drums, rest = np.zeros((2, 1, length), np.float32)
    draw = rng.random()
    if draw < 0.8:
        rest[0] = _tones(rng, length)
    if draw > 0.42:
        drums[0] = _hits(rng, length) * decibels(rng, -3, 26)
    if rng.random() < 0.4:
        hiss = rng.standard_normal(length, dtype=np.float32)
        hiss = effects.cut(hiss, 200, "low", order=1) if rng.random() < 0.3 else hiss
        rest[0] += hiss * decibels(rng, -95, -25)
    return drums, rest
