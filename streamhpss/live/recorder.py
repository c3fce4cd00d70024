"""Writing what the callback played, from another process than its own."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from streamhpss.errors import describe
from streamhpss.io.wav import WavWriter
from streamhpss.live.audio.shared import RECORDED, Ring


class Recorder:
    """Four float WAVs in line with each other, valid after every `drain`. A second take in the
    same folder gets numbered names."""

    def __init__(
        self, folder: Path, rate: int, channels: int, ring: Ring, notify: Callable[[str], None]
    ) -> None:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        takes = ([folder / f"{name}{ending}.wav" for name in RECORDED] for ending in endings)
        self.paths = next(paths for paths in takes if not any(path.exists() for path in paths))
        self._ring, self._notify, self._files = ring, notify, ExitStack()
        self._block = np.empty((rate, len(RECORDED) * channels), np.float32)
        files = [self._files.enter_context(path.open("xb")) for path in self.paths]
        self._writers = [WavWriter(file, rate, channels) for file in files]
        self.frames, self.failure = 0, ""

    def drain(self) -> bool:
        """Write what has come. False if it was all."""
        count = self._ring.take(self._block)
        if count and not self.failure:
            try:
                tracks = np.hsplit(self._block[:count], len(RECORDED))
                for writer, track in zip(self._writers, tracks, strict=True):
                    writer.write(track)
                    writer.settle()
                self.frames += count
            except OSError as error:
                self.failure = f"the recording stopped early: {describe(error)}"
                self._notify(self.failure)
        return count == len(self._block)

    def close(self) -> None:
        while self.drain():
            pass
        # Only what `drain` has already failed to write, and reported, can fail here.
        with suppress(OSError):
            self._files.close()
        if not self.frames:
            for path in self.paths:
                path.unlink()
