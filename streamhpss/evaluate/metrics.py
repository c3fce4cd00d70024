"""Measures of a separation, in dB, over all samples and channels. NaN where one has no value."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.weighting import a_weighting

# The length of the filter that BSS Eval forgives, as in mir_eval.
_TAPS = 512


def energy(audio: Floats) -> float:
    return float(np.square(audio, dtype=np.float64).sum())


def decibels(signal: float, noise: float) -> float:
    """Their ratio, held within ±120 dB so that means stay finite."""
    if signal <= 0 and noise <= 0:
        return np.nan
    return float(10 * np.log10(max(signal, 1e-12 * noise) / max(noise, 1e-12 * signal)))


def sdr(truth: Floats, estimate: Floats) -> float:
    """Silence scores 0. For the drums, this is also how much of them a mute removes."""
    return decibels(energy(truth), energy(truth - estimate)) if truth.any() else np.nan


def _windows(audio: Floats, rate: int) -> Floats:
    """Whole seconds, as (windows, frames, channels). A shorter signal is one window."""
    length = min(rate, len(audio))
    count = len(audio) // max(length, 1)
    return audio[: count * length].reshape(count, length, audio.shape[1])


def sounding_windows(signals: Iterable[Floats], rate: int) -> NDArray[np.bool_]:
    """The 1 s windows that museval scores: those in which no signal's channels sum to silence."""
    return np.all([_windows(signal, rate).sum(axis=2).any(axis=1) for signal in signals], axis=0)


def median_sdr(truth: Floats, estimate: Floats, rate: int, scored: NDArray[np.bool_]) -> float:
    """museval's SDR of a song (BSS Eval version 4): the median over the ``scored`` windows.

    Its three kinds of error sum to the whole error, so in each window it is the plain `sdr`.
    """
    pairs = zip(_windows(truth, rate), _windows(estimate, rate), strict=True)
    values = [sdr(*pair) for pair in compress(pairs, scored)]
    return float(np.median(values)) if values else np.nan


def a_weighted_sdr(truth: Floats, estimate: Floats, rate: int) -> float:
    """`sdr` as the ear weighs it. The plain one is nearly all below 400 Hz."""
    gains = a_weighting(fft.rfftfreq(size := fft.next_fast_len(len(truth), real=True), 1 / rate))
    heard = (np.abs(fft.rfft(x, size, axis=0)).T * gains for x in (truth, truth - estimate))
    return decibels(*map(energy, heard)) if truth.any() else np.nan


def si_sdr(truth: Floats, estimate: Floats) -> float:
    """SDR after the best gain on the truth (Le Roux et al. 2019)."""
    if not truth.any():
        return np.nan
    target = truth * (float(np.sum(truth * estimate, dtype=np.float64)) / energy(truth))
    return decibels(energy(target), energy(estimate - target))


class BssEval:
    """BSS Eval's SDR, SIR and SAR (Vincent et al. 2006) against fixed (frames, channels) sources.

    In one channel it is ``mir_eval.separation.bss_eval_sources``. With more, each is decomposed
    alone and the energies are summed.
    """

    def __init__(self, sources: list[Floats]) -> None:
        self._size = fft.next_fast_len(len(sources[0]) + _TAPS, real=True)
        self._spectra = fft.rfft(np.transpose(sources, (2, 0, 1)).astype(np.float64), self._size)
        self._grams = [self._gram(channel) for channel in self._spectra]

    def _gram(self, spectra: np.ndarray) -> Floats:
        lags = np.arange(_TAPS)[:, None] - np.arange(_TAPS)
        gram = np.block(
            [[fft.irfft(a.conj() * b, self._size)[lags] for b in spectra] for a in spectra]
        )
        # Band-limited and silent sources make it singular.
        return gram + np.diag(1e-13 * gram.diagonal() + 1e-30)

    def __call__(self, index: int, estimate: Floats) -> tuple[float, float, float]:
        own, target, explained = slice(index * _TAPS, (index + 1) * _TAPS), 0.0, 0.0
        for spectra, gram, channel in zip(self._spectra, self._grams, estimate.T, strict=True):
            spectrum = fft.rfft(channel.astype(np.float64), self._size)
            products = fft.irfft(spectra.conj() * spectrum, self._size)[:, :_TAPS].ravel()
            target += products[own] @ linalg.lu_solve(
                linalg.lu_factor(gram[own, own]), products[own]
            )
            explained += products @ linalg.lu_solve(linalg.lu_factor(gram), products)
        total = energy(estimate)
        return (
            decibels(target, total - target),
            decibels(target, explained - target),
            decibels(explained, total - explained),
        )
