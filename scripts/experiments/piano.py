"""Ewert's piano experiment: split the notes below C4 from the rest, by NMF on harmonic templates.

The pieces are made up, and played by FluidSynth on a sampled piano.
"""

from argparse import Namespace

import numpy as np
import soxr
from scipy.signal import ShortTimeFFT, get_window

from experiments import table
from streamhpss import factorization
from streamhpss.evaluate.metrics import BssEval
from streamhpss.factorization import Factors
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import RATE, Rng
from streamhpss.training.studio.soundfont import font

_PIECES = 10
_SECONDS = 30
_RATE = 22_050
_ITERATIONS = 100
_KEYS = np.arange(21, 109)
_MIDDLE_C = 60
_TRANSFORM = ShortTimeFFT(get_window("hann", 4096), 1024, _RATE)
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))
# The scale degrees that may follow each chord, and the left hand's patterns as chord tones.
_LEADS_TO = {0: (1, 3, 4, 5), 1: (4,), 3: (0, 1, 4), 4: (0, 0, 5), 5: (1, 3)}
_FIGURES = ((0, 2, 1, 2), (0, 2, 3, 2), (0, 1, 2, 3), (0, 3, 0, 3))
# How long before and after a note's own time the score lets it sound.
_EARLY = 0.1
_LATE = 0.4


def compose(rng: Rng) -> list[Note]:
    """Broken chords over a held bass, and a tune that rests on their tones, in seconds."""
    beat = rng.uniform(0.4, 0.8)
    tonic = int(rng.integers(36, 46))
    scale = _SCALES[rng.integers(2)]
    figure = _FIGURES[rng.integers(4)]
    notes = []
    degree = 0
    tune = 18

    def play(start: float, beats: float, step: int, velocity: int) -> None:
        pitch = tonic + 12 * (step // 7) + scale[step % 7]
        notes.append(Note(start, beats * beat, pitch, (velocity + rng.uniform(-8, 8)) / 127))

    for bar in np.arange(0, _SECONDS - 1 - 4 * beat, 4 * beat):
        tones = [degree + step for step in (0, 2, 4, 7)]
        play(bar, 3.8, degree - 7 * (tonic + scale[degree] > 42), 70)
        for eighth in range(8):
            play(bar + eighth * beat / 2, 0.9, tones[figure[eighth % 4]], 62)
        for start in sorted({0, 4, *rng.choice(8, 4)}):
            tune = int(np.clip(tune + rng.integers(-2, 3), 14, 26))
            while start % 4 == 0 and (tune - degree) % 7 not in (0, 2, 4):
                tune += 1
            play(bar + start * beat / 2, 1, tune, 80)
        for step in tones[1:3]:
            play(bar, 1.9, 14 + step % 7, 60)
        degree = int(rng.choice(_LEADS_TO[degree]))
    return notes


def _templates() -> np.ndarray:
    """For each key, a quarter tone or two bins around its partials, falling 12 dB an octave."""
    hertz = _TRANSFORM.f[:, None]
    spacing = _TRANSFORM.delta_f
    fundamentals = 440 * 2 ** ((_KEYS - 69) / 12)
    numbers = np.maximum(np.rint(hertz / fundamentals), 1)
    partials = numbers * fundamentals
    return (np.abs(hertz - partials) < np.maximum(0.03 * partials, 2 * spacing)) / numbers**2


def _piano_roll(notes: list[Note], times: np.ndarray) -> np.ndarray:
    roll = np.zeros((len(_KEYS), len(times)))
    for note in notes:
        sounds = (times > note.start - _EARLY) & (times < note.start + note.length + _LATE)
        roll[note.pitch - _KEYS[0], sounds] = 1
    return roll


def scores_of(notes: list[Note]) -> list[float]:
    """The mean SDR of both halves: plain and weighted, with the score's timing and without."""
    halves = ([n for n in notes if (n.pitch >= _MIDDLE_C) == is_high] for is_high in (False, True))
    played = [font("fluid").play(half, _SECONDS, 0) for half in halves]
    sources = np.array([soxr.resample(sound, RATE, _RATE) for sound in played])
    spectrogram = _TRANSFORM.stft(sources.sum(axis=0))
    bss = BssEval(list(sources[..., None]))
    v = np.abs(spectrogram).astype(np.float32)
    roll = _piano_roll(notes, _TRANSFORM.t(sources.shape[1]))
    options = {"iterations": _ITERATIONS, "tolerance": 0}

    def score(fit: Factors) -> float:
        low = _KEYS < _MIDDLE_C
        mask = fit.basis[:, low] @ fit.activations[low] / fit.approximation
        parts = _TRANSFORM.istft(np.array([mask, 1 - mask]) * spectrogram, k1=sources.shape[1])
        return float(np.mean([bss(n, part[:, None])[0] for n, part in enumerate(parts)]))

    found = []
    for activations in (roll, np.ones_like(roll)):
        plain = factorization.nmf(
            v, basis=_templates(), activations=activations * v.mean(), **options
        )
        # The weighted fit gets more updates, so the plain one is also given as many.
        longer = factorization.nmf(v, basis=plain.basis, activations=plain.activations, **options)
        found += map(score, (plain, longer, factorization.weighted_nmf(v, plain, **options)))
    return found


def report(_arguments: Namespace) -> None:
    scores = np.array([scores_of(compose(np.random.default_rng(n))) for n in range(_PIECES)])
    rows = []
    for name, (plain, longer, weighted) in zip(
        ("templates and note times", "templates alone"), np.split(scores.T, 2), strict=True
    ):
        gains = weighted - plain
        rows.append(
            [
                name,
                *(float(x.mean()) for x in (plain, longer, weighted, gains)),
                int(np.sum(gains > 0)),
            ]
        )
    table(
        [
            "the score gives",
            "NMF",
            "NMF, twice as long",
            "weighted NMF",
            "gain",
            "pieces that gain",
        ],
        rows,
    )
