"""Writing blocks of audio in each format."""

import errno
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from streamhpss.atomic import temporary_beside
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FROM_VORBIS_ORDER, Encoding
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import libsndfile_path
from streamhpss.io.speakers import (
    DEFAULT_LAYOUTS,
    UNLABELLED,
    side_to_back_surrounds,
    speaker_names,
)
from streamhpss.io.tags import chunked, id3, mp4, vorbis
from streamhpss.io.tags.fields import Tags
from streamhpss.io.wav import WavWriter

# One large write of Ogg Vorbis overflows libsndfile's stack.
_MAX_WRITE_FRAMES = 4096
# AIFF's lengths have 32 bits, and 64 MiB are kept free for tags.
_MAX_AIFF_BYTES = 2**32 - 2**26
# The container and the codec in libsndfile. Without a codec, the bit depth decides.
_LIBSNDFILE_FORMATS = {
    "aiff": ("AIFF", None),
    "flac": ("FLAC", None),
    "ogg": ("OGG", "VORBIS"),
    "opus": ("OGG", "OPUS"),
}
# libsndfile's scale, from 0 for the best quality to 1 for the smallest file.
_COMPRESSION_LEVELS = {"VORBIS": 0.3, "OPUS": 0.65}
# MP3 and AAC get the lower of these two bit rates.
_MAX_BIT_RATE_PER_CHANNEL = 128_000
_MAX_BITS_PER_SAMPLE = 4
# The muxer and the encoder in FFmpeg.
_FFMPEG_FORMATS = {"mp3": ("mp3", "libmp3lame"), "m4a": ("ipod", "aac")}
# 6.1 with back surrounds. Given the usual 6.1, FFmpeg 9 converts to this and reorders the channels.
_AAC_6_1_LAYOUT = 0x13F


@dataclass(frozen=True)
class FileSpec:
    """Everything about a file to write, apart from its samples."""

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
    """Round samples to ``bits``, in the top bits of an int32.

    16 bits get triangular dither, except in a block of digital silence.
    """
    rng = np.random.default_rng(seed)
    scale = 2.0 ** (bits - 1)
    for block in blocks:
        steps = block.astype(np.float64) * scale
        if bits == 16 and block.any():
            steps += rng.random(block.shape) - rng.random(block.shape)
        yield np.rint(steps).clip(-scale, scale - 1).astype(np.int32) << (32 - bits)


def encode(path: Path, blocks: Iterable[Floats], spec: FileSpec, seed: int = 0) -> None:
    """Write a file. The caller keeps the samples within full scale, unless the depth is float."""
    name = spec.encoding.name
    depth = spec.encoding.depth
    if depth not in (None, "float"):
        blocks = quantised(blocks, int(str(depth)), seed)
    if name == "wav":
        with path.open("wb") as file:
            writer = spec.wav_writer(file)
            for block in blocks:
                writer.write(block)
            writer.update_header()
    elif name == "m4a":
        _encode_with_ffmpeg(path, blocks, spec)
        with path.open("rb+") as file:
            mp4.retag(file, spec.tags)
    else:
        with temporary_beside(path) as untagged:
            write = _encode_with_ffmpeg if name in _FFMPEG_FORMATS else _encode_with_libsndfile
            write(untagged, blocks, spec)
            with untagged.open("rb") as source, path.open("wb") as target:
                _copy_with_tags(source, target, spec)


def _copy_with_tags(source: BinaryIO, target: BinaryIO, spec: FileSpec) -> None:
    if spec.encoding.name == "mp3":
        target.write(id3.encode(spec.tags))
        shutil.copyfileobj(source, target)
    elif spec.encoding.name == "flac":
        vorbis.copy_flac(source, target, spec.tags, spec.speakers)
    elif spec.encoding.name == "aiff":
        is_mono_or_stereo = spec.channels <= 2 and spec.speakers == DEFAULT_LAYOUTS[spec.channels]
        speakers = UNLABELLED if is_mono_or_stereo else spec.speakers
        chunked.copy_aiff(source, target, spec.tags, spec.rate, speakers)
    else:
        vorbis.copy_ogg(source, target, spec.tags)


def _encode_with_libsndfile(path: Path, blocks: Iterable[Floats], spec: FileSpec) -> None:
    container, subtype = _LIBSNDFILE_FORMATS[spec.encoding.name]
    depth = spec.encoding.depth
    subtype = subtype or ("FLOAT" if depth == "float" else f"PCM_{depth}")
    order = FROM_VORBIS_ORDER.get(spec.channels) if container == "OGG" else None
    frames_written = 0
    failure = OSError(errno.EIO, "could not be written in full; is the disk full?")
    path.touch()
    try:
        with soundfile.SoundFile(
            libsndfile_path(path),
            "w",
            spec.rate,
            spec.channels,
            subtype,
            format=container,
            compression_level=_COMPRESSION_LEVELS.get(subtype),
        ) as file:
            for block in blocks:
                frames_written += len(block)
                size = frames_written * spec.channels * _bytes_per_sample(depth) if depth else 0
                if container == "AIFF" and size > _MAX_AIFF_BYTES:
                    raise StreamhpssError(
                        "an aiff file holds at most 4 GiB; use --format wav or flac"
                    )
                ordered = block[:, np.argsort(order)] if order else block
                for start in range(0, len(block), _MAX_WRITE_FRAMES):
                    file.write(ordered[start : start + _MAX_WRITE_FRAMES])
    except (soundfile.SoundFileError, AssertionError):
        raise failure from None
    # libsndfile's encoders do not report a failed write, so read the file back.
    try:
        reader = open_audio(path)
        if sum(map(len, reader.blocks())) < frames_written or reader.warnings:
            raise failure
    except StreamhpssError:
        raise failure from None


def _bytes_per_sample(depth: str | None) -> int:
    return 4 if depth == "float" else int(str(depth)) // 8


def _encode_with_ffmpeg(path: Path, blocks: Iterable[Floats], spec: FileSpec) -> None:
    import av

    container, codec = _FFMPEG_FORMATS[spec.encoding.name]
    speakers = spec.speakers or (
        _AAC_6_1_LAYOUT if spec.channels == 7 else DEFAULT_LAYOUTS[spec.channels]
    )
    layout = "+".join(speaker_names(side_to_back_surrounds(speakers)))
    # With MP4's default of a thousand ticks a second, the length would be rounded.
    options = {"movie_timescale": str(spec.rate)} if container == "ipod" else {"id3v2_version": "0"}
    with path.open("wb") as file, av.open(file, "w", container, container_options=options) as media:
        stream = media.add_stream(codec, rate=spec.rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        bit_rate = min(_MAX_BIT_RATE_PER_CHANNEL, _MAX_BITS_PER_SAMPLE * spec.rate)
        stream.codec_context.bit_rate = bit_rate * spec.channels
        frames_written = 0
        for block in filter(len, blocks):
            packed = np.ascontiguousarray(block, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, "flt", layout)
            frame.rate = spec.rate
            frame.pts = frames_written
            frames_written += len(block)
            media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
