"""Changing the method, or the mask's hardness, while the sound runs."""

from collections import deque

import numpy as np

from streamhpss.dsp.arrays import Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.engine.mixer import GLIDE_SECONDS
from streamhpss.methods.base import StreamMethod

# A new method listens unheard at first, since it knows nothing of the song yet.
_LISTEN_SECONDS, _CROSSFADE_SECONDS = 0.15, 0.08

# `power` and `margin`.
Hardness = tuple[float, float]


class Changeover:
    """Runs a method, and crossfades to the latest one that another thread has put in `waiting`."""

    def __init__(self, grid: Grid, channels: int, method: StreamMethod) -> None:
        self.method = method
        self.waiting: deque[StreamMethod] = deque(maxlen=1)
        self._next: StreamMethod | None = None
        self._age = 0
        self._listen = grid.lookahead + grid.frames_in(_LISTEN_SECONDS)
        self._crossfade = grid.frames_in(_CROSSFADE_SECONDS)
        self._stems = np.zeros((2, 2, 1, channels, grid.bins), np.complex64)
        self._hardness = self._goal = 2.0, 1.0
        self._has_run = False
        self._glide = max(round(GLIDE_SECONDS * grid.rate / grid.hop), 2)
        self._steps_left = 0

    def __call__(self, spectrum: Spectra, hardness: Hardness) -> Spectra:
        """The percussive stem's spectrum and, with a margin, the residual's."""
        if not self._has_run:
            # Nothing has been heard yet, so there is nothing to fade from.
            self._has_run, self._hardness, self._goal = True, hardness, hardness
            self.method = self.waiting.popleft() if self.waiting else self.method
        power, margin = self._approach(hardness)
        stems, incoming = self._stems[:, : 1 + (margin > 1)]
        self.method.split(spectrum, power, margin, stems)
        if self._next is None and self.waiting:
            self._next, self._age = self.waiting.popleft(), 0
        if self._next is not None:
            self._next.split(spectrum, power, margin, incoming)
            self._age += 1
            if (share := (self._age - self._listen) / self._crossfade) > 0:
                incoming -= stems
                incoming *= share
                stems += incoming
            if share >= 1:
                self.method, self._next = self._next, None
        return stems

    def _approach(self, goal: Hardness) -> Hardness:
        if goal != self._goal:
            self._goal, self._steps_left = goal, self._glide
        if self._steps_left > 1:
            (power, margin), share = self._hardness, 1 / self._steps_left
            # Power may be infinite, so it glides as its inverse.
            softness = max((1 - share) / power + share / goal[0], 1e-9)
            self._hardness = 1 / softness, margin + share * (goal[1] - margin)
            self._steps_left -= 1
        else:
            self._hardness = goal
        return self._hardness
