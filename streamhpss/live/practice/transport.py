"""The transport: where the song plays, how fast, between which marks, and with what click."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio.ring import Ring
from streamhpss.live.practice.feeder import Feeder
from streamhpss.live.practice.metronome import Metronome
from streamhpss.live.practice.playhead import Counting, Join, NextSong, Playhead
from streamhpss.live.practice.stems import SongStems
from streamhpss.parameters import PLAYBACK_PARAMETERS, Value
from streamhpss.practice.click import COUNT_IN_REACH_SECONDS, count_in_at
from streamhpss.practice.passage import MIN_SECONDS, PITCH, SPEED, Passage

_SPEED_BUTTON_STEP = 0.05
_SKIP_BUTTON_SECONDS = 5
# The speed is kept to a percent, and the pitch to a cent.
_DECIMALS = 2
# After a jump, a draft is made at once to play in place of a section that is missing.
_DRAFT_DELAY_AFTER_JUMP = 0.0
# A seek stays this far from the end, so that it does not move on to the next song.
_SEEK_MARGIN_SECONDS = 0.5


class _Cue(NamedTuple):
    """A start that gets the count-in, and so may have to wait for the beats."""

    start: float
    draft_delay: float


def _trained(speed: float, joins: Iterable[Join]) -> float:
    """The speed after the trainer's steps. One from a speed that has since been changed is void."""
    for join in joins:
        if join.speed_before == speed:
            speed = join.speed
    return speed


class Transport:
    """Plays the song that it was given with `load`. Any thread may operate it.

    ``lock`` is the one lock of the player and all of its parts. Reading the state needs none.
    """

    stems: SongStems
    passage: Passage

    def __init__(self, status: Any, notify: Callable[[str], None], next_song: NextSong) -> None:
        self.lock = threading.RLock()
        self.counts_in = False
        self.clicks = False
        self.has_ended = False
        self.engine_delay = 0.0
        self._status = status
        self._notify = notify
        self._next_song = next_song
        self._rate = 0
        self._feeder: Feeder | None = None
        self._cue: _Cue | None = None
        self._has_said_no_beat = False

    def load(self, stems: SongStems, passage: Passage) -> None:
        self.stems = stems
        self.passage = passage
        self._has_said_no_beat = False

    def connect(self, ring: Ring, rate: int, engine_delay: float, draft_delay: float) -> None:
        self._rate = rate
        self.engine_delay = engine_delay
        self._cue = _Cue(self.passage.start_seconds, draft_delay)
        metronome = Metronome(ring, rate, engine_delay)
        self._feeder = Feeder(ring, rate, metronome, self._playhead(*self._cue))

    def disconnect(self) -> None:
        self._feeder = None

    @property
    def feeder(self) -> Feeder:
        """Raises before `connect` and after `disconnect`."""
        if self._feeder is None:
            raise StreamhpssError("no song is playing")
        return self._feeder

    @property
    def is_connected(self) -> bool:
        return self._feeder is not None

    @property
    def position(self) -> float:
        feeder = self._feeder
        return min(feeder.position, self.duration) if feeder else self.passage.start_seconds

    @property
    def duration(self) -> float:
        stems = self.stems
        return stems.length / stems.rate

    @property
    def is_paused(self) -> bool:
        return bool(self._status.paused) or self.has_ended

    def feed(self) -> bool:
        """Buffer a chunk, if one is needed and ready. Call it with the lock held."""
        feeder = self.feeder
        beats = self.stems.beats
        version = beats.version
        if (self.clicks or self.counts_in) and beats.grid.is_complete and not len(beats.grid):
            self._say_no_beat()
        feeder.metronome.follow(
            is_on=self.clicks, level_db=self.passage.click_db, beats_version=version
        )
        if self._cue and not self._start_if_ready(self._cue):
            return False
        return feeder.feed()

    def follow_trainer(self, join: Join) -> None:
        self.passage = replace(self.passage, speed=_trained(self.passage.speed, [join]))

    def seek(self, seconds: float) -> None:
        with self.lock:
            self._jump(self._within_song(seconds), _DRAFT_DELAY_AFTER_JUMP)

    def cue(self, seconds: float, draft_delay: float = _DRAFT_DELAY_AFTER_JUMP) -> None:
        """Go to a mark or a bar line, and count in if that is switched on."""
        with self.lock:
            self._jump(seconds, draft_delay)
            self._cue = _Cue(seconds, draft_delay)

    def seek_bar(self, bar: int) -> None:
        with self.lock:
            start, _ = self.stems.beats.require().marks_of_bars(bar, bar)
            self.cue(self._within_song(start))

    def skip(self, seconds: float) -> None:
        """Seek forwards by so many seconds or, if they are negative, backwards."""
        with self.lock:
            self.seek(self.position + seconds)

    def back(self) -> None:
        self.skip(-_SKIP_BUTTON_SECONDS)

    def forward(self) -> None:
        self.skip(_SKIP_BUTTON_SECONDS)

    def set_paused(self, paused: bool) -> None:
        """With the count-in, the song resumes from the start of its bar."""
        with self.lock:
            if not paused and self.counts_in:
                self.cue(self._within_song(self._start_of_bar()))
            self._status.paused = paused

    def play_from_start(self, draft_delay: float = _DRAFT_DELAY_AFTER_JUMP) -> None:
        with self.lock:
            self.cue(self.passage.start_seconds, draft_delay)
            self._status.paused = False

    def set_count_in(self, on: bool) -> None:
        with self.lock:
            self._has_said_no_beat &= not on
            self.counts_in = on

    def toggle_count_in(self) -> None:
        with self.lock:
            self.set_count_in(not self.counts_in)

    def set_click(self, on: bool) -> None:
        with self.lock:
            self._has_said_no_beat &= not on
            self.clicks = on

    def toggle_click(self) -> None:
        with self.lock:
            self.set_click(not self.clicks)

    def change_marks(self, *, wraps: bool = False, shift: float = 0.0, **changes: Any) -> None:
        """Change fields of the passage that say where it starts, ends and loops.

        The position moves by ``shift``. If it ``wraps`` and is past the end mark, it goes as far
        past the start mark. Both keep the beat.
        """
        with self.lock:
            feeder = self.feeder
            self.passage = passage = replace(self.passage, **changes)
            if self.has_ended or self._cue:
                return

            def moved(position: float) -> float:
                start, end = passage.start_seconds, passage.end or math.inf
                position = max(position + shift, 0)
                if wraps and position >= end:
                    return start + (position - end) % (end - start)
                return position

            position = self.position
            # The buffered sound can stay, unless it has already looped or ended under the old
            # marks, or has run past the new end mark.
            passes_end = position < (passage.end or 0) < feeder.splice_position + MIN_SECONDS
            is_outdated = feeder.joins_ahead or feeder.playhead.has_ended or passes_end
            if not is_outdated and moved(position) == position:
                self._splice(feeder)
            elif self.is_paused or not feeder.rewrite(
                lambda now: self._playhead(moved(now), _DRAFT_DELAY_AFTER_JUMP)
            ):
                self.seek(moved(position))

    def update(self, name: str, change: Callable[[Any], object]) -> Value:
        """Replace a playback parameter with ``change`` of it, rounded to hundredths.

        This is one atomic step, and returns the new value.
        """
        parameter = PLAYBACK_PARAMETERS[name]
        with self.lock:
            old = getattr(self.passage, name)
            new = round(float(parameter.parse(change(old))), _DECIMALS)
            if new != old:
                self._change_playback(name, new)
            return new

    def set_trainer(self, step: float, goal: float) -> None:
        with self.lock:
            self.update("speed_goal", lambda _: goal)
            self.update("speed_step", lambda _: step)

    def slower(self) -> None:
        self.update("speed", lambda speed: max(speed - _SPEED_BUTTON_STEP, SPEED.low))

    def faster(self) -> None:
        self.update("speed", lambda speed: min(speed + _SPEED_BUTTON_STEP, SPEED.high))

    def pitch_down(self) -> None:
        self.update("pitch", lambda pitch: max(pitch - PITCH.step, PITCH.low))

    def pitch_up(self) -> None:
        self.update("pitch", lambda pitch: min(pitch + PITCH.step, PITCH.high))

    def _within_song(self, seconds: float) -> float:
        if self.stems.failure:
            raise StreamhpssError(self.stems.failure)
        return max(min(seconds, (self.duration or math.inf) - _SEEK_MARGIN_SECONDS), 0)

    def _start_of_bar(self) -> float:
        """Not before the start mark, if that has been passed. With no beat, the position."""
        position = self.position
        grid = self.stems.beats.grid
        if (beat := grid.beat_at(position)) is None:
            return position
        start = min(grid.mark_at(grid.times[grid.bar_start(beat)]), position)
        mark = self.passage.start_seconds
        return mark if start < mark <= position + MIN_SECONDS else start

    def _playhead(
        self, start: float, draft_delay: float, speed: float | None = None, **options: Any
    ) -> Playhead:
        passage = replace(self.passage, speed=speed or self.passage.speed)
        return Playhead(
            self.stems,
            passage,
            start,
            self._rate,
            draft_delay=draft_delay,
            next_song=self._next_song,
            **options,
        )

    def _jump(self, seconds: float, draft_delay: float, **options: Any) -> None:
        self.feeder.jump(self._playhead(seconds, draft_delay, **options))
        self._cue = None
        self.has_ended = False

    def _start_if_ready(self, cue: _Cue) -> bool:
        """The click and the count-in wait for the beats at the start."""
        stems = self.stems
        grid = stems.beats.grid
        passage = self.passage
        has_end = (passage.loops or passage.stops) and cue.start < (passage.end or 0)
        end = passage.end if has_end else None
        count_in = count_in_at(grid, cue.start, end) if self.counts_in else None
        if self.clicks or self.counts_in:
            reach = COUNT_IN_REACH_SECONDS if self.counts_in and not count_in else 0
            # This also tells the separation where it is needed.
            has_audio = stems.read(round(cue.start * stems.rate), 1, cue.draft_delay) is not None
            if not (has_audio and grid.has_searched(cue.start, cue.start + reach)):
                return False
            if self.counts_in and not count_in:
                self._say_no_beat()
        counting = Counting(count_in, min(count_in.times[0], cue.start)) if count_in else None
        self._jump(*cue, is_cue=True, counting=counting)
        return True

    def _say_no_beat(self) -> None:
        if not self._has_said_no_beat:
            self._has_said_no_beat = True
            self._notify(self.stems.beats.absence)

    def _change_playback(self, name: str, value: Any) -> None:
        feeder = self.feeder
        self.passage = replace(self.passage, **{name: value})
        if self.has_ended or feeder.playhead.has_ended or self._cue or name == "click_db":
            return
        if name == "speed":
            feeder.playhead.set_speed(self.stems, value)
        elif name != "pitch":
            feeder.playhead.set_trainer(self.stems, self.passage)
        elif all(join.stems is self.stems for join in feeder.joins_ahead):
            self._splice(feeder)

    def _splice(self, feeder: Feeder) -> None:
        speed = _trained(self.passage.speed, feeder.joins_ahead)
        counting = feeder.playhead.counting
        start = feeder.splice_position
        feeder.splice(self._playhead(start, _DRAFT_DELAY_AFTER_JUMP, speed, counting=counting))
