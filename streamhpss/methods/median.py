"""Median filtering (FitzGerald 2010): tones are lines along time, and hits along frequency."""

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.methods.base import MaskStream, MaskWhole
from streamhpss.methods.median_filters import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings


class Whole(MaskWhole):
    """With half a kernel of context, sections give exactly the result of the uncut signal."""

    crossfade = 0.0

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        self.context = settings["harmonic_kernel"] / 2 + 2 * settings["frame_length"]
        # Long enough that the context adds only a twelfth to the work.
        self.section = 24 * self.context

    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        return whole_medians(magnitudes, magnitudes, self.grid, self.settings)


class Stream(MaskStream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self.medians = StreamMedians(grid, settings, grid.lookahead)

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self.medians.filter(magnitudes, magnitudes, harmonic, percussive)
