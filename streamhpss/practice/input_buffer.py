"""The recent part of a stream, addressed by frame numbers that count from the stream's start."""

import numpy as np

from streamhpss.dsp.arrays import Floats


class InputBuffer:
    """Holds (stems, channels, frames). There is silence before the start and after the end."""

    def __init__(self, stems: int, channels: int) -> None:
        self._audio: Floats = np.zeros((stems, channels, 0), np.float32)
        self._first = 0
        self.is_complete = False

    @property
    def end(self) -> int:
        return self._first + self._audio.shape[-1]

    def append(self, audio: Floats) -> None:
        self._audio = np.concatenate([self._audio, audio], axis=-1)

    def reaches(self, frame: int) -> bool:
        """Whether everything before this frame is known."""
        return self.is_complete or frame <= self.end

    def drop_before(self, frame: int) -> None:
        count = max(min(frame, self.end) - self._first, 0)
        self._audio = self._audio[..., count:]
        self._first += count

    def read(self, start: int, count: int) -> Floats:
        """The result may be a view, so do not change it."""
        assert self.reaches(start + count) and max(start, 0) >= self._first
        offset = start - self._first
        held = self._audio[..., max(offset, 0) : max(offset + count, 0)]
        if held.shape[-1] == count:
            return held
        before = min(max(-offset, 0), count)
        return np.pad(held, ((0, 0), (0, 0), (before, count - before - held.shape[-1])))
