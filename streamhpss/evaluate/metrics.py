"""Separation metrics in dB, over all samples and channels. An undefined one is NaN."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.weighting import a_weighting

# The length of the distortion filter that BSS Eval allows, as in mir_eval.
_FILTER_TAPS = 512
_MIN_ENERGY_RATIO = 1e-12


def energy(audio: Floats) -> float:
    return float(np.square(audio, dtype=np.float64).sum())


def decibels(signal: float, noise: float) -> float:
    """The ratio of two energies in dB, limited to ±120 so that means stay finite."""
    if signal <= 0 and noise <= 0:
        return np.nan
    return float(
        10
        * np.log10(max(signal, _MIN_ENERGY_RATIO * noise) / max(noise, _MIN_ENERGY_RATIO * signal))
    )


def sdr(truth: Floats, estimate: Floats) -> float:
    """Signal-to-distortion ratio. A silent estimate scores 0.

    The SDR of the drums is also how many dB of them a mute removes.
    """
    return decibels(energy(truth), energy(truth - estimate)) if truth.any() else np.nan


def _windows(audio: Floats, rate: int) -> Floats:
    """Cut audio into whole seconds, (windows, frames, channels). A shorter signal is one window."""
    length = min(rate, len(audio))
    count = len(audio) // max(length, 1)
    return audio[: count * length].reshape(count, length, audio.shape[1])


def nonsilent_windows(signals: Iterable[Floats], rate: int) -> NDArray[np.bool_]:
    """The 1 s windows that museval scores: those in which no signal is silent, summed to mono."""
    return np.all([_windows(signal, rate).sum(axis=2).any(axis=1) for signal in signals], axis=0)


def median_sdr(truth: Floats, estimate: Floats, rate: int, scored: NDArray[np.bool_]) -> float:
    """museval's SDR of a song (BSS Eval version 4): the median over the ``scored`` windows.

    Its three error terms add up to the whole error, so in each window it equals the plain `sdr`.
    """
    pairs = zip(_windows(truth, rate), _windows(estimate, rate), strict=True)
    values = [sdr(*pair) for pair in compress(pairs, scored)]
    return float(np.median(values)) if values else np.nan


def a_weighted_sdr(truth: Floats, estimate: Floats, rate: int) -> float:
    """`sdr` with A-weighting. Without it, sound below 400 Hz decides nearly all of the score."""
    size = fft.next_fast_len(len(truth), real=True)
    gains = a_weighting(fft.rfftfreq(size, 1 / rate))
    weighted = (np.abs(fft.rfft(x, size, axis=0)).T * gains for x in (truth, truth - estimate))
    return decibels(*map(energy, weighted)) if truth.any() else np.nan


def si_sdr(truth: Floats, estimate: Floats) -> float:
    """Scale-invariant SDR (Le Roux et al. 2019)."""
    if not truth.any():
        return np.nan
    target = truth * (float(np.sum(truth * estimate, dtype=np.float64)) / energy(truth))
    return decibels(energy(target), energy(estimate - target))


class BssEval:
    """BSS Eval's SDR, SIR and SAR (Vincent et al. 2006) against fixed (frames, channels) sources.

    For one channel it equals ``mir_eval.separation.bss_eval_sources``. With more, each channel is
    decomposed on its own and the energies are summed.
    """

    def __init__(self, sources: list[Floats]) -> None:
        self._fft_size = fft.next_fast_len(len(sources[0]) + _FILTER_TAPS, real=True)
        self._spectra = fft.rfft(
            np.transpose(sources, (2, 0, 1)).astype(np.float64), self._fft_size
        )
        self._grams = [self._gram(channel) for channel in self._spectra]

    def _gram(self, spectra: np.ndarray) -> Floats:
        """The Gram matrix of one channel's sources, each at every delay of the filter."""
        lags = np.arange(_FILTER_TAPS)[:, None] - np.arange(_FILTER_TAPS)
        gram = np.block(
            [[fft.irfft(a.conj() * b, self._fft_size)[lags] for b in spectra] for a in spectra]
        )
        # Regularise it, because band-limited and silent sources make it singular.
        return gram + np.diag(1e-13 * gram.diagonal() + 1e-30)

    def __call__(self, index: int, estimate: Floats) -> tuple[float, float, float]:
        """The SDR, SIR and SAR of an estimate of source number ``index``."""
        own = slice(index * _FILTER_TAPS, (index + 1) * _FILTER_TAPS)
        # The energy of the estimate's projection onto its own source, and onto all the sources.
        target = 0.0
        explained = 0.0
        for spectra, gram, channel in zip(self._spectra, self._grams, estimate.T, strict=True):
            spectrum = fft.rfft(channel.astype(np.float64), self._fft_size)
            products = fft.irfft(spectra.conj() * spectrum, self._fft_size)[
                :, :_FILTER_TAPS
            ].ravel()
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
