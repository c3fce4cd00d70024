"""Structured projective NMF against a drum dictionary (Laroche et al.).

The papers leave singing out, and on whole songs the dictionary claims voices and guitars too. Two
guards, ``sparsity`` and ``sustain``, stop that.
"""

from dataclasses import fields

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


class Whole(MaskWhole):
    """The papers' Algorithm 2 or, if ``blind``, Algorithm 1."""

    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        layers, settings = self._fit(magnitudes.T), self.settings
        activations = np.ascontiguousarray(layers.drum_activations.T)
        medians = median_over_time(activations, self.grid.frames_in(settings["sustain_time"]))
        held = np.minimum(activations, settings["sustain"] * medians)
        harmonic = layers.harmonic.T
        harmonic += held @ layers.drum_basis.T
        return harmonic, (activations - held) @ layers.drum_basis.T

    def _fit(self, magnitudes: Floats) -> Layers:
        settings, grid, dictionary = self.settings, self.grid, self.settings.preset.dictionary
        options = settings.pick("divergence", "sparsity", "iterations", "tolerance")
        basis = dictionary.harmonic_on(grid.spacing, grid.bins, settings["harmonic_rank"])
        if settings["blind"]:
            drums = {"drum_rank": settings["drum_rank"]}
        else:
            drums = {
                "dictionary": dictionary.drums_on(grid.spacing, grid.bins),
                **settings.pick("adapt"),
            }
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
    def heard_preset(self) -> str | None:
        return self.choice.heard_preset

    @inlined
    def factorise(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        newest = self.layers.advance()
        self.choice.listen(magnitudes, self.spnmf)
        self.spnmf.split(magnitudes, newest[0], newest[1])
        copy(self.layers.delayed(0)[0], harmonic)
        copy(self.layers.delayed(0)[1], percussive)

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self.factorise(magnitudes, harmonic, percussive)
