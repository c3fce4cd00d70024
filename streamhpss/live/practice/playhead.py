"""Reading a song onwards from one place, with its loop, its speed and the device's sample rate."""

from typing import NamedTuple

import numpy as np
import soxr

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.live.practice import count_in as counting
from streamhpss.live.practice.passage import Passage
from streamhpss.live.practice.stems import SongStems
from streamhpss.live.practice.stretch import TimeStretch

_CHUNK_SECONDS = 0.05
# The length of the crossfade at a loop's join, and of the fade-out at the end.
_FADE_SECONDS = 0.01
# The count-in's tempo is estimated from this much on either side of the start.
_TEMPO_CONTEXT_SECONDS = 12
# A step at a loop's join is audible if it exceeds twice the waveform's own slope by this much.
_AUDIBLE_STEP = 1e-3


class Chunk(NamedTuple):
    """Frames for the callback's ring: the song's channels, the drums' channels, and the click."""

    audio: Floats
    # The playback speed, or zero while the song waits for the count-in.
    speed: float


class Playhead:
    """Gives the song in chunks. ``position`` is where the next one starts, in seconds of the song.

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
    ) -> None:
        self.position = start
        self.has_ended = False
        self._stems = stems
        self._passage = passage
        self._rate = rate
        self._draft_delay = draft_delay
        self._engine_delay = engine_delay
        # These three count frames at the song's own rate.
        self._frame = round(start * stems.rate)
        self._loop_start = round(passage.start_seconds * stems.rate)
        self._end: int | None = None
        if passage.end and (passage.loops or passage.stops) and start < passage.end - _FADE_SECONDS:
            self._end = round(passage.end * stems.rate)
        self._width = 2 * stems.channels
        self._resampler = (
            soxr.ResampleStream(stems.rate, rate, self._width) if stems.rate != rate else None
        )
        self._stretch = TimeStretch(passage.speed, rate, self._width)
        self._count_in_is_due = count_in
        self._clicks = np.zeros(0, np.float32)
        self._silent_frames = 0
        self._recent = np.zeros((2, self._width), np.float32)
        # What follows the end mark, kept to crossfade from when the loop starts again.
        self._tail: Floats | None = None
        # Reading runs ahead of `position`, so it can have looped while `position` has not yet.
        self._pending_wraps = 0
        stems.set_loop_start(self._loop_start)

    def next_chunk(self) -> Chunk | None:
        """None if the song has not been separated this far yet."""
        if self._count_in_is_due and not self._prepare_count_in():
            return None
        if self._silent_frames:
            count = min(self._silent_frames, int(_CHUNK_SECONDS * self._rate))
            self._silent_frames -= count
            return Chunk(self._with_clicks(np.zeros((count, self._width), np.float32)), speed=0.0)
        if (block := self._read()) is None:
            return None
        if self._resampler:
            block = self._resampler.resample_chunk(block, last=self.has_ended)
        block = self._stretch.process(block, is_last=self.has_ended)
        self.position += len(block) * self._passage.speed / self._rate
        end = (self._end or self._stems.length) / self._stems.rate
        if self._pending_wraps and self.position >= end:
            self.position = self.position - end + self._passage.start_seconds
            self._pending_wraps -= 1
        return Chunk(self._with_clicks(block), self._passage.speed)

    def _with_clicks(self, block: Floats) -> Floats:
        clicks = self._clicks[: len(block)]
        self._clicks = self._clicks[len(block) :]
        return np.column_stack([block, np.pad(clicks, (0, len(block) - len(clicks)))])

    def _prepare_count_in(self) -> bool:
        """Returns False if the song has not been separated at the start yet."""
        stems = self._stems
        speed = self._passage.speed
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

    def _read(self) -> Floats | None:
        stems = self._stems
        fade_frames = int(_FADE_SECONDS * stems.rate)
        count = int(_CHUNK_SECONDS * stems.rate)
        # The last chunk takes in the remainder, so that it is long enough for a fade.
        if self._end is not None and self._end - self._frame < 2 * count:
            count = self._end - self._frame
        if (block := stems.read(self._frame, count, self._draft_delay)) is None:
            return None
        self._frame += len(block)
        if self._tail is not None:
            self._smooth_join(self._tail, block)
            self._tail = None
        self._recent = np.concatenate([self._recent, block])[-fade_frames:]
        if self._frame == self._end or stems.is_past_end(self._frame):
            if self._passage.loops and not stems.is_past_end(self._loop_start):
                offset, audio = stems.around(self._frame, _FADE_SECONDS)
                self._tail = audio[self._frame - offset :]
                self._frame = self._loop_start
                self._pending_wraps += 1
            else:
                self.has_ended = True
                # A fade-in from silence, on the reversed block, is a fade-out.
                crossfade(np.zeros_like(block[-fade_frames:]), block[::-1])
        return block

    def _smooth_join(self, tail: Floats, block: Floats) -> None:
        """Crossfade from what follows the end mark into the loop's first block.

        At the end of the song nothing follows. A file that loops seamlessly is then left alone. Any
        other is extended by its odd reflection, which continues its value and its slope.
        """
        recent = self._recent
        if len(tail) >= _FADE_SECONDS * self._stems.rate / 2:
            crossfade(tail, block)
        elif len(block) > 1:
            slopes = np.abs([recent[-1] - recent[-2], block[1] - block[0]]).max(axis=0)
            if (np.abs(recent[-1] - block[0]) > 2 * slopes + _AUDIBLE_STEP).any():
                crossfade(2 * recent[-1] - recent[-2::-1], block)
