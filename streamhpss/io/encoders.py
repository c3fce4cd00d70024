"""Writing blocks of audio in each format."""

import errno
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from streamhpss.atomic import scratch_beside
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FROM_VORBIS_ORDER, Encoding
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import native_name
from streamhpss.io.speakers import UNLABELLED, USUAL, names_in, with_surrounds_at_the_back
from streamhpss.io.tags import chunked, id3, mp4, vorbis
from streamhpss.io.tags.fields import Tags
from streamhpss.io.wav import WavWriter

# One large write of Ogg Vorbis overflows libsndfile's stack.
_SMALL_BLOCK = 4096
_LARGEST_AIFF = 2**32 - 2**26
_LIBSNDFILE = {
    "aiff": ("AIFF", None),
    "flac": ("FLAC", None),
    "ogg": ("OGG", "VORBIS"),
    "opus": ("OGG", "OPUS"),
}
_FFMPEG = {"mp3": ("mp3", "libmp3lame"), "m4a": ("ipod", "aac")}
# 6.1 with its surrounds at the back. FFmpeg 9 turns the usual 6.1 into this, in another order.
_AAC_SEVEN = 0x13F


@dataclass(frozen=True)
class Shape:
    """All that a file is, but for its samples."""

    encoding: Encoding
    rate: int
    channels: int
    speakers: int = UNLABELLED
    tags: Tags = field(default_factory=Tags)

    def wav_writer(self, file: BinaryIO) -> WavWriter:
        depth = str(self.encoding.depth)
        chunks = chunked.wav_chunks(self.tags, self.rate)
        return WavWriter(file, self.rate, self.channels, depth, self.speakers, chunks)


def quantised(blocks: Iterable[Floats], bits: int, seed: int) -> Iterator[np.ndarray]:
    """Rounded to ``bits``, in the top of an int32. 16 bits are dithered, unless all are silent."""
    random, scale = np.random.default_rng(seed), 2.0 ** (bits - 1)
    for block in blocks:
        steps = block.astype(np.float64) * scale
        if bits == 16 and block.any():
            steps += random.random(block.shape) - random.random(block.shape)
        yield np.rint(steps).clip(-scale, scale - 1).astype(np.int32) << 32 - bits


def encode(path: Path, blocks: Iterable[Floats], shape: Shape, seed: int = 0) -> None:
    """Write a file. The caller keeps the samples within full scale, unless the depth is float."""
    name, depth = shape.encoding.name, shape.encoding.depth
    if depth not in (None, "float"):
        blocks = quantised(blocks, int(str(depth)), seed)
    if name == "wav":
        with path.open("wb") as file:
            writer = shape.wav_writer(file)
            for block in blocks:
                writer.write(block)
            writer.settle()
    elif name == "m4a":
        _encode_with_ffmpeg(path, blocks, shape)
        with path.open("rb+") as file:
            mp4.retag(file, shape.tags)
    else:
        with scratch_beside(path) as untagged:
            write = _encode_with_ffmpeg if name in _FFMPEG else _encode_with_libsndfile
            write(untagged, blocks, shape)
            with untagged.open("rb") as source, path.open("wb") as target:
                _copy_with_tags(source, target, shape)


def _copy_with_tags(source: BinaryIO, target: BinaryIO, shape: Shape) -> None:
    if shape.encoding.name == "mp3":
        target.write(id3.encode(shape.tags))
        shutil.copyfileobj(source, target)
    elif shape.encoding.name == "flac":
        vorbis.copy_flac(source, target, shape.tags, shape.speakers)
    elif shape.encoding.name == "aiff":
        is_plain = shape.channels <= 2 and shape.speakers == USUAL[shape.channels]
        speakers = UNLABELLED if is_plain else shape.speakers
        chunked.copy_aiff(source, target, shape.tags, shape.rate, speakers)
    else:
        vorbis.copy_ogg(source, target, shape.tags)


def _encode_with_libsndfile(path: Path, blocks: Iterable[Floats], shape: Shape) -> None:
    (container, subtype), depth = _LIBSNDFILE[shape.encoding.name], shape.encoding.depth
    subtype = subtype or ("FLOAT" if depth == "float" else f"PCM_{depth}")
    order = FROM_VORBIS_ORDER.get(shape.channels) if container == "OGG" else None
    level, count = {"VORBIS": 0.3, "OPUS": 0.65}.get(subtype), 0
    failure = OSError(errno.EIO, "could not be written in full; is the disk full?")
    path.touch()
    try:
        with soundfile.SoundFile(
            native_name(path),
            "w",
            shape.rate,
            shape.channels,
            subtype,
            format=container,
            compression_level=level,
        ) as file:
            for block in blocks:
                count += len(block)
                if container == "AIFF" and count * shape.channels * _bytes(depth) > _LARGEST_AIFF:
                    raise StreamhpssError("AIFF cannot pass 4 GiB; write wav or flac")
                ordered = block[:, np.argsort(order)] if order else block
                for start in range(0, len(block), _SMALL_BLOCK):
                    file.write(ordered[start : start + _SMALL_BLOCK])
    except (soundfile.SoundFileError, AssertionError):
        raise failure from None
    # libsndfile's encoders do not report a failed write, so read the file back.
    try:
        reader = open_audio(path)
        if sum(map(len, reader.blocks())) < count or reader.warnings:
            raise failure
    except StreamhpssError:
        raise failure from None


def _bytes(depth: str | None) -> int:
    return 4 if depth == "float" else int(str(depth)) // 8


def _encode_with_ffmpeg(path: Path, blocks: Iterable[Floats], shape: Shape) -> None:
    import av

    container, codec = _FFMPEG[shape.encoding.name]
    speakers = shape.speakers or (_AAC_SEVEN if shape.channels == 7 else USUAL[shape.channels])
    layout = "+".join(names_in(with_surrounds_at_the_back(speakers)))
    # With MP4's default of a thousand ticks a second, the length would be rounded.
    options = (
        {"movie_timescale": str(shape.rate)} if container == "ipod" else {"id3v2_version": "0"}
    )
    with path.open("wb") as file, av.open(file, "w", container, container_options=options) as media:
        stream = media.add_stream(codec, rate=shape.rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = min(128_000, 4 * shape.rate) * shape.channels
        done = 0
        for block in filter(len, blocks):
            packed = np.ascontiguousarray(block, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, "flt", layout)
            frame.rate, frame.pts, done = shape.rate, done, done + len(block)
            media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
