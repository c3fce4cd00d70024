"""A song's stems, separated ahead of the play position in the sections that `render` would use."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.engine.sections import Section
from streamhpss.engine.whole import WholeEngine
from streamhpss.errors import describe
from streamhpss.io.reader import Reader
from streamhpss.io.speakers import to_stereo
from streamhpss.methods.settings import Settings

# Levels of the outline a second.
OUTLINE_RATE = 10
# Sections beyond those that are about to play are kept up to this size.
_KEPT_BYTES = 96 * 2**20
# After a jump, a short draft stands in until its section is ready.
_DRAFT_BEFORE, _DRAFT_AFTER, _DRAFT_RESERVE = 1.0, 5.0, 0.5


class _Part(NamedTuple):
    """``audio`` is the song's channels and then the drums', from frame ``first``. It is meant to be
    played up to ``end``, and may go on a little."""

    first: int
    end: int
    audio: Floats

    def frames(self, start: int, count: int) -> Floats:
        return self.audio[start - self.first :][:count] if start >= self.first else self.audio[:0]


class SongStems:
    """A thread separates what `read` will want next, and then the rest for the outline.

    Unless it ``separates``, the drums are silent, for a streaming engine to find. ``length`` is the
    header's word until the end has been decoded.
    """

    def __init__(
        self, reader: Reader, settings: Settings, separates: bool, notify: Callable[[str], None]
    ) -> None:
        self.rate, self.channels, self.length = reader.rate, min(reader.channels, 2), reader.frames
        self._reader, self._separates, self._notify = reader, separates, notify
        self._changed, self._is_closed = threading.Condition(), False
        self._told: set[str] = set()
        self._sections: dict[int, _Part] = {}
        self._stand_ins: list[_Part] = []
        self._last_read: tuple[int, _Part] | None = None
        self._missing_since: float | None = None
        self._drafting = self._knows_length = False
        self._position = self._return = 0
        self._outline: dict[int, tuple[int, Floats]] = {}
        self._engine = WholeEngine(self.rate, self.channels, settings)
        self.failure: str | None = None

    def start(self, position: int) -> None:
        self._position = self._return = position
        threading.Thread(target=self._guarded, args=(self._separate_sections,)).start()

    @property
    def preset_name(self) -> str:
        return self._engine.preset_name

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def use(self, settings: Settings) -> None:
        """Separate afresh. What is about to play goes on playing until then."""
        engine = WholeEngine(self.rate, self.channels, settings)
        with self._changed:
            near = [self._sections[n] for n in self._near() if n in self._sections]
            self._engine, self._sections, self._outline = engine, {}, {}
            self._stand_ins = near or self._stand_ins
            self._changed.notify()

    def will_return_to(self, frame: int) -> None:
        with self._changed:
            self._return = frame
            self._changed.notify()

    def has_ended_by(self, frame: int) -> bool:
        return self._knows_length and frame >= self.length

    def outline(self) -> list[tuple[int, Floats]]:
        """Each known section's first place, and (places, 2) powers of the song and the drums."""
        return list(self._outline.values())

    def around(self, frame: int, seconds: float) -> tuple[int, Floats]:
        """What is at hand near a frame that has been read, and where that begins."""
        if self._last_read is None:
            return frame, np.zeros((0, 2 * self.channels), np.float32)
        part, reach = self._last_read[1], int(seconds * self.rate)
        first = max(frame - reach, part.first)
        return first, part.frames(first, frame + reach - first)

    def read(self, start: int, count: int, patience: float) -> Floats | None:
        """Up to ``count`` frames, none past the end; or None if they are not ready.

        Once they have been missed for ``patience`` seconds, a draft is made.
        """
        with self._changed:
            self._position = start
            self._changed.notify()
            if self.has_ended_by(start):
                return np.zeros((0, 2 * self.channels), np.float32)
            number = self._number_at(start)
            parts = [self._sections[number]] if number in self._sections else self._stand_ins
            part = next((part for part in parts if part.first <= start < part.end), None)
            if part is None:
                self._miss(start, patience)
                return None
            self._missing_since = None
            frames = part.frames(start, min(count, part.end - start)).copy()
            self._blend(frames, start, part, self._sections.get(number - 1))
            self._last_read = start + len(frames), part
            return frames

    def _blend(self, frames: Floats, start: int, part: _Part, before: _Part | None) -> None:
        """Sections cross as they do in `render`, and any other change of part over one read."""
        gains = self._engine.layout.fade_out
        if before and part.first == before.end and start - part.first < len(gains):
            crossfade(before.frames(start, len(frames)), frames, gains[start - part.first :])
        elif self._last_read and self._last_read[0] == start and self._last_read[1] is not part:
            crossfade(self._last_read[1].frames(start, len(frames)), frames)

    def _miss(self, start: int, patience: float) -> None:
        self._missing_since = self._missing_since or time.monotonic()
        if time.monotonic() - self._missing_since >= patience and not self._drafting:
            self._drafting = True
            threading.Thread(target=self._guarded, args=(lambda: self._draft(start),)).start()

    def _number_at(self, frame: int) -> int:
        return self._engine.layout.number_at(
            frame, self.length if self._knows_length else max(self.length, frame + 1)
        )

    def _near(self) -> list[int]:
        """The sections that may soon play, the soonest first."""
        step = self._engine.layout.length
        frames = self._position, self._position + step, self._return
        return [
            self._number_at(min(frame, max(self.length - 1, self._position))) for frame in frames
        ]

    def _next_job(self) -> int | None:
        count = self._number_at(max(self.length - 1, 0)) + 1
        wanted = [n for n in self._near() if n not in self._sections]
        ahead = self._number_at(self._position)
        unseen = [n % count for n in range(ahead, ahead + count) if n % count not in self._outline]
        return next(iter(wanted + unseen), None)

    def _blocks(self, start: int) -> Iterator[Floats]:
        return (to_stereo(block, self._reader.speakers) for block in self._reader.blocks(start))

    def _with_drums(self, engine: WholeEngine, audio: Floats) -> Floats:
        if not self._separates:
            return np.hstack([audio, np.zeros_like(audio)])
        engine.listen([Section(audio, 0, len(audio), True)])
        return np.hstack([audio, engine.split(audio)[0]])

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            words = describe(error)
            self.failure = words if self._reader.name in words else f"{self._reader.name}: {words}"

    def _draft(self, start: int) -> None:
        first = max(start - int(_DRAFT_BEFORE * self.rate), 0)
        held, wanted = list[Floats](), start - first + int(_DRAFT_AFTER * self.rate)
        for block in self._blocks(first):
            held.append(block)
            if sum(map(len, held)) > wanted:
                break
        if held:
            audio = np.concatenate(held)[:wanted]
            reserve = int(_DRAFT_RESERVE * self.rate) if len(audio) == wanted else 0
            end = first + len(audio) - reserve
            self._stand_ins = [_Part(first, end, self._with_drums(self._engine, audio))]
        self._drafting = False

    def _separate_sections(self) -> None:
        coming: Iterator[Section] = iter(())
        due = None
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_closed or self._next_job() is not None)
                number, engine = self._next_job(), self._engine
            if self._is_closed or number is None:
                return
            layout, first = engine.layout, number * engine.layout.length
            if (number, layout) != due:
                lead = min(layout.before, first)
                coming = layout.cut(self._blocks(first - lead), lead)
            section, due = next(coming, None), (number + 1, layout)
            part = _Part(first, first, np.zeros((0, 2 * self.channels), np.float32))
            if section:
                audio = self._with_drums(engine, section.audio)[section.start :]
                part = _Part(first, first + section.end - section.start, audio)
            self._keep(number, part, engine, section is None or section.is_last)

    def _keep(self, number: int, part: _Part, engine: WholeEngine, is_last: bool) -> None:
        step = self.rate / OUTLINE_RATE
        places = np.arange(math.ceil(part.first / step), math.ceil((part.end - 1) / step))
        powers = (
            np.square(part.audio[: part.end - part.first])
            .reshape(-1, 2, self.channels)
            .mean(axis=2)
        )
        edges = (places * step).astype(int) - part.first
        levels = np.add.reduceat(powers, edges) / step if len(edges) else powers[:0]
        with self._changed:
            if is_last:
                self.length = min(self.length, part.end) if self._knows_length else part.end
                self._knows_length = True
            elif not self._knows_length:
                self.length = max(self.length, part.end + engine.layout.length // 2)
            if engine is self._engine:
                self._sections[number] = part
                self._outline[number] = math.ceil(part.first / step), levels
            here, near = self._number_at(self._position), self._near()
            # The one before is kept for its crossfade.
            spare = sorted(set(self._sections) - {*near, here - 1}, key=lambda n: abs(n - here))
            while sum(self._sections[n].audio.nbytes for n in spare) > _KEPT_BYTES:
                del self._sections[spare.pop()]
        for warning in self._reader.warnings:
            if warning not in self._told:
                self._told.add(warning)
                self._notify(f"warning: {warning}")
