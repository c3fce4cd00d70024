"""Finding the digital silence between two songs, in whole signals and in streams."""

import numpy as np

from streamhpss.dsp.arrays import Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State

# Digital silence longer than this ends a song, and the methods reset their state.
SONG_GAP_SECONDS = 1.0


def split_at_gaps(is_silent: np.ndarray, max_gap: int) -> list[slice]:
    """Slices of the sound between gaps of more than ``max_gap`` silent frames, or samples.

    Silence at either end is left out.
    """
    edges = np.flatnonzero(np.diff(is_silent, prepend=True, append=True))
    starts, ends = edges[::2], edges[1::2]
    is_gap = starts[1:] - ends[:-1] > max_gap
    return list(map(slice, [*starts[:1], *starts[1:][is_gap]], [*ends[:-1][is_gap], *ends[-1:]]))


class SilenceDetector(State):
    """Detects the gap between two songs in a stream.

    Any silence at the start of a stream counts as a gap. With ``in_song``, it must last
    `SONG_GAP_SECONDS` like any other.
    """

    def __init__(self, grid: Grid, in_song: bool = False) -> None:
        self.max_gap = grid.frames_in(SONG_GAP_SECONDS)
        self.silent_frames = 0 if in_song else self.max_gap + 1

    @inlined
    def update(self, spectrum: Spectra) -> bool:
        """Take the next (channels, bins) frame, and return whether it lies in a gap."""
        self.silent_frames += 1
        for channel in range(len(spectrum)):
            for k in range(spectrum.shape[1]):
                if spectrum[channel, k] != 0:
                    self.silent_frames = 0
                    return False
        return self.silent_frames > self.max_gap

    @inlined
    def gap_just_began(self) -> bool:
        return self.silent_frames == self.max_gap + 1
