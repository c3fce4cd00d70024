"""The click and the count-in: when they sound, and how."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.practice.beat_grid import BeatGrid

CLICK_SECONDS = 0.03
# The frequency in hertz and the peak level of a click, and of the accented one on a downbeat.
_PLAIN = 1000, 0.35
_ACCENTED = 1500, 0.5
# The number of time constants by which a click decays over its length.
_DECAY = 6
# A beat this close before a mark belongs to what follows the mark.
CUT_TOLERANCE_SECONDS = 0.015
# A mark that is set by hand comes up to this long after the downbeat that it was meant for.
_REACTION_SECONDS = 0.12
# A count-in leads to a beat at most this long after the start.
COUNT_IN_REACH_SECONDS = 20


class CountIn(NamedTuple):
    """A bar of clicks at ``times`` of the song, which can lie before its start."""

    times: Floats
    # The beat that it leads to.
    target: float


def count_in_at(grid: BeatGrid, start: float, end: float | None) -> CountIn | None:
    """It leads to the first downbeat from ``start`` on, in that bar's tempo and meter.

    So a pickup plays under its last clicks. If no bar begins before ``end``, it leads to the first
    beat. None if there is no beat near.
    """
    reach = min(start + COUNT_IN_REACH_SECONDS, (end or math.inf) - CUT_TOLERANCE_SECONDS)
    ahead = np.arange(*np.searchsorted(grid.times, [start - _REACTION_SECONDS, reach]))
    if not len(ahead):
        return None
    beat = int(ahead[np.argmax(grid.numbers[ahead] == 1)])
    target = float(grid.times[beat])
    # A bar that is cut short would be too short a count.
    meter = grid.meter_at(beat) if grid.meter_at(beat) > 2 else grid.run_at(beat).meter
    beats = grid.run_at(beat).times
    bar = beats[np.searchsorted(beats, target) :][: meter + 1]
    period = np.diff(bar).mean() if len(bar) > 1 else 60 / grid.bpm_at(beat)
    return CountIn(target + period * np.arange(-meter, 0), target)


class Span(NamedTuple):
    """Output that plays the song from ``time`` on, at one speed.

    The beats from ``first`` up to ``last`` are clicked in it. All three are seconds of the song.
    """

    time: float
    speed: float
    first: float
    last: float
    count_in: CountIn | None = None


class Click(NamedTuple):
    frame: int
    is_accented: bool


def clicks_in(span: Span, grid: BeatGrid | None, rate: int, frame: int = 0) -> list[Click]:
    """For a span that starts at ``frame`` of the output. With no ``grid``, only its count-in."""
    beats: list[tuple[float, bool]] = []
    first = span.first
    if span.count_in:
        times = span.count_in.times
        beats += [(t, t == times[0]) for t in times if span.first <= t < span.last]
        first = max(first, span.count_in.target - CUT_TOLERANCE_SECONDS)
    if grid is not None:
        within = slice(*np.searchsorted(grid.times, [first, span.last]))
        beats += zip(grid.times[within], grid.numbers[within] == 1, strict=True)
    return [
        Click(frame + round(max(time - span.time, 0) / span.speed * rate), bool(is_accented))
        for time, is_accented in beats
    ]


@functools.cache
def _waveform(rate: int, *, is_accented: bool) -> Floats:
    hertz, level = _ACCENTED if is_accented else _PLAIN
    time = np.arange(int(CLICK_SECONDS * rate)) / rate
    return level * np.sin(2 * np.pi * hertz * time) * np.exp(-_DECAY * time / CLICK_SECONDS)


def click_track(
    clicks: Iterable[Click], start: int, count: int, rate: int, level_db: float
) -> Floats:
    """``count`` frames of one channel, from frame ``start`` of the output."""
    track = np.zeros(count, np.float32)
    for click in clicks:
        offset = click.frame - start
        sound = _waveform(rate, is_accented=click.is_accented)[max(-offset, 0) :]
        place = track[max(offset, 0) :][: len(sound)]
        place += 10 ** (level_db / 20) * sound[: len(place)]
    return track
