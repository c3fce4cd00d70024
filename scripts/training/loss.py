"""What training lowers, with its gradient: the error of the waveform that the engine would play.

With asymmetric windows most of a frame is never heard, so an error taken on spectra would teach
the wrong thing. The waveform's error is nearly all kick and bass, so a second term, whitened over
frequency, looks after the cymbals.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy.ndimage import uniform_filter1d

from streamhpss.dsp.grid import Grid
from streamhpss.dsp.stft import analyse, irfft, overlap_add
from streamhpss.dsp.windows import window_pair
from streamhpss.methods.parts.features import BANDS, BIN_FEATURES, BINS, EDGES
from streamhpss.methods.parts.network import bin_logits
from training.examples import Stretch

# Errors this far under the mix are as good as none, or silent drums would rule the gradient.
_FLOOR = 10 ** (-21 / 10)
_WHITENED_WEIGHT = 0.25
_compiled = numba.njit(cache=True, fastmath=True, error_model="numpy", nogil=True)


class Loss(NamedTuple):
    value: float
    error_db: float
    gradient: np.ndarray


@_compiled
def _mean_power(spectra: np.ndarray) -> np.ndarray:
    power = np.zeros(BINS, np.float32)
    for frame in range(len(spectra)):
        for k in range(BINS):
            x = spectra[frame, k]
            power[k] += x.real * x.real + x.imag * x.imag
    return power / np.float32(len(spectra))


@_compiled
def _errors(mask: np.ndarray, mixture: np.ndarray, drums: np.ndarray) -> np.ndarray:
    errors = np.zeros_like(mixture)
    for frame in range(len(mask)):
        for k in range(BINS):
            x, d, m = mixture[frame, k], drums[frame, k], mask[frame, k]
            errors[frame, k] = complex(m * x.real - d.real, m * x.imag - d.imag)
    return errors


@_compiled
def _head_gradient(mask, mixture, heard, heard_scale, errors, error_scale, bins, edges, out):
    slopes = np.empty(BINS, np.float32)
    for frame in range(len(mask)):
        for k in range(BINS):
            x, h, e, m = mixture[frame, k], heard[frame, k], errors[frame, k], mask[frame, k]
            along_heard = (x.real * h.real + x.imag * h.imag) * heard_scale[k]
            along_error = (x.real * e.real + x.imag * e.imag) * error_scale[k]
            slopes[k] = (along_heard + along_error) * m * (np.float32(1) - m)
        for band in range(BANDS):
            for feature in range(BIN_FEATURES):
                total = np.float32(0)
                for k in range(edges[band], edges[band + 1]):
                    total += slopes[k] * bins[frame, feature, k]
                out[frame, band, feature] = total
            total = np.float32(0)
            for k in range(edges[band], edges[band + 1]):
                total += slopes[k]
            out[frame, band, BIN_FEATURES] = total


class Objective:
    def __init__(self, grid: Grid) -> None:
        analysis, self._synthesis = window_pair(grid)
        self._grid, self._unheard = grid, grid.fft_size - grid.synthesis_size
        self._adjoint = np.pad(self._synthesis, (self._unheard, 0))
        self._energy_per_power = 2 * grid.hop / float(np.mean(analysis**2)) / grid.fft_size

    def __call__(self, heads: np.ndarray, stretch: Stretch) -> Loss:
        """The loss of one clip's (frames, BANDS, 16) network output."""
        grid, frames = self._grid, len(heads)
        mask = np.empty((frames, BINS), np.float32)
        bin_logits(heads, stretch.bins, EDGES, mask)
        mask = 0.5 + 0.5 * np.tanh(0.5 * mask)
        errors = _errors(mask, stretch.mixture, stretch.drums)
        pieces = np.empty((frames, 1, grid.fft_size), np.float32)
        irfft(errors[:, None], pieces)
        waveform = np.zeros((1, (frames - 1) * grid.hop + grid.fft_size), np.float32)
        overlap_add(pieces, self._unheard, grid.hop, self._synthesis, waveform)
        power = _mean_power(stretch.mixture)
        whole = float(power.sum()) * frames * self._energy_per_power + 1e-3
        error = float(np.vdot(waveform, waveform)) + _FLOOR * whole
        whiten = 1 / (uniform_filter1d(power, 15).clip(0) + 1e-5 * power.mean() + 1e-9)
        whitened = float(_mean_power(errors) @ whiten) / BINS + 2 * _FLOOR
        # Each bin but the first stands for a pair in the full spectrum.
        heard_scale = np.full(BINS, 4 / error, np.float32)
        heard_scale[0] /= 2
        gradient = np.zeros_like(heads)
        _head_gradient(
            mask,
            stretch.mixture,
            analyse(waveform, self._adjoint, grid.hop)[:, 0],
            heard_scale,
            errors,
            whiten * np.float32(2 * _WHITENED_WEIGHT / (whitened * BINS * frames)),
            stretch.bins,
            EDGES,
            gradient,
        )
        value = np.log(error / whole) + _WHITENED_WEIGHT * np.log(whitened)
        return Loss(value, 10 * np.log10(error / whole), gradient)
