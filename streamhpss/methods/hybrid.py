"""Median filtering and SPNMF together: a sound is a drum as far as both say so."""

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import TINY
from streamhpss.methods import spnmf
from streamhpss.methods.parts.median_pair import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings


@kernel
def _agree(median_tones: Floats, median_drums: Floats, tones: Floats, drums: Floats) -> None:
    """Leave in ``tones`` and ``drums`` a pair whose Wiener mask is the geometric mean of both's."""
    for frame in range(len(tones)):
        for k in range(tones.shape[1]):
            first = min((median_tones[frame, k] + TINY) / (median_drums[frame, k] + TINY), 1e9)
            second = min((tones[frame, k] + TINY) / (drums[frame, k] + TINY), 1e9)
            tones[frame, k] = (((1 + first * first) * (1 + second * second)) ** 0.5 - 1) ** 0.5
            drums[frame, k] = 1


class Whole(spnmf.Whole):
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        estimates = super().estimate(spectra, magnitudes)
        _agree(*whole_medians(magnitudes, magnitudes, self.grid, self.settings), *estimates)
        return estimates


class Stream(spnmf.Stream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self._medians = StreamMedians(grid, settings, grid.lookahead)

    def estimate(self, spectrum: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        estimates = super().estimate(spectrum, magnitudes)
        _agree(*self._medians(magnitudes, magnitudes), *estimates)
        return estimates
