"""The beat network's activations for the parts of a song that have been separated so far."""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.practice.beat_grid import MAX_SEARCH_HOURS
from streamhpss.practice.beats import network
from streamhpss.practice.beats.spectrograms import COLUMNS, FRAME_RATE, spectrogram
from streamhpss.practice.corrected_beats import Searched

_MAX_ROWS = MAX_SEARCH_HOURS * 3600 * FRAME_RATE


def _ranges(flags: np.ndarray) -> list[list[int]]:
    """The start and the end of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


class PartialActivations:
    """`add` sections in any order. After `update`, ``parts`` has all that was added.

    The arrays have room for the longest song. Pages that are never written take no memory.
    """

    def __init__(self, rate: int) -> None:
        self.parts: list[Searched] = []
        self.is_too_long = False
        self._rate = rate
        self._spectrogram = np.zeros((_MAX_ROWS, COLUMNS), np.float16)
        self._outputs: list[Floats] = []
        self._is_known = np.zeros(_MAX_ROWS, bool)
        # The rows that the network has yet to see.
        self._is_new = np.zeros(_MAX_ROWS, bool)
        self._rows = _MAX_ROWS
        self._duration = math.inf

    @property
    def is_complete(self) -> bool:
        return bool(self._is_known[: self._rows].all())

    @property
    def new_share(self) -> float:
        return int(self._is_new.sum()) / max(int(self._is_known.sum()), 1)

    def has_new(self, start: float, end: float) -> bool:
        return bool(self._is_new[max(int(start * FRAME_RATE), 0) : int(end * FRAME_RATE)].any())

    def set_length(self, frames: int) -> None:
        self._rows = min(self._row_at(frames), _MAX_ROWS)
        self._duration = frames / self._rate

    def add(self, drums: Floats, rest: Floats, offset: int, own: range) -> None:
        """The stems start at frame ``offset``. What lies outside the frames ``own`` is context."""
        self.is_too_long |= self._row_at(own.stop) > _MAX_ROWS
        rows = slice(self._row_at(own.start), min(self._row_at(own.stop), _MAX_ROWS))
        if self._is_known[rows].all():
            return
        # Start on a row's own time. The padding keeps rounding from losing the last row.
        first = self._row_at(offset)
        skipped = round(first * self._rate / FRAME_RATE) - offset
        stems = (np.pad(stem[skipped:], ((0, 1), (0, 0))) for stem in (drums, rest))
        levels = spectrogram(next(stems), next(stems), self._rate)
        self._spectrogram[rows] = levels[rows.start - first : rows.stop - first]
        self._is_known[rows] = True
        self._is_new[rows] = True

    def update(self) -> None:
        """Run the network wherever the new rows affect it."""
        known = _ranges(self._is_known[: self._rows])
        for start, end in known:
            for first, last in _ranges(self._is_new[start:end]):
                affected = slice(max(first - network.REACH, 0), last + network.REACH)
                self._run_network(start, end, affected)
        self._is_new[:] = False
        self.parts = [
            Searched(
                start / FRAME_RATE,
                self._duration if end == self._rows else end / FRAME_RATE,
                network.Activations(*(output[start:end] for output in self._outputs)),
            )
            for start, end in known
        ]

    def _run_network(self, start: int, end: int, affected: slice) -> None:
        """``affected`` counts from ``start``, in the known rows from there to ``end``."""
        context = min(affected.start, network.REACH)
        levels = self._spectrogram[start:end][
            affected.start - context : affected.stop + network.REACH
        ]
        found = network.activations_of(levels, network.shipped_weights())
        if not self._outputs:
            self._outputs = [np.zeros((_MAX_ROWS, *new.shape[1:]), new.dtype) for new in found]
        for output, new in zip(self._outputs, found, strict=True):
            place = output[start:end][affected]
            place[:] = new[context:][: len(place)]

    def _row_at(self, frame: int) -> int:
        """The first row at or after a frame of the audio."""
        return -(-frame * FRAME_RATE // self._rate)
