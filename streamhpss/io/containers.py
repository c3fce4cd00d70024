"""What decoders do not tell: whether a file is cut short, or holds more than its header says."""

import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TRAILING_TAG = re.compile(rb"TAG|ID3|APETAGEX")
# Programs that write to a pipe put a number about this large for the length.
_UNKNOWN_LENGTH = range(0x7FFF0000, 0x80000100), range(0xFFFFFF00, 0x100000000)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_DAMAGED = "cut short or damaged: some of its audio is missing"
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class Container:
    """``plain`` files are libsndfile's to read. ``overlong`` WAVs hold more than they say."""

    plain: bool = False
    fault: str = ""
    overlong: bool = False
    counts_frames: bool = False


def is_placeholder(length: int) -> bool:
    return any(length in lengths for lengths in _UNKNOWN_LENGTH)


def inspect(path: Path) -> Container:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
            return _chunked(file, size, "<", b"data")
        if head[:4] == b"RIFX" or (head[:4] == b"FORM" and head[8:11] == b"AIF"):
            return _chunked(file, size, ">", b"SSND" if head[:4] == b"FORM" else b"data")
        if head[:4] == b"OggS":
            return _ogg(file)
        if _is_cut(file, head, size):
            return Container(fault=_DAMAGED)
        file.seek(len(head))
        if head[:3] == b"ID3" and len(head) == 12:
            file.seek(10 + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1])))
        return Container(counts_frames=bool(re.search(rb"Xing|Info|VBRI", file.read(2048))))


def _chunked(file: BinaryIO, size: int, order: str, wanted: bytes) -> Container:
    long_length = None
    for _ in range(_MOST_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        (length,), start = struct.unpack(f"{order}I", header[4:]), file.tell()
        if header[:4] == b"ds64":
            long_length = int.from_bytes(file.read(16)[8:], "little")
        if header[:4] == wanted:
            if long_length is None and is_placeholder(length):
                return Container(
                    overlong=start + length > size or not _ends(file, start + length, size)
                )
            length = length if long_length is None else long_length
            if start + length > size:
                return Container(plain=True, fault="cut short: the end of its audio is missing")
            honest = order == ">" or _ends(file, start + length, size)
            return Container(plain=honest, overlong=not honest)
        file.seek(start + length + length % 2)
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
    """Of AVI, Wave64 and CAF, which record their length."""
    file.seek(0)
    start = file.read(4096)
    if head[:4] == b"RIFF" and head[8:] == b"AVI ":
        return size < int.from_bytes(head[4:8], "little") < 0xFFFFFFFF
    if head[:4] == b"riff":
        return size < int.from_bytes(start[16:24], "little", signed=True) < 2**62
    if head[:4] == b"caff" and (at := start.find(b"data")) > 0:
        return size < at + 12 + int.from_bytes(start[at + 4 : at + 12], "big", signed=True)
    return False


def ogg_checksum(page: bytes) -> bytes:
    """It is zlib's, with every bit in the other order and nothing inverted."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_MIRRORED)
    return (zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big").translate(_MIRRORED)


def _ogg(file: BinaryIO) -> Container:
    """Decoders skip a damaged page without a word, so check each one."""
    file.seek(0)
    streams, first, finished = 0, b"", False
    while (header := file.read(27))[:4] == b"OggS" and len(header) == 27:
        lengths = file.read(header[26])
        content = file.read(sum(lengths))
        if ogg_checksum(header + lengths + content) != header[22:26]:
            return Container(fault=_DAMAGED)
        streams += bool(header[5] & 2)
        first, finished = first or content, bool(header[5] & 4)
    if not finished:
        return Container(fault=_DAMAGED)
    # libsndfile stops at the end of the first of several chained streams.
    return Container(plain=streams == 1 and first.startswith((b"\x01vorbis", b"OpusHead")))
