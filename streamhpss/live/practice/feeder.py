"""Keeping the audio callback's ring buffer filled, and knowing which moment is being heard."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.live.audio.ring import Ring
from streamhpss.live.practice.metronome import Metronome
from streamhpss.live.practice.playhead import Chunk, Join, Playhead
from streamhpss.practice.stretch import MATCH_SECONDS

# How much is buffered. A new speed is heard this much later.
_BUFFER_SECONDS = 0.6
# The ring must have this much room, which is more than a playhead gives at once.
_ROOM_SECONDS = 0.5
_SPLICE_SECONDS = 0.02
# Buffered frames are replaced from this far ahead of the callback, which is reading them.
_REWRITE_MARGIN_SECONDS = 0.03
# From a mono frame (song, drums) to a stereo one.
_MONO_TO_STEREO = [0, 0, 1, 1]


class _Anchor(NamedTuple):
    """From this frame of the ring on, the song runs from ``position`` at ``speed``."""

    frame: int
    position: float
    speed: float


class Feeder:
    """Moves frames from a playhead to the ring. Only `position` may be read without a lock."""

    _anchors: tuple[_Anchor, ...]
    # The joins that are buffered, each with its frame of the ring.
    _joins: deque[tuple[int, Join]]

    def __init__(self, ring: Ring, rate: int, metronome: Metronome, playhead: Playhead) -> None:
        self.metronome = metronome
        self._ring = ring
        self._rate = rate
        self.jump(playhead)

    @property
    def position(self) -> float:
        """The moment that is being heard, in seconds into the song."""
        anchors = self._anchors
        return self._position_at(self._ring.frames_read, anchors)

    @property
    def is_buffered(self) -> bool:
        return self.playhead.has_ended or self._ring.backlog > _BUFFER_SECONDS * self._rate / 2

    @property
    def has_ended(self) -> bool:
        return self.playhead.has_ended and self._ring.backlog == 0

    @property
    def joins_ahead(self) -> list[Join]:
        """The joins that are buffered, and that `take_heard_join` has yet to give."""
        return [join for _, join in self._joins]

    def take_heard_join(self) -> Join | None:
        """The next join that has been heard. Each is given once."""
        if self._joins and self._joins[0][0] <= self._ring.frames_read:
            return self._joins.popleft()[1]
        return None

    def stop(self) -> None:
        """Discard what is buffered, and hold the position."""
        position = self.position
        self._ring.discard()
        self.metronome.clear()
        self._joins.clear()
        self._anchors = (_Anchor(self._ring.frames_written, position, speed=0.0),)

    def jump(self, playhead: Playhead) -> None:
        """Discard what is buffered, which the callback fades out, and go on from another place."""
        self._ring.discard()
        self.metronome.clear()
        self.playhead = playhead
        # The two sides of a splice's crossfade, while they are collected.
        self._outgoing: list[Floats] = []
        self._incoming: list[Chunk] = []
        self._joins = deque()
        self._anchors = (_Anchor(self._ring.frames_written, playhead.position, speed=0.0),)

    @property
    def splice_position(self) -> float:
        """Where the buffered sound ends, in seconds into the song."""
        return self._incoming[0].position if self._incoming else self.playhead.position

    def splice(self, playhead: Playhead) -> None:
        """Crossfade, with no gap, to a playhead that starts at `splice_position`."""
        self._outgoing = self._outgoing or self._read_on()
        if self._outgoing:
            playhead.match_phases(np.concatenate(self._outgoing))
        self.playhead = playhead
        self._incoming = []

    def _read_on(self) -> list[Floats]:
        """What the playhead would give next: enough to match its phases, if that is ready."""
        blocks: list[Floats] = []
        while not self._covers(MATCH_SECONDS, blocks) and not self.playhead.has_ended:
            chunk = self.playhead.next_chunk()
            # The next playhead may not share a join, so only the crossfade goes past one.
            if chunk is None or (chunk.join and self._covers(_SPLICE_SECONDS, blocks)):
                break
            blocks.append(chunk.audio)
        return blocks

    def rewrite(self, playhead_at: Callable[[float], Playhead]) -> bool:
        """Replace what is buffered with a playhead's sound, which starts at the present moment.

        Unlike a jump, this loses no time, so the beat goes on. ``playhead_at`` gets the position.
        Returns False, and changes nothing, if that playhead is not ready.
        """
        ring = self._ring
        now = ring.frames_read
        written = ring.frames_written
        playhead = playhead_at(self._position_at(now, self._anchors))
        chunks: list[Chunk] = []
        while sum(len(chunk.audio) for chunk in chunks) <= written - now:
            if playhead.has_ended or (chunk := playhead.next_chunk()) is None:
                return False
            chunks.append(chunk)
        self.playhead = playhead
        self._outgoing = []
        self._incoming = []
        self._anchors = tuple(anchor for anchor in self._anchors if anchor.frame <= now)
        self._joins = deque(entry for entry in self._joins if entry[0] <= now)
        self.metronome.drop_from(now)
        block = self._ring_frames(chunks, np.concatenate([chunk.audio for chunk in chunks]), now)
        first = min(ring.frames_read + int(_REWRITE_MARGIN_SECONDS * self._rate), written)
        slots = np.arange(first, written) % len(ring.frames)
        replacement = block[first - now : written - now]
        crossfade(ring.frames[slots[: int(_SPLICE_SECONDS * self._rate)]], replacement)
        ring.frames[slots] = replacement
        ring.write(block[written - now :])
        return True

    def feed(self) -> bool:
        """Buffer a chunk, if one is needed and ready. Returns False if there was nothing to do."""
        ring = self._ring
        is_full = (
            ring.backlog > _BUFFER_SECONDS * self._rate or ring.room() < _ROOM_SECONDS * self._rate
        )
        if self.playhead.has_ended or is_full or (chunk := self.playhead.next_chunk()) is None:
            return False
        self._incoming.append(chunk)
        blocks = [chunk.audio for chunk in self._incoming]
        is_short = not self._covers(_SPLICE_SECONDS, blocks)
        if self._outgoing and is_short and not self.playhead.has_ended:
            return True
        block = np.concatenate(blocks)
        if self._outgoing:
            crossfade(np.concatenate(self._outgoing)[: int(_SPLICE_SECONDS * self._rate)], block)
        ring.write(self._ring_frames(self._incoming, block, ring.frames_written))
        self._outgoing = []
        self._incoming = []
        return True

    def _ring_frames(self, chunks: list[Chunk], audio: Floats, start: int) -> Floats:
        """Note that the chunks play from frame ``start`` of the ring, and add their click."""
        frame = start
        for chunk in chunks:
            self._add_anchor(_Anchor(frame, chunk.position, chunk.speed))
            self.metronome.add(frame, len(chunk.audio), chunk.span, chunk.stems.beats)
            if chunk.join:
                self._joins.append((frame, chunk.join))
            frame += len(chunk.audio)
        if audio.shape[1] + 1 < self._ring.frames.shape[1]:
            audio = audio[:, _MONO_TO_STEREO]
        clicks = self.metronome.track(start, len(audio))
        return np.ascontiguousarray(np.column_stack([audio, clicks]), np.float32)

    def _position_at(self, frame: int, anchors: tuple[_Anchor, ...]) -> float:
        anchor = next(anchor for anchor in reversed(anchors) if anchor.frame <= frame)
        return anchor.position + (frame - anchor.frame) * anchor.speed / self._rate

    def _add_anchor(self, anchor: _Anchor) -> None:
        """Also drops those that have been played. A new tuple leaves `position` undisturbed."""
        read = self._ring.frames_read
        current = max(index for index, old in enumerate(self._anchors) if old.frame <= read)
        self._anchors = (*self._anchors[current:], anchor)

    def _covers(self, seconds: float, blocks: list[Floats]) -> bool:
        return sum(map(len, blocks)) >= seconds * self._rate
