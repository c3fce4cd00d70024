"""Reading compressed audio, video and pipes with FFmpeg's libraries."""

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
from streamhpss.io.containers import Container, is_unknown_length
from streamhpss.io.demuxing import audio_tracks, default_track, open_media, opened
from streamhpss.io.gaps import DecodedFrame, TimestampRules, with_gaps
from streamhpss.io.playlists import refuse_playlists
from streamhpss.io.reader import BLOCK_FRAMES, resampled
from streamhpss.io.tags.pipe import TaggedPipe
from streamhpss.io.varying import StreamFormat, VaryingReader

_MAX_FAILURES_IN_A_ROW = 2000
_MAX_PADDING_FRAMES = 4096
_SEEK_PREROLL_SECONDS = 0.5
# If no more than two FLAC frames are missing at the end, the file is damaged, not truncated.
_MAX_LOST_FLAC_END = 2 * 4608
# How many frames may be missing from the stated length without a warning. MP3 packets have 1152.
_LENGTH_TOLERANCES = {"flac": 0, "mp3": 3 * 1152}
# For these demuxers, FFmpeg only estimates the length from the bit rate.
_LENGTH_FROM_BIT_RATE = ("aac", "ac3", "eac3", "loas", "dts", "amr", "truehd")
_DECODING_ERRORS = (av.FFmpegError, EOFError, IndexError)
_DAMAGED = "damaged: some of it could not be decoded"
_TIMESTAMP_RULES = {
    "flac": TimestampRules(is_exact=True),
    "mpegts": TimestampRules(max_gap=10),
    **dict.fromkeys(("mov", "matroska", "flv", "mpeg", "asf"), TimestampRules()),
}
# Recordings of broadcasts, and files joined end to end, can change rate or channels midway.
_FORMAT_CAN_CHANGE = ("mp3", "aac", "loas", "ac3", "eac3", "mpeg", "mpegts", "flv", "matroska")
_PROBE_FIRST_PACKETS = 400
_PROBE_EVERY_NTH_PACKET = 16


def _format_of(frame: Any) -> StreamFormat:
    return StreamFormat(frame.rate, tuple(channel.name for channel in frame.layout.channels))


def _demuxer_name(media: Any) -> str:
    return media.format.name.split(",")[0]


class _FfmpegReader(VaryingReader):
    def _stream(self, media: Any) -> Any:
        """The audio track to read. This also sets ``track`` and ``tracks``."""
        self.tracks = len(audio_tracks(media))
        self.track = self.track or default_track(media)
        self.check_track()
        if not (stream := audio_tracks(media)[self.track - 1]).codec_context:
            raise StreamhpssError(f"{self.name}: its audio track {self.track} cannot be decoded")
        return stream

    def _frames(self, media: Any) -> Iterator[DecodedFrame]:
        """Decode the track, skipping damaged packets with a warning."""
        stream = self._stream(media)
        failures = 0
        is_flac = _demuxer_name(media) == "flac"
        if stream.codec_context.name == "flac":
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        packets = media.demux(stream)
        retries = deque[Any]()
        while failures < _MAX_FAILURES_IN_A_ROW:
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
                    yield DecodedFrame(frame, failures > 0)
                    failures = 0
            except _DECODING_ERRORS:
                failures += 1
                # Older versions of av drop a whole packet if one of its frames is damaged.
                if is_flac and packet and len(parts := flac.split(bytes(packet))) > 1:
                    retries.extend(map(av.Packet, parts))
        if failures and not self._ends_with_tags():
            self.warn(_DAMAGED)

    def _ends_with_tags(self) -> bool:
        """Whether the undecodable bytes at the end were tags, as can happen only in a pipe."""
        return False

    def _samples(self, frames: Iterable[tuple[float, Any]]) -> Iterator[Floats]:
        """Convert (gap in seconds, frame) pairs to the reader's format. Gaps become silence."""
        for source, run in itertools.groupby(frames, lambda entry: _format_of(entry[1])):
            yield from resampled(self._routed(run, source), source.rate, self.rate, self.channels)

    def _routed(
        self, frames: Iterable[tuple[float, Any]], source: StreamFormat
    ) -> Iterator[Floats]:
        """Convert frames of one format to float32 blocks with the reader's channels."""
        routing = self._routing(source.names)
        converters = dict[str, Any]()
        for gap, frame in frames:
            if gap:
                self.warn("has gaps, which were filled with silence")
                yield np.zeros((round(gap * source.rate), self.channels), np.float32)
            if frame.format.name not in converters:
                converters[frame.format.name] = av.AudioResampler("flt", frame.layout, source.rate)
            frame.pts = None
            try:
                converted = converters[frame.format.name].resample(frame)
            except av.FFmpegError:
                self.warn(_DAMAGED)
                continue
            for part in converted:
                samples = np.frombuffer(
                    part.planes[0], np.float32, part.samples * len(source.names)
                )
                block = samples.reshape(-1, len(source.names))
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


def _in_blocks(chunks: Iterator[Floats]) -> Iterator[Floats]:
    """Join short chunks into blocks of at least `BLOCK_FRAMES`."""
    pending = []
    count = 0
    for chunk in chunks:
        pending.append(chunk)
        if (count := count + len(chunk)) >= BLOCK_FRAMES:
            yield np.concatenate(pending)
            pending = []
            count = 0
    if count:
        yield np.concatenate(pending)


class MediaFile(_FfmpegReader):
    """A file. Each link of a chain is opened separately, as FFmpeg fails at the joins."""

    def __init__(self, path: Path, container: Container, track: int | None = None) -> None:
        super().__init__(path, track)
        self._path = path
        self._links = container.links or (None,)
        self._options = {"ignore_length": "1"} if container.exceeds_header else {}
        formats = []
        seconds = 0.0
        for link in self._links:
            with self._opened(link) as media:
                self._demuxer = _demuxer_name(media)
                seconds += _duration(media, self._stream(media))
                formats += self._probe_formats(media)
        self._choose_format(formats)
        self.frames = max(round(seconds * self.rate), 0)
        self._has_one_format = len(formats) == 1
        if self._demuxer == "mp3":
            is_stated = container.has_frame_count
        else:
            is_stated = self._demuxer not in _LENGTH_FROM_BIT_RATE
        self._length_is_known = is_stated and not container.exceeds_header

    def _opened(self, link: tuple[int, int] | None) -> AbstractContextManager[Any]:
        return opened(self._path, link, **self._options)

    def _probe_formats(self, media: Any) -> list[StreamFormat]:
        """The formats found in a sample of the packets.

        Damage can decode as another format, so a format counts only if it is seen twice.
        """
        seen = Counter(
            _format_of(first.frame) for first in itertools.islice(self._frames(media), 1)
        )
        if seen and self._demuxer in _FORMAT_CAN_CHANGE:
            # The first frame's format always counts.
            seen.update(seen)
            with suppress(*_DECODING_ERRORS):
                for number, packet in enumerate(media.demux(self._stream(media))):
                    if number < _PROBE_FIRST_PACKETS or number % _PROBE_EVERY_NTH_PACKET == 0:
                        with suppress(*_DECODING_ERRORS):
                            seen.update(map(_format_of, packet.decode()))
        return [found for found, count in seen.items() if count > 1 or len(seen) == 1]

    def _decode(self, start: int) -> Iterator[Floats]:
        position = 0
        for link in self._links:
            with self._opened(link) as media:
                frames, skipped = self._seek(media, start)
                rules = _TIMESTAMP_RULES.get(self._demuxer, TimestampRules(counts_packets=True))
                timed = with_gaps(frames, rules, from_start=not skipped)
                # Where this link ends, according to its header.
                end = position + round(_duration(media, self._stream(media)) * self.rate)
                position += skipped
                for block in _in_blocks(self._samples(timed)):
                    block_start = position
                    position += len(block)
                    # MP4 and Ogg record where the encoder's padding begins, but FFmpeg may keep it.
                    if self._demuxer in ("mov", "ogg") and 0 < position - end < _MAX_PADDING_FRAMES:
                        block = block[: max(end - block_start, 0)]
                        position = max(end, block_start)
                    # Drop what comes before `start`.
                    if len(block := block[max(start - block_start, 0) :]):
                        yield block
        lacks_only_end = position and 0 < self.frames - position <= _MAX_LOST_FLAC_END
        if self._demuxer == "flac" and lacks_only_end and not start:
            self.warn("has a damaged end, which was filled with silence")
            yield np.zeros((self.frames - position, self.channels), np.float32)
        elif self._length_is_known and not start:
            quarter_second = self.rate // 4
            self.warn_if_short(position, _LENGTH_TOLERANCES.get(self._demuxer, quarter_second))

    def _seek(self, media: Any, start: int) -> tuple[Iterator[DecodedFrame], int]:
        """The decoded frames from a little before ``start``, and the sample where they begin."""
        seconds = start / self.rate - _SEEK_PREROLL_SECONDS
        stream = self._stream(media)
        if seconds <= 0 or not self._has_one_format:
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


class MediaPipe(_FfmpegReader):
    """A pipe. It yields audio as soon as that arrives, and can be read only once."""

    def __init__(self, pipe: Any, name: str, track: int | None = None) -> None:
        super().__init__(name, track)
        if not (head := pipe.peek(4)):
            raise StreamhpssError(f"{name}: is empty")
        refuse_playlists(name, head)
        # For WAV, probe little and read small packets, so that the sound starts at once.
        wav_options = {"probesize": "32", "ignore_length": "1", "max_size": "4096"}
        is_wav = head[:4] in (b"RIFF", b"RF64")
        length = int.from_bytes(head[4:8], "little")
        self._length_is_known = not is_wav or (length > 0 and not is_unknown_length(length))
        if self._length_is_known:
            del wav_options["ignore_length"]
        if head[4:8] == b"ftyp" and b"mdat" in head and b"moov" not in head:
            raise StreamhpssError(
                f"{name}: this MP4 cannot be streamed, because its index is at the end; "
                "give the file as an INPUT, or write to a folder with -o"
            )
        self._pipe = TaggedPipe(pipe)
        self._media = open_media(self._pipe, name, **(wav_options if is_wav else {}))
        frames = self._frames(self._media)
        first = list(itertools.islice(frames, 1))
        self._choose_format([_format_of(entry.frame) for entry in first])
        self.frames = max(round(_duration(self._media, self._stream(self._media)) * self.rate), 0)
        self._pending = itertools.chain(first, frames)
        self.check_limits()

    def _ends_with_tags(self) -> bool:
        return self._pipe.ends_with_tags()

    def _decode(self, start: int) -> Iterator[Floats]:
        position = 0
        with self._media:
            for block in self._samples((0.0, entry.frame) for entry in self._pending):
                position += len(block)
                yield block
        if self._length_is_known:
            self.warn_if_short(position, tolerance=self.rate // 10)
