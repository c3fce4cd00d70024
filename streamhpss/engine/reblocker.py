"""Between blocks of any size and STFT frames, with the input delayed to match."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.stft import cut_frames, irfft, overlap_add, rfft, tamed
from streamhpss.dsp.windows import window_pair
from streamhpss.engine.mixer import DRY, HARMONIC, PERCUSSIVE, RESIDUAL


@kernel
def _take(tracks: Floats, count: int, history: Floats, at: int, line: Floats, time: int) -> None:
    """Swap the new input in the dry track for the delayed one, and keep it for analysis."""
    for n in range(count):
        slot = (time + n) % len(line)
        for channel in range(len(history)):
            sample = tracks[DRY, n, channel]
            tracks[DRY, n, channel] = line[slot, channel]
            line[slot, channel] = sample if np.isfinite(sample) else 0
            history[channel, at + n] = tamed(sample)


@kernel
def _give(tails: Floats, at: int, count: int, with_residual: bool, tracks: Floats) -> None:
    channels = tracks.shape[2]
    for n in range(count):
        for channel in range(channels):
            drums = tails[channel, at + n]
            residual = tails[channels + channel, at + n] if with_residual else 0
            tracks[PERCUSSIVE, n, channel], tracks[RESIDUAL, n, channel] = drums, residual
            tracks[HARMONIC, n, channel] = tracks[DRY, n, channel] - drums - residual


@kernel
def _shift(planes: Floats, hop: int) -> None:
    """Drop each row's first hop, and end it in zeros."""
    for plane in planes:
        for start in range(0, len(plane) - hop, hop):
            target, source = plane[start : start + hop], plane[start + hop : start + 2 * hop]
            for n in range(hop):
                target[n] = source[n]
        plane[len(plane) - hop :] = 0


class Reblocker:
    """`take` up to `room` samples; if none is left, `analyse` and `synthesise`; then `give`."""

    def __init__(self, grid: Grid, channels: int) -> None:
        self._grid, self._channels = grid, channels
        self._analysis, self._synthesis = window_pair(grid)
        self._history = np.zeros((channels, grid.fft_size), np.float32)
        # float64, so that input of either precision comes back bit for bit.
        self._line = np.zeros((grid.latency, channels))
        # The hop that has been finished before, then the frames being added up.
        self._tails = np.zeros((2 * channels, grid.hop + grid.synthesis_size), np.float32)
        self._frames = np.zeros((1, 2 * channels, grid.fft_size), np.float32)
        self._spectrum = np.zeros((1, channels, grid.bins), np.complex64)
        self._filled = self.time = 0

    @property
    def room(self) -> int:
        return self._grid.hop - self._filled

    def take(self, tracks: Floats, count: int) -> None:
        _take(tracks, count, self._history, self._grid.fft_size - self.room, self._line, self.time)
        self._filled += count
        self.time += count

    def analyse(self) -> Spectra:
        frame = self._frames[:, : self._channels]
        cut_frames(self._history, 0, 0, self._analysis, frame)
        rfft(frame, self._spectrum)
        _shift(self._history, self._grid.hop)
        self._filled = 0
        return self._spectrum

    def synthesise(self, stems: Spectra) -> None:
        rows = len(stems) * self._channels
        frames = self._frames[:, :rows]
        irfft(stems.reshape(1, rows, -1), frames)
        _shift(self._tails, self._grid.hop)
        overlap_add(frames, self._grid.hop, 0, self._synthesis, self._tails[:rows])

    def give(self, tracks: Floats, count: int, with_residual: bool) -> None:
        """Fill the stems that go with the ``count`` samples last taken."""
        _give(self._tails, self._grid.hop + self._filled - count + 1, count, with_residual, tracks)
