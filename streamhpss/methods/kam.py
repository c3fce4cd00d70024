"""Kernel additive modelling (FitzGerald et al. 2014), by the paper's kernel backfitting.

Each round takes the two sources as last separated, learns a spatial covariance for each source
and frequency, median-filters their whitened spectrograms, and separates again with a multichannel
Wiener filter. The first round starts from the mix as both sources.
"""

from collections.abc import Callable

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.masks import soft_masks
from streamhpss.methods.base import StreamMethod, WholeMethod
from streamhpss.methods.parts import spatial
from streamhpss.methods.parts.median_pair import StreamMedians, whole_medians
from streamhpss.methods.settings import Settings

# A stream's covariances are those of about this long.
_COVARIANCE_SECONDS = 2.0
# They start as the identity, which counts for this many frames.
_PRIOR = 1e-3

Medians = Callable[[Floats, Floats], tuple[Floats, Floats]]


class _Backfitting:
    """The steps of a round, and their buffers. A pair is always (harmonic, percussive)."""

    def __init__(self, spectra_shape: tuple[int, ...]) -> None:
        frames, channels, bins = spectra_shape
        self.sources = [spatial.planes_for(frames, channels, bins) for _ in range(2)]
        self._magnitudes = np.zeros((2, frames, bins), np.float32)
        self._masks = np.zeros((2, frames, bins), np.float32)
        self._work = spatial.workspace(channels)

    def start(self, mixture: Floats) -> None:
        for source in self.sources:
            source[:] = mixture

    def filter(self, covariances: Floats, medians: Medians) -> tuple[Floats, Floats]:
        for source, covariance, out in zip(
            self.sources, covariances, self._magnitudes, strict=True
        ):
            spatial.whitened_magnitudes(source, covariance, self._work, out)
        return medians(*self._magnitudes)

    def separate(
        self, mixture: Floats, estimates: tuple[Floats, Floats], covariances: Floats
    ) -> None:
        soft_masks(*estimates, 2.0, 1.0, self._masks[:1])
        self._drums(mixture, self._masks[0], covariances, self.sources[1])
        np.subtract(mixture, self.sources[1], out=self.sources[0])

    def finish(
        self,
        mixture: Floats,
        estimates: tuple[Floats, Floats],
        covariances: Floats,
        power: float,
        margin: float,
        stems: Spectra,
    ) -> None:
        masks, out = self._masks[: len(stems)], self.sources[1]
        soft_masks(*estimates, power, margin, masks)
        masks[1:] += masks[0]
        for mask, stem in zip(masks, stems, strict=True):
            self._drums(mixture, mask, covariances, out)
            spatial.from_planes(out, stem)
        stems[1:] -= stems[0]

    def _drums(self, mixture: Floats, mask: Floats, covariances: Floats, out: Floats) -> None:
        spatial.wiener(mixture, mask, covariances[0], covariances[1], self._work, out)


def _identities(channels: int, bins: int) -> Floats:
    return np.stack([spatial.identity(channels, bins)] * 2)


def _covariances(sums: Floats, out: Floats) -> Floats:
    for source_sums, covariance in zip(sums, out, strict=True):
        spatial.to_covariance(source_sums, covariance)
    return out


class Whole(WholeMethod):
    """A long signal is read once more for each round, so its covariances are the whole's."""

    crossfade, in_place = 0.0, True

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        self._rounds, self._identities = (
            settings["kam_iterations"],
            _identities(channels, self.grid.bins),
        )
        self.surveys = self._rounds if settings["spatial"] and channels > 1 else 0
        reach = settings["harmonic_kernel"] / 2 + settings["frame_length"]
        self.context = self._rounds * reach + settings["frame_length"]
        self.section = max(8.0, 2 * self.context)
        self._surveyed: list[Floats] = []

    def survey(self, spectra: Spectra, own: slice) -> np.ndarray:
        mixture, steps = self._prepare(spectra)
        for covariances in self._surveyed:
            steps.separate(mixture, steps.filter(covariances, self._medians), covariances)
        return self._directions(steps, own)

    def conclude(self, total: np.ndarray) -> None:
        self._surveyed.append(_covariances(total, np.empty_like(total)))

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        mixture, steps = self._prepare(spectra)
        for number in range(self._rounds):
            if self._surveyed:
                covariances = self._surveyed[number]
            elif self.surveys:
                sums = self._directions(steps, slice(None))
                covariances = _covariances(sums, np.empty_like(sums))
            else:
                covariances = self._identities
            estimates = steps.filter(covariances, self._medians)
            if number < self._rounds - 1:
                steps.separate(mixture, estimates, covariances)
        power, margin = self.settings["power"], self.settings["margin"]
        steps.finish(mixture, estimates, covariances, power, margin, stems)

    def _prepare(self, spectra: Spectra) -> tuple[Floats, _Backfitting]:
        mixture = spatial.to_planes(spectra, spatial.planes_for(*spectra.shape))
        steps = _Backfitting(spectra.shape)
        steps.start(mixture)
        return mixture, steps

    def _medians(self, tones: Floats, drums: Floats) -> tuple[Floats, Floats]:
        box = self.settings["kernel_shape"] == "box"
        return whole_medians(tones, drums, self.grid, self.settings, box)

    def _directions(self, steps: _Backfitting, frames: slice) -> Floats:
        sums = np.zeros_like(self._identities)
        for source, out in zip(steps.sources, sums, strict=True):
            spatial.gather_directions(source[frames], 1.0, out)
        return sums


class Stream(StreamMethod):
    """Every round runs on the newest frame, and the last one has the look-ahead."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        rounds, box = settings["kam_iterations"], settings["kernel_shape"] == "box"
        lookaheads = [0] * (rounds - 1) + [grid.lookahead]
        self._medians = [StreamMedians(grid, settings, frames, box) for frames in lookaheads]
        self._sums = [_PRIOR * _identities(channels, grid.bins) for _ in range(rounds)]
        self._covariances = _identities(channels, grid.bins)
        self._spatial = settings["spatial"] and channels > 1
        self._memory = float(np.exp(-grid.hop / grid.rate / _COVARIANCE_SECONDS))
        self._steps = _Backfitting((1, channels, grid.bins))
        self._mixtures = FrameDelay(grid.lookahead, self._steps.sources[0].shape)

    def split(self, spectrum: Spectra, power: float, margin: float, stems: Spectra) -> None:
        steps, covariances = self._steps, self._covariances
        mixture, late_mixture = self._mixtures.advance()
        steps.start(spatial.to_planes(spectrum, mixture))
        for medians, sums in zip(self._medians, self._sums, strict=True):
            if self._spatial:
                for source, out in zip(steps.sources, sums, strict=True):
                    spatial.gather_directions(source, self._memory, out)
                _covariances(sums, covariances)
            estimates = steps.filter(covariances, medians)
            if medians is not self._medians[-1]:
                steps.separate(mixture, estimates, covariances)
        steps.finish(late_mixture, estimates, covariances, power, margin, stems)
