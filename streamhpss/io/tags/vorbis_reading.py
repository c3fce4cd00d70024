"""Reading Vorbis comments, and the other metadata blocks of FLAC."""

import base64
import io
import itertools
import re
import struct
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import BinaryIO

from streamhpss.io import ogg
from streamhpss.io.chunks import BIG_ENDIAN, LITTLE_ENDIAN
from streamhpss.io.formats import FORMATS
from streamhpss.io.tags import vorbis
from streamhpss.io.tags.fields import (
    MAX_BYTES,
    TOO_LARGE,
    Chapter,
    ItemKind,
    RawItem,
    Tags,
    clean_text,
    decode_utf8,
)
from streamhpss.io.tags.pictures import FRONT_COVER, Picture

# The start of each codec's first packet, and the offset of the comments in its second packet.
_OGG_CODECS = {b"\1vorbis": 7, b"OpusHead": 8, b"Speex": 0, b"\x7fFLAC": 0}
_TIME = re.compile(r"([0-9]{1,3}):([0-9]{1,2}):([0-9]{1,2}(?:\.[0-9]*)?)")
# The headers of the WAV, AIFF or Wave64 file that a FLAC was made from.
_FOREIGN_HEADERS = (b"riff", b"aiff", b"w64 ")
_CUE_TRACK = struct.Struct(">QB12s14xB")
_CUE_INDEX = struct.Struct(">QB3x")
_CUE_CATALOGUE_BYTES = 128
_CUE_HEADER_BYTES = 396


def _read_length_prefixed(source: BinaryIO, order: str) -> bytes:
    (size,) = struct.unpack(f"{order}I", source.read(4))
    if len(content := source.read(size)) < size:
        raise EOFError
    return content


def _parse_picture(block: bytes) -> Picture:
    source = io.BytesIO(block)
    role = int.from_bytes(source.read(4))
    mime = decode_utf8(_read_length_prefixed(source, BIG_ENDIAN))
    description = clean_text(decode_utf8(_read_length_prefixed(source, BIG_ENDIAN)))
    shape = struct.unpack(">4I", source.read(16))
    return Picture.of(_read_length_prefixed(source, BIG_ENDIAN), role, description, mime)._replace(
        shape=shape
    )


def _read_comments(packet: bytes, start: int, tags: Tags) -> None:
    source = io.BytesIO(packet)
    source.seek(start)
    _read_length_prefixed(source, LITTLE_ENDIAN)  # the vendor's name
    (count,) = struct.unpack("<I", source.read(4))
    # FFmpeg writes the comment as DESCRIPTION.
    has_comment = re.search(rb"\0comment=", packet, re.IGNORECASE)
    starts = dict[int, float]()
    titles = dict[int, str]()
    for _ in tags.limited(itertools.repeat(None, count)):
        label, equals, content = _read_length_prefixed(source, LITTLE_ENDIAN).partition(b"=")
        name = clean_text(decode_utf8(label))
        if not tags.reserve(len(label) + len(content), name):
            continue
        comment = RawItem(ItemKind.VORBIS_COMMENT, label, content)
        with tags.parsing(name):
            if not equals or not name:
                raise ValueError
            if name.upper() == "METADATA_BLOCK_PICTURE":
                tags.pictures.append(_parse_picture(base64.b64decode(content)))
            elif name.upper() == "COVERART":
                tags.pictures.append(Picture.of(base64.b64decode(content), FRONT_COVER))
            elif vorbis.INVALID_IN_NAME.search(decode_utf8(label)):
                tags.add([(name, decode_utf8(content))])
            elif chapter := vorbis.CHAPTER.fullmatch(name):
                text = clean_text(decode_utf8(content))
                if chapter[2].upper() == "NAME":
                    titles[int(chapter[1])] = text
                elif not chapter[2] and (time := _TIME.fullmatch(text.strip())):
                    starts[int(chapter[1])] = (
                        3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
                    )
                else:
                    comment = comment._replace(untranslatable=name)
                tags.add([], comment._replace(content=text.encode()))
            elif name.upper() != "COVERARTMIME":
                key = "comment" if name.upper() == "DESCRIPTION" and not has_comment else name
                tags.add([(key, decode_utf8(content))], comment)
    if starts:
        tags.chapters = [Chapter(time, titles.get(number, "")) for number, time in starts.items()]


def _read_cue_sheet(block: bytes, rate: int, tags: Tags) -> None:
    if not rate:
        raise ValueError
    has_details = any(block[:_CUE_CATALOGUE_BYTES])
    chapters = []
    source = io.BytesIO(block[_CUE_HEADER_BYTES:])
    for _ in range(block[_CUE_HEADER_BYTES - 1]):
        offset, _, isrc, count = _CUE_TRACK.unpack(source.read(_CUE_TRACK.size))
        indexes = [_CUE_INDEX.unpack(source.read(_CUE_INDEX.size)) for _ in range(count)]
        has_details = has_details or any(isrc) or count > 1
        # Index 1 is where a track begins. The last track only marks the end, and has none.
        chapters += [Chapter((offset + at) / rate) for at, number in indexes if number == 1][:1]
    tags.chapters = tags.chapters or chapters
    details = "the cue sheet's ISRCs, catalogue number and indexes" if has_details else ""
    if rate <= FORMATS["flac"].max_rate:
        tags.add([], RawItem(ItemKind.FLAC_BLOCK, bytes([vorbis.CUE_SHEET]), block, details))
    elif details:
        tags.leave_out(details, "the cue sheet counts samples, and flac is written at a lower rate")


def _read_blocks(blocks: Iterator[tuple[int, bytes]], tags: Tags) -> None:
    rate = 0
    for kind, block in tags.limited(blocks):
        if kind == vorbis.STREAM_INFO:
            # The rate has 20 bits.
            rate = int.from_bytes(block[10:13]) >> 4
        elif kind == vorbis.COMMENT:
            with tags.parsing("some Vorbis comments"):
                _read_comments(block, start=0, tags=tags)
        elif kind == vorbis.PICTURE and tags.reserve(len(block), "a picture"):
            with tags.parsing("a picture"):
                tags.pictures.append(_parse_picture(block))
        elif kind == vorbis.CUE_SHEET:
            with tags.parsing("the cue sheet"):
                _read_cue_sheet(block, rate, tags)
        elif kind == vorbis.APPLICATION and not block.startswith(_FOREIGN_HEADERS):
            what = f"the FLAC block {block[:4].decode('latin-1')}"
            if len(block) >= 4 and tags.reserve(len(block), what):
                tags.add([], RawItem(ItemKind.FLAC_BLOCK, bytes([kind]), block, what))


def _flac_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    kind = 0
    while kind < vorbis.LAST_BLOCK:
        kind = file.read(1)[0]
        yield kind % vorbis.LAST_BLOCK, file.read(int.from_bytes(file.read(3)))


def read_flac(file: BinaryIO, tags: Tags) -> None:
    """Read the metadata blocks. The file must be positioned at the marker ``fLaC``."""
    file.read(4)
    _read_blocks(_flac_blocks(file), tags)


def read_ogg(file: BinaryIO, tags: Tags) -> None:
    """Read the tags of the first audio stream."""
    pages = ogg.pages(file)
    first_pages = itertools.takewhile(lambda page: page.flags & ogg.FIRST_PAGE, pages)
    first = next((p for p in first_pages if p.content.startswith(tuple(_OGG_CODECS))), None)
    if first is None:
        return
    packets = ogg.packets((p for p in pages if p.serial == first.serial), max_bytes=MAX_BYTES + 1)
    if first.content.startswith(b"\x7fFLAC"):
        # Each packet before the audio is a metadata block. The first has a 13-byte prefix.
        later = itertools.takewhile(lambda packet: packet[:1] != b"\xff", packets)
        blocks = itertools.chain([first.content[13:]], later)
        _read_blocks(((block[0] % vorbis.LAST_BLOCK, block[4:]) for block in blocks), tags)
    else:
        start = next(size for codec, size in _OGG_CODECS.items() if first.content.startswith(codec))
        packet = next(packets, b"")
        # A packet that was cut at the limit ends in the middle of a comment, but is not damaged.
        with suppress(EOFError, struct.error) if len(packet) > MAX_BYTES else nullcontext():
            _read_comments(packet, start, tags)
        if len(packet) > MAX_BYTES:
            tags.leave_out("the last Vorbis comments", TOO_LARGE)
