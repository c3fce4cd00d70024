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
from streamhpss.dsp.medians import RunningMedian, push_frames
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
    """The parameters of the same names; ``beta`` is the divergence's.

    The defaults are those that the network was trained with, so they must stay.
    """

    beta: int = 1
    frame_updates: int = 6
    sparsity: float = 0.3
    sustain: float = 0.8
    sustain_time: float = 0.5
    adapt: float = 0.0


@kernel
def _gradient_halves(
    v: Floats, tones: Floats, drums: Floats, beta: int, pull: Floats, push: Floats
) -> None:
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
def _fit(
    magnitudes: Floats,
    dictionary: Floats,
    basis: Floats,
    spectra: Floats,
    codes: Floats,
    activations: Floats,
    beta: int,
    updates: int,
    sparsity: float,
    harmonic: Floats,
) -> bool:
    """Fit one frame, unless it is silent. ``activations`` go from the last frame's to this one's,
    at the frames' own levels."""
    v, tones, drums, pull, push = spectra[0], spectra[1], spectra[2], spectra[3], spectra[4]
    h, up, down, code = codes[0], codes[1], codes[2], codes[3]
    bins, level = len(magnitudes), 0.0
    for k in range(bins):
        level += magnitudes[k]
    if level < 1e-25:
        harmonic[:] = 0
        activations[:] = 0
        return False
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
    return True


@kernel
def _move_basis(
    spectra: Floats,
    codes: Floats,
    memory: float,
    pull_back: float,
    start: Floats,
    gradient: Floats,
    basis: Floats,
) -> None:
    """A step along the mean of ``∇W = G vᵀW + v GᵀW``, with the G that `_fit` left."""
    v, pull, push, up, down, code = spectra[0], spectra[3], spectra[4], codes[1], codes[2], codes[3]
    project(basis, pull, up)
    project(basis, push, down)
    for row in range(len(basis)):
        weight, rise, fall = code[row], up[row], down[row]
        if weight == 0:
            continue
        for column in range(0, len(v), LANES):
            at, data = row * len(v) + column, load(v, column)
            above = load(gradient, at) * memory + load(pull, column) * weight + data * rise
            below = (
                load(gradient, basis.size + at) * memory + load(push, column) * weight + data * fall
            )
            store(gradient, at, above)
            store(gradient, basis.size + at, below)
            moved = load(basis, at) * sqrt(above / (below + 1e-30))
            store(basis, at, moved + (load(start, at) - moved) * pull_back)


@kernel
def _share_out(
    dictionary: Floats,
    activations: Floats,
    medians: Floats,
    sustain: float,
    struck: Floats,
    held: Floats,
    spectrum: Floats,
    harmonic: Floats,
    percussive: Floats,
) -> None:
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
def _drift(
    magnitudes: Floats,
    harmonic: Floats,
    percussive: Floats,
    struck: Floats,
    memory: float,
    adapt: float,
    original: Floats,
    heard: Floats,
    dictionary: Floats,
) -> None:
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


@kernel
def _run(
    magnitudes: Floats,
    arrays: tuple,
    median_state: tuple,
    counts: tuple[int, int],
    shares: tuple[float, ...],
    harmonic: Floats,
    percussive: Floats,
) -> None:
    original, dictionary, heard, start, basis, gradient, spectra, codes, activations, medians = (
        arrays
    )
    beta, updates = counts
    sparsity, sustain, adapt, memory, pull_back, drift_memory = shares
    struck, held = codes[1], codes[2]
    for frame in range(len(magnitudes)):
        v, tones, drums, h = magnitudes[frame], harmonic[frame], percussive[frame], activations[0]
        if _fit(v, dictionary, basis, spectra, codes, h, beta, updates, sparsity, tones):
            _move_basis(spectra, codes, memory, pull_back, start, gradient, basis)
        push_frames(activations, median_state, medians)
        _share_out(dictionary, h, medians[0], sustain, struck, held, spectra[2], tones, drums)
        if adapt:
            _drift(v, tones, drums, struck, drift_memory, adapt, original, heard, dictionary)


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
        self._original, self._dictionary = template_rows(dictionary), template_rows(dictionary)
        self._heard = simd.zeros(*self._dictionary.shape)
        floored = np.maximum(harmonic_basis, _BASIS_FLOOR)
        basis, rank = template_rows(floored), simd.padded(len(self._dictionary))
        arrays = (
            self._original,
            self._dictionary,
            self._heard,
            template_rows(floored),
            basis,
            simd.zeros(2, *basis.shape),
            simd.zeros(5, basis.shape[1]),
            simd.zeros(4, max(len(basis), rank)),
            simd.zeros(1, rank),
            simd.zeros(1, rank),
        )
        seconds = grid.hop / grid.rate
        shares = (
            tuning.sparsity,
            tuning.sustain,
            tuning.adapt,
            np.exp(-seconds / _GRADIENT_SECONDS),
            seconds / _RETURN_SECONDS,
            np.exp(-seconds / _DRIFT_SECONDS),
        )
        median = RunningMedian(rank, grid.frames_in(tuning.sustain_time))
        counts = tuning.beta, tuning.frame_updates
        self._arguments = arrays, median.state, counts, tuple(map(float, shares))

    def use_dictionary(self, rows: Floats) -> None:
        """Go on with another dictionary of the same shape, from `template_rows`."""
        self._original[:] = self._dictionary[:] = rows
        self._heard[:] = 0

    def __call__(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Fill the two estimates of (frames, bins) magnitudes."""
        _run(magnitudes, *self._arguments, harmonic, percussive)
