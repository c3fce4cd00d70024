"""Structured projective NMF against a drum dictionary (Laroche et al.).

The papers leave singing out, and on whole songs the dictionary also explains voices and guitars.
Two parameters prevent that: ``sparsity`` penalises the drum activations, and ``sustain`` moves
their sustained part to the harmonic estimate.
"""

from collections.abc import Callable
from dataclasses import fields
from functools import partial

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.medians import median_over_time
from streamhpss.factorization import Layers, cancellation_weights, spnmf
from streamhpss.factorization.core import beta_of
from streamhpss.methods.base import MaskStream, MaskWhole
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import dictionary_choice
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning

_AUDIBLE_HZ = 20_000


class Whole(MaskWhole):
    """The papers' Algorithm 2 or, if ``blind``, Algorithm 1."""

    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        settings = self.settings
        bins = self.grid.bins
        if self._has_silent_bin:
            magnitudes = np.pad(magnitudes, ((0, 0), (0, 1)))
        layers = self._fit(magnitudes.T)
        activations = np.ascontiguousarray(layers.drum_activations.T)
        medians = median_over_time(activations, self.grid.frames_in(settings["sustain_time"]))
        sustained = np.minimum(activations, settings["sustain"] * medians)
        templates = layers.drum_basis[:bins].T
        harmonic = layers.harmonic[:bins].T + sustained @ templates
        return harmonic, (activations - sustained) @ templates

    @property
    def _has_silent_bin(self) -> bool:
        """Whether to append one silent bin for all the frequencies that a low sample rate lacks.

        Under KL, a template then has the same cost for its missing highs as it would on the same
        sound at a high rate.
        """
        return self.settings["divergence"] == "kl" and self.grid.rate < 2 * _AUDIBLE_HZ

    def _on_grid(self, templates: Callable[[float, int], Floats]) -> Floats:
        """The templates on this grid's bins, with all higher ones summed into the silent bin."""
        grid = self.grid
        if not self._has_silent_bin:
            return templates(grid.spacing, grid.bins)
        audible = max(round(_AUDIBLE_HZ / grid.spacing), grid.bins + 1)
        return np.add.reduceat(templates(grid.spacing, audible), np.arange(grid.bins + 1))

    def _fit(self, magnitudes: Floats) -> Layers:
        settings = self.settings
        dictionary = self.settings.preset.dictionary
        options = settings.pick("divergence", "sparsity", "iterations", "tolerance")
        basis = self._on_grid(partial(dictionary.harmonic_on, rank=settings["harmonic_rank"]))
        if settings["blind"]:
            drums = settings.pick("drum_rank")
        else:
            drums = {"dictionary": self._on_grid(dictionary.drums_on), **settings.pick("adapt")}
        layers = spnmf(magnitudes, harmonic_basis=basis, **drums, **options)
        if not settings["phase_refinement"]:
            return layers
        return spnmf(
            magnitudes,
            harmonic_basis=layers.harmonic_basis,
            dictionary=layers.drum_basis,
            drum_activations=layers.drum_activations,
            weights=cancellation_weights(magnitudes, layers.factors),
            **options,
        )


class Stream(MaskStream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        shared = settings.pick(*(field.name for field in fields(Tuning) if field.name != "beta"))
        tuning = Tuning(beta_of(settings["divergence"]), **shared)
        self.choice = dictionary_choice(grid, grid.bins, settings.preset)
        basis = settings.preset.dictionary.harmonic_on(
            grid.spacing, grid.bins, settings["harmonic_rank"]
        )
        self.spnmf = OnlineSpnmf(grid, self.choice.first_dictionary(), basis, tuning)
        self.layers = FrameDelay(grid.lookahead, 2, grid.bins)

    @property
    def picked_preset(self) -> str | None:
        return self.choice.picked_preset

    @inlined
    def factorise(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        newest = self.layers.advance()
        self.choice.update(magnitudes, self.spnmf)
        self.spnmf.split(magnitudes, newest[0], newest[1])
        copy(self.layers.delayed(0)[0], harmonic)
        copy(self.layers.delayed(0)[1], percussive)

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self.factorise(magnitudes, harmonic, percussive)
