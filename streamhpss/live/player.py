"""Feeding a file to the callback: decoded, resampled and a second or two ahead."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.reader import Reader, resampled
from streamhpss.live.audio.shared import Ring, State

_AHEAD_SECONDS, _PIECE = 2.0, 8192
_HALF = 0.5**0.5
# Each channel's share in the left and right of a downmix, in WAV's order.
_LEFT, _RIGHT, _MIDDLE, _SIDES = (1, 0), (0, 1), (_HALF, _HALF), ((_HALF, 0), (0, _HALF))
_DOWNMIXES = {
    3: (_LEFT, _RIGHT, _MIDDLE),
    4: (_LEFT, _RIGHT, *_SIDES),
    5: (_LEFT, _RIGHT, _MIDDLE, *_SIDES),
    6: (_LEFT, _RIGHT, _MIDDLE, (0.5, 0.5), *_SIDES),
    7: (_LEFT, _RIGHT, _MIDDLE, (0.5, 0.5), (0.5, 0.5), *_SIDES),
    8: (_LEFT, _RIGHT, _MIDDLE, (0.5, 0.5), *_SIDES, *_SIDES),
}


def to_stereo(block: Floats) -> Floats:
    channels = block.shape[1]
    if channels <= 2:
        return block
    shares = np.array(
        _DOWNMIXES.get(channels) or [_SIDES[n % 2] for n in range(channels)], np.float32
    )
    return block @ (shares / np.linalg.norm(shares[:, 0]))


class Player:
    """One thread calls `feed` over and over. The transport may be worked from any other."""

    def __init__(
        self,
        reader: Reader,
        loop: bool,
        rate: int,
        ring: Ring,
        state: State,
        notify: Callable[[str], None],
    ) -> None:
        self._reader, self._loop, self._rate = reader, loop, rate
        self._ring, self._state, self._notify = ring, state, notify
        self._lock, self._told = threading.Lock(), 0
        self.duration = reader.frames / reader.rate
        self._pieces: Iterator[Floats] | None = None
        self._begin(0.0)

    @property
    def position(self) -> float:
        """Seconds into the song."""
        played = self._origin + max(self._ring.taken - self._state.jump_to, 0) / self._rate
        return played % self.duration if self._loop and self.duration else played

    @property
    def has_ended(self) -> bool:
        return self._pieces is None and self._ring.waiting == 0

    @property
    def is_paused(self) -> bool:
        return self._state.paused

    def toggle_pause(self) -> None:
        self._state.paused = not self._state.paused

    def seek(self, seconds: float) -> None:
        with self._lock:
            self._begin(max(min(seconds, self.duration - 0.5) if self.duration else seconds, 0))

    def feed(self) -> bool:
        """Decode a piece, if there is room for it. False if there was nothing to do."""
        with self._lock:
            ring = self._ring
            ahead = ring.written - max(ring.taken, self._state.jump_to)
            full = ahead > _AHEAD_SECONDS * self._rate or ring.waiting + _PIECE > ring.capacity
            if self._pieces is None or full:
                return False
            try:
                ring.put(next(self._pieces))
            except StopIteration:
                self._pieces = None
            except (StreamhpssError, OSError) as error:
                self._pieces = None
                self._notify(describe(error))
            for warning in self._reader.warnings[self._told :]:
                self._told += 1
                self._notify(f"warning: {warning}")
            return True

    def _begin(self, seconds: float) -> None:
        blocks = resampled(
            self._laps(seconds), self._reader.rate, self._rate, min(self._reader.channels, 2)
        )
        self._pieces = (
            block[start : start + _PIECE]
            for block in blocks
            for start in range(0, len(block), _PIECE)
        )
        self._origin, self._state.jump_to = seconds, self._ring.written

    def _laps(self, seconds: float) -> Iterator[Floats]:
        start = round(seconds * self._reader.rate)
        while True:
            for block in self._reader.blocks(start):
                start += len(block)
                yield to_stereo(block)
            self.duration, start = start / self._reader.rate, 0
            if not self._loop:
                return
