"""Writing blocks of audio in each format."""

import errno
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FROM_VORBIS_ORDER, Encoding
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import native_name
from streamhpss.io.wav import WavWriter

# One large write of Ogg Vorbis overflows libsndfile's stack.
_SMALL_BLOCK = 4096
_LARGEST_AIFF = 2**32 - 2**16
_LIBSNDFILE = {
    "aiff": ("AIFF", None),
    "flac": ("FLAC", None),
    "ogg": ("OGG", "VORBIS"),
    "opus": ("OGG", "OPUS"),
}
_FFMPEG = {"mp3": ("mp3", "libmp3lame"), "m4a": ("ipod", "aac")}
_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1(back)", "7.1")


@dataclass(frozen=True)
class Shape:
    """All that a file is, but for its samples."""

    encoding: Encoding
    rate: int
    channels: int
    tags: Mapping[str, str]


def quantised(blocks: Iterable[Floats], bits: int, seed: int) -> Iterator[np.ndarray]:
    """Rounded to ``bits``, in the top of an int32. 16 bits get triangular dither, but for blocks
    of digital silence."""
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
            writer = WavWriter(file, shape.rate, shape.channels, str(depth), shape.tags)
            for block in blocks:
                writer.write(block)
            writer.settle()
    elif name in _FFMPEG:
        _encode_with_ffmpeg(path, blocks, shape)
    else:
        _encode_with_libsndfile(path, blocks, shape)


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
            for tag, text in shape.tags.items():
                if (tag, container) != ("album", "AIFF"):
                    setattr(file, tag, text)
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

    (container, codec), layout = _FFMPEG[shape.encoding.name], _LAYOUTS[shape.channels - 1]
    # With MP4's default of a thousand ticks a second, the length would be rounded.
    options = {"movie_timescale": str(shape.rate)} if container == "ipod" else {}
    with path.open("wb") as file, av.open(file, "w", container, container_options=options) as media:
        media.metadata.update(shape.tags)
        stream = media.add_stream(codec, rate=shape.rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate, done = min(128_000, 4 * shape.rate) * shape.channels, 0
        for block in filter(len, blocks):
            packed = np.ascontiguousarray(block, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, "flt", layout)
            frame.rate, frame.pts, done = shape.rate, done, done + len(block)
            media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
