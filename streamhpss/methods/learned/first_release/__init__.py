"""`learned` with weights of format 1. It must keep the sound of the first release."""

from collections.abc import Mapping

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, Grid, stream_grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.silence import SilenceDetector
from streamhpss.dsp.simd import LANES, exp, load, load_broadcast, store
from streamhpss.dsp.state import zeros
from streamhpss.methods.base import FrameBuffer, StreamMethod, WholeMethod, mask_frame
from streamhpss.methods.learned.first_release.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    Features,
)
from streamhpss.methods.learned.first_release.network import Network
from streamhpss.methods.settings import Settings
from streamhpss.stem_table import ESTIMATED_STEMS

# Sound above the network's bins gets the mean logit of these, 13 to 16 kHz.
_TOP_BINS = (600, 744)
# The LSTMs need time to settle, so a section's start is run twice: first only to warm them up.
_WARM_UP_SECONDS = 2.0


class Stream(StreamMethod):
    def __init__(
        self, grid: Grid, channels: int, settings: Settings, weights: Mapping[str, Floats]
    ) -> None:
        self.features = Features(grid, channels, settings)
        self.network = Network(weights, grid)
        # The first release ran the network on leading silence too, so this does the same.
        self.silence = SilenceDetector(grid, in_song=True)
        self.bins = FrameDelay(grid.lookahead, BIN_FEATURES, BINS)
        self.bands = zeros(BANDS * BAND_FEATURES)
        self.outputs = zeros(BANDS * LANES)
        self.logits = zeros(BINS)
        self.harmonic, self.percussive = np.ones(grid.bins, np.float32), zeros(grid.bins)
        self.masks = zeros(len(ESTIMATED_STEMS), grid.bins)

    @property
    def picked_preset(self) -> str | None:
        return self.features.choice.picked_preset

    @kernel
    def split(self, frame: FrameBuffer) -> None:
        spectrum = frame.spectra[frame.newest]
        if self.silence.update(spectrum):
            self.features.level.reset()
            self.network.first.reset()
            self.network.second.reset()
        self.features.extract(spectrum, self.bands, self.bins.advance())
        self.network.run(self.bands, self.outputs)
        self.decode_outputs()
        mask_frame(frame, self.harmonic, self.percussive, self.masks)

    @inlined
    def decode_outputs(self) -> None:
        """Turn the network's outputs into a percussive magnitude, against a harmonic one of 1.

        That is the square root of the odds, so a mask of power 2 is the sigmoid of the logit.
        """
        outputs = self.outputs
        bins = self.bins.delayed(0)
        edges = self.features.edges
        logits = self.logits
        odds = self.percussive
        for band in range(BANDS):
            # Whole vectors spill into the next bands, which then overwrite them.
            for start in range(edges[band], edges[band + 1], LANES):
                k = min(start, BINS - LANES)
                logit = load_broadcast(outputs, band * LANES + BIN_FEATURES)
                for feature in range(BIN_FEATURES):
                    weight = load_broadcast(outputs, band * LANES + feature)
                    logit += weight * load(bins, feature * BINS + k)
                store(logits, k, logit)
        for start in range(0, min(len(odds), BINS), LANES):
            k = min(start, min(len(odds), BINS) - LANES)
            store(odds, k, exp(0.5 * load(logits, k)))
        top = 0.0
        for k in range(_TOP_BINS[0], _TOP_BINS[1]):
            top += logits[k]
        odds[BINS:] = np.exp(min(0.5 * top / (_TOP_BINS[1] - _TOP_BINS[0]), 40))


class Whole(WholeMethod):
    """Runs the high-latency stream over each section."""

    section = 24.0
    context = 0.3
    run_up = 0.7
    crossfade = 0.5
    in_place = True

    def __init__(self, rate: int, settings: Settings, weights: Mapping[str, Floats]) -> None:
        self.settings = settings
        self.grid = stream_grid(rate, "high")
        self._weights = weights

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        grid = self.grid
        lookahead = LOOKAHEAD_FRAMES
        stream = Stream(grid, spectra.shape[1], self.settings, self._weights)
        frame = FrameBuffer(grid, spectra.shape[1])
        frame.power, frame.margin = self.settings["power"], self.settings["margin"]
        warm_up = max(min(len(spectra) - lookahead, grid.frames_in(_WARM_UP_SECONDS)), 0)
        warm_up += -warm_up % lookahead
        for number in range(-warm_up, len(spectra) + lookahead):
            source = number + warm_up * (number < 0)
            frame.advance()
            frame.spectra[frame.newest] = spectra[source] if source < len(spectra) else 0
            stream.split(frame)
            if number >= lookahead:
                stems[:, number - lookahead] = frame.stem_spectra[: len(stems)]
