"""Reading audio whose rate or channels change midway, converted to one format."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.reader import NO_AUDIO, LibsndfileReader, Reader, resampled
from streamhpss.io.speakers import MONO, STEREO, UNLABELLED, channel_mask, speaker_names


class StreamFormat(NamedTuple):
    """A sample rate, and the speaker name of each channel."""

    rate: int
    names: tuple[str, ...]


class VaryingReader(Reader):
    def _choose_format(self, formats: list[StreamFormat]) -> None:
        """Take the highest rate and all the speakers of ``formats``, so that nothing is lost.

        The formats should come from decoded frames, because headers can be wrong.
        """
        if not formats:
            raise StreamhpssError(f"{self.name}: {NO_AUDIO}")
        self.rate = max(f.rate for f in formats)
        widest = max((f.names for f in formats), key=len)
        masks = [channel_mask(f.names) for f in formats if len(f.names) > 1 or len(widest) == 1]
        self.speakers = int(np.bitwise_or.reduce(masks)) if all(masks) else UNLABELLED
        self.channels = self.speakers.bit_count() or len(widest)

    def _routing(self, names: tuple[str, ...]) -> Floats | None:
        """The matrix from a frame's channels to the reader's, or None if they are the same."""
        our_names = speaker_names(self.speakers)
        routing = np.zeros((len(names), self.channels), np.float32)
        for channel, name in enumerate(names):
            if len(names) == 1 and not self.speakers & MONO and self.speakers & STEREO == STEREO:
                routing[channel, :2] = 1
            elif name in our_names and channel_mask(names):
                routing[channel, our_names.index(name)] = 1
            elif len(names) <= self.channels:
                routing[channel, channel] = 1
            else:
                self.warn("has extra channels partway through, which were mixed into the others")
                routing[channel] = 1 / len(names)
        return None if np.array_equal(routing, np.eye(self.channels)) else routing


class ChainedOgg(VaryingReader):
    """A chain of Vorbis or Opus streams, as in a recording of web radio."""

    def __init__(
        self, path: Path, links: tuple[tuple[int, int], ...], track: int | None = None
    ) -> None:
        super().__init__(path, track)
        self._links = [LibsndfileReader(path, span=link) for link in links]
        self._formats = [
            StreamFormat(link.rate, tuple(speaker_names(link.speakers) or [""] * link.channels))
            for link in self._links
        ]
        self._choose_format(self._formats)
        self.frames = sum(map(self._length_of, self._links))

    def _length_of(self, link: Reader) -> int:
        return round(link.frames * self.rate / link.rate)

    def _decode(self, start: int) -> Iterator[Floats]:
        for link, link_format in zip(self._links, self._formats, strict=True):
            if start < self._length_of(link):
                routing = self._routing(link_format.names)
                blocks = link.blocks(start * link.rate // self.rate)
                routed = blocks if routing is None else (block @ routing for block in blocks)
                yield from resampled(routed, link.rate, self.rate, self.channels)
                self.warnings += [
                    warning for warning in link.warnings if warning not in self.warnings
                ]
            start = max(start - self._length_of(link), 0)
