"""Constrained NMF: drums are smooth in frequency and sparse in time, and the rest the reverse."""

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.factorization import conmf
from streamhpss.methods.base import MaskWhole


class Whole(MaskWhole):
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        options = self.settings.pick(
            "harmonic_rank", "drum_rank", "divergence", "iterations", "tolerance"
        )
        layers = conmf(magnitudes.T, **options)
        return layers.harmonic.T, layers.percussive.T
