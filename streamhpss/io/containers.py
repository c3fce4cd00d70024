"""What decoders do not tell: whether a file is cut short, or holds more than its header says."""

import itertools
import mmap
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from streamhpss.io import ogg
from streamhpss.io.boxes import boxes
from streamhpss.io.chunks import BIG, LITTLE, walk
from streamhpss.io.speakers import MONO, STEREO
from streamhpss.io.tags import id3
from streamhpss.io.tags.trailing import audio_end

_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TRAILING_TAG = re.compile(rb"TAG|ID3|APETAGEX")
# Programs that write to a pipe put a number about this large for the length.
_UNKNOWN_LENGTH = range(0x7FFF0000, 0x80000100), range(0xFFFFFF00, 0x100000000)
_MP3_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_MATROSKA, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_EXTENSIBLE = b"\xfe\xff"
_DAMAGED = "cut short or damaged: some of its audio is missing"


@dataclass(frozen=True)
class Container:
    """``plain`` files are libsndfile's to read. ``overlong`` WAVs hold more than they say.

    ``links`` are the spans of bytes to decode, unless that is the whole file: an Ogg or MP3 file
    can hold one stream after another, and decoders take tags at a file's end for damage.
    """

    plain: bool = False
    fault: str = ""
    overlong: bool = False
    counts_frames: bool = False
    names_speakers: bool = False
    links: tuple[tuple[int, int], ...] = ()


def is_placeholder(length: int) -> bool:
    return any(length in lengths for lengths in _UNKNOWN_LENGTH)


def inspect(path: Path) -> Container:
    size = path.stat().st_size
    with path.open("rb") as file:
        end = audio_end(file, 0, size)
        container = _inspect(file, end)
        if container.links:
            links = [(start, audio_end(file, start, stop)) for start, stop in container.links]
            return replace(container, links=tuple(links))
        # libsndfile finds the end of a WAV or an AIFF by its header.
        file.seek(0)
        if end < size and (not container.plain or file.read(4) == b"OggS"):
            return replace(container, links=((0, end),))
        return container


def _inspect(file: BinaryIO, size: int) -> Container:
    """Of the file's first ``size`` bytes."""
    file.seek(0)
    head = file.read(12)
    if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
        return _chunked(file, size, LITTLE, b"data")
    if head[:4] == b"RIFX" or (head[:4] == b"FORM" and head[8:11] == b"AIF"):
        return _chunked(file, size, BIG, b"SSND" if head[:4] == b"FORM" else b"data")
    if head[:4] == b"OggS":
        return _ogg(file)
    if _is_cut(file, head, size):
        return Container(fault=_DAMAGED)
    file.seek(start := id3.length_of(head) if head[:3] == b"ID3" and len(head) == 12 else 0)
    sound = file.read(2048)
    if _MP3_FRAME.match(sound) and (links := _joined_mp3s(file, start)):
        return Container(links=links)
    return Container(counts_frames=bool(re.search(rb"Xing|Info|VBRI", sound)))


def _joined_mp3s(file: BinaryIO, first: int) -> tuple[tuple[int, int], ...]:
    """Where files were put end to end, each later one begins with its own tag."""
    starts = []
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while (at := content.find(b"ID3", first)) >= 0:
            first, header = at + 1, content[at : at + id3.HEADER_BYTES]
            end = at + id3.length_of(header)
            if id3.HEADER.match(header) and _MP3_FRAME.match(content[end : end + 2]):
                # A stream's segments carry their time in a tag, and are one sound.
                if b"com.apple.streaming" not in content[at:end]:
                    starts.append(at)
                first = end
        return tuple(itertools.pairwise([0, *starts, len(content)])) if starts else ()


def _chunked(file: BinaryIO, size: int, order: str, wanted: bytes) -> Container:
    is_long = names_speakers = False
    for name, length in walk(file, order):
        start, is_long = file.tell(), is_long or name == b"ds64"
        if name in (b"fmt ", b"CHAN"):
            form = file.read(24)
            speakers = int.from_bytes(form[20:], "little")
            is_unusual = form[:2] == _EXTENSIBLE and speakers not in (0, MONO, STEREO)
            names_speakers = names_speakers or name == b"CHAN" or is_unusual
        elif name == wanted:
            if not is_long and is_placeholder(length):
                return Container(
                    overlong=start + length > size or not _ends(file, start + length, size)
                )
            if start + length > size:
                fault = "cut short: the end of its audio is missing"
                return Container(plain=True, fault=fault, names_speakers=names_speakers)
            honest = order == BIG or _ends(file, start + length, size)
            return Container(plain=honest, overlong=not honest, names_speakers=names_speakers)
    return Container(plain=True)


def _ends(file: BinaryIO, end: int, size: int) -> bool:
    """Whether what follows the declared audio is chunks or tags, rather than more audio."""
    if size - end < 8:
        return True
    for start in {end, end + end % 2}:
        file.seek(start)
        header = file.read(8)
        fits = start + int.from_bytes(header[4:], "little") <= size
        if _TRAILING_TAG.match(header) or (_CHUNK_NAME.match(header) and fits):
            return True
    return False


def _is_cut(file: BinaryIO, head: bytes, size: int) -> bool:
    """Of AVI, Wave64, CAF, DSDIFF, Matroska and MP4, which record their length."""
    file.seek(0)
    start = file.read(4096)
    if head[:4] == b"RIFF" and head[8:] == b"AVI ":
        return size < int.from_bytes(head[4:8], "little") < 0xFFFFFFFF
    if head[:4] == b"riff":
        return size < int.from_bytes(start[16:24], "little", signed=True) < 2**62
    if head[:4] == b"FRM8":
        return size < int.from_bytes(head[4:12])
    if head[:4] == b"caff" and (at := start.find(b"data")) > 0:
        return size < at + 12 + int.from_bytes(start[at + 4 : at + 12], "big", signed=True)
    if head[:4] == _MATROSKA and 0 < (at := start.find(_SEGMENT)) < len(start) - 12:
        # A length's first set bit says how many bytes it has. All ones is no length.
        width = 9 - max(start[at + 4].bit_length(), 1)
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(start[at + 4 :][:width]) & unknown
        return length != unknown and size < at + 4 + width + length
    return head[4:8] == b"ftyp" and _ends_inside_its_samples(file, size)


def _ends_inside_its_samples(file: BinaryIO, size: int) -> bool:
    """Of an MP4, whose samples lie in boxes named mdat."""
    file.seek(max((end for _, _, end in boxes(file, 0, size)), default=0))
    # A length of zero means the rest of the file, however long.
    return file.read(4) != bytes(4) and file.read(4) == b"mdat"


def _is_for_libsndfile(header: bytes) -> bool:
    """In Opus's other mapping families, the channels are not in Vorbis's order."""
    return header.startswith(b"\x01vorbis") or (
        header.startswith(b"OpusHead") and header[18:19] <= b"\1"
    )


def _ogg(file: BinaryIO) -> Container:
    """Decoders skip a damaged page without a word, so check each one."""
    file.seek(0)
    starts, headers, flags, at, is_sound = [], [], 0, 0, True
    for page in ogg.pages(file):
        # Streams that play together all begin on the first pages.
        if page.is_sound and page.flags & ogg.BEGINS:
            if not flags & ogg.BEGINS:
                starts.append(at)
            headers.append(page.content)
        flags, at, is_sound = page.flags, file.tell(), is_sound and page.is_sound
    links = tuple(itertools.pairwise([*starts, file.seek(0, 2)])) if len(starts) > 1 else ()
    if not is_sound or not flags & ogg.ENDS:
        return Container(fault=_DAMAGED, links=links)
    return Container(
        plain=len(headers) == len(starts) and all(map(_is_for_libsndfile, headers)), links=links
    )
