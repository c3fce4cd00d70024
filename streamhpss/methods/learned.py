"""A small network weighs what the medians and SPNMF found. See docs/learned.md."""

import functools
from pathlib import Path

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, Grid, stream_grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.masks import apply_masks, soft_masks
from streamhpss.dsp.simd import LANES, exp, load, store
from streamhpss.errors import StreamhpssError
from streamhpss.methods.base import MaskStream, WholeMethod
from streamhpss.methods.parts import features, network
from streamhpss.methods.parts.features import BINS, Features
from streamhpss.methods.parts.listening import online_spnmf
from streamhpss.methods.parts.online_spnmf import Tuning
from streamhpss.methods.settings import Settings
from streamhpss.presets import Preset, shipped_folder
from streamhpss.presets.archive import read_archive

# Sound above the network's bins gets the mean verdict of these, 13 to 16 kHz.
_TOP = (600, 744)
# After this much silence a new song begins, of which the last one says nothing.
_PAUSE_SECONDS = 1.0
# The network needs a moment to get to know a song, so it hears a section's start twice.
_REHEARSAL_SECONDS = 2.0


@functools.lru_cache(maxsize=4)
def _read_weights(path: Path, _changed: int) -> dict[str, Floats]:
    weights = read_archive(path)
    for name, shape in network.SHAPES.items():
        if name not in weights or weights[name].shape != shape:
            raise StreamhpssError(
                f"{path}: not weights for `learned`: no '{name}' of shape {shape}"
            )
    return network.pack({name: weights[name] for name in network.SHAPES})


def weights_of(preset: Preset) -> dict[str, Floats]:
    path = preset.weights or shipped_folder() / "learned.npz"
    return _read_weights(path, path.stat().st_mtime_ns)


@kernel
def _odds(logits: Floats, percussive: Floats) -> None:
    """The percussive magnitude that, against a harmonic one of 1, has the network's mask."""
    bins = percussive.shape[1]
    for frame in range(len(logits)):
        for start in range(0, min(bins, BINS), LANES):
            k = min(start, min(bins, BINS) - LANES)
            store(percussive, frame * bins + k, exp(0.5 * load(logits, frame * BINS + k)))
        if bins > BINS:
            top = 0.0
            for k in range(*_TOP):
                top += logits[frame, k]
            percussive[frame, BINS:] = np.exp(min(0.5 * top / (_TOP[1] - _TOP[0]), 40))


class _Estimator:
    """Features and network, ``frames`` frames at a call and the grid's look-ahead late."""

    def __init__(self, grid: Grid, channels: int, settings: Settings, frames: int) -> None:
        # The network knows the stages only as they were in training, so the options leave them be.
        tuning = Tuning(adapt=settings["adapt"])
        self.spnmf = online_spnmf(grid, settings, BINS, features.HARMONIC_RANK, tuning)
        self._features = Features(grid, channels, frames, self.spnmf)
        self._network = network.Network(weights_of(settings.preset), grid, frames)
        self._bands = simd.zeros(frames, features.BANDS, features.BAND_FEATURES)
        self._bins = FrameDelay(grid.lookahead // frames, (frames, features.BIN_FEATURES, BINS))
        self._silent, self._longest_pause = 0, grid.frames_in(_PAUSE_SECONDS)
        self._logits = simd.zeros(frames, BINS)
        self._harmonic, self._percussive = np.ones((2, frames, grid.bins), np.float32)

    def __call__(self, spectra: Spectra) -> tuple[Floats, Floats]:
        self._silent = 0 if spectra.any() else self._silent + len(spectra)
        if self._silent > self._longest_pause:
            self._features.forget()
            self._network.forget()
        bins, late_bins = self._bins.advance()
        self._features(spectra, self._bands, bins)
        self._network(self._bands, late_bins, self._logits)
        _odds(self._logits, self._percussive)
        return self._harmonic, self._percussive


class Whole(WholeMethod):
    """The network with look-ahead, on symmetric windows."""

    section, context, run_up, crossfade = 24.0, 0.3, 0.7, 0.5
    in_place = True

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        self.grid = stream_grid(rate, "high")

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        step, settings = LOOKAHEAD_FRAMES, self.settings
        estimator = _Estimator(self.grid, spectra.shape[1], settings, step)
        block = np.zeros((step, *spectra.shape[1:]), np.complex64)
        masks = np.empty((len(stems), step, self.grid.bins), np.float32)
        out = np.empty((len(stems), *block.shape), np.complex64)
        rehearsed = min(len(spectra) - step, self.grid.frames_in(_REHEARSAL_SECONDS))
        for start in range(0, rehearsed, step):
            estimator(spectra[start : start + step])
        for start in range(0, len(spectra) + step, step):
            newest = spectra[start : start + step]
            block[: len(newest)], block[len(newest) :] = newest, 0
            soft_masks(*estimator(block), settings["power"], settings["margin"], masks)
            if start:
                late = spectra[start - step : start]
                apply_masks(late, masks, out)
                stems[:, start - step : start] = out[:, : len(late)]


class Stream(MaskStream):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self._estimator = _Estimator(grid, channels, settings, 1)

    @property
    def heard_preset(self) -> str | None:
        return self._estimator.spnmf.heard_preset

    def estimate(self, spectrum: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        return self._estimator(spectrum)
