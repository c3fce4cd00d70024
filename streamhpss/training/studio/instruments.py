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

# Partials as multiples of the fundamental: marimba, xylophone, thumb piano, glockenspiel and steel
# pan.
_MALLET_PARTIALS = ((1, 3.9, 9.2), (1, 3, 6.2), (1, 5.9, 15), (1, 2.76, 5.4, 8.9), (1, 2, 3, 4.1))


def hertz_of(pitch: float) -> float:
    """The frequency of a MIDI note."""
    return 440 * 2 ** ((pitch - 69) / 12)


@compiled
def _string(pluck: Sound, length: int, brightness: float, feedback: float) -> Sound:
    """The Karplus-Strong plucked string. ``pluck`` is the excitation, one period long."""
    period = len(pluck)
    out = np.zeros(length + period + 2, np.float32)
    out[:period] = pluck
    for n in range(period + 1, len(out)):
        out[n] = feedback * (brightness * out[n - period] + (1 - brightness) * out[n - period - 1])
    return out


def pluck(rng: Rng, notes: list[Note], seconds: float, darkest: float, brightest: float) -> Sound:
    """Karplus-Strong strings with the click of a pick, open or palm-muted.

    The excitation is noise, low-passed at between ``darkest`` and ``brightest`` hertz.
    """
    track = silence(seconds)
    noise = rng.standard_normal(RATE)
    plucks = effects.cut(noise, log_uniform(rng, darkest, brightest), "low", pick(rng, (1, 2)))
    click = effects.cut(noise, 1500, "high") * plucks.std() * log_uniform(rng, 0.01, 0.5)
    decay_time = log_uniform(rng, 0.4, 4)
    muted_chance = rng.choice([0, 0, 0.3, 0.8])
    for note in notes:
        hertz = hertz_of(note.pitch)
        at = rng.integers(RATE // 2)
        excitation = plucks[at : at + int(RATE / hertz)]
        sustain = rng.uniform(0.06, 0.2) if rng.random() < muted_chance else decay_time
        length = int((note.length + 0.05) * RATE)
        tone = _string(
            excitation - excitation.mean(),
            length,
            brightness=0.55,
            feedback=np.exp(-1 / (hertz * sustain)),
        )
        tone[:200] += click[at : at + 200]
        tone = effects.fade_out(tone, hold=note.length, release=0.04)
        add_at(track, tone, note.start, note.velocity)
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
        # 2π times the cut-off, limited to keep the filter stable.
        step = min(6.28 * cutoff[n] / RATE, 0.9)
        low += step * band
        band += step * (wave - low - damping * band)
        out[n] = low
    return out


def synthesise(rng: Rng, notes: list[Note], seconds: float, short: bool = False) -> Sound:
    """A subtractive synthesiser: sub bass, plucks, stabs and pads, with vibrato and glides."""
    track = silence(seconds)
    cutoff_ratio = log_uniform(rng, 1, 12)
    cutoff_sweep = log_uniform(rng, 0.2, 25)
    sweep_time = log_uniform(rng, 0.02, 0.4)
    decay_time = log_uniform(rng, 0.15, 5)
    attack, release = log_uniform(rng, 0.001, 0.05), log_uniform(rng, 0.01, 0.2)
    if short:
        attack = log_uniform(rng, 0.0005, 0.005)
        decay_time = log_uniform(rng, 0.04, 0.4)
    vibrato = rng.choice([0, 0, 0.01, 0.025])
    glide = rng.choice([0, 0, 0, -0.1])
    dive_depth = rng.choice([0, 0, 0, log_uniform(rng, 1, 20)])
    dive_time = log_uniform(rng, 0.004, 0.02)
    is_square = rng.random() < 0.4
    detune = rng.choice([1, 1.004, 1.01, 2.002])
    damping = rng.uniform(0.4, 1.1)
    for note in notes:
        time = times(min(note.length, 6) + release)
        # The vibrato is at 34 radians a second, or 5.4 Hz.
        bend = 1 + vibrato * np.sin(34 * time) + glide * np.exp(-time / 0.07)
        hertz = hertz_of(note.pitch) * bend
        hertz = np.minimum(hertz * (1 + dive_depth * np.exp(-time / dive_time)), 6000)
        cutoff = hertz * (cutoff_ratio + cutoff_sweep * np.exp(-time / sweep_time))
        tone = _voice(hertz, cutoff, is_square, detune, damping)
        tone *= np.minimum(time / attack, 1) * decay(time, decay_time)
        add_at(track, effects.fade_out(tone, note.length, release), note.start, note.velocity)
    return track


def fm_synth(rng: Rng, notes: list[Note], seconds: float) -> Sound:
    """An FM synthesiser: bells, mallets, electric pianos and metallic plucks."""
    track = silence(seconds)
    ratio = rng.choice([1, 1, 2, 3, 3.5, 4, 7, 14])
    index = log_uniform(rng, 0.3, 6)
    index_time = log_uniform(rng, 0.01, 0.3)
    decay_time = log_uniform(rng, 0.05, 0.8)
    tones = {}
    for note in notes:
        if note.pitch not in tones:
            time = times(1)
            phase = np.float32(2 * np.pi * hertz_of(note.pitch)) * time
            modulator = index * np.exp(-time / index_time) * np.sin(np.float32(ratio) * phase)
            tones[note.pitch] = np.sin(phase + modulator) * decay(time, decay_time)
        hold = min(note.length, 0.9)
        played = effects.fade_out(tones[note.pitch], hold=hold, release=0.05)
        add_at(track, played, note.start, note.velocity)
    return track


def pitch_dive_stabs(rng: Rng, notes: list[Note], seconds: float) -> Sound:
    """Dance music's stabs: a dive in pitch, as a kick has, but onto a buzzing, held note."""
    track = silence(seconds)
    dive_depth = log_uniform(rng, 3, 40)
    dive_time = log_uniform(rng, 0.005, 0.025)
    overtones = rng.choice([3, 4, 5, 6, 7.1, 8, 9.5, 12, 15], rng.integers(1, 5))
    tones = {}
    index = log_uniform(rng, 0.3, 5)
    drive = log_uniform(rng, 0.5, 6)
    decay_time = log_uniform(rng, 0.15, 2)
    time = np.arange(RATE // 2) / RATE
    for note in notes:
        if note.pitch not in tones:
            hertz = hertz_of(note.pitch) * (1 + dive_depth * np.exp(-time / dive_time))
            phase = 2 * np.pi * np.cumsum(hertz) / RATE
            steady = 2 * np.pi * hertz_of(note.pitch) * time
            tone = rng.uniform(0.3, 1) * np.sin(phase + index * np.sin(2 * phase))
            tone += sum(0.6 * np.sin(ratio * steady + np.sin(steady)) for ratio in overtones)
            envelope = np.exp(-time / decay_time)
            tones[note.pitch] = (np.tanh(drive * tone) * envelope).astype(np.float32)
        hold = min(max(note.length, 0.09), 0.4)
        played = effects.fade_out(tones[note.pitch], hold=hold, release=0.03)
        add_at(track, played, note.start, note.velocity)
    return track


def swells(rng: Rng, seconds: float) -> Sound:
    """Bands of noise that rise and fall without an attack: sweeps, breaths and washes."""
    track = silence(seconds)
    for start in rng.uniform(0, seconds, rng.integers(4, 14)):
        low = log_uniform(rng, 150, 2000)
        length = int(log_uniform(rng, 0.25, 1.5) * RATE)
        noise = effects.cut(effects.cut(rng.standard_normal(length), low, "high"), 2.5 * low, "low")
        shape = np.sin(np.pi * np.linspace(0, 1, length) ** rng.uniform(0.5, 2)) ** 2
        swell = effects.equalise(rng, noise, depth_db=12) * shape / noise.std()
        add_at(track, swell, start, gain=rng.random())
    return track


@compiled
def modes(hertz: Sound, amplitudes: Sound, phases: Sound, decays: Sound, length: int) -> Sound:
    """Modal synthesis: ``length`` samples of a sum of exponentially decaying sines.

    Each mode has a frequency, an amplitude, a starting phase in radians and a time constant.
    """
    angle = 2 * np.pi * hertz / RATE
    decay_per_sample = np.exp(-1 / (decays * RATE))
    cos, sin = decay_per_sample * np.cos(angle), decay_per_sample * np.sin(angle)
    real, imaginary = amplitudes * np.cos(phases), amplitudes * np.sin(phases)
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
    """Tuned bars, tines and pans.

    They are struck, but play a tune, so they do not count as drums.
    """
    track = silence(seconds)
    ratios = np.array(pick(rng, _MALLET_PARTIALS))
    amplitudes = log_uniform(rng, 0.05, 0.7) ** np.arange(len(ratios))
    decay_time = log_uniform(rng, 0.06, 1)
    knock_level = log_uniform(rng, 0.01, 0.3)
    knock_time = times(0.03)
    for note in notes:
        hertz = hertz_of(note.pitch) * ratios
        note_amplitudes = amplitudes * np.exp(rng.normal(0, 0.2, len(ratios))) * (hertz < 15_000)
        tone = modes(
            hertz,
            note_amplitudes,
            0 * hertz,
            decay_time / ratios**0.8,
            int(min(5 * decay_time, 2) * RATE),
        )
        knock = effects.cut(white_noise(rng, len(knock_time)), 2000, "low", order=1)
        tone[: len(knock)] += knock_level * knock * decay(knock_time, 0.004)
        tone = effects.fade_out(tone, hold=min(4 * decay_time, 1.7), release=0.3)
        add_at(track, tone, note.start, note.velocity)
    return track


def stiff_strings(rng: Rng, notes: list[Note], seconds: float, is_upright: bool = False) -> Sound:
    """An electric bass, a guitar or a plucked double bass, by modal synthesis of 32 partials.

    The plucking point varies a little from note to note, so no two are the same. A hard pluck
    starts sharp, and the finger adds a thump and a click.
    """
    track = silence(seconds)
    partial = np.arange(1, 33)
    pluck_point = rng.uniform(0.08, 0.35)
    pickup = rng.uniform(0.06, 0.3)
    tilt = rng.uniform(0.7, 2.2)
    stiffness = log_uniform(rng, 1e-5, 4e-4)
    decay_time = log_uniform(rng, 0.15, 4)
    damping = log_uniform(rng, 0.02, 1)
    attack, release = log_uniform(rng, 0.001, 0.02), log_uniform(rng, 0.015, 0.1)
    variation = log_uniform(rng, 0.1, 1)
    sharpness = log_uniform(rng, 0.002, 0.04)
    phases = rng.uniform(0, 2 * np.pi) + rng.uniform(0, 1.5) * rng.standard_normal(32)
    partial_gains = np.exp(0.4 * rng.standard_normal(32))
    noise = rng.standard_normal(RATE, dtype=np.float32)
    thumps = effects.cut(noise, log_uniform(rng, 60, 400), "low")
    thumps *= log_uniform(rng, 0.02, 0.5) / thumps.std()
    if is_upright:
        decay_time = log_uniform(rng, 0.1, 0.9)
        damping = log_uniform(rng, 0.15, 1.5)
        attack = log_uniform(rng, 0.004, 0.03)
        tilt = rng.uniform(1.3, 2.8)
    clicks = effects.cut(effects.cut(noise, 800, "high"), 5000, "low") * log_uniform(rng, 0.01, 0.6)
    for note in notes:
        hold = min(note.length, 4)
        at = rng.integers(RATE // 2)
        time = times(hold + release)
        note_pluck_point = pluck_point * np.exp(0.15 * variation * rng.standard_normal())
        amplitudes = (
            np.sin(np.pi * partial * note_pluck_point)
            * np.sin(np.pi * partial * pickup)
            * partial_gains
        )
        amplitudes *= np.exp(0.2 * variation * rng.standard_normal(32)) / partial**tilt
        hertz = hertz_of(note.pitch + 0.05 * variation * rng.standard_normal()) * partial
        hertz *= np.sqrt(1 + stiffness * partial**2)
        decay_scale = 0.2 if rng.random() < 0.03 * variation else 1
        tone = modes(
            hertz,
            amplitudes * (hertz < 15_000) / np.linalg.norm(amplitudes),
            phases + 0.5 * variation * rng.standard_normal(32),
            decay_scale * decay_time / (1 + damping * (partial - 1)),
            len(time) + 500,
        )
        tone = effects.warp(
            tone, 1 + sharpness * note.velocity * np.exp(-time.astype(float) / 0.06)
        )
        onset_time = time[:3000]
        tone[:3000] += thumps[at : at + len(onset_time)] * np.exp(-onset_time / 0.015)
        tone *= np.minimum(time / attack, 1)
        tone[:3000] += clicks[at : at + len(onset_time)] * np.exp(-onset_time / 0.003)
        add_at(track, effects.fade_out(tone, hold, release), note.start, note.velocity)
    return track


def sub_bass(rng: Rng, notes: list[Note], seconds: float, is_plucked: bool = False) -> Sound:
    """Little but a fundamental: a sine, FM or two beating oscillators, with or without a glide.

    A plucked one dies away, which makes it hard to tell from the long kick of a TR-808.
    """
    track = silence(seconds)
    attack, release = log_uniform(rng, 0.0005, 0.04), log_uniform(rng, 0.003, 0.08)
    decay_time = log_uniform(rng, 0.2, 1.2) if is_plucked else log_uniform(rng, 1.5, 20)
    index_time = log_uniform(rng, 0.03, 1)
    index = pick(rng, (0, 0, log_uniform(rng, 0.2, 4)))
    ratio = pick(rng, (1, 1, 2, 3))
    beating = pick(rng, (0, 0, 0, 1))
    glide_time = pick(rng, (1e-4, 1e-4, 0.03, 0.08))
    free_running = rng.random() < 0.4
    previous_pitch = notes[0].pitch if notes else 0
    for note in notes:
        hold = min(note.length, 4)
        time = times(hold + release)
        octaves = (previous_pitch - note.pitch) / 12 * np.exp(-time / glide_time)
        hertz = hertz_of(note.pitch) * 2**octaves
        phase = 2 * np.pi * (np.cumsum(hertz, dtype=float) / RATE + free_running * rng.random())
        phase = phase.astype(np.float32)
        tone = np.sin(phase + index * np.exp(-time / index_time) * np.sin(ratio * phase))
        tone += beating * 0.7 * np.sin(1.02 * phase)
        tone *= np.minimum(time / attack, 1) * np.exp(-time / decay_time)
        add_at(track, effects.fade_out(tone, hold, release), note.start, note.velocity)
        previous_pitch = note.pitch
    return track


def find_onsets(recording: Sound) -> list[int]:
    """Detect onsets in a mono sound, as sample indices. They come a few milliseconds early.

    An onset is a local maximum in the ratio of the energies of the 29 ms after and before it. The
    last quarter of a second is left out.
    """
    step = 128
    power = (recording[: len(recording) // step * step].reshape(-1, step) ** 2).mean(axis=1)
    sums = np.convolve(power, np.ones(10))
    after = sums[9:]
    before = sums[: len(power)] - power
    rise = after / (before + 0.02 * sums.mean() + 1e-20)
    starts = [
        int(index) * step
        for index in np.flatnonzero((rise > 1.8) & (after > 0.2 * sums.mean()))
        if rise[index] == rise[max(index - 30, 0) : index + 30].max()
    ]
    return [max(start - step, 0) for start in starts if start < len(recording) - RATE // 4]


def slices(recording: Sound) -> list[Sound]:
    """Three seconds of a recording from each of its onsets."""
    return [recording[start : start + 3 * RATE] for start in find_onsets(recording)]


def chop(rng: Rng, notes: list[Note], seconds: float, samples: list[Sound]) -> Sound:
    """Play notes with slices of a recording: each pitch gets a slice, and sometimes changes it."""
    track = silence(seconds)
    speed = float(np.exp(rng.normal(0, 0.15)))
    release = log_uniform(rng, 0.01, 0.08)
    slice_by_pitch = {}
    change_chance = pick(rng, (0.05, 0.2, 0.6))
    for note in notes:
        if note.pitch not in slice_by_pitch or rng.random() < change_chance:
            sample = effects.tune(pick(rng, samples), speed)
            sample[:48] *= np.linspace(0, 1, 48)
            slice_by_pitch[note.pitch] = sample / (np.abs(sample[: RATE // 5]).max() + 1e-6)
        sample = slice_by_pitch[note.pitch]
        hold = min(note.length, len(sample) / RATE - release)
        add_at(track, effects.fade_out(sample, hold, release), note.start, note.velocity)
    return track
