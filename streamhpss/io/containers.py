"""Inspecting a file's container for what decoders do not report, such as truncation."""

import io
import itertools
import mmap
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from streamhpss.io import ogg
from streamhpss.io.boxes import boxes
from streamhpss.io.chunks import BIG_ENDIAN, LITTLE_ENDIAN, walk
from streamhpss.io.speakers import MONO, STEREO, UNLABELLED
from streamhpss.io.tags import id3
from streamhpss.io.tags.trailing import audio_end

_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TRAILING_TAG = re.compile(rb"TAG|ID3|APETAGEX")
# A program that writes to a pipe cannot know the length, and gives one in these ranges.
_UNKNOWN_LENGTHS = range(0x7FFF0000, 0x80000100), range(0xFFFFFF00, 0x100000000)
_MP3_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
# The first bytes of these formats.
_WAVE64 = b"riff"
_DSDIFF = b"FRM8"
_CAF = b"caff"
_MATROSKA = b"\x1a\x45\xdf\xa3"
# The ID of the element that holds all of a Matroska file's content.
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
# The format code of WAVE_FORMAT_EXTENSIBLE, which has a channel mask.
_EXTENSIBLE = b"\xfe\xff"
_DAMAGED = "cut short or damaged: some of its audio is missing"


@dataclass(frozen=True)
class Container:
    """What `inspect` found out about a file."""

    # Whether libsndfile should read it. Otherwise FFmpeg does.
    use_libsndfile: bool = False
    # A warning for the user, if the file is truncated or damaged.
    damage: str = ""
    # Whether it is a WAV with more audio than its header says.
    exceeds_header: bool = False
    # Whether it is an MP3 whose length is given in a Xing, Info or VBRI header.
    has_frame_count: bool = False
    # Whether it is a WAV or an AIFF with a speaker layout other than plain mono or stereo.
    has_channel_mask: bool = False
    # The byte ranges to decode, or none for the whole file. An Ogg or MP3 file can be a chain of
    # streams, and tags at a file's end must be left out, or decoders take them for damage.
    links: tuple[tuple[int, int], ...] = ()


def is_unknown_length(length: int) -> bool:
    return any(length in lengths for lengths in _UNKNOWN_LENGTHS)


def inspect(path: Path) -> Container:
    size = path.stat().st_size
    with path.open("rb") as file:
        end = audio_end(file, 0, size)
        container = _inspect(file, end)
        if container.links:
            links = [(start, audio_end(file, start, stop)) for start, stop in container.links]
            return replace(container, links=tuple(links))
        # Hide trailing tags from the decoder. For a WAV or an AIFF that libsndfile reads there is
        # no need, because it stops where the header says.
        file.seek(0)
        if end < size and (not container.use_libsndfile or file.read(4) == b"OggS"):
            return replace(container, links=((0, end),))
        return container


def _inspect(file: BinaryIO, size: int) -> Container:
    """Inspect the first ``size`` bytes, which is the file without any tags at its end."""
    file.seek(0)
    head = file.read(12)
    if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
        return _inspect_chunks(file, size, LITTLE_ENDIAN, b"data")
    if head[:4] == b"RIFX" or (head[:4] == b"FORM" and head[8:11] == b"AIF"):
        return _inspect_chunks(file, size, BIG_ENDIAN, b"SSND" if head[:4] == b"FORM" else b"data")
    if head[:4] == b"OggS":
        return _inspect_ogg(file)
    if _is_truncated(file, head, size):
        return Container(damage=_DAMAGED)
    start = id3.length_of(head) if head[:3] == b"ID3" and len(head) == 12 else 0
    file.seek(start)
    first_frames = file.read(2048)
    if _MP3_FRAME.match(first_frames) and (links := _concatenated_mp3s(file, start)):
        return Container(links=links)
    return Container(has_frame_count=bool(re.search(rb"Xing|Info|VBRI", first_frames)))


def _concatenated_mp3s(file: BinaryIO, search_from: int) -> tuple[tuple[int, int], ...]:
    """The byte ranges of MP3 files that were joined end to end, found by their ID3 tags."""
    starts = []
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while (at := content.find(b"ID3", search_from)) >= 0:
            search_from = at + 1
            header = content[at : at + id3.HEADER_BYTES]
            end = at + id3.length_of(header)
            if id3.HEADER.match(header) and _MP3_FRAME.match(content[end : end + 2]):
                # HLS segments each begin with a timestamp tag, but belong to one stream.
                if b"com.apple.streaming" not in content[at:end]:
                    starts.append(at)
                search_from = end
        return tuple(itertools.pairwise([0, *starts, len(content)])) if starts else ()


def _inspect_chunks(file: BinaryIO, size: int, order: str, audio_chunk: bytes) -> Container:
    is_rf64 = has_channel_mask = False
    for name, length in walk(file, order):
        start = file.tell()
        is_rf64 = is_rf64 or name == b"ds64"
        if name in (b"fmt ", b"CHAN"):
            fmt = file.read(24)
            speakers = int.from_bytes(fmt[20:], "little")
            is_unusual = fmt[:2] == _EXTENSIBLE and speakers not in (UNLABELLED, MONO, STEREO)
            has_channel_mask = has_channel_mask or name == b"CHAN" or is_unusual
        elif name == audio_chunk:
            if not is_rf64 and is_unknown_length(length):
                fits = start + length <= size and _audio_ends_at(file, start + length, size)
                return Container(exceeds_header=not fits)
            if start + length > size:
                damage = "cut short: the end of its audio is missing"
                return Container(
                    use_libsndfile=True, damage=damage, has_channel_mask=has_channel_mask
                )
            length_is_right = order == BIG_ENDIAN or _audio_ends_at(file, start + length, size)
            return Container(
                use_libsndfile=length_is_right,
                exceeds_header=not length_is_right,
                has_channel_mask=has_channel_mask,
            )
    return Container(use_libsndfile=True)


def _audio_ends_at(file: BinaryIO, end: int, size: int) -> bool:
    """Whether the bytes from ``end`` on are chunks or tags, and not more audio."""
    if size - end < 8:
        return True
    # Not every program pads a chunk to an even length.
    for start in {end, end + end % 2}:
        file.seek(start)
        header = file.read(8)
        fits = start + int.from_bytes(header[4:], "little") <= size
        if _TRAILING_TAG.match(header) or (_CHUNK_NAME.match(header) and fits):
            return True
    return False


def _is_truncated(file: BinaryIO, head: bytes, size: int) -> bool:
    """Whether a file of a format that records its length is shorter than that.

    The upper bounds rule out the placeholders that stand for an unknown length.
    """
    file.seek(0)
    start = file.read(4096)
    if head[:4] == b"RIFF" and head[8:] == b"AVI ":
        return size < int.from_bytes(head[4:8], "little") < 0xFFFFFFFF
    if head[:4] == _WAVE64:
        return size < int.from_bytes(start[16:24], "little", signed=True) < 2**62
    if head[:4] == _DSDIFF:
        return size < int.from_bytes(head[4:12])
    if head[:4] == _CAF and (at := start.find(b"data")) > 0:
        return size < at + 12 + int.from_bytes(start[at + 4 : at + 12], "big", signed=True)
    if head[:4] == _MATROSKA and 0 < (at := start.find(_MATROSKA_SEGMENT)) < len(start) - 12:
        # In EBML, a length's first set bit gives its width in bytes. All ones means unknown.
        width = 9 - max(start[at + 4].bit_length(), 1)
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(start[at + 4 :][:width]) & unknown
        return length != unknown and size < at + 4 + width + length
    return head[4:8] == b"ftyp" and _mp4_is_truncated(file, size)


def _mp4_is_truncated(file: BinaryIO, size: int) -> bool:
    """Whether the file ends in the middle of an mdat box, which holds the samples."""
    file.seek(max((end for _, _, end in boxes(file, 0, size)), default=0))
    # A box of size zero runs to the end of the file, so it cannot be truncated.
    return file.read(4) != bytes(4) and file.read(4) == b"mdat"


def _libsndfile_can_read(header: bytes) -> bool:
    """True for Vorbis, and for Opus in mapping families 0 and 1, which use Vorbis's order."""
    return header.startswith(b"\x01vorbis") or (
        header.startswith(b"OpusHead") and header[18:19] <= b"\1"
    )


def _inspect_ogg(file: BinaryIO) -> Container:
    """Check every page's checksum, because decoders skip a damaged page silently."""
    file.seek(0)
    # The offset of each link of the chain, and the first packet of each stream.
    starts = []
    headers = []
    previous_flags = 0
    at = 0
    is_intact = True
    for page in ogg.pages(file):
        # Simultaneous streams have their first pages in a row. A later first page starts a link.
        if page.is_intact and page.flags & ogg.FIRST_PAGE:
            if not previous_flags & ogg.FIRST_PAGE:
                starts.append(at)
            headers.append(page.content)
        previous_flags = page.flags
        at = file.tell()
        is_intact = is_intact and page.is_intact
    links = (
        tuple(itertools.pairwise([*starts, file.seek(0, io.SEEK_END)])) if len(starts) > 1 else ()
    )
    if not is_intact or not previous_flags & ogg.LAST_PAGE:
        return Container(damage=_DAMAGED, links=links)
    return Container(
        use_libsndfile=len(headers) == len(starts) and all(map(_libsndfile_can_read, headers)),
        links=links,
    )
