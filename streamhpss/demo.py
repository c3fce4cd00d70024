"""A short piece for drums, bass and electric piano, made up so that its true stems are known."""

import numpy as np

from streamhpss.dsp.arrays import Floats

RATE = 44_100
_STEP = 60 / 100 / 4
# A bar is sixteen steps. Am, F, C, G: the bass's MIDI note, then the chord's.
_BARS = (
    (33, (57, 60, 64, 67)),
    (29, (57, 60, 65, 69)),
    (36, (55, 60, 64, 67)),
    (31, (55, 59, 62, 67)),
)
_KICK, _SNARE, _HAT, _OPEN_HAT = (0, 6, 8), (4, 12), (0, 2, 4, 6, 8, 10, 12), (14,)
# Step, length in steps and, for the bass, semitones above the root.
_BASS_LINE = ((0, 5, 0), (6, 2, 0), (8, 4, 7), (12, 2, 12), (14, 2, 7))
_CHORD_RHYTHM = ((0, 6), (6, 4), (10, 6))
_MELODY = ((76, 72, 74), (72, 69, 72), (76, 79, 76), (74, 71, 74))


def _time(seconds: float) -> Floats:
    return np.arange(int(seconds * RATE)) / RATE


def _noise(random: np.random.Generator, seconds: float, low: float, high: float) -> Floats:
    count = len(_time(seconds))
    hertz = np.fft.rfftfreq(count, 1 / RATE) + 1
    shape = 1 / np.sqrt((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 4))
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(count)) * shape, count)
    return noise / noise.std()


def _skin(hertz: float, bend: float, ring: float) -> Floats:
    time = _time(0.5)
    phase = 2 * np.pi * np.cumsum(hertz * (1 + bend * np.exp(-time / 0.025))) / RATE
    return np.sin(phase) * np.exp(-time / ring)


def _tone(note: int, steps: int, partials: tuple[float, ...], ring: float, attack: float) -> Floats:
    time, hertz = _time(steps * _STEP), 440 * 2 ** ((note - 69) / 12)
    tone = sum(
        size * np.sin(2 * np.pi * number * hertz * time) * np.exp(-time * number**0.5 / ring)
        for number, size in enumerate(partials, 1)
    )
    return tone * np.minimum(time / attack, 1) * np.minimum((time[-1] - time) / 0.03, 1)


def piece(laps: int = 1) -> tuple[Floats, Floats]:
    """The drums and the rest, each (frames, 2): ``laps`` times four bars, of 9.6 s a lap."""
    random, time = np.random.default_rng(0), _time(0.5)
    drums, rest = np.zeros((2, int((laps * 64 * _STEP + 0.6) * RATE), 2))

    def play(track: Floats, step: int, sound: Floats, gain: float, pan: float = 0.0) -> None:
        start = int(step * _STEP * RATE)
        gain *= random.uniform(0.85, 1)
        track[start : start + len(sound)] += gain * sound[:, None] * [1 - pan, 1 + pan]

    def hiss(low: float, high: float, decay: float) -> Floats:
        return _noise(random, 0.5, low, high) * np.exp(-time / decay)

    for bar in range(4 * laps):
        at, (root, chord) = 16 * bar, _BARS[bar % 4]
        for step in _KICK:
            play(drums, at + step, _skin(52, 2, 0.09) + 0.1 * hiss(800, 4000, 0.008), 0.42)
        for step in (*_SNARE, 13, 14, 15) if bar % 4 == 3 else _SNARE:
            play(drums, at + step, _skin(185, 0.3, 0.04) + 0.45 * hiss(900, 7000, 0.06), 0.24)
        for step in _HAT + _OPEN_HAT:
            play(drums, at + step, hiss(7000, 15_000, 0.025 if step in _HAT else 0.1), 0.04, 0.3)
        for step, steps, interval in _BASS_LINE:
            play(
                rest,
                at + step,
                _tone(root + interval, steps, (1, 0.6, 0.3, 0.15), 1.2, 0.008),
                0.12,
            )
        for step, steps in _CHORD_RHYTHM:
            for voice, note in enumerate(chord):
                keys = _tone(note, steps, (1, 0.4, 0.15, 0.1, 0.04, 0.02), 1.5, 0.006)
                play(rest, at + step, keys, 0.04, 0.2 * voice - 0.4)
        for (step, steps), note in zip(_CHORD_RHYTHM, _MELODY[bar % 4], strict=True):
            play(rest, at + step, _tone(note, steps, (1, 0.3, 0.4, 0.1, 0.1), 3, 0.04), 0.05, -0.2)
    return drums.astype(np.float32), rest.astype(np.float32)
