"""`learned` on a stream: the network hears the past and, at high latency, sixteen frames more."""

from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.silence import Pause
from streamhpss.dsp.state import zeros
from streamhpss.methods.base import Frame, StreamMethod
from streamhpss.methods.learned.designs import VERDICT
from streamhpss.methods.learned.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    HARMONIC_RANK,
    Features,
    pooled,
)
from streamhpss.methods.learned.masking import MEDIAN_AHEAD, SURPRISE_AHEAD, Masking
from streamhpss.methods.learned.network import Network, NetworkWeights
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import dictionary_choice


class Stream(StreamMethod):
    def __init__(
        self, grid: Grid, channels: int, settings: Settings, weights: NetworkWeights
    ) -> None:
        self.choice = dictionary_choice(grid, BINS, settings.preset, pooled)
        basis = pooled(settings.preset.dictionary.harmonic_on(grid.spacing, BINS, HARMONIC_RANK))
        self.features = Features(
            grid, channels, self.choice.first_dictionary(), basis, settings["adapt"]
        )
        self.network = Network(weights, grid.mode)
        self.masking = Masking(grid)
        self.pause = Pause(grid)
        self.bins = FrameDelay(grid.lookahead, BIN_FEATURES, BINS)
        self.widths = FrameDelay(grid.lookahead, 1)
        self.bands, self.verdicts = zeros(BANDS * BAND_FEATURES), zeros(BANDS * VERDICT)

    @property
    def heard_preset(self) -> str | None:
        return self.choice.heard_preset

    @kernel
    def split(self, frame: Frame) -> None:
        features, bins = self.features, self.bins
        features.describe(frame.spectra[frame.newest], self.bands, bins.advance())
        self.choice.listen(features.magnitudes, features.spnmf)
        self.widths.advance()[0] = features.width
        self.network.run(self.bands, self.verdicts)
        self.masking.weigh(
            self.verdicts, bins.delayed(0), bins.delayed(SURPRISE_AHEAD), bins.delayed(MEDIAN_AHEAD)
        )
        width = float(self.widths.delayed(0)[0])
        self.masking.apply(
            frame.spectra[frame.due],
            frame.spectra,
            frame.due,
            width,
            frame.power,
            frame.margin,
            frame.stems(),
        )
        # Forgetting comes last, so that no trace of this silent frame meets the next sound.
        if self.pause.hear(frame.spectra[frame.newest]):
            self.choice.forget(features.spnmf)
            features.forget()
            self.network.forget()
