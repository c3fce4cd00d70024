"""Keeping the callback's ring a little ahead of the sound, and knowing what is being heard."""

from collections import deque
from typing import NamedTuple

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.fades import crossfade
from streamhpss.live.audio.ring import Ring
from streamhpss.live.practice.playhead import Playhead

# A new speed is heard this much later.
AHEAD_SECONDS = 0.6
_SPLICE_SECONDS = 0.02


class _Anchor(NamedTuple):
    """From this frame of the ring on, the song runs from ``position`` at ``speed``."""

    frame: int
    position: float
    speed: float


class Feeder:
    def __init__(self, ring: Ring, rate: int, playhead: Playhead) -> None:
        self._ring, self._rate = ring, rate
        self.jump(playhead)

    @property
    def position(self) -> float:
        """The seconds into the song that are being heard."""
        taken = self._ring.taken
        while len(self._anchors) > 1 and self._anchors[1].frame <= taken:
            self._anchors.popleft()
        frame, position, speed = self._anchors[0]
        return position + (taken - frame) * speed / self._rate

    @property
    def is_primed(self) -> bool:
        return (
            self.playhead.has_ended
            or self._ring.written - self._ring.taken > AHEAD_SECONDS * self._rate / 2
        )

    @property
    def has_ended(self) -> bool:
        return self.playhead.has_ended and self._ring.written == self._ring.taken

    def jump(self, playhead: Playhead) -> None:
        """Fade out what is waiting, and go on from another place."""
        self._ring.discard()
        self.playhead, self._fading, self._held = playhead, list[Floats](), list[Floats]()
        self._anchors = deque([_Anchor(self._ring.written, playhead.position, 0.0)])

    def splice(self, playhead: Playhead) -> None:
        """Go on, with no gap, from one that starts where the present one has got to."""
        while not self._is_long_enough(self._fading) and not self.playhead.has_ended:
            if (piece := self.playhead.next()) is None:
                break
            self._fading.append(piece[1])
        self.playhead, self._held = playhead, []

    def feed(self) -> bool:
        """Add a piece, if one is ready and wanted. False if there was nothing to do."""
        ring, position = self._ring, self.playhead.position
        is_full = (
            ring.written - ring.taken > AHEAD_SECONDS * self._rate or ring.room() < self._rate // 2
        )
        if self.playhead.has_ended or is_full or (piece := self.playhead.next()) is None:
            return False
        speed, block = piece
        if self._fading:
            self._held.append(block)
            if not self._is_long_enough(self._held) and not self.playhead.has_ended:
                return True
            block = np.concatenate(self._held)
            crossfade(np.concatenate(self._fading)[: int(_SPLICE_SECONDS * self._rate)], block)
            self._fading, self._held = [], []
        if block.shape[1] < ring.frames.shape[1]:
            block = block[:, [0, 0, 1, 1, 2]]
        self._anchors.append(_Anchor(ring.written, position, speed))
        ring.put(np.ascontiguousarray(block, np.float32))
        return True

    def _is_long_enough(self, blocks: list[Floats]) -> bool:
        return sum(map(len, blocks)) >= _SPLICE_SECONDS * self._rate
