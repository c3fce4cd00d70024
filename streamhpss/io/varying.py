"""Reading sound whose rate or channels change on the way, in one format that loses nothing."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.reader import NO_AUDIO, PlainReader, Reader, resampled
from streamhpss.io.speakers import MONO, STEREO, mask_of, names_in


class Form(NamedTuple):
    """A rate, and the speaker of each channel."""

    rate: int
    names: tuple[str, ...]


class VaryingReader(Reader):
    def _take_format(self, formats: list[Form]) -> None:
        """One that holds all of these. It comes from decoded frames, since headers lie."""
        if not formats:
            raise StreamhpssError(f"{self.name}: {NO_AUDIO}")
        self.rate, widest = max(f.rate for f in formats), max((f.names for f in formats), key=len)
        masks = [mask_of(f.names) for f in formats if len(f.names) > 1 or len(widest) == 1]
        self.speakers = int(np.bitwise_or.reduce(masks)) if all(masks) else 0
        self.channels = self.speakers.bit_count() or len(widest)

    def _routing(self, names: tuple[str, ...]) -> Floats | None:
        """From a frame's channels to the reader's, or None where they are the same."""
        ours, routing = names_in(self.speakers), np.zeros((len(names), self.channels), np.float32)
        for channel, name in enumerate(names):
            if len(names) == 1 and not self.speakers & MONO and self.speakers & STEREO == STEREO:
                routing[channel, :2] = 1
            elif name in ours and mask_of(names):
                routing[channel, ours.index(name)] = 1
            elif len(names) <= self.channels:
                routing[channel, channel] = 1
            else:
                self.warn(
                    "gains channels on the way, which were mixed into those that it began with"
                )
                routing[channel] = 1 / len(names)
        return None if np.array_equal(routing, np.eye(self.channels)) else routing


class ChainedOgg(VaryingReader):
    """Vorbis or Opus streams one after another, as recordings of web radio are."""

    def __init__(
        self, path: Path, links: tuple[tuple[int, int], ...], track: int | None = None
    ) -> None:
        super().__init__(path, track)
        self._links = [PlainReader(path, span=link) for link in links]
        self._forms = [
            Form(link.rate, tuple(names_in(link.speakers) or [""] * link.channels))
            for link in self._links
        ]
        self._take_format(self._forms)
        self.frames = sum(map(self._length_of, self._links))

    def _length_of(self, link: Reader) -> int:
        return round(link.frames * self.rate / link.rate)

    def _decode(self, start: int) -> Iterator[Floats]:
        for link, form in zip(self._links, self._forms, strict=True):
            if start < self._length_of(link):
                routing = self._routing(form.names)
                blocks = link.blocks(start * link.rate // self.rate)
                routed = blocks if routing is None else (block @ routing for block in blocks)
                yield from resampled(routed, link.rate, self.rate, self.channels)
                self.warnings += [words for words in link.warnings if words not in self.warnings]
            start = max(start - self._length_of(link), 0)
