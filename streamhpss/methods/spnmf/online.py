"""SPNMF a frame at a time: ``v ≈ W Wᵀ v + D h``, with W adapting and h fitted afresh.

Each frame is scaled to sum to one, so nothing here depends on the level. Bases are stored
transposed, one template to a row, padded with zeros to whole vectors.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import combine, copy, project
from streamhpss.dsp.medians import RunningMedian
from streamhpss.dsp.simd import LANES, load, sqrt, store
from streamhpss.dsp.state import State, zeros

# W's gradient is averaged over about this long: a forgetting factor of 0.7 at normal latency.
_GRADIENT_SECONDS = 0.033
# The dictionary drifts towards the drums of about this long.
_DRIFT_SECONDS = 8.0
# W falls back to where it started over about this long. Left to itself, it would in time split
# into bands that can follow any spectrum, and take the drums too.
_RETURN_SECONDS = 2.0
# Multiplicative updates cannot leave zero, so everything keeps a floor.
_SPECTRUM_FLOOR, _BASIS_FLOOR, _ACTIVATION_FLOOR = 1e-7, 1e-5, 0.02
# Itakura-Saito weighs the faintest bin as it does the loudest, and one frame has too few loud bins
# to outvote them. So this share of the frame's mean is added to both the data and the model.
_IS_FLOOR = 0.3


@dataclass(frozen=True)
class Tuning:
    """The parameters of the same names; ``beta`` is the divergence's.

    The defaults are those that the networks were trained with, so they must stay.
    """

    beta: int = 1
    frame_updates: int = 6
    sparsity: float = 0.3
    sustain: float = 0.8
    sustain_time: float = 0.5
    adapt: float = 0.0


def template_rows(templates: Floats) -> Floats:
    """(bins, rank) templates in the kernels' layout."""
    bins, rank = templates.shape
    rows = zeros(rank + -rank % 4, simd.padded(bins))
    rows[:rank, :bins] = templates.T
    return rows


class OnlineSpnmf(State):
    """Takes (bins, rank) bases, with the dictionary's columns summing to one."""

    def __init__(self, grid: Grid, dictionary: Floats, harmonic_basis: Floats, tuning: Tuning):
        self.beta, self.updates = tuning.beta, tuning.frame_updates
        self.sparsity, self.sustain = float(tuning.sparsity), float(tuning.sustain)
        self.adapt, seconds = float(tuning.adapt), grid.hop / grid.rate
        self.gradient_memory = math.exp(-seconds / _GRADIENT_SECONDS)
        self.drift_memory = math.exp(-seconds / _DRIFT_SECONDS)
        self.noise_floor = _IS_FLOOR / len(dictionary)
        self.pull_back = seconds / _RETURN_SECONDS
        # D, the preset's own D, and the mean of the sound that each template was struck for.
        self.dictionary, self.original = template_rows(dictionary), template_rows(dictionary)
        self.heard = zeros(*self.dictionary.shape)
        # W, where it started, and the running means of its gradient's two halves.
        floored = np.maximum(harmonic_basis, _BASIS_FLOOR)
        self.basis, self.first_basis = template_rows(floored), template_rows(floored)
        self.mean_pull, self.mean_push = zeros(*self.basis.shape), zeros(*self.basis.shape)
        # The scaled frame v, the model's two layers, and the gradient there as `push - pull`.
        self.frame, self.tones, self.drums, self.pull, self.push = (
            zeros(self.basis.shape[1]) for _ in range(5)
        )
        rank = simd.padded(len(self.dictionary))
        self.code, self.weights, self.up, self.down = (
            zeros(max(len(self.basis), rank)) for _ in range(4)
        )
        # h at the frame's own level, its running median, and the part of it that is a stroke.
        self.activations, self.sustained, self.struck = (zeros(rank) for _ in range(3))
        self.median = RunningMedian(rank, grid.frames_in(tuning.sustain_time))

    @kernel
    def split(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Fill the two estimates of a frame."""
        level = 0.0
        for k in range(len(magnitudes)):
            level += magnitudes[k]
        if level < 1e-25:
            self.tones[:] = 0
            self.activations[:] = 0
        else:
            self.fit(magnitudes, level)
            self.move_basis()
        # Drums do not sustain: what an activation holds for long goes to the harmonic side.
        self.median.push(self.activations, self.sustained)
        activations, held, struck = self.activations, self.sustained, self.struck
        for k in range(len(self.dictionary)):
            held[k] = min(activations[k], self.sustain * held[k])
            struck[k] = activations[k] - held[k]
        tones, drums = self.tones, self.drums
        combine(self.dictionary, held, drums)
        for k in range(len(harmonic)):
            harmonic[k] = tones[k] * np.float32(level) + drums[k]
        combine(self.dictionary, struck, drums)
        copy(drums, percussive)
        if self.adapt:
            self.drift(magnitudes, harmonic, percussive)

    @inlined
    def forget(self) -> None:
        self.median.forget()
        self.use_dictionary(self.original)
        self.activations[:] = 0
        for at in range(0, self.basis.size, LANES):
            store(self.basis, at, load(self.first_basis, at))
            store(self.mean_pull, at, 0)
            store(self.mean_push, at, 0)

    @inlined
    def use_dictionary(self, rows: Floats) -> None:
        """Go on with another dictionary of the same shape, from `template_rows`."""
        for row in range(len(rows)):
            copy(rows[row], self.original[row])
            copy(rows[row], self.dictionary[row])
            self.heard[row, :] = 0

    @inlined
    def fit(self, magnitudes: Floats, level: float) -> None:
        """Update h, from the last frame's."""
        v, h, up, down, dictionary = self.frame, self.weights, self.up, self.down, self.dictionary
        scale = np.float32(1 / level)
        for k in range(len(magnitudes)):
            v[k] = magnitudes[k] * scale + np.float32(_SPECTRUM_FLOOR)
        project(self.basis, v, self.code)
        combine(self.basis, self.code, self.tones)
        for k in range(len(dictionary)):
            h[k] = min(self.activations[k] * scale, 1) + _ACTIVATION_FLOOR
            down[k] = 1
        for update in range(self.updates + 1):
            combine(dictionary, h, self.drums)
            self.take_gradient()
            if update < self.updates:
                project(dictionary, self.pull, up)
                if self.beta != 1:
                    project(dictionary, self.push, down)
                for k in range(len(dictionary)):
                    h[k] = max(h[k] * up[k] / (down[k] * (1 + self.sparsity) + 1e-30), 1e-12)
        for k in range(len(dictionary)):
            self.activations[k] = h[k] * level

    @inlined
    def take_gradient(self) -> None:
        v, tones, drums, pull, push = self.frame, self.tones, self.drums, self.pull, self.push
        beta = self.beta
        for at in range(0, len(v), LANES):
            data, model = load(v, at), load(tones, at) + load(drums, at) + _SPECTRUM_FLOOR
            if beta == 2:
                store(pull, at, data)
                store(push, at, model)
            elif beta == 1:
                store(pull, at, data / model)
                store(push, at, 1)
            else:
                data, model = data + self.noise_floor, model + self.noise_floor
                store(pull, at, data / (model * model))
                store(push, at, 1.0 / model)

    @inlined
    def move_basis(self) -> None:
        """A step along the mean of ``∇W = G vᵀW + v GᵀW``, with the G that `fit` left."""
        v, pull, push, basis, first = self.frame, self.pull, self.push, self.basis, self.first_basis
        mean_pull, mean_push = self.mean_pull, self.mean_push
        memory, pull_back = self.gradient_memory, self.pull_back
        project(basis, pull, self.up)
        project(basis, push, self.down)
        for row in range(len(basis)):
            weight, rise, fall = self.code[row], self.up[row], self.down[row]
            if weight == 0:
                continue
            for column in range(0, len(v), LANES):
                at, data = row * len(v) + column, load(v, column)
                above = load(mean_pull, at) * memory + load(pull, column) * weight + data * rise
                below = load(mean_push, at) * memory + load(push, column) * weight + data * fall
                store(mean_pull, at, above)
                store(mean_push, at, below)
                moved = load(basis, at) * sqrt(above / (below + 1e-30))
                store(basis, at, moved + (load(first, at) - moved) * pull_back)

    @inlined
    def drift(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Move each template towards the mean of the sound that it was struck for."""
        memory = np.float32(self.drift_memory)
        for row in range(len(self.dictionary)):
            template, original, heard = self.dictionary[row], self.original[row], self.heard[row]
            weight, mass = self.struck[row], np.float32(0)
            if weight <= 0:
                continue
            for k in range(len(magnitudes)):
                share = template[k] * weight / (harmonic[k] + percussive[k] + np.float32(1e-30))
                heard[k] = heard[k] * memory + share * magnitudes[k]
                mass += heard[k]
            if mass > 1e-25:
                keep, take = np.float32(1 - self.adapt), np.float32(self.adapt / mass)
                for k in range(len(magnitudes)):
                    blend = keep * original[k] + take * heard[k]
                    template[k] = max(blend, np.float32(0.01) * original[k])
