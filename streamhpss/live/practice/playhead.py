"""Reading a song onwards from one place, with its loop, speed and pitch, at the device's rate."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade, fade_out
from streamhpss.live.practice.stems import SongStems
from streamhpss.practice.click import CUT_TOLERANCE_SECONDS, CountIn, Span
from streamhpss.practice.passage import FADE_IN_SECONDS, FADE_SECONDS, Passage
from streamhpss.practice.stretch import Stretcher

_CHUNK_SECONDS = 0.05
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


class Counting(NamedTuple):
    """A count-in, and the time of the song that it has reached."""

    count_in: CountIn
    time: float


class Chunk(NamedTuple):
    """Frames for the callback's ring: the song's channels and then the drums'."""

    audio: Floats
    # Where it starts, in seconds of the song.
    position: float
    # The playback speed, or zero while the song waits for the count-in.
    speed: float
    # The song, and which of its beats the chunk holds.
    stems: SongStems
    span: Span
    # The join at which it starts, if any. There is never one within a chunk.
    join: Join | None = None


# Given a song that has reached its end, the one that may follow it without a gap.
NextSong = Callable[[SongStems], tuple[SongStems, Passage] | None]


class Playhead:
    """Gives the song in chunks. It reads ahead of them, by as much as the stretcher needs.

    With ``is_cue`` it begins with a very short fade of its own, in place of the callback's. While
    a count-in is before ``start``, the chunks are silent.
    """

    def __init__(
        self,
        stems: SongStems,
        passage: Passage,
        start: float,
        rate: int,
        *,
        draft_delay: float,
        next_song: NextSong,
        is_cue: bool = False,
        counting: Counting | None = None,
    ) -> None:
        self._rate = rate
        self._draft_delay = draft_delay
        self._next_song = next_song
        self._open(stems, passage, start)
        self._width = 2 * stems.channels
        self._stretcher = Stretcher(
            stems.rate, stems.channels, passage.speed, passage.pitch, output_rate=rate
        )
        # The last join that the chunks have passed, and those that only the reading has.
        self._join = Join(0.0, self._frame / stems.rate, stems, passage.speed, passage.speed)
        self._joins_ahead: deque[Join] = deque()
        self._count_in = counting.count_in if counting else None
        # The time of the song up to which the beats have been given out in spans.
        self._clicked_until = counting.time if counting else self._join.position
        if is_cue and not counting:
            self._clicked_until -= CUT_TOLERANCE_SECONDS
        # The seconds of the song for which the count-in has yet to play alone.
        self._lead_in = max(self._join.position - counting.time, 0) if counting else 0.0
        # The song's own start needs no fade, but the callback must see it begin with a zero.
        fade_frames = round(FADE_IN_SECONDS * rate) if start else 1
        self._fade_in = fade_out(fade_frames if is_cue or self._lead_in else 0)
        self._recent = np.zeros((2, self._width), np.float32)
        # What follows the end mark, kept to crossfade from when the loop starts again.
        self._tail: Floats | None = None
        # Where the stretcher's input ends.
        self._final_time = math.inf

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

    @property
    def counting(self) -> Counting | None:
        """For a playhead that is to take over from this one."""
        count_in = self._count_in
        if count_in is None or self._clicked_until >= count_in.target:
            return None
        return Counting(count_in, self.position - self._lead_in)

    def set_speed(self, stems: SongStems, speed: float) -> None:
        """Change a song's speed from the next chunks on, unless the reading has left that song."""
        if stems is self._stems:
            self._speed = speed
            self._stretcher.set_speed(speed)

    def set_trainer(self, stems: SongStems, passage: Passage) -> None:
        """Take a passage that differs only in its speed trainer."""
        if stems is self._stems:
            self._passage = passage

    def match_phases(self, audio: Floats) -> None:
        """Prepare for a crossfade from ``audio``, which another playhead gave from here on."""
        if len(audio) and not self._lead_in:
            self._stretcher.match_phases(audio)

    def next_chunk(self) -> Chunk | None:
        """None if the song has not been separated this far yet."""
        size = int(_CHUNK_SECONDS * self._rate)
        if self._lead_in:
            return self._silent_chunk(size)
        join = None
        while True:
            if self._joins_ahead and self._frames_to_join() <= 0:
                join = self._join = self._joins_ahead.popleft()
                self._count_in = None
                self._clicked_until = join.position - CUT_TOLERANCE_SECONDS
            position = self.position
            offset = self._stretcher.frames_read
            block = self._stretcher.read(self._frames_at_one_speed(size))
            if len(block) or self.has_ended or join:
                crossfade(np.zeros_like(block), block, self._fade_in[offset:])
                speed = (self.position - position) * self._rate / max(len(block), 1)
                span = self._span(position, self.position, speed or self._speed)
                return Chunk(block, position, speed, self._join.stems, span, join)
            if not self._read_ahead():
                return None

    def _silent_chunk(self, size: int) -> Chunk:
        start = self.position
        time = start - self._lead_in
        frames_left = round(self._lead_in / self._speed * self._rate)
        count = min(frames_left, size)
        self._lead_in = (
            self._lead_in - count * self._speed / self._rate if frames_left > size else 0
        )
        silence = np.zeros((count, self._width), np.float32)
        span = self._span(time, start - self._lead_in, self._speed)
        return Chunk(silence, start, 0.0, self._join.stems, span)

    def _span(self, start: float, end: float, speed: float) -> Span:
        """A beat that is just before a cut belongs to what comes after the cut."""
        cut = self._joins_ahead[0].input_time if self._joins_ahead else self._final_time
        last = min(end, self._join.position + cut - self._join.input_time - CUT_TOLERANCE_SECONDS)
        span = Span(start, speed, self._clicked_until, last, self._count_in)
        self._clicked_until = max(self._clicked_until, last)
        return span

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
        # A loop's crossfade comes before its marks, so that a hit on the start mark stays whole.
        # The reading therefore turns back this many frames early.
        self._early = 0
        if self._end is not None and passage.loops:
            self._early = min(int(FADE_SECONDS * stems.rate), self._end - self._frame)
            self._end -= self._early
        self._is_at_end = False
        stems.set_loop_start(self._loop_start)

    def _frames_to_join(self) -> int:
        output_time = self._stretcher.time_map.output_at(self._joins_ahead[0].input_time)
        return max(round(output_time * self._rate) - self._stretcher.frames_read, 0)

    def _frames_at_one_speed(self, most: int) -> int:
        """Up to the next join or change of speed, so that the clicks in a chunk are exact."""
        done = self._stretcher.frames_read
        change = self._stretcher.time_map.next_change_after((done + 1) / self._rate)
        frames = most if change is None else min(round(change * self._rate) - done, most)
        return min(frames, self._frames_to_join()) if self._joins_ahead else frames

    def _read(self, count: int) -> Floats | None:
        """There is silence before the song's start."""
        silence = np.zeros((max(-self._frame, 0), self._width), np.float32)
        block = self._stems.read(max(self._frame, 0), count - len(silence), self._draft_delay)
        return None if block is None else np.concatenate([silence, block])

    def _read_ahead(self) -> bool:
        """Give the stretcher more input, or end it. Returns False if there is none yet."""
        if self._is_at_end:
            return self._go_past_end()
        stems = self._stems
        count = int(_CHUNK_SECONDS * stems.rate)
        if self._end is not None:
            count = min(count, self._end - self._frame)
        if (block := self._read(count)) is None:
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
        early = self._early if self._frame == self._end else 0
        if self._passage.loops and not stems.is_past_end(self._loop_start):
            self._open(stems, self._passage, self._passage.start_seconds)
            self._frame -= early
            self._speed = self._passage.speed_after(speed_before)
        elif stems.is_past_end(self._frame) and (following := self._next_song(stems)):
            next_stems, passage = following
            if next_stems.read(0, 1, self._draft_delay) is None:
                return False
            self._open(next_stems, passage, start=0.0)
        else:
            self._stretcher.finish(FADE_SECONDS)
            self._final_time = self._stretcher.frames_written / stems.rate
            return True
        self._tail = tail
        time = (self._stretcher.frames_written + early) / stems.rate
        position = (self._frame + early) / stems.rate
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
