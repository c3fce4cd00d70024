"""A song's waveform overview: the power of the song and of its drums over time."""

import itertools
import math

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.live.snapshot import Waveform

_POINTS_PER_SECOND = 10
# Keeps the level of silence finite.
_TINY_POWER = 1e-20
# All overviews share the count, so the version also changes when the song does.
_versions = itertools.count(1)


def _frame_powers(audio: Floats) -> Floats:
    """The power of the song and of its drums in each frame, as (frames, 2).

    ``audio`` has the song's channels and then the drums'.
    """
    return np.square(audio).reshape(len(audio), 2, audio.shape[1] // 2).mean(axis=2)


class Overview:
    """One thread adds sections as it separates them, while any other reads."""

    def __init__(self, rate: int) -> None:
        self._frames_per_point = rate / _POINTS_PER_SECOND
        # By section number: the index of its first point, and its (points, 2) powers.
        self._sections: dict[int, tuple[int, Floats]] = {}
        self.version = next(_versions)

    def __contains__(self, section: int) -> bool:
        return section in self._sections

    def add(self, section: int, start: int, audio: Floats) -> None:
        """``audio`` is the song's channels and then the drums', from frame ``start`` on."""
        step = self._frames_per_point
        first_point = math.ceil(start / step)
        points = np.arange(first_point, math.ceil((start + len(audio) - 1) / step))
        edges = (points * step).astype(int) - start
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
