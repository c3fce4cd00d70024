"""A short synthesised song for drums, bass and electric piano, whose true stems are known."""

import numpy as np

from streamhpss.dsp.arrays import Floats

RATE = 44_100
_BPM = 100
# A step is a sixteenth note.
_STEP_SECONDS = 60 / _BPM / 4
_STEPS_PER_BAR = 16
_HIT_SECONDS = 0.5
_TAIL_SECONDS = 0.6
_PITCH_BEND_SECONDS = 0.025
_RELEASE_SECONDS = 0.03

# Am, F, C and G, one to a bar: the bass's MIDI note, and the chord's notes.
_CHORDS = (
    (33, (57, 60, 64, 67)),
    (29, (57, 60, 65, 69)),
    (36, (55, 60, 64, 67)),
    (31, (55, 59, 62, 67)),
)
# The steps on which each drum plays.
_KICK = (0, 6, 8)
_SNARE = (4, 12)
_SNARE_FILL = (13, 14, 15)
_CLOSED_HAT = (0, 2, 4, 6, 8, 10, 12)
_OPEN_HAT = (14,)
# Each note's step, its length in steps and, for the bass, its semitones above the root.
_BASS_LINE = ((0, 5, 0), (6, 2, 0), (8, 4, 7), (12, 2, 12), (14, 2, 7))
_CHORD_RHYTHM = ((0, 6), (6, 4), (10, 6))
# MIDI notes for each bar, played in the rhythm of the chords.
_MELODY = ((76, 72, 74), (72, 69, 72), (76, 79, 76), (74, 71, 74))

# The amplitudes of each instrument's harmonics.
_BASS_PARTIALS = (1, 0.6, 0.3, 0.15)
_PIANO_PARTIALS = (1, 0.4, 0.15, 0.1, 0.04, 0.02)
_MELODY_PARTIALS = (1, 0.3, 0.4, 0.1, 0.1)


def _time_axis(seconds: float) -> Floats:
    return np.arange(int(seconds * RATE)) / RATE


def _noise_burst(rng: np.random.Generator, band: tuple[float, float], decay: float) -> Floats:
    """Band-passed noise. ``band`` is in hertz, and ``decay`` is a time constant in seconds."""
    time = _time_axis(_HIT_SECONDS)
    low, high = band
    hertz = np.fft.rfftfreq(len(time), 1 / RATE) + 1
    response = 1 / np.sqrt((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 4))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(time))) * response, len(time))
    return noise / noise.std() * np.exp(-time / decay)


def _drumhead(hertz: float, bend: float, decay: float) -> Floats:
    """A decaying sine whose pitch starts at ``1 + bend`` times ``hertz`` and falls to it."""
    time = _time_axis(_HIT_SECONDS)
    phase = 2 * np.pi * np.cumsum(hertz * (1 + bend * np.exp(-time / _PITCH_BEND_SECONDS))) / RATE
    return np.sin(phase) * np.exp(-time / decay)


def _tone(
    note: int, steps: int, partials: tuple[float, ...], decay: float, attack: float
) -> Floats:
    """A MIDI note whose higher partials decay faster."""
    time = _time_axis(steps * _STEP_SECONDS)
    hertz = 440 * 2 ** ((note - 69) / 12)
    tone = sum(
        amplitude * np.sin(2 * np.pi * number * hertz * time) * np.exp(-time * number**0.5 / decay)
        for number, amplitude in enumerate(partials, 1)
    )
    return tone * np.minimum(time / attack, 1) * np.minimum((time[-1] - time) / _RELEASE_SECONDS, 1)


def song(repeats: int = 1) -> tuple[Floats, Floats]:
    """The drums and the rest, each (frames, 2). Four bars, 9.6 s, are played ``repeats`` times."""
    rng = np.random.default_rng(0)
    bars = repeats * len(_CHORDS)
    frames = int((bars * _STEPS_PER_BAR * _STEP_SECONDS + _TAIL_SECONDS) * RATE)
    drums, rest = np.zeros((2, frames, 2))

    def play(track: Floats, step: int, sound: Floats, gain: float, pan: float = 0.0) -> None:
        start = int(step * _STEP_SECONDS * RATE)
        # No two notes are equally loud.
        gain *= rng.uniform(0.85, 1)
        track[start : start + len(sound)] += gain * sound[:, None] * [1 - pan, 1 + pan]

    for bar in range(bars):
        downbeat = _STEPS_PER_BAR * bar
        bar_in_phrase = bar % len(_CHORDS)
        has_fill = bar_in_phrase == len(_CHORDS) - 1
        root, chord = _CHORDS[bar_in_phrase]
        for step in _KICK:
            beater = _noise_burst(rng, band=(800, 4000), decay=0.008)
            kick = _drumhead(hertz=52, bend=2, decay=0.09) + 0.1 * beater
            play(drums, downbeat + step, kick, gain=0.42)
        for step in _SNARE + _SNARE_FILL if has_fill else _SNARE:
            wires = _noise_burst(rng, band=(900, 7000), decay=0.06)
            snare = _drumhead(hertz=185, bend=0.3, decay=0.04) + 0.45 * wires
            play(drums, downbeat + step, snare, gain=0.24)
        for step in _CLOSED_HAT + _OPEN_HAT:
            hat = _noise_burst(rng, band=(7000, 15_000), decay=0.1 if step in _OPEN_HAT else 0.025)
            play(drums, downbeat + step, hat, gain=0.04, pan=0.3)
        for step, length, interval in _BASS_LINE:
            bass = _tone(root + interval, length, _BASS_PARTIALS, decay=1.2, attack=0.008)
            play(rest, downbeat + step, bass, gain=0.12)
        for step, length in _CHORD_RHYTHM:
            for voice, note in enumerate(chord):
                piano = _tone(note, length, _PIANO_PARTIALS, decay=1.5, attack=0.006)
                play(rest, downbeat + step, piano, gain=0.04, pan=0.2 * voice - 0.4)
        for (step, length), note in zip(_CHORD_RHYTHM, _MELODY[bar_in_phrase], strict=True):
            melody = _tone(note, length, _MELODY_PARTIALS, decay=3, attack=0.04)
            play(rest, downbeat + step, melody, gain=0.05, pan=-0.2)
    return drums.astype(np.float32), rest.astype(np.float32)
