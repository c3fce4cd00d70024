"""The interface of a method: spectra in, the stems' spectra out.

A method's module holds a class `Whole` and, if it streams, a class `Stream`. Neither knows of
samples, blocks or files. Both give the percussive stem and, with a margin, the residual; the
engine gets the harmonic stem by subtraction.
"""

from abc import ABC, abstractmethod

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid, whole_grid
from streamhpss.dsp.masks import apply_masks, link_channels, soft_masks
from streamhpss.methods.settings import Settings


class StreamMethod(ABC):
    """Splits one frame at a time, ``grid.lookahead`` frames late, and allocates nothing."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.grid = grid

    @abstractmethod
    def split(self, spectrum: Spectra, power: float, margin: float, stems: Spectra) -> None:
        """Take a (1, channels, bins) frame and fill ``stems``, (1 or 2, 1, channels, bins)."""

    @property
    def heard_preset(self) -> str | None:
        """The preset that listening has picked, where the method picks one."""
        return None


class WholeMethod(ABC):
    """Splits a stretch of signal at once. `split` may run on several threads.

    A long signal comes in sections of ``section`` seconds. Each has ``context`` seconds more on
    both sides and ``run_up`` more before that, whose result is dropped, and shares ``crossfade``
    seconds with the next.
    """

    section = 30.0
    context = 1.0
    run_up = 0.0
    crossfade = 2.0
    # Passes over all sections that must come before any is split.
    surveys = 0
    # Whether `split` may be given a lone stem that is the spectra themselves, to save memory.
    in_place = False

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        self.settings = settings
        self.grid = whole_grid(rate, settings["frame_length"], settings["overlap"])

    @abstractmethod
    def split(self, spectra: Spectra, stems: Spectra) -> None:
        """Fill ``stems``, (1 or 2, frames, channels, bins)."""

    def survey(self, spectra: Spectra, own: slice) -> np.ndarray:
        """What the frames ``own`` of a section add to the sum that this pass takes."""
        raise NotImplementedError

    def conclude(self, total: np.ndarray) -> None:
        """End a pass, given the sum of `survey` over all sections."""
        raise NotImplementedError


class MaskStream(StreamMethod):
    """A stream that gives every channel the same mask, which keeps the stereo image."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        self._magnitudes = np.zeros((1, grid.bins), np.float32)
        self._masks = np.zeros((2, 1, grid.bins), np.float32)
        self._spectra = FrameDelay(grid.lookahead, (1, channels, grid.bins), np.complex64)

    @abstractmethod
    def estimate(self, spectrum: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        """Take the newest frame; give harmonic and percussive magnitudes, (1, bins), of the one
        ``grid.lookahead`` before it. Only their ratio counts."""

    def split(self, spectrum: Spectra, power: float, margin: float, stems: Spectra) -> None:
        link_channels(spectrum, self._magnitudes)
        harmonic, percussive = self.estimate(spectrum, self._magnitudes)
        masks = self._masks[: len(stems)]
        soft_masks(harmonic, percussive, power, margin, masks)
        apply_masks(self._spectra.push(spectrum), masks, stems)


class MaskWhole(WholeMethod):
    """The whole-signal twin of `MaskStream`."""

    @abstractmethod
    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        """Harmonic and percussive magnitudes, (frames, bins). Only their ratio counts."""

    def split(self, spectra: Spectra, stems: Spectra) -> None:
        magnitudes = np.empty((len(spectra), self.grid.bins), np.float32)
        link_channels(spectra, magnitudes)
        harmonic, percussive = self.estimate(spectra, magnitudes)
        masks = np.empty((len(stems), *magnitudes.shape), np.float32)
        soft_masks(harmonic, percussive, self.settings["power"], self.settings["margin"], masks)
        apply_masks(spectra, masks, stems)
