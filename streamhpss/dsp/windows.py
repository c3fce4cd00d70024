"""Pairs of analysis and synthesis windows that give perfect reconstruction."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid


def hann(size: int) -> Floats:
    """The periodic Hann window, in float64."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)


def window_pair(grid: Grid) -> tuple[Floats, Floats]:
    """The analysis window, and the synthesis window for a frame's last ``synthesis_size`` samples.

    In the asymmetric pair (Mauler and Martin 2007), the long analysis window sets the frequency
    resolution, and the short synthesis window sets the delay.
    """
    size = grid.fft_size
    hop = grid.hop
    if grid.synthesis_size == size:
        analysis = hann(size)
        phases = np.arange(size) % hop
        synthesis = analysis / np.bincount(phases, analysis**2)[phases]
    else:
        rise = size - hop
        analysis = np.sqrt(np.concatenate([hann(2 * rise)[:rise], hann(2 * hop)[hop:]]))
        synthesis = hann(2 * hop) / analysis[-2 * hop :]
    return analysis.astype(np.float32), synthesis.astype(np.float32)
