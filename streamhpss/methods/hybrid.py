"""Median filtering and SPNMF together: a sound is a drum as far as both say so."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import TINY
from streamhpss.dsp.state import zeros
from streamhpss.methods import spnmf
from streamhpss.methods.median_filters import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings

# A kick is narrow in frequency, so the medians take it for a tone. Below here they have no say.
_CROSSOVER_HZ = 200.0


def _median_weights(grid: Grid) -> Floats:
    squared = (np.arange(grid.bins, dtype=np.float32) * grid.spacing) ** 2
    return squared / (squared + _CROSSOVER_HZ**2)


@kernel
def _multiply_masks(
    weights: Floats, median_tones: Floats, median_drums: Floats, tones: Floats, drums: Floats
) -> None:
    """Change a frame's ``tones`` and ``drums`` so that their mask is the product of both masks."""
    one, tiny, most = np.float32(1), np.float32(TINY), np.float32(1e9)
    for k in range(len(weights)):
        first = weights[k] * min((median_tones[k] + tiny) / (median_drums[k] + tiny), most)
        second = min((tones[k] + tiny) / (drums[k] + tiny), most)
        tones[k] = np.sqrt(first * first + second * second * (one + first * first))
        drums[k] = one


class Whole(spnmf.Whole):
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        tones, drums = map(np.ascontiguousarray, super().estimate(spectra, magnitudes))
        medians = whole_medians(magnitudes, magnitudes, self.grid, self.settings)
        weights = _median_weights(self.grid)
        for frame in zip(*medians, tones, drums, strict=True):
            _multiply_masks(weights, *frame)
        return tones, drums


class Stream(spnmf.Stream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self.medians = StreamMedians(grid, settings, grid.lookahead)
        self.weights = _median_weights(grid)
        self.median_tones, self.median_drums = zeros(grid.bins), zeros(grid.bins)

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self.factorise(magnitudes, harmonic, percussive)
        self.medians.filter(magnitudes, magnitudes, self.median_tones, self.median_drums)
        _multiply_masks(self.weights, self.median_tones, self.median_drums, harmonic, percussive)
