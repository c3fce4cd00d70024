"""Keeping a whole song at one tempo where the network hears a section at its half or double."""

import numpy as np
from scipy.ndimage import median_filter

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.practice.beats.network import TEMPOS
from streamhpss.practice.beats.spectrograms import FRAME_RATE

# The tempo at a beat is the median over this many.
_MEDIAN_BEATS = 9
# How far a section may be from the half or the double of the song's tempo, in octaves.
_TOLERANCE = 0.2
# The log probability of a tempo that is ruled out.
_RULED_OUT = -30.0


def folded_tempos(frames: Integers, tempos: Floats) -> tuple[Floats, np.ndarray]:
    """Move each section at half or double the median tempo to that tempo's octave.

    ``frames`` are the beats that were found with the log probabilities ``tempos``. Returns new
    ones, and which of their rows have changed.
    """
    intervals = median_filter(np.diff(frames), _MEDIAN_BEATS, mode="mirror")
    beats = np.searchsorted(frames[1:-1], np.arange(len(tempos)))
    octaves = np.log2(60 * FRAME_RATE / intervals)[beats]
    distances = octaves - np.quantile(octaves, 0.5, method="lower")
    is_moved = np.abs(np.abs(distances) - 1) < _TOLERANCE
    wanted = (octaves - np.sign(distances))[is_moved]
    classes = np.interp(wanted, np.log2(TEMPOS), range(len(TEMPOS))).round().astype(int)
    folded = np.where(is_moved[:, None], np.float32(_RULED_OUT), tempos)
    folded[is_moved, classes] = 0
    return folded, is_moved
