"""The interface of all readers, the reader for libsndfile's formats, and resampling."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FROM_VORBIS_ORDER
from streamhpss.io.speakers import DEFAULT_LAYOUTS, UNLABELLED
from streamhpss.io.unnamed import UnnamedFile
from streamhpss.parameters import check_format

BLOCK_FRAMES = 2**15
NO_AUDIO = "holds no audio that can be decoded: it is empty, cut short or damaged"


class Reader(ABC):
    """Reads one audio track of a file or a pipe, in blocks.

    - ``frames`` is the length in the header, or 0. It may be wrong, so use it only for progress.
    - ``track`` is the number, from 1, of the track that is read, and ``tracks`` how many there are.
    - ``speakers`` is the channel mask.
    - ``warnings`` says what is wrong with the file. It is complete once `blocks` has finished.
    """

    rate: int
    channels: int
    frames: int
    speakers = UNLABELLED
    tracks = 1

    def __init__(self, name: object, track: int | None = None) -> None:
        self.name = str(name)
        self.track = track
        self.warnings: list[str] = []

    @abstractmethod
    def _decode(self, start: int) -> Iterator[Floats]: ...

    def blocks(self, start: int = 0) -> Iterator[Floats]:
        """The audio from frame ``start`` to the end of the data."""
        empty = True
        for block in self._decode(start):
            if not (finite := np.isfinite(block)).all():
                self.warn("has invalid samples (NaN or infinity), which were replaced with silence")
                block = np.where(finite, block, 0)
            empty = False
            yield block
        if empty and not start:
            raise StreamhpssError(f"{self.name}: {NO_AUDIO}")

    def read(self) -> Floats:
        return np.concatenate(list(self.blocks()))

    def warn(self, problem: str) -> None:
        if (message := f"{self.name}: {problem}") not in self.warnings:
            self.warnings.append(message)

    def check_track(self) -> None:
        if self.track and self.track > self.tracks:
            have = f"{self.tracks} audio tracks" if self.tracks > 1 else "one audio track"
            raise StreamhpssError(f"{self.name}: has {have}, so --track cannot be {self.track}")

    def check_limits(self) -> None:
        self.check_track()
        try:
            check_format(self.rate, self.channels)
        except StreamhpssError as error:
            raise StreamhpssError(f"{self.name}: {error}") from None

    def warn_if_short(self, decoded: int, tolerance: int = 0) -> None:
        """Warn if fewer frames were decoded than the header gives, in place of vaguer warnings."""
        if decoded + tolerance < self.frames:
            vague = tuple(f"{self.name}: {start}" for start in ("cut short", "damaged"))
            self.warnings = [warning for warning in self.warnings if not warning.startswith(vague)]
            self.warn(
                f"cut short or damaged: only {decoded / self.rate:.2f} s of its "
                f"{self.frames / self.rate:.2f} s could be decoded"
            )


def libsndfile_path(path: Path) -> str | bytes:
    """A path as libsndfile needs it, even if its bytes are not UTF-8."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


class LibsndfileReader(Reader):
    """Reads WAV, AIFF and Ogg with libsndfile. ``span`` limits it to a range of bytes."""

    def __init__(
        self, path: Path, track: int | None = None, span: tuple[int, int] | None = None
    ) -> None:
        super().__init__(path, track)
        self._path = path
        self._span = span
        with self._opened() as file:
            self.rate = file.samplerate
            self.channels = file.channels
            self.frames = file.frames
            self.is_mpeg = file.subtype.startswith("MPEG")
            is_ogg = file.format == "OGG"
        self.speakers = DEFAULT_LAYOUTS.get(self.channels, UNLABELLED) if is_ogg else UNLABELLED
        self._order = FROM_VORBIS_ORDER.get(self.channels) if is_ogg else None

    @contextmanager
    def _opened(self) -> Iterator[soundfile.SoundFile]:
        with self._path.open("rb") as whole:
            source = (
                UnnamedFile(whole, seekable=True, span=self._span)
                if self._span
                else libsndfile_path(self._path)
            )
            with soundfile.SoundFile(source) as file:
                yield file

    def _decode(self, start: int) -> Iterator[Floats]:
        with self._opened() as file:
            position = file.seek(min(start, self.frames)) if start else 0
            while position < self.frames:
                block = np.empty(
                    (min(BLOCK_FRAMES, self.frames - position), self.channels), np.float32
                )
                # soundfile's `read` seeks after every block, which hides gaps in a damaged Ogg.
                count = soundfile._snd.sf_readf_float(
                    file._file, soundfile._ffi.from_buffer("float[]", block), len(block)
                )
                if count <= 0:
                    break
                position += count
                yield block[:count, self._order or slice(None)]
        self.warn_if_short(position)


def resampled(
    blocks: Iterable[Floats], rate: int, new_rate: int, channels: int
) -> Iterator[Floats]:
    if rate == new_rate:
        yield from blocks
        return
    import soxr

    stream = soxr.ResampleStream(rate, new_rate, channels)
    for block in blocks:
        yield stream.resample_chunk(for_kernels(block, np.float32))
    yield stream.resample_chunk(np.zeros((0, channels), np.float32), last=True)
