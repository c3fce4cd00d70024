"""A song's waveform: its levels over time, for a small overview and for a view that zooms."""

import itertools
import math
from typing import TypedDict

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.live.snapshot import Waveform

_POINTS_PER_SECOND = 10
# The view that zooms has this many, which take 6 MB for an hour.
_DETAIL_PER_SECOND = 200
_DETAIL_STEMS = ("percussive", "harmonic")
_DETAIL_DECIMALS = 4
_LARGEST_LEVEL = float(np.finfo(np.float16).max)
# Keeps the level of silence finite.
_TINY_POWER = 1e-20
# All overviews share the count, so the version also changes when the song does.
_versions = itertools.count(1)


class StemLevels(TypedDict):
    peak: list[float | None]
    rms: list[float | None]


class Peaks(TypedDict):
    """The linear levels of each stem in each column, or None where it is not separated yet.

    ``loudest`` is the highest peak in all that has been separated.
    """

    stems: dict[str, StemLevels]
    loudest: float


def _detail(audio: Floats, edges: np.ndarray) -> np.ndarray:
    """The peak and the RMS of the drums and of the rest, from each edge on, as (2, 2, points)."""
    channels = audio.shape[1] // 2
    drums = audio[:, channels:]
    samples = np.diff(edges, append=len(audio)) * channels
    levels = []
    for stem in (drums, audio[:, :channels] - drums):
        squares = np.square(stem).ravel()
        peaks = np.maximum.reduceat(squares, edges * channels)
        levels.append([peaks, np.add.reduceat(squares, edges * channels) / samples])
    return np.fmin(np.sqrt(levels), _LARGEST_LEVEL).astype(np.float16)


def _with_gaps(levels: np.ndarray) -> list[float | None]:
    return [None if math.isnan(x) else x for x in levels.round(_DETAIL_DECIMALS).tolist()]


def _frame_powers(audio: Floats) -> Floats:
    """The power of the song and of its drums in each frame, as (frames, 2).

    ``audio`` has the song's channels and then the drums'.
    """
    return np.square(audio).reshape(len(audio), 2, audio.shape[1] // 2).mean(axis=2)


class Overview:
    """One thread adds sections as it separates them, while any other reads."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        # By section number: the index of its first point, and its (points, 2) powers.
        self._sections: dict[int, tuple[int, Floats]] = {}
        # The same, for what `_detail` gives.
        self._details: dict[int, tuple[int, np.ndarray]] = {}
        self._loudest = 0.0
        self.version = next(_versions)

    def __contains__(self, section: int) -> bool:
        return section in self._sections

    def add(self, section: int, start: int, audio: Floats) -> None:
        """``audio`` is the song's channels and then the drums', from frame ``start`` on."""
        first_point, edges = self._points(start, len(audio), _DETAIL_PER_SECOND)
        if len(edges):
            detail = _detail(audio, edges)
            self._loudest = max(self._loudest, float(detail.max()))
            self._details[section] = first_point, detail
        step = self._rate / _POINTS_PER_SECOND
        first_point, edges = self._points(start, len(audio), _POINTS_PER_SECOND)
        powers = _frame_powers(audio)
        means = np.add.reduceat(powers, edges) / step if len(edges) else powers[:0]
        self._sections[section] = first_point, means
        self.version = next(_versions)

    def levels(self, columns: int, duration: float) -> Waveform:
        """The whole song, which lasts ``duration`` seconds, in so many columns."""
        points = max(int(duration * _POINTS_PER_SECOND), 1)
        powers = np.full((points, 2), np.nan)
        for first, known in list(self._sections.values()):
            powers[first : first + len(known)] = known[: max(points - first, 0)]
        edges = np.arange(columns) * points // columns
        means = np.add.reduceat(powers, edges).T / np.maximum(np.diff(edges, append=points), 1)
        loudest = np.nan_to_num(means).max() + _TINY_POWER
        song, drums = (
            [level if math.isfinite(level) else None for level in row]
            for row in (10 * np.log10(means / loudest + _TINY_POWER)).tolist()
        )
        return {"song": song, "drums": drums}

    def peaks(self, start: float, end: float, columns: int) -> Peaks:
        """The song from ``start`` to ``end``, in seconds, in so many columns of equal length."""
        bounds = np.rint(np.linspace(start, end, columns + 1) * _DETAIL_PER_SECOND).astype(int)
        firsts = bounds[:-1]
        # A column that is narrower than a point shows that point.
        lasts = np.maximum(bounds[1:], firsts + 1)
        peaks, energies = np.zeros((2, len(_DETAIL_STEMS), columns))
        counts = np.zeros(columns)
        for offset, detail in list(self._details.values()):
            length = detail.shape[2]
            inside = np.flatnonzero((lasts > offset) & (firsts < offset + length))
            if not len(inside):
                continue
            edges = np.maximum(firsts[inside] - offset, 0)
            stop = min(lasts[inside[-1]] - offset, length)
            levels = detail[:, :, :stop].astype(np.float32)
            highest = np.maximum.reduceat(levels[:, 0], edges, axis=1)
            peaks[:, inside] = np.maximum(peaks[:, inside], highest)
            energies[:, inside] += np.add.reduceat(np.square(levels[:, 1]), edges, axis=1)
            counts[inside] += np.maximum(np.diff(edges, append=stop), 1)
        counts[counts == 0] = np.nan
        peaks[:, np.isnan(counts)] = np.nan
        stems: dict[str, StemLevels] = {
            stem: {"peak": _with_gaps(peak), "rms": _with_gaps(np.sqrt(energy / counts))}
            for stem, peak, energy in zip(_DETAIL_STEMS, peaks, energies, strict=True)
        }
        return {"stems": stems, "loudest": self._loudest}

    def _points(self, start: int, length: int, per_second: int) -> tuple[int, np.ndarray]:
        """The index of the first point that begins in a section, and each one's frame in it."""
        step = self._rate / per_second
        first = math.ceil(start / step)
        points = np.arange(first, math.ceil((start + length - 1) / step))
        return first, (points * step).astype(int) - start
