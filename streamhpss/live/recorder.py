"""Writing what the callback played, from another process than its own."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from streamhpss.errors import describe
from streamhpss.io.wav import WavWriter
from streamhpss.live.audio.ring import Ring
from streamhpss.live.audio.shared import RECORDED


class Recorder:
    """A float WAV for each of ``tracks``, in line with each other and valid after every `drain`.
    A second take in the same folder gets numbered names."""

    def __init__(
        self,
        folder: Path,
        tracks: Sequence[str],
        rate: int,
        ring: Ring,
        notify: Callable[[str], None],
    ) -> None:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        takes = ([folder / f"{name}{ending}.wav" for name in RECORDED] for ending in endings)
        unused = next(paths for paths in takes if not any(path.exists() for path in paths))
        self.paths = unused[: len(tracks)]
        self._ring, self._notify, self._files = ring, notify, ExitStack()
        self._block = np.empty((rate, ring.frames.shape[1]), np.float32)
        self._channels = self._block.shape[1] // len(tracks)
        files = [self._files.enter_context(path.open("xb")) for path in self.paths]
        self._writers = [WavWriter(file, rate, self._channels) for file in files]
        self.frames, self.failure, self._round_trip = 0, "", 0

    def set_round_trip(self, frames: int) -> None:
        """The player hears late and is heard late, so their track is moved earlier by this."""
        self._round_trip = frames if len(self._writers) == len(RECORDED) else 0

    def drain(self) -> bool:
        """Write what has come. False if it was all."""
        count = self._ring.take(self._block)
        tracks = np.hsplit(self._block[:count], len(self._writers))
        tracks[-1] = tracks[-1][max(self._round_trip - self.frames, 0) :]
        if count and self._write(tracks):
            self.frames += count
        return count == len(self._block)

    def close(self) -> None:
        while self.drain():
            pass
        tail = np.zeros((min(self._round_trip, self.frames), self._channels), np.float32)
        self._write([tail[:0]] * (len(self._writers) - 1) + [tail])
        # Only what has already failed to be written, and was reported, can fail here.
        with suppress(OSError):
            self._files.close()
        if not self.frames:
            for path in self.paths:
                path.unlink()

    def _write(self, tracks: list[np.ndarray]) -> bool:
        if not self.failure:
            try:
                for writer, track in zip(self._writers, tracks, strict=True):
                    writer.write(track)
                    writer.settle()
            except OSError as error:
                self.failure = f"the recording stopped early: {describe(error)}"
                self._notify(self.failure)
        return not self.failure
