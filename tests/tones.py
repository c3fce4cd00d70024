"""A song whose drums and rest can be told apart in any recording of it."""

from typing import NamedTuple

import numpy as np
import soundfile

from jack_rig import RATE

BEAT_SECONDS = 0.5
_TONE_AMPLITUDE = 0.1
_DECAY_SECONDS = 0.015
# Above this there is nothing but the drums.
_DRUMS_FROM_HERTZ = 5000


def song(hertz=220, seconds=24):
    """The rest is a steady tone, and the drums are a burst of noise on each beat."""
    time = np.arange(int(seconds * RATE)) / RATE
    beat = round(BEAT_SECONDS * RATE)
    hit = np.random.default_rng(0).normal(0, 0.15, beat) * np.exp(-time[:beat] / _DECAY_SECONDS)
    mono = _TONE_AMPLITUDE * np.sin(2 * np.pi * hertz * time) + np.resize(hit, len(time))
    return np.column_stack([mono, mono]).astype(np.float32)


def write_song(path, hertz=220, seconds=24, **tags):
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for name, text in tags.items():
            setattr(file, name, text)
        file.write(song(hertz, seconds))
    return path


class Heard(NamedTuple):
    """The drums' and the rest's levels, in dB from those in the song, and the rest's pitch."""

    drums: float
    rest: float
    hertz: float


def _powers(audio):
    """Give it a whole number of beats."""
    powers = np.abs(np.fft.rfft(audio[:, 0]) / len(audio)) ** 2 + 1e-30
    hertz = np.fft.rfftfreq(len(audio), 1 / RATE)
    strongest = hertz[powers.argmax()]
    tone = powers[np.abs(hertz - strongest) < 20].sum()
    return powers[hertz > _DRUMS_FROM_HERTZ].sum(), tone, strongest


def measure(audio):
    beat = round(BEAT_SECONDS * RATE)
    drums, rest, hertz = _powers(audio[: len(audio) // beat * beat])
    true_drums, true_rest, _ = _powers(song(seconds=1))
    return Heard(10 * np.log10(drums / true_drums), 10 * np.log10(rest / true_rest), hertz)
