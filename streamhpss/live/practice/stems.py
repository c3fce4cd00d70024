"""A song's stems, separated ahead of the play position in the sections that `render` would use."""

import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.engine.sections import Section
from streamhpss.engine.whole import WholeEngine
from streamhpss.errors import describe
from streamhpss.io.reader import Reader
from streamhpss.io.speakers import to_stereo
from streamhpss.live.practice.beat_search import BeatSearch
from streamhpss.live.practice.overview import Overview
from streamhpss.methods.settings import Settings
from streamhpss.practice.corrections import Corrections
from streamhpss.stem_table import DRUMS_ROW

# Sections that are not about to play are cached up to this size.
_CACHE_BYTES = 96 * 2**20
# After a jump, a draft plays until the section is ready: a short stretch around the new position,
# separated on its own. Its last moment is not played, and is there to crossfade from.
_DRAFT_SECONDS_BEFORE = 1.0
_DRAFT_SECONDS_AFTER = 5.0
_DRAFT_TAIL_SECONDS = 0.5


class _Segment(NamedTuple):
    """Separated audio from frame ``start``: the song's channels and then the drums'.

    It is played up to frame ``end``. Any audio beyond that is for a crossfade.
    """

    start: int
    end: int
    audio: Floats

    def frames(self, first: int, count: int) -> Floats:
        return self.audio[first - self.start :][:count] if first >= self.start else self.audio[:0]


class SongStems:
    """A thread separates what `read` will need next, and then the other sections for the overview.

    Without ``separates``, the drums' channels are silent, and a streaming engine separates later.
    The sections are then separated only for the overview and for ``beats``, when there is time.
    ``length`` is in frames. It comes from the file's header until the end has been decoded.
    """

    def __init__(
        self,
        reader: Reader,
        settings: Settings,
        corrections: Corrections,
        notify: Callable[[str], None],
        *,
        separates: bool,
    ) -> None:
        self.name = Path(reader.name).name
        self.rate = reader.rate
        self.channels = min(reader.channels, 2)
        self.length = reader.frames
        self.overview = Overview(self.rate)
        self.beats = BeatSearch(self.rate, corrections)
        self.failure: str | None = None
        self._reader = reader
        self._notify = notify
        self._separates = separates
        self._engine = WholeEngine(self.rate, self.channels, settings)
        self._condition = threading.Condition()
        self._is_closed = False
        self._length_is_exact = False
        self._reported_warnings: set[str] = set()
        self._sections: dict[int, _Segment] = {}
        # These play while a section is missing: a draft, or sections from the previous settings.
        self._fallbacks: list[_Segment] = []
        self._is_drafting = False
        self._missing_since: float | None = None
        self._read_position = 0
        self._loop_start = 0
        # The frame at which the last read ended, and the segment that it came from.
        self._last_read: tuple[int, _Segment] | None = None

    def start(self, position: int) -> None:
        self._read_position = position
        self._loop_start = position
        self._in_background(self._separate_sections)

    @property
    def preset_name(self) -> str:
        return self._engine.preset_name

    def close(self) -> None:
        with self._condition:
            self._is_closed = True
            self._condition.notify()

    def separate_again(self, settings: Settings) -> None:
        """The old sections around the play position go on playing until the new ones are ready."""
        engine = WholeEngine(self.rate, self.channels, settings)
        with self._condition:
            upcoming = [self._sections[n] for n in self._upcoming() if n in self._sections]
            self._fallbacks = upcoming or self._fallbacks
            self._engine = engine
            self._sections = {}
            self.overview = Overview(self.rate)
            self._condition.notify()

    def set_loop_start(self, frame: int) -> None:
        """Keep the section ready to which a loop or a restart would jump."""
        with self._condition:
            self._loop_start = frame
            self._condition.notify()

    def is_past_end(self, frame: int) -> bool:
        return self._length_is_exact and frame >= self.length

    def around(self, frame: int, seconds: float) -> tuple[int, Floats]:
        """The last read's audio, up to so long on either side of a frame, and its first frame."""
        if self._last_read is None:
            return frame, self._no_frames()
        _, segment = self._last_read
        reach = int(seconds * self.rate)
        first = max(frame - reach, segment.start)
        return first, segment.frames(first, frame + reach - first)

    def read(self, start: int, count: int, draft_delay: float) -> Floats | None:
        """Up to ``count`` frames, stopping at the song's end, or None if they are not ready.

        Once they have been missing for ``draft_delay`` seconds, a draft is made.
        """
        with self._condition:
            self._read_position = start
            self._condition.notify()
            if self.is_past_end(start):
                return self._no_frames()
            number = self._section_at(start)
            segments = [self._sections[number]] if number in self._sections else self._fallbacks
            segment = next((s for s in segments if s.start <= start < s.end), None)
            if segment is None:
                self._note_missing(start, draft_delay)
                return None
            self._missing_since = None
            frames = segment.frames(start, min(count, segment.end - start)).copy()
            self._crossfade_into(frames, start, segment, self._sections.get(number - 1))
            self._last_read = start + len(frames), segment
            return frames

    def _no_frames(self) -> Floats:
        return np.zeros((0, 2 * self.channels), np.float32)

    def _crossfade_into(
        self, frames: Floats, start: int, segment: _Segment, previous: _Segment | None
    ) -> None:
        """Sections overlap as they do in `render`. Any other change of segment takes one read."""
        gains = self._engine.layout.fade_out
        offset = start - segment.start
        if previous and segment.start == previous.end and offset < len(gains):
            crossfade(previous.frames(start, len(frames)), frames, gains[offset:])
        elif self._last_read:
            last_end, last_segment = self._last_read
            if last_end == start and last_segment is not segment:
                crossfade(last_segment.frames(start, len(frames)), frames)

    def _note_missing(self, start: int, draft_delay: float) -> None:
        self._missing_since = self._missing_since or time.monotonic()
        if time.monotonic() - self._missing_since >= draft_delay and not self._is_drafting:
            self._is_drafting = True
            self._in_background(lambda: self._make_draft(start))

    def _section_at(self, frame: int) -> int:
        length = self.length if self._length_is_exact else max(self.length, frame + 1)
        return self._engine.layout.number_at(frame, length)

    def _upcoming(self) -> list[int]:
        """The sections that may play soon, in order of urgency."""
        here = self._read_position
        last_frame = max(self.length - 1, here)
        frames = here, here + self._engine.layout.length, self._loop_start
        return [self._section_at(min(frame, last_frame)) for frame in frames]

    def _next_to_separate(self) -> int | None:
        count = self._section_at(max(self.length - 1, 0)) + 1
        here = self._section_at(self._read_position)
        urgent = [n for n in self._upcoming() if n not in self._sections]
        for_overview = [n % count for n in range(here, here + count)]
        return next(iter(urgent + [n for n in for_overview if n not in self.overview]), None)

    def _decode_from(self, start: int) -> Iterator[Floats]:
        return (to_stereo(block, self._reader.speakers) for block in self._reader.blocks(start))

    def _to_play(self, engine: WholeEngine, audio: Floats) -> Floats:
        if self._separates:
            return self._with_drums(engine, audio)
        return np.hstack([audio, np.zeros_like(audio)])

    def _with_drums(self, engine: WholeEngine, audio: Floats) -> Floats:
        engine.pick_preset([Section(audio, 0, len(audio), is_last=True)])
        return np.hstack([audio, engine.split(audio)[DRUMS_ROW]])

    def _in_background(self, work: Callable[[], None]) -> None:
        """Run ``work`` on a thread of its own. If it raises, ``failure`` says why."""

        def run() -> None:
            try:
                work()
            except Exception as error:
                reason = describe(error)
                name = self._reader.name
                self.failure = reason if name in reason else f"{name}: {reason}"

        threading.Thread(target=run).start()

    def _make_draft(self, position: int) -> None:
        start = max(position - int(_DRAFT_SECONDS_BEFORE * self.rate), 0)
        length = position - start + int(_DRAFT_SECONDS_AFTER * self.rate)
        blocks: list[Floats] = []
        for block in self._decode_from(start):
            blocks.append(block)
            if sum(map(len, blocks)) > length:
                break
        if blocks:
            audio = np.concatenate(blocks)[:length]
            tail = int(_DRAFT_TAIL_SECONDS * self.rate) if len(audio) == length else 0
            end = start + len(audio) - tail
            self._fallbacks = [_Segment(start, end, self._to_play(self._engine, audio))]
        self._is_drafting = False

    def _separate_sections(self) -> None:
        decoded: Iterator[Section] = iter(())
        # The number and the layout of the section that `decoded` gives next. Any other is a seek.
        next_in_order = None
        while True:
            with self._condition:
                self._condition.wait_for(
                    lambda: self._is_closed or self._next_to_separate() is not None
                )
                number = self._next_to_separate()
                engine = self._engine
                overview = self.overview
            if self._is_closed or number is None:
                return
            layout = engine.layout
            start = number * layout.length
            if (number, layout) != next_in_order:
                context = min(layout.before, start)
                decoded = layout.cut(self._decode_from(start - context), context)
            section = next(decoded, None)
            next_in_order = number + 1, layout
            self._take_section(number, section, engine, overview)
            self._report_warnings()

    def _take_section(
        self, number: int, section: Section | None, engine: WholeEngine, overview: Overview
    ) -> None:
        """``section`` is None if the song has ended before it."""
        start = number * engine.layout.length
        audio = self._to_play(engine, section.audio) if section else self._no_frames()
        first, last = (section.start, section.end) if section else (0, 0)
        own = range(start, start + last - first)
        segment = _Segment(start, own.stop, audio[first:])
        self._store(number, segment, engine, is_last=section is None or section.is_last)
        if section and not self._separates:
            with self._condition:
                can_wait = not self._is_closed and set(self._upcoming()) <= set(self._sections)
            # Until the overview has it, this section will come up again.
            if number in overview or not can_wait:
                return
            audio = self._with_drums(engine, section.audio)
        overview.add(number, start, audio[first:last])
        if not self._is_closed:
            length = self.length if self._length_is_exact else None
            self.beats.add(audio, start - first, own, length=length, position=self._read_position)

    def _store(self, number: int, segment: _Segment, engine: WholeEngine, *, is_last: bool) -> None:
        with self._condition:
            if is_last:
                end = segment.end
                self.length = min(self.length, end) if self._length_is_exact else end
                self._length_is_exact = True
            elif not self._length_is_exact:
                self.length = max(self.length, segment.end + engine.layout.length // 2)
            if engine is self._engine:
                self._sections[number] = segment
            here = self._section_at(self._read_position)
            # The section before the current one is needed for its crossfade.
            needed = {*self._upcoming(), here - 1}
            cached = sorted(set(self._sections) - needed, key=lambda n: abs(n - here))
            while sum(self._sections[n].audio.nbytes for n in cached) > _CACHE_BYTES:
                del self._sections[cached.pop()]

    def _report_warnings(self) -> None:
        for warning in self._reader.warnings:
            if warning not in self._reported_warnings:
                self._reported_warnings.add(warning)
                self._notify(f"warning: {warning}")
