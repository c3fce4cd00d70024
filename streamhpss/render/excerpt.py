"""Rendering a passage of a song at its speed and pitch, with the stretcher that `live` uses."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade, fade_out
from streamhpss.engine.stems import Stems, named
from streamhpss.engine.whole import WholeEngine
from streamhpss.errors import StreamhpssError
from streamhpss.io.media import MediaPipe
from streamhpss.io.reader import BLOCK_FRAMES, Reader
from streamhpss.practice.passage import FADE_IN_SECONDS, FADE_SECONDS, Passage
from streamhpss.practice.song_length import check_within_song
from streamhpss.practice.stretch import Stretcher
from streamhpss.practice.times import clock
from streamhpss.render.recipe import Recipe

# The streaming engine starts this long before the passage, to adapt to the song.
_STREAM_RUN_UP_SECONDS = 30


class Excerpt:
    """Separate what `source` gives, and pass its stems through `run`.

    The source leaves out the sections that cannot affect the passage. ``frames`` is its length, as
    far as the file's header tells.
    """

    def __init__(self, reader: Reader, passage: Passage, recipe: Recipe) -> None:
        check_within_song(passage, reader)
        self._reader = reader
        self._passage = passage
        self._start = round(passage.start_seconds * reader.rate)
        self._end = None if passage.end is None else round(passage.end * reader.rate)
        if recipe.latency:
            section = _STREAM_RUN_UP_SECONDS * reader.rate
        else:
            section = WholeEngine(reader.rate, reader.channels, recipe.settings).layout.length
        # Whole sections are left out, so that the others lie where they do in the whole song. The
        # one before gives its context, and those after keep ours from becoming a longer, last one.
        self._source_start = max(self._start // section - 1, 0) * section
        if isinstance(reader, MediaPipe):
            self._source_start = 0
        self._source_end = None if self._end is None else (self._end // section + 3) * section
        self.frames = min(self._source_end or reader.frames, reader.frames) - self._source_start

    def source(self) -> Iterator[Floats]:
        position = self._source_start
        for block in self._reader.blocks(position):
            if self._source_end is not None and position + len(block) >= self._source_end:
                yield block[: self._source_end - position]
                return
            position += len(block)
            yield block

    def run(self, separated: Iterable[Stems], lead_in: int = 0) -> Iterator[Stems]:
        """The passage's drums and rest, after ``lead_in`` frames of silence.

        Any residual is part of the rest.
        """
        channels = self._reader.channels
        for start in range(0, lead_in, BLOCK_FRAMES):
            silence = np.zeros((min(lead_in - start, BLOCK_FRAMES), channels), np.float32)
            yield Stems(harmonic=silence, percussive=silence)
        for block in self._stretched(self._between_marks(separated)):
            drums = block[:, channels:]
            yield Stems(harmonic=block[:, :channels] - drums, percussive=drums)

    def _between_marks(self, separated: Iterable[Stems]) -> Iterator[Floats]:
        """The song's channels and then the drums'."""
        position = self._source_start
        for stems in separated:
            first = max(self._start - position, 0)
            last = None if self._end is None else self._end - position
            position += len(stems.percussive)
            if position > self._start:
                yield np.hstack([sum(named(stems).values()), stems.percussive])[first:last]
            if self._end is not None and position >= self._end:
                return
        if position <= self._start:
            raise StreamhpssError(
                f"{self._reader.name}: the start mark, {clock(self._passage.start_seconds, 1)}, "
                "is past the end of the song"
            )

    def _stretched(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """A mark gets a short fade. The song's own start and end are left as they are."""
        rate = self._reader.rate
        passage = self._passage
        stretcher = Stretcher(rate, self._reader.channels, passage.speed, passage.pitch)
        fade_in = fade_out(round(FADE_IN_SECONDS * rate) if self._start else 0)

        def ready() -> Iterator[Floats]:
            while len(block := stretcher.read(BLOCK_FRAMES)):
                offset = stretcher.frames_read - len(block)
                crossfade(np.zeros_like(block), block, fade_in[offset:])
                yield block

        for block in blocks:
            stretcher.write(block)
            yield from ready()
        stretcher.finish(0 if self._end is None else FADE_SECONDS)
        yield from ready()
