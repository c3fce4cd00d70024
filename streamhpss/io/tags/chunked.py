"""Tags and markers in WAV and AIFF files, and the chunks that position a sound in a DAW."""

import io
import math
import re
import shutil
import struct
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.chunks import BIG_ENDIAN, LITTLE_ENDIAN, chunk, walk
from streamhpss.io.tags import id3
from streamhpss.io.tags.fields import (
    Chapter,
    ItemKind,
    RawItem,
    Tags,
    clean_text,
    decode_utf8,
    join_totals,
)
from streamhpss.io.tags.names import FIELDS, names_of

_FILE_HEADER_BYTES = 12
ID3_CHUNKS = (b"id3 ", b"ID3 ")
# Time stamps, loops, tempo, root note and production notes.
_WAV_ONLY = (
    b"bext",
    b"iXML",
    b"axml",
    b"_PMX",
    b"plst",
    b"smpl",
    b"inst",
    b"acid",
    b"cart",
    b"DISP",
)
_AIFF_ONLY = (b"INST", b"COMT", b"basc", b"cate")
# The audio, its format, padding, and the peaks, overviews and checksums of the old audio.
_SKIPPED_CHUNKS = re.compile(
    rb"data|fact|ds64|SSND|FVER|CHAN|JUNK|junk|FLLR|PAD |PEAK|levl|MD5 |LGWV|ovwf|minf|elm1|umid"
)
_INFO_KEYS = {names.info.encode(): key for key, names in FIELDS.items() if names.info} | {
    b"IPRT": "track",
    b"ILNG": "language",
    b"IMED": "media",
    b"IENG": "ENGINEER",
    b"IKEY": "KEYWORDS",
    b"ISBJ": "SUBJECT",
    b"ISRC": "SOURCE",
}
_AIFF_KEYS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
_CUE_POINT = struct.Struct("<II4s8xI")
_MAX_MARKERS = 2**15 - 1
# The size of Broadcast WAV's bext chunk, and the offsets of its fields.
_BEXT_BYTES = 602
_BEXT_TIME = 338
_BEXT_VERSION = 346
_BEXT_LOUDNESS = slice(412, 422)
# 0x7FFF in each of the five loudness fields means "not measured".
_UNKNOWN_LOUDNESS = b"\xff\x7f" * 5
_BEXT_TEXTS = {
    "comment": slice(256),
    "originator_reference": slice(288, 320),
    "date": slice(320, 330),
}


def _text(content: bytes) -> str:
    return clean_text(decode_utf8(content.partition(b"\0")[0]))


def _chunks(file: BinaryIO, order: str, tags: Tags) -> Iterator[tuple[bytes, bytes]]:
    """Yield the chunks that may hold metadata. It stops if a wrong length leads into the audio."""
    size = file.seek(0, io.SEEK_END)
    file.seek(_FILE_HEADER_BYTES)
    for name, length in walk(file, order):
        if _SKIPPED_CHUNKS.match(name) or name in ID3_CHUNKS:
            continue
        if not re.fullmatch(rb"[ -~]{4}", name) or (
            file.tell() + length > size and name != b"LIST"
        ):
            return
        if (content := tags.load(file, length, f"the chunk {name.decode()}")) is not None:
            yield name, content


def _subchunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The chunks in a LIST."""
    at = 4
    while at + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        at += 8 + size
        if at > len(content):
            raise EOFError
        yield name, content[at - size : at]
        # Not every program pads a chunk to an even length.
        at += size % 2 and content[at : at + 1] == b"\0"


def _read_other_chunk(kind: ItemKind, name: bytes, content: bytes, tags: Tags) -> None:
    what = f"the chunk {name.decode().strip()}"
    if name in (_WAV_ONLY if kind is ItemKind.WAV_CHUNK else _AIFF_ONLY):
        tags.add([], RawItem(kind, name, content, what))
    else:
        tags.leave_out(what, "unknown, so it may describe the old audio")


def read_wav(file: BinaryIO, tags: Tags) -> None:
    rate = 0
    positions = dict[int, int]()
    labels = dict[int, str]()
    for name, content in _chunks(file, LITTLE_ENDIAN, tags):
        raw_item = RawItem(ItemKind.WAV_CHUNK, name, content)
        with tags.parsing(f"some of the chunk {name.decode().strip()}"):
            if name == b"fmt ":
                rate = int.from_bytes(content[4:8], "little")
            elif name == b"cue ":
                for number in tags.limited(range(struct.unpack_from("<I", content)[0])):
                    point = _CUE_POINT.unpack_from(content, 4 + number * _CUE_POINT.size)
                    positions[point[0]] = point[-1]
                tags.add([], raw_item)
            elif name == b"LIST" and content.startswith(b"adtl"):
                for subchunk, body in tags.limited(_subchunks(content)):
                    if subchunk == b"labl":
                        labels[int.from_bytes(body[:4], "little")] = _text(body[4:])
                    else:
                        raw_item = raw_item._replace(
                            untranslatable="the markers' lengths and notes"
                        )
                tags.add([], raw_item)
            elif name == b"LIST" and content.startswith(b"INFO"):
                for subchunk, body in tags.limited(_subchunks(content)):
                    key = _INFO_KEYS.get(subchunk, _text(subchunk))
                    if key:
                        tags.add([(key, _text(body))], RawItem(ItemKind.WAV_INFO, subchunk, body))
            else:
                _read_other_chunk(ItemKind.WAV_CHUNK, name, content, tags)
    if rate:
        tags.chapters = [Chapter(at / rate, labels.get(cue, "")) for cue, at in positions.items()]
    for bext in (
        item.content for item in tags.raw_items_of(ItemKind.WAV_CHUNK) if item.name == b"bext"
    ):
        texts = {key: _text(bext[place]) for key, place in _BEXT_TEXTS.items()}
        texts["time_reference"] = str(int.from_bytes(bext[_BEXT_TIME:_BEXT_VERSION], "little"))
        tags.add((key, text) for key, text in texts.items() if key not in tags.texts)


def read_aiff(file: BinaryIO, tags: Tags) -> None:
    rate = 0.0
    markers = []
    for name, content in _chunks(file, BIG_ENDIAN, tags):
        raw_item = RawItem(ItemKind.AIFF_CHUNK, name, content)
        with tags.parsing(f"some of the chunk {name.decode().strip()}"):
            if name == b"COMM":
                # The rate is an 80-bit float: an exponent biased by 16383, and 63 fraction bits.
                exponent, mantissa = struct.unpack_from(">8xHQ", content)
                rate = math.ldexp(mantissa, min(exponent - 16383 - 63, 0))
            elif name == b"MARK":
                source = io.BytesIO(content)
                for _ in tags.limited(range(int.from_bytes(source.read(2)))):
                    at, size = struct.unpack(">2xIB", source.read(7))
                    # With its length byte, the title is padded to an even number of bytes.
                    markers.append((at, _text(source.read(size | 1)[:size])))
                tags.add([], raw_item)
            elif name in _AIFF_KEYS:
                tags.add([(_AIFF_KEYS[name], _text(content))], raw_item)
            else:
                _read_other_chunk(ItemKind.AIFF_CHUNK, name, content, tags)
    if rate >= 1:
        tags.chapters = [Chapter(at / rate, title) for at, title in markers]


def _without_loudness(bext: bytes) -> bytes:
    if len(bext) < _BEXT_BYTES or bext[_BEXT_VERSION] < 2:
        return bext
    return bext[: _BEXT_LOUDNESS.start] + _UNKNOWN_LOUDNESS + bext[_BEXT_LOUDNESS.stop :]


def _markers(tags: Tags, rate: int) -> list[tuple[int, bytes]]:
    """The frame and title of each chapter that fits in a marker. The ID3 tag has all chapters."""
    markers = [(round(chapter.start * rate), chapter.title.encode()) for chapter in tags.chapters]
    return [marker for marker in markers if marker[0] < 2**32][:_MAX_MARKERS]


def wav_chunks(tags: Tags, rate: int) -> bytes:
    """A WAV's metadata chunks.

    Some programs read only the INFO list and cue points, and others only ID3, so both are written.
    """
    copied = tags.raw_items_of(ItemKind.WAV_INFO)
    taken = {item.name for item in copied}
    info = [
        chunk(name, "; ".join(texts).encode() + b"\0")
        for key, texts in join_totals(tags.texts_not_in(copied)).items()
        if (name := names_of(key).info.encode()) and name not in taken
    ]
    info += [chunk(item.name, item.content) for item in copied]
    chunks = [(b"LIST", b"".join([b"INFO", *info]))] if info else []
    for item in tags.raw_items_of(ItemKind.WAV_CHUNK):
        is_bext = item.name == b"bext"
        chunks.append((item.name, _without_loudness(item.content) if is_bext else item.content))
    start = tags.texts.get("time_reference", [""])[0]
    # A number of up to 18 digits fits in 64 bits.
    if start.isdecimal() and len(start) < 19 and not tags.has_raw_item(ItemKind.WAV_CHUNK, b"bext"):
        bext = bytes(_BEXT_TIME) + struct.pack("<Q", int(start))
        chunks.append((b"bext", bext.ljust(_BEXT_BYTES, b"\0")))
    has_cues = tags.has_raw_item(ItemKind.WAV_CHUNK, b"cue ")
    # Number cues from zero, as FFmpeg numbers ID3's chapters. Otherwise it lists one of them twice.
    if not has_cues and (markers := list(enumerate(_markers(tags, rate)))):
        points = [_CUE_POINT.pack(number, at, b"data", at) for number, (at, _) in markers]
        labels = [
            chunk(b"labl", n.to_bytes(4, "little") + text + b"\0") for n, (_, text) in markers
        ]
        chunks.append((b"cue ", b"".join([len(points).to_bytes(4, "little"), *points])))
        chunks.append((b"LIST", b"".join([b"adtl", *labels])))
    # The INFO list has the stamp. A second copy would not get its checksum.
    if tag := id3.encode(tags, with_stamp=False, with_chapters=not has_cues):
        chunks.append((b"id3 ", tag))
    return b"".join(chunk(*entry, LITTLE_ENDIAN) for entry in chunks)


def _aiff_marker(number: int, at: int, title: bytes) -> bytes:
    name = title[:255].decode(errors="ignore").encode()
    return struct.pack(">HIB", number, at, len(name)) + name.ljust(len(name) | 1, b"\0")


def copy_aiff(source: BinaryIO, target: BinaryIO, tags: Tags, rate: int, speakers: int) -> None:
    """Copy an AIFF file, and insert the tags before its audio."""
    has_markers = tags.has_raw_item(ItemKind.AIFF_CHUNK, b"MARK")
    tag = id3.encode(tags, with_chapters=not has_markers)
    chunks = [(b"ID3 ", tag)] if tag else []
    chunks += [(item.name, item.content) for item in tags.raw_items_of(ItemKind.AIFF_CHUNK)]
    if not has_markers and (markers := _markers(tags, rate)):
        entries = [_aiff_marker(number, *marker) for number, marker in enumerate(markers, 1)]
        chunks.append((b"MARK", b"".join([len(entries).to_bytes(2), *entries])))
    if "title" in tags.texts and not tags.has_raw_item(ItemKind.AIFF_CHUNK, b"NAME"):
        chunks.append((b"NAME", "; ".join(tags.texts["title"]).encode()))
    if speakers:
        # Core Audio's layout tag 1 << 16 means that a channel mask follows.
        chunks.append((b"CHAN", struct.pack(">3I", 1 << 16, speakers, 0)))
    added = b"".join(chunk(*entry, BIG_ENDIAN) for entry in chunks)
    size = source.seek(0, io.SEEK_END)
    source.seek(_FILE_HEADER_BYTES)
    audio_start = next(source.tell() - 8 for name, _ in walk(source, BIG_ENDIAN) if name == b"SSND")
    source.seek(8)
    target.write(
        b"FORM" + (size - 8 + len(added)).to_bytes(4) + source.read(audio_start - 8) + added
    )
    shutil.copyfileobj(source, target)
