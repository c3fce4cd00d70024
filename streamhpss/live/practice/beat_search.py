"""Finding a song's beats from its sections, in whatever order they are separated."""

import itertools
import math
import threading
from typing import TYPE_CHECKING

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError, describe
from streamhpss.practice.beat_grid import MAX_SEARCH_HOURS, NO_BEAT, BeatGrid
from streamhpss.practice.corrections import Corrections

if TYPE_CHECKING:
    from streamhpss.practice.partial_activations import PartialActivations

# Decoding takes the whole song each time. So it waits until what is new is this share of all that
# is known, or until some of it is this near to the play position.
_NEW_SHARE = 0.2
_NEAR_SECONDS = 30
# All songs share the count, so the version also changes when the song does.
_versions = itertools.count(1)


class BeatSearch:
    """One thread adds sections. Any other may read ``grid``, and `correct` it.

    A failure ends the search and leaves the song without beats, but it plays on.
    """

    def __init__(self, rate: int, corrections: Corrections) -> None:
        self.corrections = corrections
        self.grid = BeatGrid()
        self.version = next(_versions)
        self._rate = rate
        self._lock = threading.Lock()
        self._activations: PartialActivations | None = None
        self._failure: str | None = None
        self._duration = math.inf
        # What the grid was last made from.
        self._decoded: tuple[object, Corrections] = None, corrections
        self._is_too_long = False

    @property
    def absence(self) -> str:
        """Why there is no beat, in a song or a part of it that has been searched."""
        return self.absence_with("tap the tempo, or give --bpm")

    def absence_with(self, remedy: str) -> str:
        """``remedy`` is left out where it would not help."""
        if self._failure:
            return f"cannot find the beats: {self._failure}"
        if self._is_too_long:
            return f"{NO_BEAT}; only a song's first {MAX_SEARCH_HOURS} hours are searched"
        return f"{NO_BEAT}{' here' if len(self.grid) else ''}; {remedy}"

    def require(self, seconds: float | None = None) -> BeatGrid:
        """The grid, unless it has no beats at all or, given a time, none there."""
        grid = self.grid
        if len(grid) and (seconds is None or grid.nearest_line(seconds, "beat") is not None):
            return grid
        is_known = grid.is_complete if seconds is None else grid.has_searched(seconds, seconds)
        raise StreamhpssError(self.absence if is_known else "still finding the beats")

    def add(
        self, audio: Floats, offset: int, own: range, *, length: int | None, position: int
    ) -> None:
        """``audio`` has the song's channels and then the drums', from frame ``offset`` on.

        What lies outside the frames ``own`` is context. ``length`` is the song's, once that is
        certain, and ``position`` the frame that plays.
        """
        if self.grid.is_complete:
            return
        try:
            self._add(audio, offset, own, length, position / self._rate)
        except Exception as error:
            self._failure = describe(error)
            self._publish(BeatGrid(searched=[(0, math.inf)]))

    def correct(self, corrections: Corrections, *, waits: bool = True) -> None:
        """Unless it ``waits``, the grid follows a moment later."""
        if self._failure:
            raise StreamhpssError(self.absence)
        self.corrections = corrections
        if waits:
            self._decode()
        else:
            threading.Thread(target=self._decode).start()

    def _add(
        self, audio: Floats, offset: int, own: range, length: int | None, position: float
    ) -> None:
        # SciPy is imported only now, so that it does not delay the start of the song.
        from streamhpss.practice.partial_activations import PartialActivations

        activations = self._activations = self._activations or PartialActivations(self._rate)
        song, drums = np.split(audio, 2, axis=1)
        activations.add(drums, song - drums, offset, own)
        if length is not None:
            self._duration = length / self._rate
            activations.set_length(length)
        self._is_too_long = activations.is_too_long
        is_near = activations.has_new(position - _NEAR_SECONDS, position + _NEAR_SECONDS)
        if is_near or activations.new_share >= _NEW_SHARE or activations.is_complete:
            activations.update()
            self._decode()

    def _decode(self) -> None:
        from streamhpss.practice.corrected_beats import grid_of

        with self._lock:
            parts = self._activations.parts if self._activations else []
            corrections = self.corrections
            if parts is not self._decoded[0] or corrections != self._decoded[1]:
                self._publish(grid_of(parts, corrections, self._duration))
                self._decoded = parts, corrections

    def _publish(self, grid: BeatGrid) -> None:
        self.grid = grid
        self.version = next(_versions)
