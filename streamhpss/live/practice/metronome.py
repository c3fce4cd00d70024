"""The click's column of the audio callback's ring."""

from collections import deque
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.live.audio.ring import Ring
from streamhpss.live.practice.beat_search import BeatSearch
from streamhpss.practice.click import CLICK_SECONDS, Span, click_track, clicks_in


class _Buffered(NamedTuple):
    """A span whose clicks start from frame ``start`` of the ring, and are over by ``end``."""

    start: int
    end: int
    span: Span
    beats: BeatSearch


class Metronome:
    """``engine_delay`` is how long a streaming engine delays the song, but not the click."""

    def __init__(self, ring: Ring, rate: int, engine_delay: float) -> None:
        self._ring = ring
        self._rate = rate
        self._delay = round(engine_delay * rate)
        self._buffered: deque[_Buffered] = deque()
        self._is_on = False
        self._level_db = 0.0
        self._beats_version = 0

    def clear(self) -> None:
        self._buffered.clear()

    def drop_from(self, frame: int) -> None:
        """Forget the clicks of the sound from this frame of the ring on."""
        kept: deque[_Buffered] = deque()
        for start, end, span, beats in self._buffered:
            if (frames := frame + self._delay - start) > 0:
                last = min(span.last, span.time + frames * span.speed / self._rate)
                kept.append(_Buffered(start, end, span._replace(last=last), beats))
        self._buffered = kept

    def add(self, frame: int, count: int, span: Span, beats: BeatSearch) -> None:
        """Say what ``count`` frames of the ring will hold, before they are written."""
        while self._buffered and self._buffered[0].end < self._ring.frames_read:
            self._buffered.popleft()
        start = frame + self._delay
        end = start + count + round(CLICK_SECONDS * self._rate)
        self._buffered.append(_Buffered(start, end, span, beats))

    def track(self, frame: int, count: int) -> Floats:
        clicks = (
            click
            for start, end, span, beats in self._buffered
            if end >= frame
            for click in clicks_in(span, beats.grid if self._is_on else None, self._rate, start)
        )
        return click_track(clicks, frame, count, self._rate, self._level_db)

    def follow(self, *, is_on: bool, level_db: float, beats_version: int) -> None:
        """After a change, write the buffered clicks again, so that it is heard at once.

        The callback may be reading them, and then gets either the old sample or the new one.
        """
        if (is_on, level_db, beats_version) == (self._is_on, self._level_db, self._beats_version):
            return
        self._is_on = is_on
        self._level_db = level_db
        self._beats_version = beats_version
        ring = self._ring
        first = ring.frames_read
        frames = np.arange(first, ring.frames_written)
        ring.frames[frames % len(ring.frames), -1] = self.track(first, len(frames))
