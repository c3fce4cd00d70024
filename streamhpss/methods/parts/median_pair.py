"""The two median filters: along time, which keeps tones, and along frequency, which keeps hits."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.medians import (
    FrequencyMedian,
    RunningMedian,
    median_over_frequency,
    median_over_time,
)
from streamhpss.methods.settings import Settings

# With only the past to go by, each new note looks like a hit for half a kernel. Leaning towards
# the harmonic side wins most of that back.
_CAUSAL_LEAN = 2.0


def _sizes(grid: Grid, settings: Settings) -> tuple[int, int]:
    return grid.frames_in(settings["harmonic_kernel"]), grid.bins_in(settings["percussive_kernel"])


def _thrice(values: Floats) -> Floats:
    """Each row three times: as its left neighbours, itself and its right neighbours.

    A median three times as long over these rows is one over a box three columns wide.
    """
    edged = np.pad(values, ((0, 0), (1, 1)), "edge")
    return np.stack([edged[:, :-2], values, edged[:, 2:]], axis=1).reshape(-1, values.shape[1])


def whole_medians(
    tones: Floats, drums: Floats, grid: Grid, settings: Settings, box: bool = False
) -> tuple[Floats, Floats]:
    """The centred median of ``tones`` over time, and of ``drums`` over frequency."""
    frames, bins = _sizes(grid, settings)
    if not box:
        return median_over_time(tones, frames), median_over_frequency(drums, bins)
    harmonic = median_over_time(_thrice(tones), 3 * frames)[1::3]
    percussive = median_over_frequency(_thrice(drums.T).T, 3 * bins)[:, 1::3]
    return np.ascontiguousarray(harmonic), np.ascontiguousarray(percussive)


class StreamMedians:
    """`whole_medians`, ``lookahead`` frames late, with the kernel cut to the frames at hand."""

    def __init__(self, grid: Grid, settings: Settings, lookahead: int, box: bool = False) -> None:
        frames, bins = _sizes(grid, settings)
        future, thickness = min(lookahead, frames // 2), 3 if box else 1
        self._box, self._lean = box, np.float32(1 if lookahead else _CAUSAL_LEAN)
        self._over_time = RunningMedian(grid.bins, thickness * (frames // 2 + 1 + future))
        self._over_frequency = FrequencyMedian(thickness * grid.bins, thickness * bins)
        self._harmonic = FrameDelay(lookahead - future, (1, grid.bins))
        self._percussive = FrameDelay(lookahead, (1, grid.bins))
        self._shifted, self._shifted_medians = np.zeros((2, 3, grid.bins), np.float32)
        self._recent, self._recent_medians = np.zeros((2, 1, grid.bins, 3), np.float32)
        self._slot = 0

    def __call__(self, tones: Floats, drums: Floats) -> tuple[Floats, Floats]:
        harmonic, late_harmonic = self._harmonic.advance()
        percussive, late_percussive = self._percussive.advance()
        if self._box:
            self._shifted[:] = tones
            self._shifted[0, 1:], self._shifted[2, :-1] = tones[0, :-1], tones[0, 1:]
            harmonic[:] = self._over_time(self._shifted, self._shifted_medians)[2]
            self._slot = (self._slot + 1) % 3
            self._recent[..., self._slot] = drums
            self._over_frequency(self._recent.reshape(1, -1), self._recent_medians.reshape(1, -1))
            percussive[:] = self._recent_medians[..., 1]
        else:
            self._over_time(tones, harmonic)
            self._over_frequency(drums, percussive)
        harmonic *= self._lean
        return late_harmonic, late_percussive
