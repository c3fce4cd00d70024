"""Setting the marks and the loop: by hand, snapped to the beats, or in bars."""

from collections.abc import Callable
from typing import get_args

from streamhpss.errors import StreamhpssError
from streamhpss.live.practice.transport import Transport
from streamhpss.live.snapshot import Snap
from streamhpss.practice.beat_grid import BeatGrid, Unit
from streamhpss.practice.passage import MIN_SECONDS, Passage
from streamhpss.practice.times import clock

# A nudge, where a mark does not snap.
_NUDGE_SECONDS = 0.01


class Marks:
    """Any thread may call its methods. Where there is no beat, marks do not snap."""

    def __init__(self, transport: Transport, notify: Callable[[str], None]) -> None:
        self.snap: Snap = "bar"
        self._transport = transport
        self._lock = transport.lock
        self._notify = notify

    @property
    def times(self) -> tuple[float, float]:
        """The two marks, with the song's start or end for one that is not set."""
        passage = self._transport.passage
        return passage.start_seconds, passage.end or self._transport.duration

    @property
    def are_set(self) -> bool:
        passage = self._transport.passage
        return passage.start is not None or passage.end is not None

    @property
    def bars(self) -> tuple[int, int] | None:
        return self._grid.bars_between(*self.times) if self.are_set else None

    def set_snap(self, to: Snap) -> None:
        self.snap = to

    def step_snap(self) -> None:
        choices = get_args(Snap)
        with self._lock:
            self.snap = choices[(choices.index(self.snap) + 1) % len(choices)]

    def set_marks(self, start: float | None, end: float | None) -> None:
        """None clears a mark. The loop stays on or off as it is."""
        with self._lock:
            self._check(start, end)
            self._transport.change_marks(start=start, end=end, stops=False)

    def set_snapped_marks(self, start: float | None, end: float | None) -> None:
        """A mark that is given as it is now stays there."""
        with self._lock:
            self._check(start, end)
            old = self._transport.passage
            if start is not None and start != old.start:
                start = self._snapped_start(start, end if end == old.end else None)
            if end is not None and end != old.end:
                end = self._snapped_end(start or 0, end)
            self.set_marks(start, end)

    def mark_start(self) -> None:
        with self._lock:
            transport = self._transport
            here = self._snapped_start(max(min(transport.position, self._latest_start), 0), None)
            end = transport.passage.end
            if end is not None and end < here + MIN_SECONDS:
                transport.change_marks(start=here, end=None, loops=False)
                self._notify(
                    f"cleared the end mark, {clock(end, 1)}, because the start mark is now past it"
                )
            else:
                transport.change_marks(start=here)

    def mark_end(self) -> None:
        """Set the end mark here, and start the loop. If it snaps ahead, the song plays on to it."""
        with self._lock:
            transport = self._transport
            end = self._snapped_end(transport.passage.start_seconds, transport.position)
            transport.change_marks(end=end, loops=True, stops=False, wraps=True)
            if transport.has_ended:
                transport.cue(transport.passage.start_seconds)

    def clear(self) -> None:
        self._transport.change_marks(start=None, end=None, loops=False, stops=False)

    def set_loop(self, on: bool) -> None:
        with self._lock:
            if on != self._transport.passage.loops:
                self._transport.change_marks(loops=on, stops=False)

    def toggle_loop(self) -> None:
        with self._lock:
            self.set_loop(not self._transport.passage.loops)

    def loop_between(self, start: float, end: float) -> None:
        """Loop, and go to the start."""
        with self._lock:
            self._check(start, end)
            self._transport.cue(start)
            self._loop(start, end)

    def loop_bars(self, first: int, last: int) -> None:
        with self._lock:
            start, end = self._transport.stems.beats.require().marks_of_bars(first, last)
            if self._is_playing_within(start, end):
                self._loop(start, end)
            else:
                self.loop_between(start, end)

    def loop_next(self, bars: int) -> None:
        """From the present bar or, during its last beat, from the one that plays next."""
        with self._lock:
            transport = self._transport
            here = transport.position
            grid = transport.stems.beats.require(here)
            beat = grid.beat_at(here)
            if beat is None:
                beat = grid.nearest_beat(here)
            elif beat + 1 < len(grid) and grid.numbers[beat + 1] == 1:
                start, end = self.times
                is_at_join = (
                    transport.passage.loops and grid.line_of(end, "bar") == grid.times[beat + 1]
                )
                beat = grid.nearest_beat(start) if is_at_join else beat + 1
            first = grid.bar_start(beat)
            if not grid.is_complete and grid.bars[first] + bars > grid.bars[-1]:
                raise StreamhpssError("still finding the beats")
            start, end = grid.marks_at(grid.times[first], grid.end_of_bars(first, bars))
            # Only at a loop's join can the new bars lie behind the position.
            self._loop(start, end, shift=end - self.times[1] if here >= end else 0.0)
            if transport.has_ended:
                transport.cue(start)

    def move_loop(self, steps: int) -> None:
        """Move both marks by so many times their distance.

        From within the loop, the song plays on into the next one. Otherwise it goes to the start.
        """
        with self._lock:
            transport = self._transport
            if transport.passage.end is None:
                raise StreamhpssError(
                    "there is no loop to move; set an end mark, or loop some bars"
                )
            if not steps:
                return
            plays_on = steps == 1 and self._is_playing_within(*self.times)
            start, end = self._moved(steps)
            if plays_on and not transport.is_paused:
                self._loop(start, end)
            else:
                self.loop_between(start, end)

    def nudge(self, mark: str, steps: int) -> None:
        """Move the "start" or the "end" mark by bars, beats or hundredths of a second."""
        with self._lock:
            transport = self._transport
            start, end = transport.passage.start, transport.passage.end
            if (old := start if mark == "start" else end) is None:
                raise StreamhpssError(f"there is no {mark} mark to move")
            new = self._nudged(old, steps) if steps else old
            start, end = (new, end) if mark == "start" else (start, new)
            self._check(start, end)
            wraps = transport.passage.loops and self._is_playing_within(*self.times)
            transport.change_marks(start=start, end=end, stops=False, wraps=wraps)

    @property
    def _grid(self) -> BeatGrid:
        return self._transport.stems.beats.grid

    @property
    def _latest_start(self) -> float:
        return self._transport.duration - MIN_SECONDS

    def _check(self, start: float | None, end: float | None) -> None:
        transport = self._transport
        Passage(start, end).check_within(transport.stems.name, transport.duration)

    def _is_playing_within(self, start: float, end: float) -> bool:
        return start <= self._transport.position < end and not self._transport.has_ended

    def _loop(self, start: float, end: float, shift: float = 0.0) -> None:
        self._check(start, end)
        self._transport.change_marks(
            start=start, end=end, loops=True, stops=False, wraps=True, shift=shift
        )

    def _snapped_start(self, seconds: float, end: float | None) -> float:
        """The nearest line that leaves room before ``end``."""
        grid = self._grid
        if self.snap == "off" or (line := grid.nearest_line(seconds, self.snap)) is None:
            return seconds
        if grid.mark_at(line) > (self._latest_start if end is None else end - MIN_SECONDS):
            line = grid.step(grid.mark_at(line), self.snap, -1)
        return seconds if line is None else grid.mark_at(line)

    def _snapped_end(self, start: float, seconds: float) -> float:
        """The nearest line after ``start``."""
        grid = self._grid
        if self.snap == "off" or (line := grid.nearest_line(seconds, self.snap)) is None:
            return seconds
        # An end mark that is set before the start mark is left there, to be refused.
        first_line = grid.step(start + MIN_SECONDS, self.snap, 1)
        if first_line is None or seconds < start - 2 * (first_line - start):
            return seconds
        line = max(line, first_line)
        start_line = grid.line_of(start, "beat")
        return grid.mark_at(line) if start_line is None else grid.marks_at(start_line, line)[1]

    def _nudged(self, mark: float, steps: int) -> float:
        grid = self._grid
        if self.snap == "off" or grid.nearest_line(mark, self.snap) is None:
            return min(max(mark + steps * _NUDGE_SECONDS, 0), self._transport.duration)
        if (line := grid.step(mark, self.snap, steps)) is None:
            raise StreamhpssError(f"there is no {'later' if steps > 0 else 'earlier'} {self.snap}")
        return grid.mark_at(line)

    def _moved(self, steps: int) -> tuple[float, float]:
        """In bars or beats if both marks lie on them, so that the loop follows the band's drift."""
        start, end = self.times
        grid = self._grid
        where = "past the end" if steps > 0 else "before the start"
        no_room = StreamhpssError(f"the loop cannot move {where} of the song")
        for unit in get_args(Unit):
            first, last = grid.line_of(start, unit), grid.line_of(end, unit)
            if first is not None and last is not None and first < last:
                length = grid.count_between(first, last, unit)
                first = grid.step(start, unit, steps * length)
                last = grid.step(end, unit, steps * length)
                if first is not None and last is not None:
                    return grid.marks_at(first, last)
                raise no_room if grid.is_complete else StreamhpssError("still finding the beats")
        shift = steps * (end - start)
        if (
            start + shift < -_NUDGE_SECONDS
            or end + shift > self._transport.duration + _NUDGE_SECONDS
        ):
            raise no_room
        return max(start + shift, 0), end + shift
