"""Compressed audio, video and pipes, through FFmpeg's libraries."""

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io import flac
from streamhpss.io.containers import Container, is_placeholder
from streamhpss.io.demuxing import default_track, open_media, opened, sound_tracks
from streamhpss.io.playlists import refuse_lists
from streamhpss.io.reader import BLOCK_FRAMES, resampled
from streamhpss.io.tags.pipe import TaggedPipe
from streamhpss.io.timeline import Clock, Decoded, with_gaps
from streamhpss.io.varying import Form, VaryingReader

_MOST_FAILURES_IN_A_ROW = 2000
_LONGEST_PADDING = 4096
_SEEK_RUN_UP = 0.5
# A FLAC file that lacks no more than two frames has lost them to damage, and was not cut.
_LONGEST_FLAC_END = 2 * 4608
_GUESSED = ("aac", "ac3", "eac3", "loas", "dts", "amr", "truehd")
_DECODING_ERRORS = (av.FFmpegError, EOFError, IndexError)
_DAMAGED = "damaged: some of it could not be decoded"
_CLOCKS = {
    "flac": Clock(exact=True),
    "mpegts": Clock(longest_gap=10),
    **dict.fromkeys(("mov", "matroska", "flv", "mpeg", "asf"), Clock()),
}
# Recordings of broadcasts, and files joined end to end, can change their format on the way.
_CHANGEABLE = ("mp3", "aac", "loas", "ac3", "eac3", "mpeg", "mpegts", "flv", "matroska")
_ALL_PACKETS, _ONE_PACKET_IN = 400, 16


def _form_of(frame: Any) -> Form:
    return Form(frame.rate, tuple(channel.name for channel in frame.layout.channels))


def _kind(media: Any) -> str:
    return media.format.name.split(",")[0]


class _Media(VaryingReader):
    def _stream(self, media: Any) -> Any:
        """The sound track to read."""
        self.tracks, self.track = len(sound_tracks(media)), self.track or default_track(media)
        self.check_track()
        if not (stream := sound_tracks(media)[self.track - 1]).codec_context:
            raise StreamhpssError(f"{self.name}: its sound track {self.track} cannot be decoded")
        return stream

    def _frames(self, media: Any) -> Iterator[Decoded]:
        stream, failures, is_flac = self._stream(media), 0, _kind(media) == "flac"
        if stream.codec_context.name == "flac":
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        packets = media.demux(stream)
        retries = deque[Any]()
        while failures < _MOST_FAILURES_IN_A_ROW:
            packet = None
            try:
                if (packet := retries.popleft() if retries else next(packets, None)) is None:
                    break
                frames = stream.decode(packet)
                if frames and is_flac:
                    frames[0].pts = flac.first_sample(
                        bytes(packet), stream.codec_context.extradata or b""
                    )
                    frames[0].time_base = stream.time_base
                for frame in frames:
                    if failures:
                        self.warn(_DAMAGED)
                    yield Decoded(frame, failures > 0)
                    failures = 0
            except _DECODING_ERRORS:
                failures += 1
                # Older versions of av drop all the frames of a packet for one that is damaged.
                if is_flac and packet and len(parts := flac.split(bytes(packet))) > 1:
                    retries.extend(map(av.Packet, parts))
        if failures and not self._has_met_tags():
            self.warn(_DAMAGED)

    def _has_met_tags(self) -> bool:
        """Whether what could not be decoded at the end was tags. A file's are never decoded."""
        return False

    def _samples(self, frames: Iterable[tuple[float, Any]]) -> Iterator[Floats]:
        """In the reader's format, with silence for the seconds that are missing before a frame."""
        for form, run in itertools.groupby(frames, lambda entry: _form_of(entry[1])):
            yield from resampled(self._routed(run, form), form.rate, self.rate, self.channels)

    def _routed(self, frames: Iterable[tuple[float, Any]], form: Form) -> Iterator[Floats]:
        routing, converters = self._routing(form.names), dict[str, Any]()
        for gap, frame in frames:
            if gap:
                self.warn("has gaps, which were filled with silence")
                yield np.zeros((round(gap * form.rate), self.channels), np.float32)
            if frame.format.name not in converters:
                converters[frame.format.name] = av.AudioResampler("flt", frame.layout, form.rate)
            frame.pts = None
            try:
                converted = converters[frame.format.name].resample(frame)
            except av.FFmpegError:
                self.warn(_DAMAGED)
                continue
            for part in converted:
                samples = np.frombuffer(part.planes[0], np.float32, part.samples * len(form.names))
                block = samples.reshape(-1, len(form.names))
                yield block if routing is None else block @ routing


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
    """The links of a chained file are opened one by one, since FFmpeg stumbles between them."""

    def __init__(self, path: Path, container: Container, track: int | None = None) -> None:
        super().__init__(path, track)
        self._path, self._links = path, container.links or (None,)
        self._options = {"ignore_length": "1"} if container.overlong else {}
        formats, seconds = [], 0.0
        for link in self._links:
            with self._opened(link) as media:
                self._kind, seconds = _kind(media), seconds + _duration(media, self._stream(media))
                formats += self._formats(media)
        self._take_format(formats)
        self.frames, self._is_uniform = max(round(seconds * self.rate), 0), len(formats) == 1
        # Elsewhere the length is a guess from the bit rate, which proves nothing.
        is_counted = container.counts_frames if self._kind == "mp3" else self._kind not in _GUESSED
        self._length_is_known = is_counted and not container.overlong

    def _opened(self, link: tuple[int, int] | None) -> AbstractContextManager[Any]:
        return opened(self._path, link, **self._options)

    def _formats(self, media: Any) -> list[Form]:
        """Those of a sample of the packets. Damage can look like another format, but not twice."""
        seen = Counter(_form_of(first.frame) for first in itertools.islice(self._frames(media), 1))
        if seen and self._kind in _CHANGEABLE:
            seen.update(seen)
            with suppress(*_DECODING_ERRORS):
                for number, packet in enumerate(media.demux(self._stream(media))):
                    if number < _ALL_PACKETS or number % _ONE_PACKET_IN == 0:
                        with suppress(*_DECODING_ERRORS):
                            seen.update(map(_form_of, packet.decode()))
        return [form for form, count in seen.items() if count > 1 or len(seen) == 1]

    def _decode(self, start: int) -> Iterator[Floats]:
        done = 0
        for link in self._links:
            with self._opened(link) as media:
                frames, skipped = self._seek(media, start)
                timed = with_gaps(frames, _CLOCKS.get(self._kind, Clock(counts=True)), not skipped)
                end = done + round(_duration(media, self._stream(media)) * self.rate)
                done += skipped
                for block in _gathered(self._samples(timed)):
                    first, done = done, done + len(block)
                    # These say where the encoder's padding begins, but FFmpeg may decode it.
                    if self._kind in ("mov", "ogg") and 0 < done - end < _LONGEST_PADDING:
                        block, done = block[: max(end - first, 0)], max(end, first)
                    if len(block := block[max(start - first, 0) :]):
                        yield block
        lacks_little = done and 0 < self.frames - done <= _LONGEST_FLAC_END
        if self._kind == "flac" and lacks_little and not start:
            self.warn("has a damaged end, which was filled with silence")
            yield np.zeros((self.frames - done, self.channels), np.float32)
        elif self._length_is_known and not start:
            self.warn_if_short(done, {"flac": 0, "mp3": 3 * 1152}.get(self._kind, self.rate // 4))

    def _seek(self, media: Any, start: int) -> tuple[Iterator[Decoded], int]:
        """Frames from a little before ``start``, and where they begin."""
        seconds, stream = start / self.rate - _SEEK_RUN_UP, self._stream(media)
        if seconds <= 0 or not self._is_uniform:
            return self._frames(media), 0
        origin = stream.start_time or 0
        try:
            media.seek(origin + int(seconds / stream.time_base), stream=stream)
        except av.FFmpegError:
            return self._frames(media), 0
        frames = self._frames(media)
        if (first := next(frames, None)) is None or first.frame.time is None:
            return frames, start
        skipped = round((first.frame.time - float(origin * stream.time_base)) * self.rate)
        return itertools.chain([first], frames), skipped


class MediaPipe(_Media):
    """Gives audio as soon as it arrives, and can be read once."""

    def __init__(self, pipe: Any, name: str, track: int | None = None) -> None:
        super().__init__(name, track)
        if not (head := pipe.peek(4)):
            raise StreamhpssError(f"{name}: it is empty")
        refuse_lists(name, head)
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
        self._pipe = TaggedPipe(pipe)
        self._media = open_media(self._pipe, name, **(hurry if is_wav else {}))
        frames = self._frames(self._media)
        first = list(itertools.islice(frames, 1))
        self._take_format([_form_of(entry.frame) for entry in first])
        self.frames = max(round(_duration(self._media, self._stream(self._media)) * self.rate), 0)
        self._pending = itertools.chain(first, frames)
        self.check_limits()

    def _has_met_tags(self) -> bool:
        return self._pipe.ends_with_tags()

    def _decode(self, start: int) -> Iterator[Floats]:
        done = 0
        with self._media:
            for block in self._samples((0.0, entry.frame) for entry in self._pending):
                done += len(block)
                yield block
        if self._length_is_known:
            self.warn_if_short(done, self.rate // 10)
