"""Kernel additive modelling (FitzGerald et al. 2014), by the paper's kernel backfitting.

Each round takes the two sources as last separated, learns a spatial covariance for each source
and frequency, median-filters their whitened spectrograms, and separates again with a multichannel
Wiener filter. The first round starts from the mix as both sources.
"""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import soft_masks
from streamhpss.dsp.simd import LANES, load, store
from streamhpss.dsp.state import State, States, aligned, zeros
from streamhpss.methods.base import FrameBuffer, StreamMethod, WholeMethod
from streamhpss.methods.kam import spatial
from streamhpss.methods.median_filters import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings
from streamhpss.stem_table import DRUMS_ROW, ESTIMATED_STEMS, RESIDUAL_ROW

# The time constant of a stream's running covariances.
_COVARIANCE_SECONDS = 2.0
# They start as the identity, with the weight of this many frames.
_PRIOR = 1e-3
# The drums' mask stays below this. The harmonic source is the mix less the drums, and if that were
# only rounding noise, its direction would still count in full towards the covariance.
_MAX_MASK = np.float32(1 - 1e-4)
# The rows of the two sources that the model fits.
_TONES, _DRUMS = range(2)


class _Backfitting(State):
    """The steps of one round on some frames. Every pair has the rows `_TONES` and `_DRUMS`."""

    def __init__(self, frames: int, channels: int, bins: int) -> None:
        self.mixture = spatial.planes_for(frames, channels, bins)
        self.sources = zeros(2, *self.mixture.shape)
        self.magnitudes = zeros(2, frames, bins)
        self.masks = zeros(len(ESTIMATED_STEMS), frames, bins)
        self.work = spatial.workspace(channels)

    @kernel
    def start(self, spectra: Spectra) -> None:
        spatial.to_planes(spectra, self.mixture)
        for source in range(2):
            spatial.to_planes(spectra, self.sources[source])

    @kernel
    def whiten(self, covariances: Floats) -> None:
        """Fill ``magnitudes``, for the median filters."""
        for source in range(2):
            spatial.whitened_magnitudes(
                self.sources[source], covariances[source], self.work, self.magnitudes[source]
            )

    @kernel
    def separate(self, tones: Floats, drums: Floats, covariances: Floats) -> None:
        """Separate the sources again by a Wiener filter, from the two medians."""
        mixture = self.mixture
        harmonic = self.sources[_TONES]
        percussive = self.sources[_DRUMS]
        soft_masks(tones, drums, 2.0, 1.0, self.masks[:RESIDUAL_ROW])
        for frame in range(len(tones)):
            mask = self.masks[DRUMS_ROW, frame]
            for k in range(len(mask)):
                mask[k] = min(mask[k], _MAX_MASK)
        spatial.wiener(
            mixture,
            self.masks[DRUMS_ROW],
            covariances[_TONES],
            covariances[_DRUMS],
            self.work,
            percussive,
        )
        for at in range(0, mixture.size, LANES):
            store(harmonic, at, load(mixture, at) - load(percussive, at))

    @kernel
    def finish(
        self,
        tones: Floats,
        drums: Floats,
        covariances: Floats,
        power: float,
        margin: float,
        has_residual: bool,
    ) -> None:
        """The last separation, with the user's ``power`` and ``margin``.

        To save memory, it writes the stems over ``sources``, in a method's order of rows.
        """
        masks = self.masks
        planes = self.sources
        count = len(masks) if has_residual else RESIDUAL_ROW
        soft_masks(tones, drums, power, margin, masks[:count])
        # The residual is what the filter passes with both masks, minus the drums.
        for frame in range(masks.shape[1] if has_residual else 0):
            for k in range(masks.shape[2]):
                masks[RESIDUAL_ROW, frame, k] += masks[DRUMS_ROW, frame, k]
        for stem in range(count):
            spatial.wiener(
                self.mixture,
                masks[stem],
                covariances[_TONES],
                covariances[_DRUMS],
                self.work,
                planes[stem],
            )
        for at in range(0, self.mixture.size if has_residual else 0, LANES):
            residual = planes[RESIDUAL_ROW]
            store(residual, at, load(residual, at) - load(planes[DRUMS_ROW], at))


def _identities(channels: int, bins: int) -> Floats:
    return aligned(np.stack([spatial.identity(channels, bins)] * 2))


def _covariances(sums: Floats) -> Floats:
    covariances = np.empty_like(sums)
    for source in range(2):
        spatial.to_covariance(sums[source], covariances[source])
    return covariances


class Whole(WholeMethod):
    """A long signal is read once more for each round, so that the covariances cover all of it."""

    crossfade = 0.0
    in_place = True
    shared_arrays = 16
    channel_arrays = 6

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        self._rounds = settings["kam_iterations"]
        self._identities = _identities(channels, self.grid.bins)
        self.statistics_passes = self._rounds if settings["spatial"] and channels > 1 else 0
        reach = settings["harmonic_kernel"] / 2 + settings["frame_length"]
        self.context = self._rounds * reach + settings["frame_length"]
        self.section = max(8.0, 2 * self.context)
        self._round_covariances: list[Floats] = []

    def memory_for(self, samples: int, channels: int) -> int:
        # Each pass keeps its covariances, and a round works with a few more.
        covariances = (self.statistics_passes + 4) * self._identities.nbytes
        return super().memory_for(samples, channels) + covariances

    def statistics(self, spectra: Spectra, own: slice) -> np.ndarray:
        backfitting = _Backfitting(*spectra.shape)
        backfitting.start(spectra)
        for covariances in self._round_covariances:
            backfitting.separate(*self._medians(backfitting, covariances), covariances)
        return self._covariance_sums(backfitting, own)

    def finish_pass(self, total: np.ndarray) -> None:
        self._round_covariances.append(_covariances(total))

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        backfitting = _Backfitting(*spectra.shape)
        backfitting.start(spectra)
        for round_number in range(self._rounds):
            if self._round_covariances:
                covariances = self._round_covariances[round_number]
            elif self.statistics_passes:
                covariances = _covariances(self._covariance_sums(backfitting, slice(None)))
            else:
                covariances = self._identities
            medians = self._medians(backfitting, covariances)
            if round_number < self._rounds - 1:
                backfitting.separate(*medians, covariances)
        settings = self.settings
        backfitting.finish(
            *medians,
            covariances,
            settings["power"],
            settings["margin"],
            settings.stems.has_residual,
        )
        for planes, stem in zip(backfitting.sources, stems, strict=False):
            spatial.from_planes(planes, stem)

    def _medians(self, backfitting: _Backfitting, covariances: Floats) -> tuple[Floats, Floats]:
        backfitting.whiten(covariances)
        tones, drums = backfitting.magnitudes
        return whole_medians(
            tones, drums, self.grid, self.settings, self.settings["kernel_shape"] == "box"
        )

    def _covariance_sums(self, backfitting: _Backfitting, frames: slice) -> Floats:
        sums = np.zeros_like(self._identities)
        for source, out in zip(backfitting.sources, sums, strict=True):
            spatial.accumulate_covariance(source[frames], 1.0, out)
        return sums


class Stream(StreamMethod):
    """Every round runs on the newest frame. Only the last round's medians use the look-ahead."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        rounds = settings["kam_iterations"]
        box = settings["kernel_shape"] == "box"
        lookaheads = [0] * (rounds - 1) + [grid.lookahead]
        self.filters = States(StreamMedians(grid, settings, frames, box) for frames in lookaheads)
        self.covariances = _identities(channels, grid.bins)
        self.sums = aligned(np.stack([_PRIOR * self.covariances] * rounds))
        self.is_spatial = settings["spatial"] and channels > 1
        self.decay = math.exp(-grid.hop / grid.rate / _COVARIANCE_SECONDS)
        self.backfitting = _Backfitting(1, channels, grid.bins)
        self.medians = zeros(2, 1, grid.bins)

    @kernel
    def split(self, frame: FrameBuffer) -> None:
        backfitting = self.backfitting
        covariances = self.covariances
        tones = self.medians[_TONES]
        drums = self.medians[_DRUMS]
        backfitting.start(frame.spectra[frame.newest : frame.newest + 1])
        for round_number in range(len(self.filters)):
            if round_number:
                backfitting.separate(tones, drums, covariances)
            for source in range(2 if self.is_spatial else 0):
                spatial.accumulate_covariance(
                    backfitting.sources[source], self.decay, self.sums[round_number, source]
                )
                spatial.to_covariance(self.sums[round_number, source], covariances[source])
            backfitting.whiten(covariances)
            self.filters[round_number].filter(
                backfitting.magnitudes[_TONES, 0],
                backfitting.magnitudes[_DRUMS, 0],
                tones[0],
                drums[0],
            )
        stems = frame.stems()
        spatial.to_planes(frame.spectra[frame.oldest : frame.oldest + 1], backfitting.mixture)
        backfitting.finish(
            tones, drums, covariances, frame.power, frame.margin, frame.has_residual()
        )
        for stem in range(len(stems)):
            spatial.from_planes(backfitting.sources[stem], stems[stem : stem + 1])
