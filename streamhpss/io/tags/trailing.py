"""The tags that are appended to a file of any format: APEv2, ID3v1, Lyrics3 and ID3v2."""

import itertools
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, Literal, NamedTuple

from streamhpss.io.tags import id3
from streamhpss.io.tags.fields import Tags, decode_utf8, split_values
from streamhpss.io.tags.genres import GENRES
from streamhpss.io.tags.pictures import ROLES, Picture, front_first

_APE_FOOTER = struct.Struct("<8sIIII8x")
_APE_HAS_HEADER = 1 << 31
_APE_BINARY = 1
_MAX_APE_KEY_BYTES = 255
_ID3V1_BYTES = 128
_ID3V1_EXTENSION_BYTES = 227
_MAX_LYRICS3V1_BYTES = 5120
# How many bytes at the end are searched for an ID3v2 tag that has no footer.
ID3V2_SEARCH_BYTES = 2**20
_MAX_TAGS = 8
# MP4, Matroska, RF64, CAF, Wave64 and DSD can end with their own text, which may contain "TAG".
_MAY_END_WITH_TEXT = re.compile(rb"....ftyp|\x1a\x45\xdf\xa3|RF64|caff|riff|DSD |FRM8", re.S)


class Trailer(NamedTuple):
    kind: Literal["APE", "ID3v1", "ID3v2", "Lyrics3"]
    start: int
    end: int


def trailers(file: BinaryIO, start: int, end: int) -> Iterator[Trailer]:
    """The tags at the end of a span of the file, from the last one backwards."""
    file.seek(start)
    head = file.read(8)
    if head[:4] in (b"RIFF", b"FORM", b"RIFX"):
        stated = start + 8 + int.from_bytes(head[4:], "little" if head[:4] == b"RIFF" else "big")
        earliest = stated if stated <= end else start
    else:
        is_ambiguous = _MAY_END_WITH_TEXT.match(head) and not _ape_before(file, end - _ID3V1_BYTES)
        earliest = end if is_ambiguous else start
    for _ in range(_MAX_TAGS):
        found = _ape_before(file, end) or _other_before(file, earliest, end)
        if not found or found.start <= start:
            return
        yield found
        end = found.start


def audio_end(file: BinaryIO, start: int, end: int) -> int:
    """Where a span of the file ends, without its trailing tags."""
    return min((trailer.start for trailer in trailers(file, start, end)), default=end)


def _read_before(file: BinaryIO, end: int, size: int) -> bytes:
    start = file.seek(max(end - size, 0))
    return file.read(max(end - start, 0))


def _ape_before(file: BinaryIO, end: int) -> Trailer | None:
    footer = _read_before(file, end, _APE_FOOTER.size)
    if len(footer) < _APE_FOOTER.size or not footer.startswith(b"APETAGEX"):
        return None
    _, _, size, _, flags = _APE_FOOTER.unpack(footer)
    if not _APE_FOOTER.size <= size < end:
        # The size is invalid. `read_ape` will report the damage.
        return Trailer("APE", end - _APE_FOOTER.size, end)
    return Trailer("APE", end - size - (_APE_FOOTER.size if flags & _APE_HAS_HEADER else 0), end)


def _other_before(file: BinaryIO, earliest: int, end: int) -> Trailer | None:
    """An ID3v2, Lyrics3 or ID3v1 tag that ends at ``end``. The search stops at ``earliest``."""
    tail = _read_before(file, end, min(max(end - earliest, 0), ID3V2_SEARCH_BYTES))
    if tail[-id3.HEADER_BYTES :].startswith(b"3DI\4"):
        return Trailer("ID3v2", end - id3.length_of(tail[-id3.HEADER_BYTES :]), end)
    for header in id3.HEADER.finditer(tail):
        if header.start() + id3.length_of(header[0]) == len(tail):
            return Trailer("ID3v2", end - len(tail) + header.start(), end)
    if size := re.fullmatch(rb"(\d{6})LYRICS200", tail[-15:]):
        return Trailer("Lyrics3", end - len(size[0]) - int(size[1]), end)
    if (
        tail.endswith(b"LYRICSEND")
        and (at := tail.rfind(b"LYRICSBEGIN", -_MAX_LYRICS3V1_BYTES)) >= 0
    ):
        return Trailer("Lyrics3", end - len(tail) + at, end)
    if len(tail) >= _ID3V1_BYTES and tail[-_ID3V1_BYTES:].startswith(b"TAG"):
        extended = _ID3V1_BYTES + _ID3V1_EXTENSION_BYTES
        size_v1 = extended if tail[-extended:].startswith(b"TAG+") else _ID3V1_BYTES
        return Trailer("ID3v1", end - size_v1, end)
    return None


def read_ape(file: BinaryIO, tags: Tags, end: int) -> None:
    end -= _APE_FOOTER.size
    file.seek(end)
    _, _, size, count, _ = _APE_FOOTER.unpack(file.read(_APE_FOOTER.size))
    at = end + _APE_FOOTER.size - size
    for _ in tags.limited(itertools.repeat(None, count)):
        if not 0 <= at < end:
            raise ValueError
        file.seek(at)
        length, flags = struct.unpack("<II", file.read(8))
        key = file.read(_MAX_APE_KEY_BYTES + 1).partition(b"\0")[0]
        at = file.seek(at + 8 + len(key) + 1) + length
        if at > end:
            raise ValueError
        name = key.decode("latin-1")
        if (content := tags.load(file, length, name)) is None:
            continue
        item_type = flags >> 1 & 0b11
        if item_type != _APE_BINARY:
            tags.add((name, value) for value in split_values(decode_utf8(content)))
        elif cover := re.fullmatch(r"cover art \((.*)\)", name.lower()):
            role = ROLES.index(cover[1]) if cover[1] in ROLES else 0
            # A file name comes before the picture, though some taggers leave it out.
            has_no_file_name = content.startswith((b"\xff\xd8\xff", b"\x89PNG"))
            picture = Picture.of(content if has_no_file_name else content.partition(b"\0")[2], role)
            tags.pictures.append(picture)
        else:
            tags.leave_out(name, "binary APEv2 items cannot be converted")
    tags.pictures = front_first(tags.pictures)


def read_id3v1(file: BinaryIO, tags: Tags, end: int) -> None:
    *parts, genre = struct.unpack("3x30s30s30s4s30sB", _read_before(file, end, _ID3V1_BYTES))
    for key, part in zip(("title", "artist", "album", "date", "comment"), parts, strict=True):
        tags.add([(key, decode_utf8(part.partition(b"\0")[0]).strip())])
    # In version 1.1 the comment ends with a null and the track number.
    comment = parts[-1]
    if comment[-2] == 0 and comment[-1]:
        tags.add([("track", str(comment[-1]))])
    if genre < len(GENRES):
        tags.add([("genre", GENRES[genre])])
