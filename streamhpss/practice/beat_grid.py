"""A song's beats and bar lines: where a time is among them, and where to put marks on them."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.errors import StreamhpssError
from streamhpss.practice.corrections import check_bar_order

Unit = Literal["bar", "beat"]
# A mark lies this far ahead of its beat, since a hit can come a little before the pulse.
MARK_LEAD_SECONDS = 0.02
# A mark this close to its place is on the beat. Beats move a little while the search goes on.
_ON_BEAT_SECONDS = 0.04
# The tempo at a beat is the mean over this many beats on each side.
_TEMPO_REACH = 4
# The search is limited, so that its memory is too.
MAX_SEARCH_HOURS = 3
NO_BEAT = "no beat was found"


class Run(NamedTuple):
    """Two or more beats with no pause between them, and each one's place in its bar, from 1."""

    times: Floats
    numbers: Integers

    @property
    def bpm(self) -> float:
        return float(60 / np.median(np.diff(self.times)))

    @property
    def meter(self) -> int:
        """The commonest length of a bar."""
        lengths = np.diff(np.flatnonzero(self.numbers == 1))
        return (
            int(np.bincount(lengths).argmax()) if len(lengths) else max(int(self.numbers.max()), 2)
        )


class BeatGrid:
    """``times``, ``numbers`` and ``bars`` have an entry for each beat. It never changes.

    ``searched`` has the ranges of time that were searched, in order. Bar 1 starts on the first
    downbeat, and the beats before that are bar 0. A bar's number is known only if everything before
    it has been searched, which holds for the first ``numbered`` beats.
    """

    def __init__(
        self,
        runs: Sequence[Run] = (),
        searched: Sequence[tuple[float, float]] = (),
        duration: float = math.inf,
    ) -> None:
        self._searched = searched
        self.duration = duration
        self.is_complete = self.has_searched(0, duration)
        self._runs = runs
        self._run_of = np.repeat(np.arange(len(runs)), [len(run.times) for run in runs])
        self.times = np.concatenate([np.empty(0), *(run.times for run in runs)])
        self.numbers = np.concatenate([np.empty(0, np.int64), *(run.numbers for run in runs)])
        # When each beat is over. The last of a run is as long as the one before it.
        ends = (np.append(run.times[1:], 2 * run.times[-1] - run.times[-2]) for run in runs)
        self._ends = np.concatenate([np.empty(0), *ends])
        self.bars = np.cumsum(self.numbers == 1)
        numbered_until = searched[0][1] if searched and searched[0][0] == 0 else 0
        self.numbered = int(np.searchsorted(self.times, numbered_until))
        last_of_runs = np.flatnonzero(np.diff(self._run_of, append=len(runs)))
        # Marks can also go where a run ends, so that its last bar can be looped.
        self._lines: dict[Unit, Floats] = {
            "beat": np.union1d(self.times, self._ends[last_of_runs]),
            "bar": np.union1d(self.times[self.numbers == 1], self._ends[last_of_runs]),
        }

    def __len__(self) -> int:
        return len(self.times)

    def has_searched(self, start: float, end: float) -> bool:
        end = min(end, self.duration)
        return any(first <= start and end <= last for first, last in self._searched)

    @property
    def bar_count(self) -> int | None:
        return int(self.bars[-1]) if self.is_complete and len(self) else None

    def beat_at(self, seconds: float) -> int | None:
        """The index of the beat that is going on. A beat's own mark counts as part of it."""
        seconds += MARK_LEAD_SECONDS + 1e-3
        index = int(np.searchsorted(self.times, seconds, "right")) - 1
        return index if index >= 0 and seconds < self._ends[index] else None

    def nearest_beat(self, seconds: float) -> int:
        return int(np.abs(self.times - seconds).argmin())

    def bar_of(self, beat: int) -> int | None:
        return int(self.bars[beat]) if beat < self.numbered else None

    def bpm_at(self, beat: int) -> float:
        near = slice(max(beat - _TEMPO_REACH, 0), beat + _TEMPO_REACH)
        return float(60 / (self._ends[near] - self.times[near]).mean())

    def meter_at(self, beat: int) -> int:
        """The length of a beat's bar. One that the end of a run cuts off has the usual length."""
        following = int(np.searchsorted(self.bars, self.bars[beat], "right"))
        if following < len(self) and self._run_of[following] == self._run_of[beat]:
            return int(self.numbers[following - 1])
        return self._runs[self._run_of[beat]].meter

    def run_at(self, beat: int) -> Run:
        return self._runs[self._run_of[beat]]

    def bar_start(self, beat: int) -> int:
        """The first beat of a beat's bar, as far as that is in the same run."""
        first_of_run = int(np.searchsorted(self._run_of, self._run_of[beat]))
        return max(beat + 1 - int(self.numbers[beat]), first_of_run)

    def mark_at(self, line: float) -> float:
        """The mark for a beat or a bar line at this time."""
        return min(max(float(line) - MARK_LEAD_SECONDS, 0.0), self.duration)

    def marks_at(self, first_line: float, last_line: float) -> tuple[float, float]:
        """Marks that are exactly as far apart as two lines, unless the song ends before."""
        start = self.mark_at(first_line)
        return start, min(start + float(last_line - first_line), self.duration)

    def line_of(self, mark: float, unit: Unit) -> float | None:
        """The line on which a mark lies, if any."""
        line = self.nearest_line(mark, unit)
        is_on_it = line is not None and abs(self.mark_at(line) - mark) < _ON_BEAT_SECONDS
        return line if is_on_it else None

    def nearest_line(self, mark: float, unit: Unit) -> float | None:
        """None where there is no beat, unless one is within a beat's length."""
        if not len(self):
            return None
        nearest = self.nearest_beat(mark)
        is_near = abs(self.times[nearest] - mark) <= self._ends[nearest] - self.times[nearest]
        if not is_near:
            return None
        lines = self._lines[unit]
        return float(lines[np.abs(lines - MARK_LEAD_SECONDS - mark).argmin()])

    def step(self, mark: float, unit: Unit, steps: int) -> float | None:
        """The line so many after a mark or, if negative, before it. None if there are too few."""
        lines = self._lines[unit]
        line = self.line_of(mark, unit)
        if line is None:
            index = int(np.searchsorted(lines, mark + MARK_LEAD_SECONDS)) + steps - (steps > 0)
        else:
            index = int(np.searchsorted(lines, line)) + steps
        return float(lines[index]) if 0 <= index < len(lines) else None

    def count_between(self, first_line: float, last_line: float, unit: Unit) -> int:
        first, last = np.searchsorted(self._lines[unit], [first_line, last_line])
        return int(last - first)

    def end_of_bars(self, beat: int, count: int) -> float:
        """Where ``count`` bars from a beat's own are over, or the last bar if there are fewer."""
        last = int(np.searchsorted(self.bars, self.bars[beat] + count)) - 1
        return float(self._ends[last])

    def has_settled(self, bar: int, seconds: float) -> bool:
        """Whether the search has numbered this bar and gone on for so long, or is over."""
        following = int(np.searchsorted(self.bars, bar, "right"))
        is_past = following < len(self) and self.has_searched(0, self.times[following] + seconds)
        return is_past or self.is_complete

    def marks_of_bars(self, first: int, last: int) -> tuple[float, float]:
        """From the start of one bar to the end of another."""
        check_bar_order(first, last)
        if not self.has_settled(last, seconds=0):
            raise StreamhpssError(f"still finding the beats up to bar {last}")
        if first < self.bars[0]:
            raise StreamhpssError("there is no bar 0, because the song has no pickup")
        if last > self.bars[-1]:
            raise StreamhpssError(f"there is no bar {last}; the song has {self.bars[-1]}")
        beat = int(np.searchsorted(self.bars, first))
        return self.marks_at(self.times[beat], self.end_of_bars(beat, last + 1 - first))

    def bars_between(self, start: float, end: float) -> tuple[int, int] | None:
        """The first and last bar, if both marks lie on bar lines whose numbers are known."""
        lines = self.line_of(start, "bar"), self.line_of(end, "bar")
        if lines[0] is None or lines[1] is None:
            return None
        first, following = np.searchsorted(self.times, [lines[0], lines[1]])
        if not first < following <= self.numbered:
            return None
        return int(self.bars[first]), int(self.bars[following - 1])
