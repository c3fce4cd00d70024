"""The rows of the block engine's audio: the delayed input, each stem, and the mix."""

import functools

import numpy as np

from streamhpss.dsp.arrays import Integers
from streamhpss.stem_table import STEMS

TRACKS = ("input", *STEMS, "mix")
DRY = TRACKS.index("input")
HARMONIC = TRACKS.index("harmonic")
PERCUSSIVE = TRACKS.index("percussive")
RESIDUAL = TRACKS.index("residual")
MIX = TRACKS.index("mix")


@functools.cache
def track_rows(*names: str) -> Integers:
    """The rows of these tracks. Callers share the array, and must not change it."""
    return np.array([TRACKS.index(name) for name in names], np.int64)
