"""Median filtering and SPNMF together: a sound is a drum as far as both say so."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import TINY
from streamhpss.methods import spnmf
from streamhpss.methods.parts.median_pair import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings

# A kick is narrow in frequency, so the medians take it for a tone. Below here they have no say.
_CROSSOVER_HZ = 200.0


def _median_say(grid: Grid) -> Floats:
    squared = (np.arange(grid.bins, dtype=np.float32) * grid.spacing) ** 2
    return squared / (squared + _CROSSOVER_HZ**2)


@kernel
def _agree(
    say: Floats, median_tones: Floats, median_drums: Floats, tones: Floats, drums: Floats
) -> None:
    """Leave in ``tones`` and ``drums`` a pair whose Wiener mask is the product of both masks."""
    one, tiny, most = np.float32(1), np.float32(TINY), np.float32(1e9)
    for frame in range(len(tones)):
        for k in range(len(say)):
            first = say[k] * min(
                (median_tones[frame, k] + tiny) / (median_drums[frame, k] + tiny), most
            )
            second = min((tones[frame, k] + tiny) / (drums[frame, k] + tiny), most)
            tones[frame, k] = np.sqrt(first * first + second * second * (one + first * first))
            drums[frame, k] = one


class Whole(spnmf.Whole):
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        estimates = super().estimate(spectra, magnitudes)
        medians = whole_medians(magnitudes, magnitudes, self.grid, self.settings)
        _agree(_median_say(self.grid), *medians, *estimates)
        return estimates


class Stream(spnmf.Stream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self._medians, self._say = StreamMedians(grid, settings, grid.lookahead), _median_say(grid)

    def estimate(self, spectrum: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        estimates = super().estimate(spectrum, magnitudes)
        _agree(self._say, *self._medians(magnitudes, magnitudes), *estimates)
        return estimates
