"""The beat network's inputs, from the rows of `spectrograms`. Training calls this same code."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.practice.beats.spectrograms import (
    BANDS,
    FRAME_RATE,
    REST_BANDS,
    REST_SEMITONES,
    SEMITONES,
)

# Magnitudes are relative to the RMS level of this many frames on each side.
_LEVEL_FRAMES = 3 * FRAME_RATE
# Under this share of that level, a band counts as silent.
_FLOOR = 2e-3
# The semitones' long window can hold a sound where the level is still zero.
_CEILING = 100.0
# The harmony before and after each frame is compared over these numbers of frames.
_CHANGE_FRAMES = (8, 20, 45, 90)
# The semitones of the bass, and those of chords. Both are whole octaves.
_REGISTERS = (slice(0, 24), slice(24, SEMITONES))

FEATURES = 4 * BANDS + len(_REGISTERS) * len(_CHANGE_FRAMES)
# A frame's features depend on this many rows on each side.
REACH = _LEVEL_FRAMES + max(_CHANGE_FRAMES)


def _sums_around(values: Floats, before: int, after: int) -> Floats:
    """For each row n, the sum of the rows from n - before to n + after - 1."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    rows = np.arange(len(values))
    return sums[np.minimum(rows + after, len(values))] - sums[np.maximum(rows - before, 0)]


def _harmonic_change(semitones: Floats, frames: int) -> Floats:
    """The cosine distance between the mean chroma before and after each frame, in any key."""
    chroma = semitones.reshape(len(semitones), -1, 12).sum(axis=1)
    chroma = chroma - chroma.mean(axis=1, keepdims=True)
    before = _sums_around(chroma, frames, 0) / frames
    after = _sums_around(chroma, 0, frames) / frames
    energies = (before**2).sum(axis=1) + (after**2).sum(axis=1)
    # The floor keeps a register that is nearly silent from showing changes.
    return ((before - after) ** 2).sum(axis=1) / (energies + 1e-2)


def features_of(powers: Floats) -> Floats:
    """From a spectrogram as powers, (frames, POWER_COLUMNS), to float32 (frames, FEATURES).

    The features are each band's log magnitude, its rise since the previous frame, and the harmonic
    change, which is the main clue to a bar line. None depends on the level or the key.
    """
    totals = powers[:, : REST_BANDS.stop].sum(axis=1, dtype=np.float64)
    window = np.ones(2 * _LEVEL_FRAMES + 1)
    sums, counts = (
        np.convolve(x, window)[_LEVEL_FRAMES:-_LEVEL_FRAMES] for x in (totals, totals > 0)
    )
    levels = np.maximum(sums / np.maximum(counts, 1), 1e-200)
    magnitudes = np.minimum(np.sqrt(powers / levels[:, None]), _CEILING).astype(np.float32)
    logs = np.log1p(magnitudes[:, : REST_BANDS.stop] / np.float32(_FLOOR))
    rises = np.maximum(np.diff(logs, axis=0, prepend=np.float32(0)), 0)
    semitones = np.sqrt(magnitudes[:, REST_SEMITONES])
    changes = [
        _harmonic_change(semitones[:, register], frames)
        for register in _REGISTERS
        for frames in _CHANGE_FRAMES
    ]
    # The factors bring each feature to about unit size.
    return np.column_stack([0.5 * logs - 1, 1.5 * rises, 3 * np.transpose(changes)]).astype("f")
