"""Dictionaries of spectral templates, which can be resampled to any rate and FFT size."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.parameters import MAX_RATE, MIN_RATE, PARAMETERS
from streamhpss.presets.archive import VERSION, read_archive
from streamhpss.presets.kinds import DICTIONARY

MAX_RANK = int(PARAMETERS["drum_rank"].high)
_MAX_FFT_SIZE = 2**16
# Every bin of a template is at least this share of its mean, even above the Nyquist frequency that
# it was made at. Multiplicative updates could not explain a bin where it is zero.
_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Magnitude spectra, (bins, rank), of an STFT at ``rate`` with ``fft_size`` points.

    ``drums`` is the papers' W_P and ``harmonic`` the starting W_H. ``examples`` are frames of the
    drum recordings themselves, for `nmpcf`.
    """

    rate: int
    fft_size: int
    drums: Floats
    harmonic: Floats | None = None
    examples: Floats | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        arrays = read_archive(path, VERSION, DICTIONARY)
        for name in ("rate", "fft_size", "drums"):
            if name not in arrays:
                raise StreamhpssError(f"{path}: not a dictionary, since it has no '{name}'")
        for name, low, high in (("rate", MIN_RATE, MAX_RATE), ("fft_size", 16, _MAX_FFT_SIZE)):
            if arrays[name].size != 1 or not low <= arrays[name].item() <= high:
                raise StreamhpssError(f"{path}: '{name}' must be one number from {low} to {high}")
        rate = int(arrays["rate"].item())
        fft_size = int(arrays["fft_size"].item())
        templates = {n: arrays[n] for n in ("drums", "harmonic", "examples") if n in arrays}
        bins = fft_size // 2 + 1
        for name, values in templates.items():
            if values.ndim != 2 or len(values) != bins or not 1 <= values.shape[1] <= MAX_RANK:
                raise StreamhpssError(
                    f"{path}: '{name}' must have {bins} rows and 1 to {MAX_RANK} columns, "
                    f"not the shape {values.shape}"
                )
            if values.min() < 0 or not values.any():
                fault = "has negative values" if values.any() else "is silent"
                raise StreamhpssError(f"{path}: '{name}' {fault}; learn the dictionary again")
        return cls(rate, fft_size, **templates)

    def write(self, path: Path) -> None:
        arrays = {name: value for name, value in vars(self).items() if value is not None}
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, version=VERSION, **arrays)

    def drums_on(self, spacing: float, bins: int) -> Floats:
        """The drum templates on ``bins`` bins ``spacing`` hertz apart, each summing to one."""
        templates = self._resampled(self.drums[:, self.drums.any(axis=0)], spacing, bins)
        return (templates / templates.sum(axis=0)).astype(np.float32)

    def examples_on(self, spacing: float, bins: int) -> Floats:
        """Drum-only frames; the templates themselves where the file holds no others."""
        examples = self._resampled(
            self.drums if self.examples is None else self.examples, spacing, bins
        )
        return (examples / examples.max()).astype(np.float32)

    def harmonic_on(self, spacing: float, bins: int, rank: int) -> Floats:
        """The starting W_H at any rank, scaled so that ``W Wᵀ`` keeps a spectrum's sum."""
        assert self.harmonic is not None
        templates = self._resampled(self.harmonic, spacing, bins)
        stored_rank = templates.shape[1]
        basis = np.zeros((bins, rank))
        for column in range(max(stored_rank, rank)):
            basis[:, column % rank] += templates[:, column % stored_rank]
        if rank > stored_rank:
            # Equal columns would get equal updates and stay equal.
            basis *= np.random.default_rng(0).uniform(0.5, 1.5, basis.shape)
        spectrum = basis.sum(axis=1)
        gain = basis.sum(axis=0) @ (spectrum @ basis) / spectrum.sum()
        return (basis / np.sqrt(gain)).astype(np.float32)

    def _resampled(self, templates: Floats, spacing: float, bins: int) -> Floats:
        """Resample (old bins, rank) templates. Each new bin sums what it covers of the old."""
        old_edges = (np.arange(len(templates) + 1) - 0.5) * self.rate / self.fft_size
        new_edges = (np.arange(bins + 1) - 0.5) * spacing
        sums = np.cumsum(np.pad(templates, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
        resampled = np.diff([np.interp(new_edges, old_edges, column) for column in sums.T]).T
        return np.maximum(resampled, _FLOOR * sums[-1] * spacing / old_edges[-1])
