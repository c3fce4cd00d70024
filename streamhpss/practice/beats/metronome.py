"""Holding the beat of a song that was recorded to a metronome, as most are today.

The network hears only a few seconds at once. So in a breakdown or a syncopated section it may
follow the offbeats or a cross-rhythm. If the beats before and after that lie on one exact grid, the
metronome ran on, and the grid is the better answer.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.practice.beats import timing

# A beat is on the grid if it is this near to a line, in beats.
_TOLERANCE = 0.09
# A steady run has this many beats on successive lines.
_MIN_RUN_BEATS = 16
# There was a metronome if the steady runs have this many beats in all, and if this share of the
# clear beats from the first run to the last is on the grid or on its offbeats.
_MIN_STEADY_BEATS = 96
_MIN_SHARE = 0.7
# A beat is clear if the network gives it this probability.
_CLEAR_PROBABILITY = 0.5
# With this many clear beats on drum hits that the grid cannot explain, the tempo really changed.
_MAX_CONTRADICTIONS = 16
# Beats that all stay this near to their lines, in beats, were only played loosely.
_LOOSE_TOLERANCE = 0.2
# The grid's tempo is searched this share up and down from the commonest, in a padded spectrum.
_SEARCH_SHARE = 0.05
_PADDING = 4


class _Grid(NamedTuple):
    """Line n is at the frame ``offset + n * period``."""

    period: float
    offset: float

    def positions(self, frames: Integers) -> Floats:
        return (frames - self.offset) / self.period

    def frames(self, lines: Floats) -> Integers:
        return np.round(self.offset + self.period * lines).astype(np.int64)


def _distances(positions: Floats, step: float = 1) -> Floats:
    """How far each is from a multiple of ``step``."""
    return np.abs(positions - step * np.round(positions / step))


def _commonest_period(frames: Integers) -> float:
    periods = np.sort(frames[_MIN_RUN_BEATS:] - frames[:-_MIN_RUN_BEATS]) / _MIN_RUN_BEATS
    counts = np.searchsorted(periods, periods * (1 + _SEARCH_SHARE)) - np.arange(len(periods))
    return periods[counts.argmax() + counts.max() // 2]


def _best_grid(frames: Integers, logits: Floats) -> _Grid:
    """It is fitted to beats and offbeats alike. The logits then say which are which."""
    size = next_fast_len(_PADDING * int(frames[-1] - frames[0]))
    spectrum = rfft(np.bincount(frames - frames[0]), size)
    middle = 2 * size / _commonest_period(frames)
    lowest, highest = (int(middle * (1 + sign * _SEARCH_SHARE)) for sign in (-1, 1))
    peak = lowest + np.abs(spectrum[lowest:highest]).argmax()
    period = 2 * size / peak
    grid = _Grid(period, frames[0] - np.angle(spectrum[peak]) / (4 * np.pi) * period)
    positions = grid.positions(frames)
    is_near = _distances(positions, 0.5) < _TOLERANCE
    lines = np.round(2 * positions[is_near]) / 2
    if len(lines) >= _MIN_RUN_BEATS:
        grid = _Grid(*np.polyfit(lines, frames[is_near], 1))
    lines = np.floor(lines)
    on, off = (logits.take(grid.frames(lines + shift), mode="clip").sum() for shift in (0, 0.5))
    return grid if on >= off else _Grid(grid.period, grid.offset + grid.period / 2)


def _steady_runs(positions: Floats) -> Integers:
    """The indices of each run's first and last beat."""
    is_on_grid = _distances(positions) < _TOLERANCE
    is_step = is_on_grid[:-1] & is_on_grid[1:] & (np.diff(positions.round()) == 1)
    runs = np.flatnonzero(np.diff(is_step, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= _MIN_RUN_BEATS]


def _bridges(frames: Integers, logits: Floats, hits: Floats) -> list[Integers]:
    """New beats for gaps between steady runs. Each array starts and ends with one of ``frames``."""
    if len(frames) < _MIN_STEADY_BEATS:
        return []
    grid = _best_grid(frames, logits)
    positions = grid.positions(frames)
    runs = _steady_runs(positions)
    if np.diff(runs).sum() < _MIN_STEADY_BEATS:
        return []
    probabilities, has_hit = timing.evidence_for(frames, logits, hits)
    is_clear = probabilities > _CLEAR_PROBABILITY
    has_tempo = np.abs(np.gradient(positions) - 1) < 2 * _TOLERANCE
    is_explained = has_tempo & (_distances(positions, 0.5) < _TOLERANCE)
    span = slice(runs[0, 0], runs[-1, 1])
    if (is_explained & is_clear)[span].sum() < _MIN_SHARE * is_clear[span].sum():
        return []
    is_contradiction = is_clear & has_hit & ~is_explained
    bridges = []
    for first, last in zip(runs[:-1, 1], runs[1:, 0], strict=True):
        gap = slice(first, last + 1)
        if is_contradiction[gap].sum() >= _MAX_CONTRADICTIONS:
            # After a real change, the band may be back on the grid's offbeats, or on it by chance.
            parts = np.split(frames, [first + 1, last])
            return [bridge for part in parts for bridge in _bridges(part, logits, hits)]
        strays = positions[gap] - np.arange(last + 1 - first) - round(positions[first])
        if np.abs(strays).max() > _LOOSE_TOLERANCE:
            lines = np.arange(round(positions[first]) + 1, round(positions[last]))
            bridges.append(np.r_[frames[first], grid.frames(lines), frames[last]])
    # What comes before and after may be another song, with a metronome of its own.
    before, after = frames[: span.start], frames[span.stop + 1 :]
    return [*_bridges(before, logits, hits), *bridges, *_bridges(after, logits, hits)]


def held_steady(frames: Integers, logits: Floats, hits: Floats) -> tuple[Integers, np.ndarray]:
    """The beats' frames, and for each row of ``logits`` whether the grid gave them there."""
    is_replaced = np.zeros(len(logits), bool)
    bridges = _bridges(frames, logits, hits)
    for bridge in bridges:
        is_replaced[bridge[0] + 1 : bridge[-1]] = True
    return np.unique(np.concatenate([frames[~is_replaced[frames]], *bridges])), is_replaced
