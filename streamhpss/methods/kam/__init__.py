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
from streamhpss.methods.base import Frame, StreamMethod, WholeMethod
from streamhpss.methods.kam import spatial
from streamhpss.methods.median_filters import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings

# A stream's covariances are those of about this long.
_COVARIANCE_SECONDS = 2.0
# They start as the identity, which counts for this many frames.
_PRIOR = 1e-3
# The harmonic source is the mix less the drums. Were that only rounding noise, its direction would
# still count in full towards the covariance.
_LARGEST_SHARE = np.float32(1 - 1e-4)


class _Backfitting(State):
    """The steps of a round on some frames. A pair is always (harmonic, percussive)."""

    def __init__(self, frames: int, channels: int, bins: int) -> None:
        self.mixture = spatial.planes_for(frames, channels, bins)
        self.sources = zeros(2, *self.mixture.shape)
        self.magnitudes, self.masks = zeros(2, frames, bins), zeros(2, frames, bins)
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
        """New sources from the two medians."""
        mixture, harmonic, percussive = self.mixture, self.sources[0], self.sources[1]
        soft_masks(tones, drums, 2.0, 1.0, self.masks[:1])
        for frame in range(len(tones)):
            shares = self.masks[0, frame]
            for k in range(len(shares)):
                shares[k] = min(shares[k], _LARGEST_SHARE)
        spatial.wiener(
            mixture, self.masks[0], covariances[0], covariances[1], self.work, percussive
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
        stems: int,
    ) -> None:
        """Leave the percussive stem in the first source, and any residual in the second."""
        masks, sources = self.masks, self.sources
        soft_masks(tones, drums, power, margin, masks[:stems])
        for frame in range(masks.shape[1] if stems > 1 else 0):
            for k in range(masks.shape[2]):
                masks[1, frame, k] += masks[0, frame, k]
        for stem in range(stems):
            spatial.wiener(
                self.mixture, masks[stem], covariances[0], covariances[1], self.work, sources[stem]
            )
        for at in range(0, self.mixture.size if stems > 1 else 0, LANES):
            store(sources[1], at, load(sources[1], at) - load(sources[0], at))


def _identities(channels: int, bins: int) -> Floats:
    return aligned(np.stack([spatial.identity(channels, bins)] * 2))


def _covariances(sums: Floats) -> Floats:
    covariances = np.empty_like(sums)
    for source in range(2):
        spatial.to_covariance(sums[source], covariances[source])
    return covariances


class Whole(WholeMethod):
    """A long signal is read once more for each round, so its covariances are the whole's."""

    crossfade, in_place = 0.0, True
    shared_arrays = 16
    channel_arrays = 6

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        self._rounds = settings["kam_iterations"]
        self._identities = _identities(channels, self.grid.bins)
        self.surveys = self._rounds if settings["spatial"] and channels > 1 else 0
        reach = settings["harmonic_kernel"] / 2 + settings["frame_length"]
        self.context = self._rounds * reach + settings["frame_length"]
        self.section = max(8.0, 2 * self.context)
        self._surveyed: list[Floats] = []

    def memory_for(self, samples: int, channels: int) -> int:
        # Each survey leaves its covariances, and a round works with a few more.
        covariances = (self.surveys + 4) * self._identities.nbytes
        return super().memory_for(samples, channels) + covariances

    def survey(self, spectra: Spectra, own: slice) -> np.ndarray:
        steps = _Backfitting(*spectra.shape)
        steps.start(spectra)
        for covariances in self._surveyed:
            steps.separate(*self._medians(steps, covariances), covariances)
        return self._directions(steps, own)

    def conclude(self, total: np.ndarray) -> None:
        self._surveyed.append(_covariances(total))

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        steps = _Backfitting(*spectra.shape)
        steps.start(spectra)
        for number in range(self._rounds):
            if self._surveyed:
                covariances = self._surveyed[number]
            elif self.surveys:
                covariances = _covariances(self._directions(steps, slice(None)))
            else:
                covariances = self._identities
            medians = self._medians(steps, covariances)
            if number < self._rounds - 1:
                steps.separate(*medians, covariances)
        steps.finish(
            *medians, covariances, self.settings["power"], self.settings["margin"], len(stems)
        )
        for planes, stem in zip(steps.sources, stems, strict=False):
            spatial.from_planes(planes, stem)

    def _medians(self, steps: _Backfitting, covariances: Floats) -> tuple[Floats, Floats]:
        steps.whiten(covariances)
        tones, drums = steps.magnitudes
        return whole_medians(
            tones, drums, self.grid, self.settings, self.settings["kernel_shape"] == "box"
        )

    def _directions(self, steps: _Backfitting, frames: slice) -> Floats:
        sums = np.zeros_like(self._identities)
        for source, out in zip(steps.sources, sums, strict=True):
            spatial.gather_directions(source[frames], 1.0, out)
        return sums


class Stream(StreamMethod):
    """Every round runs on the newest frame, and the last one has the look-ahead."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        rounds, box = settings["kam_iterations"], settings["kernel_shape"] == "box"
        lookaheads = [0] * (rounds - 1) + [grid.lookahead]
        self.filters = States(StreamMedians(grid, settings, frames, box) for frames in lookaheads)
        self.covariances = _identities(channels, grid.bins)
        self.sums = aligned(np.stack([_PRIOR * self.covariances] * rounds))
        self.is_spatial = settings["spatial"] and channels > 1
        self.memory = math.exp(-grid.hop / grid.rate / _COVARIANCE_SECONDS)
        self.steps, self.medians = _Backfitting(1, channels, grid.bins), zeros(2, 1, grid.bins)

    @kernel
    def split(self, frame: Frame) -> None:
        steps = self.steps
        covariances = self.covariances
        tones = self.medians[0]
        drums = self.medians[1]
        steps.start(frame.spectra[frame.newest : frame.newest + 1])
        for number in range(len(self.filters)):
            if number:
                steps.separate(tones, drums, covariances)
            for source in range(2 if self.is_spatial else 0):
                spatial.gather_directions(
                    steps.sources[source], self.memory, self.sums[number, source]
                )
                spatial.to_covariance(self.sums[number, source], covariances[source])
            steps.whiten(covariances)
            self.filters[number].filter(
                steps.magnitudes[0, 0], steps.magnitudes[1, 0], tones[0], drums[0]
            )
        stems = frame.stems()
        spatial.to_planes(frame.spectra[frame.due : frame.due + 1], steps.mixture)
        steps.finish(tones, drums, covariances, frame.power, frame.margin, len(stems))
        for stem in range(len(stems)):
            spatial.from_planes(steps.sources[stem], stems[stem : stem + 1])
