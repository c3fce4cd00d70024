"""The two median filters: along time, which keeps tones, and along frequency, which keeps hits."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.delay import FrameDelay
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.medians import (
    FrequencyMedian,
    RunningMedian,
    median_over_frequency,
    median_over_time,
)
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.settings import Settings

# With no look-ahead, each new note looks like a hit for half a kernel. Multiplying the harmonic
# estimate by this makes up for most of that.
_CAUSAL_HARMONIC_GAIN = 2.0


def _sizes(grid: Grid, settings: Settings) -> tuple[int, int]:
    return grid.frames_in(settings["harmonic_kernel"]), grid.bins_in(settings["percussive_kernel"])


def _with_neighbours(values: Floats) -> Floats:
    """Turn each row into three: shifted right by a column, as it is, and shifted left.

    A median three times as long over these rows is a median over a box three columns wide.
    """
    edged = np.pad(values, ((0, 0), (1, 1)), "edge")
    return np.stack([edged[:, :-2], values, edged[:, 2:]], axis=1).reshape(-1, values.shape[1])


def whole_medians(
    tones: Floats, drums: Floats, grid: Grid, settings: Settings, box: bool = False
) -> tuple[Floats, Floats]:
    """The centred median of ``tones`` over time, and of ``drums`` over frequency.

    All arrays are (frames, bins). A ``box`` kernel is three bins or frames thick, and not one.
    """
    frames, bins = _sizes(grid, settings)
    if not box:
        return median_over_time(tones, frames), median_over_frequency(drums, bins)
    harmonic = median_over_time(_with_neighbours(tones), 3 * frames)[1::3]
    percussive = median_over_frequency(_with_neighbours(drums.T).T, 3 * bins)[:, 1::3]
    return np.ascontiguousarray(harmonic), np.ascontiguousarray(percussive)


class StreamMedians(State):
    """`whole_medians` for a stream, ``lookahead`` frames late.

    The time kernel is cut short where it would reach past the newest frame.
    """

    def __init__(self, grid: Grid, settings: Settings, lookahead: int, box: bool = False) -> None:
        frames, bins = _sizes(grid, settings)
        future = min(lookahead, frames // 2)
        self.thickness = 3 if box else 1
        self.harmonic_gain = np.float32(1 if lookahead else _CAUSAL_HARMONIC_GAIN)
        self.over_time = RunningMedian(grid.bins, self.thickness * (frames // 2 + 1 + future))
        self.over_frequency = FrequencyMedian(self.thickness * grid.bins, self.thickness * bins)
        self.harmonic = FrameDelay(lookahead - future, grid.bins)
        # A box is centred on the frame before the newest. With no look-ahead, the newest stands in
        # for the one to come, as it does at the end of a whole signal.
        self.looks_ahead = lookahead > 0
        self.percussive = FrameDelay(lookahead - (box and self.looks_ahead), grid.bins)
        # For a box: a frame shifted by one bin, and the last three frames, interleaved.
        self.shifted = zeros(grid.bins)
        self.recent = zeros(3 * grid.bins)
        self.recent_medians = zeros(3 * grid.bins)

    @kernel
    def filter(self, tones: Floats, drums: Floats, harmonic: Floats, percussive: Floats) -> None:
        """Take each source's newest (bins,) frame, and fill the medians of the delayed one."""
        along_time = self.harmonic.advance()
        along_frequency = self.percussive.advance()
        last = len(tones) - 1
        if self.thickness == 1:
            self.over_time.push(tones, along_time)
            self.over_frequency.filter(drums, along_frequency)
        else:
            for offset in range(-1, 2):
                for k in range(len(tones)):
                    self.shifted[k] = tones[min(max(k + offset, 0), last)]
                self.over_time.push(self.shifted, along_time)
            recent = self.recent
            for k in range(len(drums)):
                recent[3 * k] = recent[3 * k + 1]
                recent[3 * k + 1] = recent[3 * k + 2] if self.looks_ahead else drums[k]
                recent[3 * k + 2] = drums[k]
            self.over_frequency.filter(self.recent, self.recent_medians)
            for k in range(len(drums)):
                along_frequency[k] = self.recent_medians[3 * k + 1]
        delayed = self.harmonic.delayed(0)
        for k in range(len(harmonic)):
            harmonic[k] = delayed[k] * self.harmonic_gain
        copy(self.percussive.delayed(0), percussive)
