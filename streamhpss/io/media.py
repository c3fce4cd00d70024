"""Compressed audio, video and pipes, through FFmpeg's libraries."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.containers import Container, is_placeholder
from streamhpss.io.reader import BLOCK_FRAMES, TAGS, Reader

# Playlists and scripts are left out: FFmpeg would follow them to other files and to the network.
_DEMUXERS = (
    "wav,w64,aiff,caf,au,flac,ogg,mp3,aac,mov,matroska,avi,asf,wv,ape,ac3,eac3,mpeg,mpegts,flv"
)
_MOST_FAILURES_IN_A_ROW = 2000
_LONGEST_PADDING = 4096
# Gaps in the timestamps shorter than the first are rounding, and longer than the second nonsense.
_GAP_SECONDS = 0.02, 60.0
_SEEK_RUN_UP = 0.5


class _Unnamed(io.RawIOBase):
    """Hides a file's name, so that FFmpeg goes by the content."""

    def __init__(self, file: Any, seekable: bool) -> None:
        self._file, self._seekable = file, seekable

    def read(self, size: int = -1) -> bytes:
        return self._file.read1(size)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, OverflowError):
            return -1

    def tell(self) -> int:
        return self._file.tell()


class _Media(Reader):
    def _open(self, file: _Unnamed, **options: str) -> Any:
        options["format_whitelist"] = _DEMUXERS
        try:
            media = av.open(file, "r", container_options=options, metadata_errors="replace")
        except (av.FFmpegError, EOFError):
            raise StreamhpssError(
                f"{self.name}: not audio in a known format, or too damaged to open"
            ) from None
        if not any(stream.codec_context for stream in media.streams.audio):
            media.close()
            raise StreamhpssError(f"{self.name}: has no sound track that can be decoded")
        return media

    def _describe(self, media: Any) -> Iterator[Any]:
        """Take the format from the first decoded frame, since headers lie; give all frames."""
        stream, frames = _sound_track(media), self._frames(media)
        if (first := next(frames, None)) is None:
            raise StreamhpssError(f"{self.name}: holds no audio that can be decoded")
        self.rate, self.channels, self._layout = first.rate, first.layout.nb_channels, first.layout
        self.frames = max(round(_duration(media, stream) * self.rate), 0)
        tags = {key.lower(): text for key, text in (stream.metadata | media.metadata).items()}
        self.tags = {tag: tags[tag] for tag in TAGS if tags.get(tag)}
        return chain([first], frames)

    def _frames(self, media: Any) -> Iterator[Any]:
        stream, failures = _sound_track(media), 0
        stream.codec_context.options = (
            {"err_detect": "crccheck+explode"} if "flac" in media.format.name else {}
        )
        packets = media.demux(stream)
        while failures < _MOST_FAILURES_IN_A_ROW:
            try:
                if (packet := next(packets, None)) is None:
                    return
                yield from packet.decode()
                failures = 0
            except (av.FFmpegError, EOFError, IndexError):
                failures += 1
                self.warn("damaged: some of it could not be decoded")

    def _samples(self, frames: Iterator[Any], keep_time: bool) -> Iterator[Floats]:
        """In the first frame's format. Where timestamps show lost frames, silence stands in."""
        converter: Any = None
        shape, due = None, None
        for frame in frames:
            if keep_time and frame.time is not None:
                gap = 0 if due is None else frame.time - due
                if _GAP_SECONDS[0] < gap < _GAP_SECONDS[1]:
                    self.warn("has gaps, which were filled with silence")
                    yield np.zeros((round(gap * self.rate), self.channels), np.float32)
                # After damage, timestamps can step back and then catch up.
                due = due if -1 < gap < -_GAP_SECONDS[0] else frame.time
            if due is not None:
                due += frame.samples / frame.rate
            if shape != (shape := (frame.format.name, frame.layout.name, frame.rate)):
                converter = av.AudioResampler("flt", self._layout, self.rate)
            frame.pts = None
            try:
                converted = converter.resample(frame)
            except av.FFmpegError:
                self.warn("damaged: some of it could not be decoded")
                continue
            for part in converted:
                count = part.samples * self.channels
                yield np.frombuffer(part.planes[0], np.float32, count).reshape(-1, self.channels)


def _sound_track(media: Any) -> Any:
    best = media.streams.best("audio")
    return best or next(stream for stream in media.streams.audio if stream.codec_context)


def _duration(media: Any, stream: Any) -> float:
    if stream.duration:
        return float(stream.duration * stream.time_base)
    # Matroska keeps a track's length in a tag, as hours:minutes:seconds.
    try:
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        return (media.duration or 0) / av.time_base if len(media.streams) == 1 else 0
    return (
        3600 * hours + 60 * minutes + seconds - float((stream.start_time or 0) * stream.time_base)
    )


def _gathered(pieces: Iterator[Floats]) -> Iterator[Floats]:
    held, count = [], 0
    for piece in pieces:
        held.append(piece)
        if (count := count + len(piece)) >= BLOCK_FRAMES:
            yield np.concatenate(held)
            held, count = [], 0
    if count:
        yield np.concatenate(held)


class MediaFile(_Media):
    def __init__(self, path: Path, container: Container) -> None:
        super().__init__(path)
        self._path = path
        self._options = {"ignore_length": "1"} if container.overlong else {}
        with self._opened() as media:
            self._describe(media)
            self._kind = media.format.name.split(",")[0]
        # Elsewhere the length is a guess from the bit rate, which proves nothing.
        self._length_is_known = not container.overlong and (
            container.counts_frames
            if self._kind == "mp3"
            else self._kind not in ("aac", "ac3", "eac3")
        )

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with (
            self._path.open("rb") as file,
            self._open(_Unnamed(file, True), **self._options) as media,
        ):
            yield media

    def _decode(self, start: int) -> Iterator[Floats]:
        with self._opened() as media:
            frames, done = self._seek(media, start)
            for block in _gathered(self._samples(frames, keep_time=self._kind != "ogg")):
                first, done = done, done + len(block)
                # MP4 says where the encoder's padding begins, but FFmpeg decodes it all the same.
                if self._kind == "mov" and 0 < done - self.frames < _LONGEST_PADDING:
                    block = block[: max(self.frames - first, 0)]
                if len(block := block[max(start - first, 0) :]):
                    yield block
        if self._length_is_known and not start:
            slack = {"flac": 0, "mp3": 3 * 1152}.get(self._kind, self.rate // 4)
            self.warn_if_short(done, slack)

    def _seek(self, media: Any, start: int) -> tuple[Iterator[Any], int]:
        """Frames from a little before ``start``, and where they begin."""
        seconds, stream = start / self.rate - _SEEK_RUN_UP, _sound_track(media)
        if seconds <= 0:
            return self._frames(media), 0
        origin = stream.start_time or 0
        try:
            media.seek(origin + int(seconds / stream.time_base), stream=stream)
        except av.FFmpegError:
            return self._frames(media), 0
        frames = self._frames(media)
        if (first := next(frames, None)) is None or first.time is None:
            return frames, start
        return chain([first], frames), round(
            (first.time - float(origin * stream.time_base)) * self.rate
        )


class MediaPipe(_Media):
    """Gives audio as soon as it arrives, and can be read once."""

    def __init__(self, pipe: Any, name: str) -> None:
        super().__init__(name)
        if not (head := pipe.peek(4)):
            raise StreamhpssError(f"{name}: it is empty")
        # A WAV's header says it all, and in a pipe its length is a guess.
        hurry = {"probesize": "32", "ignore_length": "1", "max_size": "4096"}
        is_wav = head[:4] in (b"RIFF", b"RF64")
        length = int.from_bytes(head[4:8], "little")
        self._length_is_known = not is_wav or (length > 0 and not is_placeholder(length))
        if self._length_is_known:
            del hurry["ignore_length"]
        if head[4:8] == b"ftyp" and b"mdat" in head and b"moov" not in head:
            raise StreamhpssError(
                f"{name}: this MP4 has its index at its end; name the file, or write to a folder"
            )
        self._media = self._open(_Unnamed(pipe, False), **(hurry if is_wav else {}))
        self._pending = self._describe(self._media)
        self.check_limits()

    def _decode(self, start: int) -> Iterator[Floats]:
        done = 0
        with self._media:
            for block in self._samples(self._pending, keep_time=False):
                done += len(block)
                yield block
        if self._length_is_known:
            self.warn_if_short(done, self.rate // 10)
