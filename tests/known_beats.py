"""Songs of claves whose beats are handed to the player, in place of the tracker's."""

import numpy as np

from signals import RATE
from streamhpss.practice import corrected_beats
from streamhpss.practice.beat_grid import Run
from streamhpss.practice.beats import network
from streamhpss.render import song_beats

CLAVE_PEAK = 0.4
_CLAVE_HZ = 3000


def steady(count, period=0.5, first=0.25, meter=4, pickup=0):
    """A run of beats, with so many of them before its first downbeat."""
    beats = np.arange(count)
    return Run(first + period * beats, (beats - pickup) % meter + 1)


def hand_in(monkeypatch, *runs):
    """Every song has these beats, as far as it has been searched. The network does not run."""

    def tracked(part, _bpm, _meter):
        masks = [(part.start <= run.times) & (run.times < part.end) for run in runs]
        cut = (Run(run.times[m], run.numbers[m]) for run, m in zip(runs, masks, strict=True))
        return [run for run in cut if len(run.times) > 1]

    def activations_of(spectrogram, _weights):
        return network.Activations(
            *(np.zeros(len(spectrogram)) for _ in network.Activations._fields)
        )

    monkeypatch.setattr(corrected_beats, "_tracked", tracked)
    for module in (network, song_beats):
        monkeypatch.setattr(module, "activations_of", activations_of)
        monkeypatch.setattr(module, "shipped_weights", dict)


def claves(times, seconds, rate=RATE):
    """In the left channel only, so that the right one has nothing but the click."""
    audio = np.zeros((int(seconds * rate), 2), np.float32)
    time = np.arange(rate // 10) / rate
    clave = CLAVE_PEAK * np.sin(2 * np.pi * _CLAVE_HZ * time) * np.exp(-time / 0.008)
    for start in times:
        place = audio[round(start * rate) :, 0][: len(clave)]
        place += clave[: len(place)]
    return audio


def _starts(audio, rate):
    loud = np.flatnonzero(np.abs(audio) > 0.04)
    return loud[np.diff(loud, prepend=-rate) > rate // 25]


def hit_times(out, rate=RATE):
    return _starts(out[:, 0] - out[:, 1], rate) / rate


def click_times(out, rate=RATE):
    return _starts(out[:, 1], rate) / rate


def accents(out, rate=RATE):
    """The clicks as a string: "1" for each that has the higher pitch, and "." for the others."""
    spectra = (np.fft.rfft(out[at:, 1][: rate // 50], rate) for at in _starts(out[:, 1], rate))
    return "".join("1" if np.abs(spectrum).argmax() > 1250 else "." for spectrum in spectra)
