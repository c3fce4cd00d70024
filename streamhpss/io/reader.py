"""Opening any audio, by its content and whatever its name."""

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
from streamhpss.io.speakers import UNLABELLED, USUAL
from streamhpss.io.unnamed import Unnamed
from streamhpss.parameters import check_format

BLOCK_FRAMES = 2**15
NO_AUDIO = "holds no audio that can be decoded: it is empty, cut short or damaged"


class Reader(ABC):
    """``frames`` is the header's word, good for a progress bar and no more; 0 if it has none.

    It reads the sound track numbered ``track``, from 1, of the file's ``tracks``. ``speakers`` is
    the mask of its channels. ``warnings`` says what was wrong with the file, once `blocks` has run
    to its end.
    """

    rate: int
    channels: int
    frames: int
    speakers, tracks = UNLABELLED, 1

    def __init__(self, name: object, track: int | None = None) -> None:
        self.name, self.track = str(name), track
        self.warnings: list[str] = []

    @abstractmethod
    def _decode(self, start: int) -> Iterator[Floats]: ...

    def blocks(self, start: int = 0) -> Iterator[Floats]:
        """The audio from frame ``start`` to the end of the data."""
        empty = True
        for block in self._decode(start):
            if not (finite := np.isfinite(block)).all():
                self.warn("has NaN or infinite samples, which count as silence")
                block = np.where(finite, block, 0)
            empty = False
            yield block
        if empty and not start:
            raise StreamhpssError(f"{self.name}: {NO_AUDIO}")

    def read(self) -> Floats:
        return np.concatenate(list(self.blocks()))

    def warn(self, fault: str) -> None:
        if (message := f"{self.name}: {fault}") not in self.warnings:
            self.warnings.append(message)

    def check_track(self) -> None:
        if self.track and self.track > self.tracks:
            have = f"{self.tracks} sound tracks" if self.tracks > 1 else "one sound track"
            raise StreamhpssError(f"{self.name}: has {have}, so --track cannot be {self.track}")

    def check_limits(self) -> None:
        self.check_track()
        try:
            check_format(self.rate, self.channels)
        except StreamhpssError as error:
            raise StreamhpssError(f"{self.name}: {error}") from None

    def warn_if_short(self, decoded: int, slack: int = 0) -> None:
        """This says how much is lost, so it replaces the warnings that only say that some is."""
        if decoded + slack < self.frames:
            vague = tuple(f"{self.name}: {start}" for start in ("cut short", "damaged"))
            self.warnings = [words for words in self.warnings if not words.startswith(vague)]
            self.warn(
                f"cut short or damaged: {decoded / self.rate:.2f} s of the "
                f"{self.frames / self.rate:.2f} s in its header could be decoded"
            )


def native_name(path: Path) -> str | bytes:
    """A path as libsndfile needs it, even if its bytes are not UTF-8."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


class PlainReader(Reader):
    """WAV, AIFF and Ogg, through libsndfile. It may read only a ``span`` of the bytes."""

    def __init__(
        self, path: Path, track: int | None = None, span: tuple[int, int] | None = None
    ) -> None:
        super().__init__(path, track)
        self._path, self._span = path, span
        with self._opened() as file:
            self.rate, self.channels, self.frames = file.samplerate, file.channels, file.frames
            self.is_mpeg, is_ogg = file.subtype.startswith("MPEG"), file.format == "OGG"
        self.speakers = USUAL.get(self.channels, UNLABELLED) if is_ogg else UNLABELLED
        self._order = FROM_VORBIS_ORDER.get(self.channels) if is_ogg else None

    @contextmanager
    def _opened(self) -> Iterator[soundfile.SoundFile]:
        with self._path.open("rb") as whole:
            source = Unnamed(whole, True, self._span) if self._span else native_name(self._path)
            with soundfile.SoundFile(source) as file:
                yield file

    def _decode(self, start: int) -> Iterator[Floats]:
        with self._opened() as file:
            done = file.seek(min(start, self.frames)) if start else 0
            while done < self.frames:
                block = np.empty((min(BLOCK_FRAMES, self.frames - done), self.channels), np.float32)
                # `read` seeks after every block, which hides the holes in a damaged Ogg file.
                count = soundfile._snd.sf_readf_float(
                    file._file, soundfile._ffi.from_buffer("float[]", block), len(block)
                )
                if count <= 0:
                    break
                done += count
                yield block[:count, self._order or slice(None)]
        self.warn_if_short(done)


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
