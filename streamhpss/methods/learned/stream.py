"""`learned` on a stream: the network gets the past and, at high latency, sixteen frames ahead."""

from collections.abc import Mapping

import numpy as np

from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.silence import SilenceDetector
from streamhpss.dsp.state import zeros
from streamhpss.methods.base import FrameBuffer, StreamMethod
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import (
    BAND_FEATURES,
    BANDS,
    BIN_FEATURES,
    BINS,
    HARMONIC_RANK,
    STEREO_VALUE_COUNT,
    Features,
    summed_over_bands,
)
from streamhpss.methods.learned.genre import classifier_among
from streamhpss.methods.learned.masking import (
    FILTER_REACH,
    MEDIAN_AHEAD,
    PREDICTION_ERROR_AHEAD,
    Masking,
)
from streamhpss.methods.learned.network import Network, NetworkWeights
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import MEMORY_SECONDS, dictionary_choice


class Stream(StreamMethod):
    def __init__(
        self, grid: Grid, channels: int, settings: Settings, networks: Mapping[str, NetworkWeights]
    ) -> None:
        weights = networks["stream"]
        design = weights.design
        candidates = settings.preset.listen_for
        classifier = classifier_among(candidates, grid, networks, MEMORY_SECONDS)
        self.classifies_genre = classifier is not None
        self.choice = dictionary_choice(grid, BINS, settings.preset, summed_over_bands, classifier)
        candidate_settings = [settings.with_picked_preset(preset) for preset in candidates] or [
            settings
        ]
        self.genre_rows = np.array(
            [design.genre_index(entry["genre"]) for entry in candidate_settings]
        )
        basis = summed_over_bands(
            settings.preset.dictionary.harmonic_on(grid.spacing, BINS, HARMONIC_RANK)
        )
        self.features = Features(
            grid, channels, design, self.choice.first_dictionary(), basis, settings["adapt"]
        )
        self.network = Network(weights, grid.mode)
        stride = design.stride(grid.mode)
        self.masking = Masking(grid, stride)
        self.silence = SilenceDetector(grid)
        # A ring buffer of the frames that the filter reads. The engine's own cannot serve, since
        # the DC offset is removed from these.
        ring_length = grid.lookahead + 1 + FILTER_REACH * stride
        self.spectra = zeros(ring_length, channels, grid.bins, dtype=np.complex64)
        self.newest = 0
        self.lookahead = grid.lookahead
        self.bins = FrameDelay(grid.lookahead, BIN_FEATURES, BINS)
        self.stereo = FrameDelay(grid.lookahead, STEREO_VALUE_COUNT)
        self.bands = zeros(BANDS * BAND_FEATURES)
        self.outputs = zeros(BANDS * OUTPUTS)

    @property
    def picked_preset(self) -> str | None:
        return self.choice.picked_preset

    @kernel
    def split(self, frame: FrameBuffer) -> None:
        features = self.features
        spectra = self.spectra
        bins = self.bins
        frame.limits_post_echo |= features.normalises
        self.newest = (self.newest + 1) % len(spectra)
        for channel in range(spectra.shape[1]):
            copy(frame.spectra[frame.newest, channel], spectra[self.newest, channel])
        features.extract(spectra[self.newest], self.bands, bins.advance(), self.stereo.advance())
        classifier_input = self.bands if self.classifies_genre else features.magnitudes
        self.choice.update(classifier_input, features.spnmf)
        self.network.genre = self.genre_rows[self.choice.current]
        self.network.run(self.bands, self.outputs)
        self.masking.decode(
            self.outputs,
            bins.delayed(0),
            bins.delayed(PREDICTION_ERROR_AHEAD),
            bins.delayed(MEDIAN_AHEAD),
        )
        output_frame = (self.newest - self.lookahead) % len(spectra)
        stereo = self.stereo.delayed(0)
        self.masking.apply(
            spectra[output_frame],
            spectra,
            output_frame,
            stereo,
            frame.power,
            frame.margin,
            frame.stems(),
        )
        # The reset comes last, so that this silent frame leaves no state behind for the next song.
        if self.silence.update(frame.spectra[frame.newest]):
            self.choice.reset(features.spnmf)
            features.reset()
            self.network.reset()
