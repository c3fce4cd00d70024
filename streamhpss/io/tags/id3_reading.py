"""Reading ID3v2.2, 2.3 and 2.4. Frames are kept in the form of 2.4."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.tags import id3
from streamhpss.io.tags.fields import Chapter, Kind, Original, Tags, legible, split_values
from streamhpss.io.tags.genres import genre_names
from streamhpss.io.tags.names import FIELDS
from streamhpss.io.tags.pictures import Picture

_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40
_KEYS = {names.id3: key for key, names in FIELDS.items() if names.id3} | {
    "TORY": "originaldate",
    "TRDA": "RECORDINGDATES",
    "GRP1": "grouping",
    "MVNM": "movementname",
    "MVIN": "MOVEMENT",
    "WOAR": "WEBSITE",
}
# Frames of 2.3 that 2.4 does not have.
_OLD_DATES = ("TYER", "TDAT", "TIME")
_OBSOLETE = ("TORY", "TRDA")
# Levels, the encoder, the length, and tables of places in the old file's bytes.
_UNTRUE = re.compile(
    "RVA[2D]|XRVA|RGAD|EQU[2A]|TENC|TSSE|TDEN|TFLT|TLEN|TSIZ|MLLT|ASPI|SEEK|RBUF|AENC|SIGN"
)
_OLD_LEVELS = re.compile(rb"PeakValue|AverageLevel|Serato (Autotags|Overview)|com.apple.streaming")
_FROM_VERSION_2 = dict(
    re.findall(
        r"(\w{3})=(\w{4})",
        "BUF=RBUF CNT=PCNT COM=COMM CRA=AENC EQU=EQUA ETC=ETCO GEO=GEOB GP1=GRP1 IPL=TIPL MCI=MCDI "
        "MLL=MLLT MVI=MVIN MVN=MVNM PIC=APIC POP=POPM REV=RVRB RVA=RVAD SLT=SYLT STC=SYTC TAL=TALB "
        "TBP=TBPM TCM=TCOM TCO=TCON TCP=TCMP TCR=TCOP TDA=TDAT TDY=TDLY TEN=TENC TFT=TFLT TIM=TIME "
        "TKE=TKEY TLA=TLAN TLE=TLEN TMT=TMED TOA=TOPE TOF=TOFN TOL=TOLY TOR=TORY TOT=TOAL TP1=TPE1 "
        "TP2=TPE2 TP3=TPE3 TP4=TPE4 TPA=TPOS TPB=TPUB TRC=TSRC TRD=TRDA TRK=TRCK TS2=TSO2 TSA=TSOA "
        "TSC=TSOC TSI=TSIZ TSP=TSOP TSS=TSSE TST=TSOT TT1=TIT1 TT2=TIT2 TT3=TIT3 TXT=TEXT TXX=TXXX "
        "TYE=TYER UFI=UFID ULT=USLT WAF=WOAF WAR=WOAR WAS=WOAS WCM=WCOM WCP=WCOP WPB=WPUB WXX=WXXX",
    )
)


def read(file: BinaryIO, tags: Tags) -> None:
    """Read the tag that begins at the file's position."""
    header = file.read(id3.HEADER_BYTES)
    if not id3.HEADER.match(header):
        raise ValueError
    version = header[3]
    size = id3.from_seven_bit(header[6:])
    is_unsynchronised = bool(header[5] & _UNSYNCHRONISED)
    if is_unsynchronised and version < 4:
        body = (tags.load(file, size, "the ID3 tag") or b"").replace(b"\xff\0", b"\xff")
        file = io.BytesIO(body)
        size = len(body)
    start = file.tell()
    end = start + size
    if header[5] & _EXTENDED:
        length = file.read(4)
        start += id3.from_seven_bit(length) if version == 4 else 4 + int.from_bytes(length)
    dates = {}
    for name, content in _frames(file, range(start, end), version, tags, is_unsynchronised):
        with tags.parsing(f"the ID3 frame {name}"):
            if name in _OLD_DATES:
                dates[name] = split_values(id3.text_of(content[0], content[1:]))[0]
            elif not _UNTRUE.fullmatch(name):
                _take(name, content, version, tags)
    if not tags.has(Kind.ID3_FRAME, b"TDRC"):
        tags.add([("date", _date(*(dates.get(name, "") for name in _OLD_DATES)))])


def _date(year: str, day: str, time: str) -> str:
    """From 2.3's YYYY, DDMM and HHMM."""
    if not re.fullmatch(r"\d{4}-\d{4}", f"{year}-{day}"):
        return year
    hour = f"T{time[:2]}:{time[2:]}" if re.fullmatch(r"\d{4}", time) else ""
    return f"{year}-{day[2:]}-{day[:2]}{hour}"


def _frames(
    file: BinaryIO, span: range, version: int, tags: Tags, is_unsynchronised: bool = False
) -> Iterator[tuple[str, bytes]]:
    for name, size, flags in tags.limited(_headers(file, span, version)):
        what = f"the ID3 frame {name}"
        content = tags.load(file, size, "a picture" if name == "APIC" else what)
        with tags.parsing(what):
            if content and version > 2:
                content, stated = _unpacked(content, flags, version, is_unsynchronised)
                if stated:
                    content = _inflated(content, stated) if tags.has_room(stated, what) else None
            if content:
                yield name, content


def _headers(file: BinaryIO, span: range, version: int) -> Iterator[tuple[str, int, int]]:
    """Each frame's name, size and format flags, with the file at its content."""
    width, header_bytes = (3, 6) if version == 2 else (4, id3.HEADER_BYTES)

    def is_boundary(at: int) -> bool:
        file.seek(at)
        following = file.read(min(max(span.stop - at, 0), header_bytes))
        return at <= span.stop and bool(re.match(rb"[A-Z0-9]{4}|\0*\Z", following))

    at = span.start
    while at + header_bytes <= span.stop:
        file.seek(at)
        header = file.read(header_bytes)
        if header[0] == 0:
            return
        at += header_bytes
        size = int.from_bytes(header[width : 2 * width])
        # 2.4 has seven bits to a byte of the size, but iTunes has written eight.
        short = id3.from_seven_bit(header[4:8])
        if version == 4 and (is_boundary(at + short) or not is_boundary(at + size)):
            size = short
        if not re.fullmatch(rb"[A-Z0-9]{3}[A-Z0-9 \0]?", header[:width]) or at + size > span.stop:
            raise ValueError
        name = header[:width].decode().strip(" \0")
        file.seek(at)
        yield "TIPL" if name == "IPLS" else _FROM_VERSION_2.get(name, name), size, header[-1]
        at += size


def _unpacked(content: bytes, flags: int, version: int, unsynchronised: bool) -> tuple[bytes, int]:
    """A frame without what its format flags add, and its inflated size if it is compressed."""
    if version == 3:
        grouped, compressed, encrypted, has_length = (flags & bit for bit in (32, 128, 64, 128))
    else:
        grouped, compressed, encrypted, has_length = (flags & bit for bit in (64, 8, 4, 1))
        if unsynchronised or flags & 2:
            content = content.replace(b"\xff\0", b"\xff")
    if encrypted:
        raise ValueError
    start = bool(grouped) + 4 * bool(has_length)
    # Read with eight bits to a byte, 2.4's size is too large, which does no harm.
    stated = int.from_bytes(content[:4] if version == 3 else content[:start][-4:])
    return content[start:], max(stated, 1) if compressed else 0


def _inflated(content: bytes, most: int) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(content, most + 1)
    if not inflater.eof:
        raise ValueError
    return content


def _fields(name: str, content: bytes) -> list[tuple[str, str]] | None:
    """The names and values in a frame, or None if it is not one of text."""
    encoding = content[0]
    if name in ("COMM", "USLT"):
        description, rest = id3.first_text(encoding, content[4:])
        key = description if description and name == "COMM" else _KEYS[name]
        return [(key, value) for value in split_values(id3.text_of(encoding, rest))]
    if name in ("TXXX", "WXXX"):
        description, rest = id3.first_text(encoding, content[1:])
        values = split_values(id3.text_of(encoding if name == "TXXX" else 0, rest))
        return [(description or ("comment" if name == "TXXX" else "URL"), v) for v in values]
    if name.startswith("W") and name != "WFED":
        return [(_KEYS.get(name, name), id3.first_text(0, content)[0])]
    if not name.startswith("T") and name not in _KEYS:
        return None
    values = split_values(id3.text_of(encoding, content[1:]))
    if name in ("TIPL", "TMCL"):
        credits = zip(values[::2], values[1::2], strict=False)
        if name == "TMCL":
            return [("performer", f"{who} ({role})" if role else who) for role, who in credits]
        return [(role.upper() or "INVOLVEDPEOPLE", who) for role, who in credits]
    if name == "TCON":
        values = [genre for value in values for genre in genre_names(value) if genre]
    return [(_KEYS.get(name, name), value) for value in values]


def _take(name: str, content: bytes, version: int, tags: Tags) -> None:
    frame = Original(Kind.ID3_FRAME, name.encode(), content)
    if len(name) < 4:
        tags.leave_out(f"the ID3 frame {name}", "ID3v2.4 has no such frame")
    elif name == "APIC":
        mime, rest = ("", content[4:]) if version == 2 else id3.first_text(0, content[1:])
        description, image = id3.first_text(content[0], rest[1:])
        tags.pictures.append(Picture.of(image, rest[0], legible(description), mime))
    elif name in ("CHAP", "CTOC"):
        _take_chapter(frame, version, tags)
    elif (fields := _fields(name, content)) is not None:
        is_obsolete = name in _OBSOLETE or (name == "TCON" and version < 4 and b"(" in content)
        tags.add(fields, None if is_obsolete else frame)
    elif not _OLD_LEVELS.search(content[:80]):
        tags.add([], frame._replace(unique=f"the ID3 frame {name}"))


def _take_chapter(frame: Original, version: int, tags: Tags) -> None:
    """A chapter or a table of contents. Each ends with frames of its own."""
    content = frame.content
    at = content.index(0) + 1
    if frame.name == b"CHAP":
        start, end = struct.unpack_from(">II8x", content, at)
        head = content[: at + 8] + id3.NO_OFFSETS
    else:
        children = content[at + 1]
        at += 2
        for _ in range(children):
            at = content.index(0, at) + 1
        head = content[:at]
    subframes = list(_frames(io.BytesIO(content), range(len(head), len(content)), version, tags))
    content = head + id3.joined((name.encode(), body) for name, body in subframes if len(name) == 4)
    has_more = any(name != "TIT2" for name, _ in subframes)
    if frame.name == b"CHAP":
        title = dict(subframes).get("TIT2", b"\0")
        tags.chapters.append(
            Chapter(start / 1000, legible(id3.text_of(title[0], title[1:])), end / 1000)
        )
    unique = "the chapters' links, pictures and notes" if has_more else ""
    tags.add([], frame._replace(content=content, unique=unique))
