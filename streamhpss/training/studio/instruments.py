"""Pitched instruments that are not SoundFonts: strings, synthesisers and chopped recordings."""

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    add_at,
    compiled,
    decay,
    log_uniform,
    pick,
    silence,
    times,
    white_noise,
)

# Partials against the fundamental: marimba, xylophone, thumb piano, glockenspiel and steel pan.
_MALLET_PARTIALS = ((1, 3.9, 9.2), (1, 3, 6.2), (1, 5.9, 15), (1, 2.76, 5.4, 8.9), (1, 2, 3, 4.1))


def hertz_of(pitch: float) -> float:
    """The frequency of a MIDI note."""
    return 440 * 2 ** ((pitch - 69) / 12)


@compiled
def _string(pluck: Sound, length: int, brightness: float, feedback: float) -> Sound:
    """Karplus and Strong's plucked string."""
    period = len(pluck)
    out = np.zeros(length + period + 2, np.float32)
    out[:period] = pluck
    for n in range(period + 1, len(out)):
        out[n] = feedback * (brightness * out[n - period] + (1 - brightness) * out[n - period - 1])
    return out


def pluck(rng: Rng, notes: list[Note], seconds: float, darkest: float, brightest: float) -> Sound:
    """Strings with the click of a pick, open or palm-muted."""
    track = silence(seconds)
    noise = rng.standard_normal(RATE)
    plucks = effects.cut(noise, log_uniform(rng, darkest, brightest), "low", pick(rng, (1, 2)))
    click = effects.cut(noise, 1500, "high") * plucks.std() * log_uniform(rng, 0.01, 0.5)
    ring, muted = log_uniform(rng, 0.4, 4), rng.choice([0, 0, 0.3, 0.8])
    for note in notes:
        hertz, at = hertz_of(note.pitch), rng.integers(RATE // 2)
        shape = plucks[at : at + int(RATE / hertz)]
        sustain = rng.uniform(0.06, 0.2) if rng.random() < muted else ring
        length = int((note.length + 0.05) * RATE)
        tone = _string(shape - shape.mean(), length, 0.55, np.exp(-1 / (hertz * sustain)))
        tone[:200] += click[at : at + 200]
        add_at(track, effects.fade_out(tone, note.length, 0.04), note.start, note.velocity)
    return track


@compiled
def _voice(hertz: Sound, cutoff: Sound, square: bool, detune: float, damping: float) -> Sound:
    """Two oscillators through a state-variable low-pass."""
    out = np.empty(len(hertz), np.float32)
    first = second = low = band = 0.0
    for n in range(len(out)):
        first = (first + hertz[n] / RATE) % 1
        second = (second + detune * hertz[n] / RATE) % 1
        wave = (first > 0.5) - 0.5 + second - 0.5 if square else first + second - 1
        step = min(6.28 * cutoff[n] / RATE, 0.9)
        low += step * band
        band += step * (wave - low - damping * band)
        out[n] = low
    return out


def synthesise(rng: Rng, notes: list[Note], seconds: float, short: bool = False) -> Sound:
    """A subtractive synthesiser: sub bass, plucks, stabs and pads, with vibrato and glides."""
    track = silence(seconds)
    base, sweep = log_uniform(rng, 1, 12), log_uniform(rng, 0.2, 25)
    snap, ring = log_uniform(rng, 0.02, 0.4), log_uniform(rng, 0.15, 5)
    attack, release = log_uniform(rng, 0.001, 0.05), log_uniform(rng, 0.01, 0.2)
    if short:
        attack, ring = log_uniform(rng, 0.0005, 0.005), log_uniform(rng, 0.04, 0.4)
    vibrato, glide = rng.choice([0, 0, 0.01, 0.025]), rng.choice([0, 0, 0, -0.1])
    zap, zap_time = rng.choice([0, 0, 0, log_uniform(rng, 1, 20)]), log_uniform(rng, 0.004, 0.02)
    patch = rng.random() < 0.4, rng.choice([1, 1.004, 1.01, 2.002]), rng.uniform(0.4, 1.1)
    for note in notes:
        time = times(min(note.length, 6) + release)
        hertz = hertz_of(note.pitch) * (
            1 + vibrato * np.sin(34 * time) + glide * np.exp(-time / 0.07)
        )
        hertz = np.minimum(hertz * (1 + zap * np.exp(-time / zap_time)), 6000)
        tone = _voice(hertz, hertz * (base + sweep * np.exp(-time / snap)), *patch)
        tone *= np.minimum(time / attack, 1) * decay(time, ring)
        add_at(track, effects.fade_out(tone, note.length, release), note.start, note.velocity)
    return track


def modulate(rng: Rng, notes: list[Note], seconds: float) -> Sound:
    """An FM synthesiser: bells, mallets, electric pianos and metallic plucks."""
    track = silence(seconds)
    ratio, depth = rng.choice([1, 1, 2, 3, 3.5, 4, 7, 14]), log_uniform(rng, 0.3, 6)
    snap, ring = log_uniform(rng, 0.01, 0.3), log_uniform(rng, 0.05, 0.8)
    tones = {}
    for note in notes:
        if note.pitch not in tones:
            time = times(1)
            phase = np.float32(2 * np.pi * hertz_of(note.pitch)) * time
            wobble = depth * np.exp(-time / snap) * np.sin(np.float32(ratio) * phase)
            tones[note.pitch] = np.sin(phase + wobble) * decay(time, ring)
        hold = min(note.length, 0.9)
        add_at(track, effects.fade_out(tones[note.pitch], hold, 0.05), note.start, note.velocity)
    return track


def zap(rng: Rng, notes: list[Note], seconds: float) -> Sound:
    """Dance music's stabs: a dive in pitch, as a kick has, but onto a buzzing, held note."""
    track = silence(seconds)
    height, dive = log_uniform(rng, 3, 40), log_uniform(rng, 0.005, 0.025)
    overtones = rng.choice([3, 4, 5, 6, 7.1, 8, 9.5, 12, 15], rng.integers(1, 5))
    tones = {}
    index = log_uniform(rng, 0.3, 5)
    drive = log_uniform(rng, 0.5, 6)
    ring = log_uniform(rng, 0.15, 2)
    time = np.arange(RATE // 2) / RATE
    for note in notes:
        if note.pitch not in tones:
            phase = (
                2
                * np.pi
                * np.cumsum(hertz_of(note.pitch) * (1 + height * np.exp(-time / dive)))
                / RATE
            )
            steady = 2 * np.pi * hertz_of(note.pitch) * time
            tone = rng.uniform(0.3, 1) * np.sin(phase + index * np.sin(2 * phase))
            tone += sum(0.6 * np.sin(ratio * steady + np.sin(steady)) for ratio in overtones)
            tones[note.pitch] = (np.tanh(drive * tone) * np.exp(-time / ring)).astype(np.float32)
        hold = min(max(note.length, 0.09), 0.4)
        add_at(track, effects.fade_out(tones[note.pitch], hold, 0.03), note.start, note.velocity)
    return track


def swells(rng: Rng, seconds: float) -> Sound:
    """Bands of noise that rise and fall without an attack: sweeps, breaths and washes."""
    track = silence(seconds)
    for start in rng.uniform(0, seconds, rng.integers(4, 14)):
        low, length = log_uniform(rng, 150, 2000), int(log_uniform(rng, 0.25, 1.5) * RATE)
        noise = effects.cut(effects.cut(rng.standard_normal(length), low, "high"), 2.5 * low, "low")
        shape = np.sin(np.pi * np.linspace(0, 1, length) ** rng.uniform(0.5, 2)) ** 2
        add_at(track, effects.equalise(rng, noise, 12) * shape / noise.std(), start, rng.random())
    return track


@compiled
def modes(hertz: Sound, sizes: Sound, phases: Sound, decays: Sound, length: int) -> Sound:
    """A sum of sines that die away, each in its own ``decays`` seconds."""
    turn, keep = 2 * np.pi * hertz / RATE, np.exp(-1 / (decays * RATE))
    cos, sin = keep * np.cos(turn), keep * np.sin(turn)
    real, imaginary = sizes * np.cos(phases), sizes * np.sin(phases)
    out = np.empty(length, np.float32)
    for n in range(length):
        total = 1e-20
        for mode in range(len(hertz)):
            x, y = real[mode], imaginary[mode]
            real[mode] = x * cos[mode] - y * sin[mode] + 1e-20
            imaginary[mode] = x * sin[mode] + y * cos[mode]
            total += y
        out[n] = total
    return out


def mallets(rng: Rng, notes: list[Note], seconds: float) -> Sound:
    """Tuned bars, tines and pans. They are struck like drums, but play a tune, so are no drums."""
    track = silence(seconds)
    ratios = np.array(pick(rng, _MALLET_PARTIALS))
    sizes = log_uniform(rng, 0.05, 0.7) ** np.arange(len(ratios))
    ring = log_uniform(rng, 0.06, 1)
    knock_level = log_uniform(rng, 0.01, 0.3)
    knock_time = times(0.03)
    for note in notes:
        hertz = hertz_of(note.pitch) * ratios
        struck = sizes * np.exp(rng.normal(0, 0.2, len(ratios))) * (hertz < 15_000)
        tone = modes(hertz, struck, 0 * hertz, ring / ratios**0.8, int(min(5 * ring, 2) * RATE))
        knock = effects.cut(white_noise(rng, len(knock_time)), 2000, "low", 1)
        tone[: len(knock)] += knock_level * knock * decay(knock_time, 0.004)
        add_at(track, effects.fade_out(tone, min(4 * ring, 1.7), 0.3), note.start, note.velocity)
    return track


def stiff_strings(rng: Rng, notes: list[Note], seconds: float, is_upright: bool = False) -> Sound:
    """An electric bass, a guitar or a plucked double bass, partial by partial.

    The player plucks near the same place each time, so notes are alike and never the same. A hard
    pluck starts sharp, and the finger thumps on the body.
    """
    track, partial = silence(seconds), np.arange(1, 33)
    plucked, pickup = rng.uniform(0.08, 0.35), rng.uniform(0.06, 0.3)
    tilt, stiffness = rng.uniform(0.7, 2.2), log_uniform(rng, 1e-5, 4e-4)
    ring, damping = log_uniform(rng, 0.15, 4), log_uniform(rng, 0.02, 1)
    attack, release = log_uniform(rng, 0.001, 0.02), log_uniform(rng, 0.015, 0.1)
    sloppiness, sharp = log_uniform(rng, 0.1, 1), log_uniform(rng, 0.002, 0.04)
    phases = rng.uniform(0, 2 * np.pi) + rng.uniform(0, 1.5) * rng.standard_normal(32)
    colour = np.exp(0.4 * rng.standard_normal(32))
    noise = rng.standard_normal(RATE, dtype=np.float32)
    thumps = effects.cut(noise, log_uniform(rng, 60, 400), "low")
    thumps *= log_uniform(rng, 0.02, 0.5) / thumps.std()
    if is_upright:
        ring = log_uniform(rng, 0.1, 0.9)
        damping = log_uniform(rng, 0.15, 1.5)
        attack = log_uniform(rng, 0.004, 0.03)
        tilt = rng.uniform(1.3, 2.8)
    clicks = effects.cut(effects.cut(noise, 800, "high"), 5000, "low") * log_uniform(rng, 0.01, 0.6)
    for note in notes:
        hold, at = min(note.length, 4), rng.integers(RATE // 2)
        time = times(hold + release)
        place = plucked * np.exp(0.15 * sloppiness * rng.standard_normal())
        sizes = np.sin(np.pi * partial * place) * np.sin(np.pi * partial * pickup) * colour
        sizes *= np.exp(0.2 * sloppiness * rng.standard_normal(32)) / partial**tilt
        hertz = hertz_of(note.pitch + 0.05 * sloppiness * rng.standard_normal()) * partial
        hertz *= np.sqrt(1 + stiffness * partial**2)
        dead = 0.2 if rng.random() < 0.03 * sloppiness else 1
        tone = modes(
            hertz,
            sizes * (hertz < 15_000) / np.linalg.norm(sizes),
            phases + 0.5 * sloppiness * rng.standard_normal(32),
            dead * ring / (1 + damping * (partial - 1)),
            len(time) + 500,
        )
        tone = effects.warp(tone, 1 + sharp * note.velocity * np.exp(-time.astype(float) / 0.06))
        touch = time[:3000]
        tone[:3000] += thumps[at : at + len(touch)] * np.exp(-touch / 0.015)
        tone *= np.minimum(time / attack, 1)
        tone[:3000] += clicks[at : at + len(touch)] * np.exp(-touch / 0.003)
        add_at(track, effects.fade_out(tone, hold, release), note.start, note.velocity)
    return track


def sub_bass(rng: Rng, notes: list[Note], seconds: float, is_plucked: bool = False) -> Sound:
    """Little but a fundamental: a sine, FM or two beating oscillators, with or without a glide.

    A plucked one dies away, which makes it hard to tell from the long kick of a TR-808.
    """
    track = silence(seconds)
    attack, release = log_uniform(rng, 0.0005, 0.04), log_uniform(rng, 0.003, 0.08)
    ring = log_uniform(rng, 0.2, 1.2) if is_plucked else log_uniform(rng, 1.5, 20)
    snap = log_uniform(rng, 0.03, 1)
    index, ratio = pick(rng, (0, 0, log_uniform(rng, 0.2, 4))), pick(rng, (1, 1, 2, 3))
    beating, glide = pick(rng, (0, 0, 0, 1)), pick(rng, (1e-4, 1e-4, 0.03, 0.08))
    free_running, before = rng.random() < 0.4, notes[0].pitch if notes else 0
    for note in notes:
        hold = min(note.length, 4)
        time = times(hold + release)
        hertz = hertz_of(note.pitch) * 2 ** ((before - note.pitch) / 12 * np.exp(-time / glide))
        phase = 2 * np.pi * (np.cumsum(hertz, dtype=float) / RATE + free_running * rng.random())
        phase = phase.astype(np.float32)
        tone = np.sin(phase + index * np.exp(-time / snap) * np.sin(ratio * phase))
        tone += beating * 0.7 * np.sin(1.02 * phase)
        tone *= np.minimum(time / attack, 1) * np.exp(-time / ring)
        add_at(track, effects.fade_out(tone, hold, release), note.start, note.velocity)
        before = note.pitch
    return track


def attacks(recording: Sound) -> list[int]:
    """The samples at which the level jumps."""
    step = 128
    power = (recording[: len(recording) // step * step].reshape(-1, step) ** 2).mean(axis=1)
    sums = np.convolve(power, np.ones(10))
    after, before = sums[9:], sums[: len(power)] - power
    rise = after / (before + 0.02 * sums.mean() + 1e-20)
    starts = [
        int(index) * step
        for index in np.flatnonzero((rise > 1.8) & (after > 0.2 * sums.mean()))
        if rise[index] == rise[max(index - 30, 0) : index + 30].max()
    ]
    return [max(start - step, 0) for start in starts if start < len(recording) - RATE // 4]


def slices(recording: Sound) -> list[Sound]:
    """A recording from each of its attacks on."""
    return [recording[start : start + 3 * RATE] for start in attacks(recording)]


def chop(rng: Rng, notes: list[Note], seconds: float, pieces: list[Sound]) -> Sound:
    """Real attacks on the beat: each pitch of a line is given a slice of a recording."""
    track = silence(seconds)
    speed, release = float(np.exp(rng.normal(0, 0.15))), log_uniform(rng, 0.01, 0.08)
    keys, fickle = {}, pick(rng, (0.05, 0.2, 0.6))
    for note in notes:
        if note.pitch not in keys or rng.random() < fickle:
            piece = effects.tune(pick(rng, pieces), speed)
            piece[:48] *= np.linspace(0, 1, 48)
            keys[note.pitch] = piece / (np.abs(piece[: RATE // 5]).max() + 1e-6)
        piece = keys[note.pitch]
        hold = min(note.length, len(piece) / RATE - release)
        add_at(track, effects.fade_out(piece, hold, release), note.start, note.velocity)
    return track
