"""Online structured projective NMF (SPNMF), a frame at a time: ``v ≈ W Wᵀ v + D h``.

v is the frame's magnitudes, W the harmonic basis, D the drum dictionary and h its activations. For
each frame, h is fitted and W takes one step. Updates are multiplicative: a factor is multiplied by
the negative part of its gradient over the positive part.

Each frame is scaled to sum to one, so nothing here depends on the level. Bases are stored
transposed, one template to a row, and padded with zeros to whole SIMD vectors.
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

# W's gradient is averaged over about this long: a forgetting factor of 0.7 for a hop of 12 ms.
_GRADIENT_SECONDS = 0.033
# With `adapt`, the dictionary adapts to the drums over about this many seconds.
_ADAPT_SECONDS = 8.0
# W decays back to its initial value with this time constant. Otherwise it would eventually split
# into narrow bands that can fit any spectrum, the drums' too.
_RETURN_SECONDS = 2.0
# Multiplicative updates cannot leave zero, so everything keeps a floor.
_SPECTRUM_FLOOR = 1e-7
_BASIS_FLOOR = 1e-5
_ACTIVATION_START_OFFSET = 0.02
# Itakura-Saito weighs faint bins as much as loud ones, and in one frame the faint ones would
# dominate the fit. So this share of the frame's mean is added to both the data and the model.
_ITAKURA_SAITO_FLOOR = 0.3
# An adapted template keeps at least this share of its initial value in every bin.
_MIN_TEMPLATE_SHARE = 0.01


@dataclass(frozen=True)
class Tuning:
    """The user's settings, which docs/parameters.md explains. ``beta`` selects the β-divergence.

    The networks were trained with these defaults, so they must not change.
    """

    beta: int = 1
    frame_updates: int = 6
    sparsity: float = 0.3
    sustain: float = 0.8
    sustain_time: float = 0.5
    adapt: float = 0.0


def template_rows(templates: Floats) -> Floats:
    """Transpose (bins, rank) templates, and pad them as `project` and `combine` need."""
    bins, rank = templates.shape
    rows = zeros(4 * math.ceil(rank / 4), simd.padded(bins))
    rows[:rank, :bins] = templates.T
    return rows


class OnlineSpnmf(State):
    """Splits each frame's magnitudes into a harmonic and a percussive estimate.

    ``dictionary`` and ``harmonic_basis`` are given as (bins, rank), and each column of the
    dictionary sums to one.
    """

    def __init__(self, grid: Grid, dictionary: Floats, harmonic_basis: Floats, tuning: Tuning):
        self.beta = tuning.beta
        self.updates = tuning.frame_updates
        self.sparsity = float(tuning.sparsity)
        self.sustain = float(tuning.sustain)
        self.adapt = float(tuning.adapt)
        seconds = grid.hop / grid.rate
        self.gradient_decay = math.exp(-seconds / _GRADIENT_SECONDS)
        self.adapt_decay = math.exp(-seconds / _ADAPT_SECONDS)
        self.noise_floor = _ITAKURA_SAITO_FLOOR / len(dictionary)
        self.return_rate = seconds / _RETURN_SECONDS
        # D, its initial value, and a running sum of the sound that each template has explained.
        self.dictionary = template_rows(dictionary)
        self.original = template_rows(dictionary)
        self.explained = zeros(*self.dictionary.shape)
        # W, its initial value, and running means of its gradient's negative and positive parts.
        floored = np.maximum(harmonic_basis, _BASIS_FLOOR)
        self.basis = template_rows(floored)
        self.initial_basis = template_rows(floored)
        self.mean_negative, self.mean_positive = zeros(*self.basis.shape), zeros(*self.basis.shape)
        # The scaled frame v, the model's two terms, and the gradient of the cost with respect to
        # the model, which is `positive - negative`.
        self.frame = zeros(self.basis.shape[1])
        self.tones = zeros(self.basis.shape[1])
        self.drums = zeros(self.basis.shape[1])
        self.negative = zeros(self.basis.shape[1])
        self.positive = zeros(self.basis.shape[1])
        rank = simd.padded(len(self.dictionary))
        # Wᵀv, h for the scaled frame, and the gradient's two parts projected onto a basis.
        self.projection = zeros(max(len(self.basis), rank))
        self.scaled_activations = zeros(max(len(self.basis), rank))
        self.numerator = zeros(max(len(self.basis), rank))
        self.denominator = zeros(max(len(self.basis), rank))
        # h at the frame's own level, its sustained part, and the transient part that is left.
        self.activations = zeros(rank)
        self.sustained = zeros(rank)
        self.transient = zeros(rank)
        self.median = RunningMedian(rank, grid.frames_in(tuning.sustain_time))

    @kernel
    def split(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Take the next frame's (bins,) magnitudes, and fill its two estimates."""
        level = 0.0
        for k in range(len(magnitudes)):
            level += magnitudes[k]
        if level < 1e-25:
            self.tones[:] = 0
            self.activations[:] = 0
        else:
            self.fit(magnitudes, level)
            self.update_basis()
        # Drums do not sustain, so a share of each activation's running median counts as harmonic.
        self.median.push(self.activations, self.sustained)
        activations = self.activations
        sustained = self.sustained
        transient = self.transient
        for k in range(len(self.dictionary)):
            sustained[k] = min(activations[k], self.sustain * sustained[k])
            transient[k] = activations[k] - sustained[k]
        tones = self.tones
        scratch = self.drums
        combine(self.dictionary, sustained, scratch)
        for k in range(len(harmonic)):
            harmonic[k] = tones[k] * np.float32(level) + scratch[k]
        combine(self.dictionary, transient, scratch)
        copy(scratch, percussive)
        if self.adapt:
            self.adapt_dictionary(magnitudes, harmonic, percussive)

    @inlined
    def reset(self) -> None:
        self.median.reset()
        self.use_dictionary(self.original)
        self.activations[:] = 0
        for at in range(0, self.basis.size, LANES):
            store(self.basis, at, load(self.initial_basis, at))
            store(self.mean_negative, at, 0)
            store(self.mean_positive, at, 0)

    @inlined
    def use_dictionary(self, rows: Floats) -> None:
        """Switch to another dictionary of the same shape, given as `template_rows`."""
        for row in range(len(rows)):
            copy(rows[row], self.original[row])
            copy(rows[row], self.dictionary[row])
            self.explained[row, :] = 0

    @inlined
    def fit(self, magnitudes: Floats, level: float) -> None:
        """Fit h, starting from the last frame's. ``level`` is the sum of ``magnitudes``."""
        v = self.frame
        h = self.scaled_activations
        numerator = self.numerator
        denominator = self.denominator
        dictionary = self.dictionary
        scale = np.float32(1 / level)
        for k in range(len(magnitudes)):
            v[k] = magnitudes[k] * scale + np.float32(_SPECTRUM_FLOOR)
        project(self.basis, v, self.projection)
        combine(self.basis, self.projection, self.tones)
        for k in range(len(dictionary)):
            h[k] = min(self.activations[k] * scale, 1) + _ACTIVATION_START_OFFSET
            denominator[k] = 1
        # The last pass only refreshes the gradient, for `update_basis`.
        for update in range(self.updates + 1):
            combine(dictionary, h, self.drums)
            self.compute_gradient()
            if update < self.updates:
                project(dictionary, self.negative, numerator)
                if self.beta != 1:
                    project(dictionary, self.positive, denominator)
                for k in range(len(dictionary)):
                    h[k] = max(
                        h[k] * numerator[k] / (denominator[k] * (1 + self.sparsity) + 1e-30), 1e-12
                    )
        for k in range(len(dictionary)):
            self.activations[k] = h[k] * level

    @inlined
    def compute_gradient(self) -> None:
        """Fill the two parts of G, the β-divergence's gradient with respect to the model."""
        v = self.frame
        tones = self.tones
        drums = self.drums
        negative = self.negative
        positive = self.positive
        beta = self.beta
        for at in range(0, len(v), LANES):
            data = load(v, at)
            model = load(tones, at) + load(drums, at) + _SPECTRUM_FLOOR
            if beta == 2:
                store(negative, at, data)
                store(positive, at, model)
            elif beta == 1:
                store(negative, at, data / model)
                store(positive, at, 1)
            else:
                data = data + self.noise_floor
                model = model + self.noise_floor
                store(negative, at, data / (model * model))
                store(positive, at, 1.0 / model)

    @inlined
    def update_basis(self) -> None:
        """Update W by the running mean of ``∇W = G vᵀW + v GᵀW``, with the G that `fit` left."""
        v = self.frame
        negative = self.negative
        positive = self.positive
        basis = self.basis
        initial = self.initial_basis
        mean_negative, mean_positive = self.mean_negative, self.mean_positive
        decay = self.gradient_decay
        return_rate = self.return_rate
        project(basis, negative, self.numerator)
        project(basis, positive, self.denominator)
        for row in range(len(basis)):
            projection = self.projection[row]
            row_numerator = self.numerator[row]
            row_denominator = self.denominator[row]
            if projection == 0:
                continue
            for column in range(0, len(v), LANES):
                at = row * len(v) + column
                data = load(v, column)
                smoothed_negative = (
                    load(mean_negative, at) * decay
                    + load(negative, column) * projection
                    + data * row_numerator
                )
                smoothed_positive = (
                    load(mean_positive, at) * decay
                    + load(positive, column) * projection
                    + data * row_denominator
                )
                store(mean_negative, at, smoothed_negative)
                store(mean_positive, at, smoothed_positive)
                # W appears twice in the model, so the square root keeps the step from overshooting.
                updated = load(basis, at) * sqrt(smoothed_negative / (smoothed_positive + 1e-30))
                store(basis, at, updated + (load(initial, at) - updated) * return_rate)

    @inlined
    def adapt_dictionary(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Move each template towards the mean of the sound that it has explained."""
        decay = np.float32(self.adapt_decay)
        for row in range(len(self.dictionary)):
            template = self.dictionary[row]
            original = self.original[row]
            explained = self.explained[row]
            weight = self.transient[row]
            explained_sum = np.float32(0)
            if weight <= 0:
                continue
            for k in range(len(magnitudes)):
                share = template[k] * weight / (harmonic[k] + percussive[k] + np.float32(1e-30))
                explained[k] = explained[k] * decay + share * magnitudes[k]
                explained_sum += explained[k]
            if explained_sum > 1e-25:
                original_weight = np.float32(1 - self.adapt)
                explained_weight = np.float32(self.adapt / explained_sum)
                for k in range(len(magnitudes)):
                    blend = original_weight * original[k] + explained_weight * explained[k]
                    template[k] = max(blend, np.float32(_MIN_TEMPLATE_SHARE) * original[k])
