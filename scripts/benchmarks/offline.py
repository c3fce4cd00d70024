"""Whole signals, on one thread."""

from argparse import Namespace
from functools import partial

import librosa
import numpy as np

import streamhpss
from benchmarks import best_time, row, song
from streamhpss import compat, factorization
from streamhpss.demo import RATE
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import istft, stft
from streamhpss.parameters import DEFAULTS, STREAMING_METHODS
from streamhpss.presets import load_preset

SECONDS = 30
UPDATES = 50


def plain_spnmf(v: np.ndarray, w: np.ndarray, d: np.ndarray, h: np.ndarray) -> list[float]:
    """KL-SPNMF as one would write it from the equations, in the same precision as ours."""
    costs = []
    for _ in range(UPDATES):
        activations = w.T @ v
        ones = np.ones_like(v)
        h = h * (d.T @ (v / (w @ activations + d @ h))) / (d.T @ ones)
        model = w @ activations + d @ h
        ratio = v / model
        costs.append(np.sum(v * np.log(ratio) - v + model))
        numerator, denominator = (half @ activations.T + v @ (half.T @ w) for half in (ratio, ones))
        w = w * np.sqrt(numerator / denominator)
    return costs


def transforms_alone(audio: np.ndarray) -> None:
    grid = stream_grid(RATE, "high")
    frames = audio.reshape(len(audio), -1)
    for section in np.array_split(frames, 6):
        istft(stft(section, grid), grid, np.empty_like(section))


def against_librosa(audio: np.ndarray) -> dict[str, float]:
    planar = np.ascontiguousarray(audio.T)
    librosa.effects.hpss(planar[..., :RATE])
    times = {
        "librosa.effects.hpss": best_time(lambda: librosa.effects.hpss(planar), runs=2, warm=False),
        "the STFT and its inverse alone": best_time(lambda: transforms_alone(audio), runs=5),
        "compat.hpss": best_time(lambda: compat.hpss(planar), runs=5),
    }
    for method in reversed(STREAMING_METHODS):
        times[method] = best_time(partial(streamhpss.separate, audio, RATE, method=method), runs=5)
    return times


def against_numpy(audio: np.ndarray) -> dict[str, float]:
    grid = stream_grid(RATE, "high")
    dictionary = load_preset("universal").dictionary
    magnitudes = np.abs(stft(audio[:, :1], grid)[:, 0].T)
    v = np.ascontiguousarray(np.maximum(magnitudes / magnitudes.mean(), 1e-6))
    d = dictionary.drums_on(grid.spacing, grid.bins)
    w = dictionary.harmonic_on(grid.spacing, grid.bins, DEFAULTS["harmonic_rank"])
    h = np.ones((d.shape[1], v.shape[1]), np.float32)
    start = {"harmonic_basis": w, "dictionary": d, "drum_activations": h}
    ours = partial(
        factorization.spnmf, np.asfortranarray(v), **start, iterations=UPDATES, tolerance=0
    )
    # Ours rescales W before it starts, so the two costs agree only near convergence.
    np.testing.assert_allclose(ours().costs[-1], plain_spnmf(v, w, d, h)[-1], rtol=0.05)
    return {"plain NumPy": best_time(lambda: plain_spnmf(v, w, d, h)), "spnmf": best_time(ours)}


def run(_arguments: Namespace) -> dict:
    stereo = song(SECONDS)
    figures = {}
    for name, measure, audio in (
        (f"{SECONDS} s of mono", against_librosa, stereo[:, 0].copy()),
        (f"{SECONDS} s of stereo", against_librosa, stereo),
        (f"{UPDATES} SPNMF updates", against_numpy, stereo),
    ):
        figures[name] = times = measure(audio)
        print(f"\nOffline, one thread: {name}")
        for label, seconds in times.items():
            row(label, f"{seconds:.3f} s", f"{next(iter(times.values())) / seconds:.1f} x")
    return figures
