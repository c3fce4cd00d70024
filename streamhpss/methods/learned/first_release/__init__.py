"""`learned` with weights of format 1, which sound as they did in the first release."""

from collections.abc import Mapping

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, Grid, stream_grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.silence import Pause
from streamhpss.dsp.simd import LANES, exp, load, load_one, store
from streamhpss.dsp.state import zeros
from streamhpss.methods.base import Frame, StreamMethod, WholeMethod, mask_frame
from streamhpss.methods.learned.first_release.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    Features,
)
from streamhpss.methods.learned.first_release.network import Network
from streamhpss.methods.settings import Settings

# Sound above the network's bins gets the mean logit of these, 13 to 16 kHz.
_TOP = (600, 744)
# The network needs a moment to get to know a song, so it hears a section's start twice.
_WARM_UP_SECONDS = 2.0


class Stream(StreamMethod):
    def __init__(
        self, grid: Grid, channels: int, settings: Settings, weights: Mapping[str, Floats]
    ) -> None:
        self.features, self.network = Features(grid, channels, settings), Network(weights, grid)
        # These weights have always heard the silence at a start, and must sound as they did.
        self.pause = Pause(grid, in_song=True)
        self.bins = FrameDelay(grid.lookahead, BIN_FEATURES, BINS)
        self.bands = zeros(BANDS * BAND_FEATURES)
        self.heads = zeros(BANDS * LANES)
        self.logits = zeros(BINS)
        self.harmonic, self.percussive = np.ones(grid.bins, np.float32), zeros(grid.bins)
        self.masks = zeros(2, grid.bins)

    @property
    def heard_preset(self) -> str | None:
        return self.features.choice.heard_preset

    @kernel
    def split(self, frame: Frame) -> None:
        spectrum = frame.spectra[frame.newest]
        if self.pause.hear(spectrum):
            self.features.level.forget()
            self.network.first.forget()
            self.network.second.forget()
        self.features.describe(spectrum, self.bands, self.bins.advance())
        self.network.run(self.bands, self.heads)
        self.take_odds()
        mask_frame(frame, self.harmonic, self.percussive, self.masks)

    @inlined
    def take_odds(self) -> None:
        """The percussive magnitude that, against a harmonic one of 1, has the network's mask."""
        heads = self.heads
        bins = self.bins.delayed(0)
        edges = self.features.edges
        logits = self.logits
        odds = self.percussive
        for band in range(BANDS):
            # Whole vectors spill into the next bands, which then overwrite them.
            for start in range(edges[band], edges[band + 1], LANES):
                k = min(start, BINS - LANES)
                logit = load_one(heads, band * LANES + BIN_FEATURES)
                for feature in range(BIN_FEATURES):
                    weight = load_one(heads, band * LANES + feature)
                    logit += weight * load(bins, feature * BINS + k)
                store(logits, k, logit)
        for start in range(0, min(len(odds), BINS), LANES):
            k = min(start, min(len(odds), BINS) - LANES)
            store(odds, k, exp(0.5 * load(logits, k)))
        top = 0.0
        for k in range(_TOP[0], _TOP[1]):
            top += logits[k]
        odds[BINS:] = np.exp(min(0.5 * top / (_TOP[1] - _TOP[0]), 40))


class Whole(WholeMethod):
    """The stream with look-ahead."""

    section, context, run_up, crossfade = 24.0, 0.3, 0.7, 0.5
    in_place = True

    def __init__(self, rate: int, settings: Settings, weights: Mapping[str, Floats]) -> None:
        self.settings, self.grid, self._weights = settings, stream_grid(rate, "high"), weights

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        grid, late = self.grid, LOOKAHEAD_FRAMES
        stream = Stream(grid, spectra.shape[1], self.settings, self._weights)
        frame = Frame(grid, spectra.shape[1])
        frame.power, frame.margin = self.settings["power"], self.settings["margin"]
        warm_up = max(min(len(spectra) - late, grid.frames_in(_WARM_UP_SECONDS)), 0)
        warm_up += -warm_up % late
        for number in range(-warm_up, len(spectra) + late):
            source = number + warm_up * (number < 0)
            frame.advance()
            frame.spectra[frame.newest] = spectra[source] if source < len(spectra) else 0
            stream.split(frame)
            if number >= late:
                stems[:, number - late] = frame.both_stems[: len(stems)]
