"""Partial co-factorisation: the mix and the preset's drum-only frames share a drum basis."""

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.factorization import nmpcf
from streamhpss.methods.base import MaskWhole

# A bin is empty if its mean magnitude is below this share of the loudest bin's.
_EMPTY = 1e-4


class Whole(MaskWhole):
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        drums = self.settings.preset.dictionary.examples_on(self.grid.spacing, self.grid.bins)
        # Where the mix is empty, as above a codec's cut-off, the examples are emptied too.
        # Otherwise no drum template could fit the mix.
        profile = magnitudes.mean(axis=0)
        drums[profile < _EMPTY * profile.max()] = 0
        options = self.settings.pick(
            "harmonic_rank", "drum_rank", "divergence", "iterations", "tolerance"
        )
        layers = nmpcf(magnitudes.T, drums, **options)
        return layers.harmonic.T, layers.percussive.T
