"""Median filtering and SPNMF together: the drums' mask is the product of their two masks."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import EPSILON
from streamhpss.dsp.state import zeros
from streamhpss.methods import spnmf
from streamhpss.methods.median_filters import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings

# A kick is narrow in frequency, so the medians take it for a tone. Below this frequency their mask
# fades to one.
_CROSSOVER_HZ = 200.0


def _median_weights(grid: Grid) -> Floats:
    squared = (np.arange(grid.bins, dtype=np.float32) * grid.spacing) ** 2
    return squared / (squared + _CROSSOVER_HZ**2)


@kernel
def _multiply_masks(
    weights: Floats, median_tones: Floats, median_drums: Floats, tones: Floats, drums: Floats
) -> None:
    """Change SPNMF's (bins,) ``tones`` and ``drums`` so that their mask is the product of both.

    With the tone-to-drum ratios a and b, the masks are 1 / (1 + a²) and 1 / (1 + b²). Their product
    is the mask of the ratio √(a² + b² (1 + a²)).
    """
    one = np.float32(1)
    tiny = np.float32(EPSILON)
    max_ratio = np.float32(1e9)
    for k in range(len(weights)):
        median_ratio = weights[k] * min(
            (median_tones[k] + tiny) / (median_drums[k] + tiny), max_ratio
        )
        spnmf_ratio = min((tones[k] + tiny) / (drums[k] + tiny), max_ratio)
        tones[k] = np.sqrt(
            median_ratio * median_ratio
            + spnmf_ratio * spnmf_ratio * (one + median_ratio * median_ratio)
        )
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
        self.median_tones = zeros(grid.bins)
        self.median_drums = zeros(grid.bins)

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self.factorise(magnitudes, harmonic, percussive)
        self.medians.filter(magnitudes, magnitudes, self.median_tones, self.median_drums)
        _multiply_masks(self.weights, self.median_tones, self.median_drums, harmonic, percussive)
