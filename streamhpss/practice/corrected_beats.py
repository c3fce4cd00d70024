"""From the beat network's activations, and the user's corrections, to a beat grid."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.practice.beat_grid import MAX_SEARCH_HOURS, BeatGrid, Run
from streamhpss.practice.beats import beats_of
from streamhpss.practice.beats.network import Activations
from streamhpss.practice.corrections import MIN_BPM, Corrections

# Beats that are further apart than this have a pause between them.
_PAUSE_SECONDS = 1.5 * 60 / MIN_BPM
# A given tempo within this many octaves of the tracked one, or of its half or double, is that one.
_SAME_TEMPO_OCTAVES = 0.15
# The tracker has kept to one tempo if this share of its beats is within this many octaves of it.
_STEADY_SHARE = 0.95
_STEADY_OCTAVES = 0.35
# A downbeat this far from both of its neighbours, in beats, says that the tracker has the offbeats.
_OFFBEAT_DISTANCE = 0.35
_USUAL_METER = 4


class Searched(NamedTuple):
    """The activations of the song from ``start`` to ``end``, in seconds."""

    start: float
    end: float
    activations: Activations


def grid_of(parts: Sequence[Searched], corrections: Corrections, duration: float) -> BeatGrid:
    """``parts`` are in order. ``duration`` is infinite while it is not known."""
    runs = [run for part in parts for run in _runs_in(part, corrections)]
    if corrections.bpm and parts:
        end = min(parts[-1].end, MAX_SEARCH_HOURS * 3600)
        runs = _with_steady_run(runs, corrections, corrections.bpm, end)
    return BeatGrid(runs, [(part.start, part.end) for part in parts], duration)


def _tracked(part: Searched, bpm: float | None, meter: int | None) -> list[Run]:
    beats = beats_of(part.activations, bpm, meter)
    pauses = np.flatnonzero(np.diff(beats.times) > _PAUSE_SECONDS) + 1
    pieces = np.split(part.start + beats.times, pauses), np.split(beats.numbers, pauses)
    return [Run(times, numbers) for times, numbers in zip(*pieces, strict=True) if len(times) > 1]


def _runs_in(part: Searched, corrections: Corrections) -> list[Run]:
    runs = _tracked(part, None, corrections.meter)
    doublings = 0
    if runs and corrections.bpm:
        runs, doublings = _near_tempo(part, runs, corrections.bpm, corrections.meter)
    corrected = (_corrected(run, doublings, corrections) for run in runs)
    return [run for run in corrected if len(run.times) > 1]


def _near_tempo(
    part: Searched, runs: list[Run], bpm: float, meter: int | None
) -> tuple[list[Run], int]:
    """Runs that have the tempo ``bpm`` once they are doubled so many times, or halved if negative.

    The network knows only its own beats, so its half or double is better derived than tracked.
    """
    octaves = np.log2(bpm / 60 * np.concatenate([np.diff(run.times) for run in runs]))
    typical = float(np.median(octaves))
    doublings = round(typical)
    if abs(typical - doublings) > _SAME_TEMPO_OCTAVES:
        doublings = 0
    elif np.mean(np.abs(octaves - doublings) < _STEADY_OCTAVES) >= _STEADY_SHARE:
        return runs, doublings
    usual_meter = meter or max(runs, key=lambda run: len(run.times)).meter
    return _tracked(part, bpm / 2**doublings, usual_meter), doublings


def _subdivided(times: Floats, parts: int) -> Floats:
    """The last beat is divided too."""
    lines = np.append(times, 2 * times[-1] - times[-2])
    return np.interp(np.arange(len(times) * parts) / parts, np.arange(len(lines)), lines)


def _holds(run: Run, seconds: float) -> bool:
    reach = 30 / run.bpm
    return run.times[0] - reach <= seconds <= run.times[-1] + reach


def _corrected(run: Run, doublings: int, corrections: Corrections) -> Run:
    downbeat = corrections.downbeat
    if downbeat is not None and not _holds(run, downbeat):
        downbeat = None
    if not doublings and downbeat is None:
        return run
    meter = corrections.meter or run.meter
    parts = 2 ** max(doublings, 0)
    stride = 2 ** max(-doublings, 0)
    times = _subdivided(run.times, parts)
    if downbeat is None:
        # The count that puts the most bar lines where the tracker had them.
        phases = np.flatnonzero(run.numbers == 1) * parts % (stride * meter)
        anchor = Counter(phases.tolist() or [0]).most_common(1)[0][0]
    else:
        place = float(np.interp(downbeat, times, np.arange(len(times))))
        anchor = round(place)
        if abs(place - anchor) > _OFFBEAT_DISTANCE:
            times = _subdivided(times, 2)[1::2]
            anchor = math.floor(place)
    counts = (np.arange(len(times)) - anchor)[anchor % stride :: stride] // stride
    if doublings or corrections.meter:
        return Run(times[anchor % stride :: stride], counts % meter + 1)
    return Run(times, _moved_bar_lines(run, anchor))


def _moved_bar_lines(run: Run, downbeat: int) -> Integers:
    """The beats' numbers with a bar line at this beat. Short bars and changes of meter are kept."""
    shift = int(run.numbers[downbeat]) - 1
    before = (run.numbers[0] - 1 + np.arange(-shift, 0)) % run.meter + 1
    return np.concatenate([before, run.numbers])[: len(run.times)]


def _with_steady_run(
    runs: list[Run], corrections: Corrections, bpm: float, song_end: float
) -> list[Run]:
    """A given tempo fills a song that has no beat, or the pause that holds the given downbeat."""
    downbeat = corrections.downbeat
    if runs and (downbeat is None or any(_holds(run, downbeat) for run in runs)):
        return runs
    downbeat = downbeat or 0.0
    period = 60 / bpm
    earlier = [run for run in runs if run.times[0] < downbeat]
    later = runs[len(earlier) :]
    start = earlier[-1].times[-1] + 60 / earlier[-1].bpm if earlier else 0.0
    end = later[0].times[0] - period if later else song_end
    counts = np.arange(math.ceil((start - downbeat) / period), math.ceil((end - downbeat) / period))
    steady = Run(downbeat + period * counts, counts % (corrections.meter or _USUAL_METER) + 1)
    return [*earlier, steady, *later] if len(counts) > 1 else runs
