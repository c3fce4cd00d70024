"""Reading a song onwards from one place, with its loop, speed and pitch, at the device's rate."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.live.practice import count_in as counting
from streamhpss.live.practice.stems import SongStems
from streamhpss.practice.passage import FADE_SECONDS, Passage
from streamhpss.practice.stretch import Stretcher

_CHUNK_SECONDS = 0.05
# The count-in's tempo is estimated from this much on either side of the start.
_TEMPO_CONTEXT_SECONDS = 12
# A step at a loop's join is audible if it exceeds twice the waveform's own slope by this much.
_AUDIBLE_STEP = 1e-3


class Join(NamedTuple):
    """A place where the loop starts again, or where the next song follows without a gap."""

    # In seconds of the stretcher's input, and of the song that plays from there on.
    input_time: float
    position: float
    stems: SongStems
    # The speed trainer makes these two differ.
    speed_before: float
    speed: float


class Chunk(NamedTuple):
    """Frames for the callback's ring: the song's channels, the drums' channels, and the click."""

    audio: Floats
    # Where it starts, in seconds of the song.
    position: float
    # The playback speed, or zero while the song waits for the count-in.
    speed: float
    # The join at which it starts, if any. There is never one within a chunk.
    join: Join | None = None


# Given a song that has reached its end, the one that may follow it without a gap.
NextSong = Callable[[SongStems], tuple[SongStems, Passage] | None]


class Playhead:
    """Gives the song in chunks. It reads ahead of them, by as much as the stretcher needs.

    ``engine_delay`` is the time by which a streaming engine delays the song but not the click.
    """

    def __init__(
        self,
        stems: SongStems,
        passage: Passage,
        start: float,
        rate: int,
        *,
        draft_delay: float,
        count_in: bool,
        engine_delay: float,
        next_song: NextSong,
    ) -> None:
        self._rate = rate
        self._draft_delay = draft_delay
        self._engine_delay = engine_delay
        self._next_song = next_song
        self._open(stems, passage, start)
        self._width = 2 * stems.channels
        self._stretcher = Stretcher(
            stems.rate, stems.channels, passage.speed, passage.pitch, output_rate=rate
        )
        # The last join that the chunks have passed, and those that only the reading has.
        self._join = Join(0.0, self._frame / stems.rate, stems, passage.speed, passage.speed)
        self._joins_ahead: deque[Join] = deque()
        self._count_in_is_due = count_in
        self._clicks = np.zeros(0, np.float32)
        self._silent_frames = 0
        self._recent = np.zeros((2, self._width), np.float32)
        # What follows the end mark, kept to crossfade from when the loop starts again.
        self._tail: Floats | None = None

    @property
    def position(self) -> float:
        """Where the last chunk ended, in seconds of the song."""
        input_time = self._stretcher.time_map.input_at(self._stretcher.frames_read / self._rate)
        # A join lies between two output frames, so rounding could put this on its wrong side.
        if self._joins_ahead:
            input_time = min(input_time, self._joins_ahead[0].input_time)
        return self._join.position + max(input_time - self._join.input_time, 0)

    @property
    def has_ended(self) -> bool:
        return self._stretcher.has_ended

    def set_speed(self, stems: SongStems, speed: float) -> None:
        """Change a song's speed from the next chunks on, unless the reading has left that song."""
        if stems is self._stems:
            self._speed = speed
            self._stretcher.set_speed(speed)

    def set_trainer(self, stems: SongStems, passage: Passage) -> None:
        """Take a passage that differs only in its speed trainer."""
        if stems is self._stems:
            self._passage = passage

    def next_chunk(self) -> Chunk | None:
        """None if the song has not been separated this far yet."""
        if self._count_in_is_due and not self._prepare_count_in():
            return None
        size = int(_CHUNK_SECONDS * self._rate)
        if self._silent_frames:
            silence = np.zeros((min(self._silent_frames, size), self._width), np.float32)
            self._silent_frames -= len(silence)
            return Chunk(self._with_clicks(silence), self.position, speed=0.0)
        join = None
        while True:
            if self._joins_ahead and self._frames_to_join() <= 0:
                join = self._join = self._joins_ahead.popleft()
            position = self.position
            count = min(size, self._frames_to_join()) if self._joins_ahead else size
            block = self._stretcher.read(count)
            if len(block) or self.has_ended or join:
                speed = (self.position - position) * self._rate / max(len(block), 1)
                return Chunk(self._with_clicks(block), position, speed, join)
            if not self._read_ahead():
                return None

    def _open(self, stems: SongStems, passage: Passage, start: float) -> None:
        self._stems = stems
        self._passage = passage
        self._speed = passage.speed
        # These three count frames at the song's own rate.
        self._frame = round(start * stems.rate)
        self._loop_start = round(passage.start_seconds * stems.rate)
        self._end: int | None = None
        if passage.end and (passage.loops or passage.stops):
            end = round(passage.end * stems.rate)
            self._end = end if self._frame <= end else None
        self._is_at_end = False
        stems.set_loop_start(self._loop_start)

    def _frames_to_join(self) -> int:
        output_time = self._stretcher.time_map.output_at(self._joins_ahead[0].input_time)
        return max(round(output_time * self._rate) - self._stretcher.frames_read, 0)

    def _with_clicks(self, block: Floats) -> Floats:
        clicks = self._clicks[: len(block)]
        self._clicks = self._clicks[len(block) :]
        return np.column_stack([block, np.pad(clicks, (0, len(block) - len(clicks)))])

    def _prepare_count_in(self) -> bool:
        """Returns False if the song has not been separated at the start yet."""
        stems = self._stems
        speed = self._speed
        if (first_frame := stems.read(self._frame, 1, self._draft_delay)) is None:
            return False
        self._count_in_is_due = False
        if len(first_frame):
            offset, audio = stems.around(self._frame, _TEMPO_CONTEXT_SECONDS)
            beat = counting.find_beat(audio, stems.rate, self._frame - offset)
            clicks = counting.click_track(beat.period / speed, self._rate)
            # The count ends on the song's first beat, so one of the two has to wait for the other.
            until_first_beat = round((beat.first / speed + self._engine_delay) * self._rate)
            self._clicks = np.pad(clicks, (max(until_first_beat - len(clicks), 0), 0))
            self._silent_frames = max(len(clicks) - until_first_beat, 0)
        return True

    def _read_ahead(self) -> bool:
        """Give the stretcher more input, or end it. Returns False if there is none yet."""
        if self._is_at_end:
            return self._go_past_end()
        stems = self._stems
        count = int(_CHUNK_SECONDS * stems.rate)
        if self._end is not None:
            count = min(count, self._end - self._frame)
        if (block := stems.read(self._frame, count, self._draft_delay)) is None:
            return False
        self._frame += len(block)
        if self._tail is not None:
            self._smooth_join(self._tail, block)
            self._tail = None
        self._recent = np.concatenate([self._recent, block])[-int(FADE_SECONDS * stems.rate) :]
        self._stretcher.write(block)
        self._is_at_end = self._frame == self._end or stems.is_past_end(self._frame)
        return True

    def _go_past_end(self) -> bool:
        """Start the loop again, run on into the next song, or end."""
        stems = self._stems
        speed_before = self._speed
        offset, audio = stems.around(self._frame, FADE_SECONDS)
        tail = audio[self._frame - offset :]
        if self._passage.loops and not stems.is_past_end(self._loop_start):
            self._open(stems, self._passage, self._passage.start_seconds)
            self._speed = self._passage.speed_after(speed_before)
        elif stems.is_past_end(self._frame) and (following := self._next_song(stems)):
            next_stems, passage = following
            if next_stems.read(0, 1, self._draft_delay) is None:
                return False
            self._open(next_stems, passage, start=0.0)
        else:
            self._stretcher.finish(FADE_SECONDS)
            return True
        self._tail = tail
        time = self._stretcher.frames_written / stems.rate
        position = self._frame / stems.rate
        self._joins_ahead.append(Join(time, position, self._stems, speed_before, self._speed))
        if self._speed != speed_before:
            self._stretcher.set_speed(self._speed, time)
        return True

    def _smooth_join(self, tail: Floats, block: Floats) -> None:
        """Crossfade from what follows the end mark into the first block after a join.

        At the end of the song nothing follows. A join that is already seamless is then left alone.
        At any other, the song is extended by its odd reflection, which keeps its value and slope.
        """
        recent = self._recent
        if len(tail) >= FADE_SECONDS * self._stems.rate / 2:
            crossfade(tail, block)
        elif len(block) > 1:
            slopes = np.abs([recent[-1] - recent[-2], block[1] - block[0]]).max(axis=0)
            # Column by column, since the drums can have a step where the song has none.
            has_step = np.abs(recent[-1] - block[0]) > 2 * slopes + _AUDIBLE_STEP
            for column in np.flatnonzero(has_step):
                reflection = 2 * recent[-1, column] - recent[-2::-1, column, None]
                crossfade(reflection, block[:, column, None])
