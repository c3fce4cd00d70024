"""SPNMF a frame at a time: ``v ≈ W Wᵀ v + D h``, with W adapting and h fitted afresh.

Each frame is scaled to sum to one, so nothing here depends on the level. Bases are stored
transposed, one template to a row, padded with zeros to whole vectors.
"""

from dataclasses import dataclass

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import combine, project
from streamhpss.dsp.medians import RunningMedian
from streamhpss.dsp.simd import LANES, load, sqrt, store

# W's gradient is averaged over about this long: a forgetting factor of 0.7 at normal latency.
_GRADIENT_SECONDS = 0.033
# The dictionary drifts towards the drums of about this long.
_DRIFT_SECONDS = 8.0
# W falls back to where it started over about this long. Left to itself, it would in time split
# into bands that can follow any spectrum, and take the drums too.
_RETURN_SECONDS = 2.0
# Multiplicative updates cannot leave zero, so everything keeps a floor.
_SPECTRUM_FLOOR, _BASIS_FLOOR, _ACTIVATION_FLOOR = 1e-7, 1e-5, 0.02


@dataclass(frozen=True)
class Tuning:
    """The parameters of the same names; ``beta`` is the divergence's."""

    beta: int = 1
    frame_updates: int = 6
    sparsity: float = 0.3
    sustain: float = 0.8
    sustain_time: float = 0.5
    adapt: float = 0.0


@kernel
def _gradient_halves(v: Floats, tones: Floats, drums: Floats, beta: int, pull: Floats,
                     push: Floats) -> None:  # fmt: skip
    """The divergence's gradient with respect to the model is ``push - pull``."""
    for at in range(0, len(v), LANES):
        data, model = load(v, at), load(tones, at) + load(drums, at) + _SPECTRUM_FLOOR
        if beta == 2:
            store(pull, at, data)
            store(push, at, model)
        elif beta == 1:
            store(pull, at, data / model)
            store(push, at, 1)
        else:
            store(pull, at, data / (model * model))
            store(push, at, 1.0 / model)


@kernel
def _fit(magnitudes: Floats, dictionary: Floats, basis: Floats, gradient: Floats, spectra: Floats,
         codes: Floats, activations: Floats, beta: int, updates: int, sparsity: float,
         memory: float, start: Floats, pull_back: float, harmonic: Floats) -> None:  # fmt: skip
    """Fit one frame. ``activations`` holds the last frame's, at its level, and gets this one's."""
    v, tones, drums, pull, push = spectra[0], spectra[1], spectra[2], spectra[3], spectra[4]
    h, up, down, code = codes[0], codes[1], codes[2], codes[3]
    bins, width, level = len(magnitudes), len(v), 0.0
    for k in range(bins):
        level += magnitudes[k]
    if level < 1e-25:
        harmonic[:] = 0
        activations[:] = 0
        return
    scale = np.float32(1 / level)
    for k in range(bins):
        v[k] = magnitudes[k] * scale + np.float32(_SPECTRUM_FLOOR)
    project(basis, v, code)
    combine(basis, code, tones)
    for k in range(len(dictionary)):
        h[k] = min(activations[k] * scale, 1) + _ACTIVATION_FLOOR
        down[k] = 1
    for update in range(updates + 1):
        combine(dictionary, h, drums)
        _gradient_halves(v, tones, drums, beta, pull, push)
        if update < updates:
            project(dictionary, pull, up)
            if beta != 1:
                project(dictionary, push, down)
            for k in range(len(dictionary)):
                h[k] = max(h[k] * up[k] / (down[k] * (1 + sparsity) + 1e-30), 1e-12)
    for k in range(len(dictionary)):
        activations[k] = h[k] * level
    for k in range(bins):
        harmonic[k] = tones[k] * np.float32(level)

    # ∇W = G vᵀW + v GᵀW, with G = push - pull.
    project(basis, pull, up)
    project(basis, push, down)
    for row in range(len(basis)):
        weight, rise, fall = code[row], up[row], down[row]
        if weight == 0:
            continue
        for column in range(0, width, LANES):
            at, data = row * width + column, load(v, column)
            above = load(gradient, at) * memory + load(pull, column) * weight + data * rise
            below = load(gradient, basis.size + at) * memory + load(push, column) * weight + data * fall
            store(gradient, at, above)
            store(gradient, basis.size + at, below)
            moved = load(basis, at) * sqrt(above / (below + 1e-30))
            store(basis, at, moved + (load(start, at) - moved) * pull_back)


@kernel
def _share_out(dictionary: Floats, activations: Floats, medians: Floats, sustain: float,
               struck: Floats, held: Floats, spectrum: Floats, harmonic: Floats,
               percussive: Floats) -> None:  # fmt: skip
    """Drums do not sustain: what an activation holds for long goes to the harmonic side."""
    for k in range(len(dictionary)):
        held[k] = min(activations[k], sustain * medians[k])
        struck[k] = activations[k] - held[k]
    combine(dictionary, held, spectrum)
    for k in range(len(harmonic)):
        harmonic[k] += spectrum[k]
    combine(dictionary, struck, spectrum)
    for k in range(len(percussive)):
        percussive[k] = spectrum[k]


@kernel
def _drift(magnitudes: Floats, harmonic: Floats, percussive: Floats, struck: Floats, memory: float,
           adapt: float, original: Floats, heard: Floats, dictionary: Floats) -> None:  # fmt: skip
    """Move each template towards the mean of the sound that it was struck for."""
    for row in range(len(dictionary)):
        weight, mass = struck[row], np.float32(0)
        if weight <= 0:
            continue
        for k in range(len(magnitudes)):
            model = harmonic[k] + percussive[k] + np.float32(1e-30)
            share = dictionary[row, k] * weight / model
            heard[row, k] = heard[row, k] * np.float32(memory) + share * magnitudes[k]
            mass += heard[row, k]
        if mass > 1e-25:
            keep, take = np.float32(1 - adapt), np.float32(adapt / mass)
            for k in range(len(magnitudes)):
                blend = keep * original[row, k] + take * heard[row, k]
                dictionary[row, k] = max(blend, np.float32(0.01) * original[row, k])


def template_rows(templates: Floats) -> Floats:
    """(bins, rank) templates in the kernels' layout."""
    bins, rank = templates.shape
    rows = simd.zeros(rank + -rank % 4, simd.padded(bins))
    rows[:rank, :bins] = templates.T
    return rows


class OnlineSpnmf:
    """Takes (bins, rank) bases, with the dictionary's columns summing to one."""

    heard_preset: str | None = None

    def __init__(self, grid: Grid, dictionary: Floats, harmonic_basis: Floats, tuning: Tuning):
        self._tuning = tuning
        self._original = template_rows(dictionary)
        self._dictionary = template_rows(dictionary)
        self._heard = simd.zeros(*self._dictionary.shape)
        floored = np.maximum(harmonic_basis, _BASIS_FLOOR)
        self._basis, self._start = template_rows(floored), template_rows(floored)
        self._gradient = simd.zeros(2, *self._basis.shape)
        self._spectra = simd.zeros(5, self._basis.shape[1])
        self._codes = simd.zeros(4, max(len(self._basis), len(self._dictionary)))
        rank = simd.padded(len(self._dictionary))
        self._activations, self._medians = simd.zeros(1, rank), simd.zeros(1, rank)
        self._running_median = RunningMedian(rank, grid.frames_in(tuning.sustain_time))
        seconds = grid.hop / grid.rate
        self._memory = float(np.exp(-seconds / _GRADIENT_SECONDS))
        self._pull_back = seconds / _RETURN_SECONDS
        self._drift_memory = float(np.exp(-seconds / _DRIFT_SECONDS))

    def use_dictionary(self, rows: Floats) -> None:
        """Go on with another dictionary of the same shape, from `template_rows`."""
        self._original[:] = self._dictionary[:] = rows
        self._heard[:] = 0

    def __call__(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Fill the two estimates of (frames, bins) magnitudes."""
        tuning, activations, medians = self._tuning, self._activations[0], self._medians[0]
        struck, held, spectrum = self._codes[1], self._codes[2], self._spectra[2]
        for frame, tones, drums in zip(magnitudes, harmonic, percussive, strict=True):
            _fit(frame, self._dictionary, self._basis, self._gradient, self._spectra, self._codes,
                 activations, tuning.beta, tuning.frame_updates, tuning.sparsity, self._memory,
                 self._start, self._pull_back, tones)  # fmt: skip
            self._running_median(self._activations, self._medians)
            _share_out(self._dictionary, activations, medians, tuning.sustain, struck, held,
                       spectrum, tones, drums)  # fmt: skip
            if tuning.adapt:
                _drift(frame, tones, drums, struck, self._drift_memory, tuning.adapt,
                       self._original, self._heard, self._dictionary)  # fmt: skip
