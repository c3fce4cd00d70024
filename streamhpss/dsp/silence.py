"""Finding the digital silence between two songs, in whole signals and in streams."""

import numpy as np

from streamhpss.dsp.arrays import Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import State

# After this much silence a new song begins, of which the last one says nothing.
PAUSE_SECONDS = 1.0


def passages(is_silent: np.ndarray, pause: int) -> list[slice]:
    """The stretches of sound that more than ``pause`` silent frames, or samples, lie between."""
    edges = np.flatnonzero(np.diff(is_silent, prepend=True, append=True))
    starts, ends = edges[::2], edges[1::2]
    is_pause = starts[1:] - ends[:-1] > pause
    return list(
        map(slice, [*starts[:1], *starts[1:][is_pause]], [*ends[:-1][is_pause], *ends[-1:]])
    )


class Pause(State):
    """Notices digital silence that is long enough to end a song, or that no song came before.

    With ``in_song``, the silence at a stream's start must last as long as any other.
    """

    def __init__(self, grid: Grid, in_song: bool = False) -> None:
        self.longest = grid.frames_in(PAUSE_SECONDS)
        self.silent = 0 if in_song else self.longest + 1

    @inlined
    def hear(self, spectrum: Spectra) -> bool:
        self.silent += 1
        for channel in range(len(spectrum)):
            for k in range(spectrum.shape[1]):
                if spectrum[channel, k] != 0:
                    self.silent = 0
                    return False
        return self.silent > self.longest

    @inlined
    def has_just_begun(self) -> bool:
        return self.silent == self.longest + 1
