"""From mixes to what the network is fed, a stretch of frames at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.grid import Grid, stream_grid
from streamhpss.dsp.stft import analyse, stft
from streamhpss.dsp.windows import window_pair
from streamhpss.factorization import nmf
from streamhpss.methods.parts import features
from streamhpss.methods.parts.features import BINS, Features
from streamhpss.methods.parts.online_spnmf import OnlineSpnmf, Tuning
from streamhpss.presets import Dictionary, shipped_folder
from studio import RATE, Rng, pick
from training.library import Library
from training.mixing import Take, master, mix

FRAMES, STRETCHES = 128, 6
_OWN_KIT = 0.2


class Stretch(NamedTuple):
    """The newest frames' band features; the rest is delayed by the look-ahead. The spectra are
    those of the first channel."""

    bands: np.ndarray
    bins: np.ndarray
    mixture: np.ndarray
    drums: np.ndarray


def _dictionary(rng: Rng, magnitudes: np.ndarray, frames: int, iterations: int) -> np.ndarray:
    """Templates of some of the frames of (frames, bins) magnitudes."""
    chosen = magnitudes[rng.choice(len(magnitudes), frames), :BINS]
    rank, seed = pick(rng, (8, 12, 16, 16, 16, 16, 24)), rng.integers(2**31)
    divergence = pick(rng, ("kl", "euclidean"))
    basis = nmf(chosen.T, rank, divergence=divergence, iterations=iterations, seed=seed).basis
    return basis / basis.sum(axis=0)


def learn_dictionaries(
    rng: Rng, library: Library, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Dictionaries from one kit up to dozens, each with a starting harmonic basis, so that the
    network comes to rely on no one of them."""

    def heard(takes: int) -> np.ndarray:
        parts = [Take(rng, library, 2 * RATE).part("drums", 0.3) for _ in range(takes)]
        sound = np.concatenate([part for part in parts if part is not None] + [np.ones(RATE // 10)])
        return np.abs(stft(sound[:, None], grid)[:, 0, :BINS])

    grid = stream_grid(RATE, "high")
    shipped = [
        Dictionary.read(path)
        for path in sorted(shipped_folder().glob("*.npz"))
        if path.stem != "learned"
    ]
    bases = [entry.harmonic_on(grid.spacing, BINS, features.HARMONIC_RANK) for entry in shipped]
    dictionaries = [entry.drums_on(grid.spacing, BINS) for entry in shipped]
    dictionaries += [
        _dictionary(rng, heard(pick(rng, (1, 4, 12, 40))), 500, 40) for _ in range(count)
    ]
    return [(dictionary, pick(rng, bases)) for dictionary in dictionaries]


def song_stretches(rng: Rng, library: Library, dictionaries: list, grid: Grid) -> Iterator[Stretch]:
    """One new mix, heard from its start."""
    late, count = grid.lookahead, FRAMES * STRETCHES
    drums, rest = mix(rng, library, (count - 1) * grid.hop + grid.fft_size)
    if rng.random() < 0.3:
        drums[:, : grid.fft_size - grid.hop] = rest[:, : grid.fft_size - grid.hop] = 0
    window = window_pair(grid)[0]
    drum_spectra, spectra = (
        analyse(drums, window, grid.hop),
        analyse(drums + rest, window, grid.hop),
    )
    master(rng, drum_spectra, spectra)
    dictionary, basis = pick(rng, dictionaries)
    if rng.random() < _OWN_KIT and drums.any():
        dictionary = _dictionary(rng, np.abs(drum_spectra[::3, 0]), 96, 15)
    spnmf = OnlineSpnmf(grid, dictionary, basis, Tuning(adapt=rng.choice([0, 0, 0, 0, 0.5])))
    describe = Features(grid, len(drums), FRAMES, spnmf)
    mixture, target = (np.pad(both[:, 0], ((late, 0), (0, 0))) for both in (spectra, drum_spectra))
    bins = np.zeros((late + FRAMES, features.BIN_FEATURES, BINS), np.float32)
    for start in range(0, count, FRAMES):
        now = slice(start, start + FRAMES)
        bands = np.empty((FRAMES, features.BANDS, features.BAND_FEATURES), np.float32)
        bins[:late] = bins[FRAMES:]
        describe(spectra[now], bands, bins[late:])
        yield Stretch(bands, bins[:FRAMES], mixture[now], target[now])
