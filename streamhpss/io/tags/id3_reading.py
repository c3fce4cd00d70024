"""Reading ID3v2.2, 2.3 and 2.4. Frames are converted to 2.4."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.tags import id3
from streamhpss.io.tags.fields import Chapter, ItemKind, RawItem, Tags, clean_text, split_values
from streamhpss.io.tags.genres import genre_names
from streamhpss.io.tags.names import FIELDS
from streamhpss.io.tags.pictures import Picture

# The flags of a tag's header.
_UNSYNCHRONISED = 0x80
_EXTENDED = 0x40
# A frame's flags for: grouped, compressed, encrypted, and preceded by its length.
_VERSION_3_FRAME_FLAGS = (0x20, 0x80, 0x40, 0x80)
_VERSION_4_FRAME_FLAGS = (0x40, 0x08, 0x04, 0x01)
_FRAME_UNSYNCHRONISED = 0x02
_FIELD_KEYS = {names.id3: key for key, names in FIELDS.items() if names.id3} | {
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
# Levels, the encoder, the length, and tables of byte offsets into the old file.
_STALE = re.compile(
    "RVA[2D]|XRVA|RGAD|EQU[2A]|TENC|TSSE|TDEN|TFLT|TLEN|TSIZ|MLLT|ASPI|SEEK|RBUF|AENC|SIGN"
)
_STALE_PRIVATE_DATA = re.compile(
    rb"PeakValue|AverageLevel|Serato (Autotags|Overview)|com.apple.streaming"
)
# Such data names its owner within this many bytes.
_OWNER_BYTES = 80
# The name in 2.4 of each frame of 2.2, whose names have three letters.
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
    size = id3.from_synchsafe(header[6:])
    is_unsynchronised = bool(header[5] & _UNSYNCHRONISED)
    # Unsynchronisation puts a null after 0xFF bytes. Before 2.4 it applies to the tag as a whole.
    if is_unsynchronised and version < 4:
        body = (tags.load(file, size, "the ID3 tag") or b"").replace(b"\xff\0", b"\xff")
        file = io.BytesIO(body)
        size = len(body)
    start = file.tell()
    end = start + size
    if header[5] & _EXTENDED:
        length = file.read(4)
        start += id3.from_synchsafe(length) if version == 4 else 4 + int.from_bytes(length)
    dates = {}
    for name, content in _frames(file, range(start, end), version, tags, is_unsynchronised):
        with tags.parsing(f"the ID3 frame {name}"):
            if name in _OLD_DATES:
                dates[name] = split_values(id3.decode_text(content[0], content[1:]))[0]
            elif not _STALE.fullmatch(name):
                _read_frame(name, content, version, tags)
    if not tags.has_raw_item(ItemKind.ID3_FRAME, b"TDRC"):
        tags.add([("date", _date_from_version_3(*(dates.get(name, "") for name in _OLD_DATES)))])


def _date_from_version_3(year: str, day: str, time: str) -> str:
    """Join 2.3's YYYY, DDMM and HHMM into one timestamp."""
    if not re.fullmatch(r"\d{4}-\d{4}", f"{year}-{day}"):
        return year
    hour = f"T{time[:2]}:{time[2:]}" if re.fullmatch(r"\d{4}", time) else ""
    return f"{year}-{day[2:]}-{day[:2]}{hour}"


def _frames(
    file: BinaryIO, span: range, version: int, tags: Tags, is_unsynchronised: bool = False
) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the decompressed content of each frame in a range of the file."""
    for name, size, flags in tags.limited(_headers(file, span, version)):
        what = f"the ID3 frame {name}"
        content = tags.load(file, size, "a picture" if name == "APIC" else what)
        with tags.parsing(what):
            if content and version > 2:
                content, full_size = _strip_format_data(content, flags, version, is_unsynchronised)
                if full_size:
                    content = (
                        _decompress(content, full_size) if tags.reserve(full_size, what) else None
                    )
            if content:
                yield name, content


def _headers(file: BinaryIO, span: range, version: int) -> Iterator[tuple[str, int, int]]:
    """Yield each frame's name, size and format flags, with the file positioned at its content."""
    # `width` is the number of bytes in a frame's name, and also in its size.
    width, header_bytes = (3, 6) if version == 2 else (4, id3.HEADER_BYTES)

    def is_boundary(at: int) -> bool:
        """Whether a frame, the padding or the end of the tag is at this offset."""
        file.seek(at)
        following = file.read(min(max(span.stop - at, 0), header_bytes))
        return at <= span.stop and bool(re.match(rb"[A-Z0-9]{4}|\0*\Z", following))

    at = span.start
    while at + header_bytes <= span.stop:
        file.seek(at)
        header = file.read(header_bytes)
        if header[0] == 0:  # padding
            return
        at += header_bytes
        size = int.from_bytes(header[width : 2 * width])
        # Sizes in 2.4 should be synchsafe, but iTunes has written plain ones.
        synchsafe_size = id3.from_synchsafe(header[4:8])
        if version == 4 and (is_boundary(at + synchsafe_size) or not is_boundary(at + size)):
            size = synchsafe_size
        if not re.fullmatch(rb"[A-Z0-9]{3}[A-Z0-9 \0]?", header[:width]) or at + size > span.stop:
            raise ValueError
        name = header[:width].decode().strip(" \0")
        file.seek(at)
        yield "TIPL" if name == "IPLS" else _FROM_VERSION_2.get(name, name), size, header[-1]
        at += size


def _strip_format_data(
    content: bytes, flags: int, version: int, unsynchronised: bool
) -> tuple[bytes, int]:
    """Remove what a frame's format flags add to it.

    Returns the content, and its decompressed size if it is compressed or else 0.
    """
    bits = _VERSION_3_FRAME_FLAGS if version == 3 else _VERSION_4_FRAME_FLAGS
    grouped, compressed, encrypted, has_length = (flags & bit for bit in bits)
    if version == 4 and (unsynchronised or flags & _FRAME_UNSYNCHRONISED):
        content = content.replace(b"\xff\0", b"\xff")
    if encrypted:
        raise ValueError
    start = bool(grouped) + 4 * bool(has_length)
    # This overestimates 2.4's synchsafe size, which is harmless: it is only an upper limit.
    full_size = int.from_bytes(content[:4] if version == 3 else content[:start][-4:])
    return content[start:], max(full_size, 1) if compressed else 0


def _decompress(content: bytes, max_bytes: int) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(content, max_bytes + 1)
    if not inflater.eof:
        raise ValueError
    return content


def _fields(name: str, content: bytes) -> list[tuple[str, str]] | None:
    """The names and values in a frame, or None if it is not a text frame."""
    encoding = content[0]
    if name in ("COMM", "USLT"):
        # Three bytes after the encoding give the language.
        description, rest = id3.split_string(encoding, content[4:])
        key = description if description and name == "COMM" else _FIELD_KEYS[name]
        return [(key, value) for value in split_values(id3.decode_text(encoding, rest))]
    if name in ("TXXX", "WXXX"):
        description, rest = id3.split_string(encoding, content[1:])
        values = split_values(id3.decode_text(encoding if name == "TXXX" else id3.LATIN_1, rest))
        return [(description or ("comment" if name == "TXXX" else "URL"), v) for v in values]
    # W frames hold a bare URL. Apple's podcast feed, WFED, is encoded like a text frame.
    if name.startswith("W") and name != "WFED":
        return [(_FIELD_KEYS.get(name, name), id3.split_string(id3.LATIN_1, content)[0])]
    if not name.startswith("T") and name not in _FIELD_KEYS:
        return None
    values = split_values(id3.decode_text(encoding, content[1:]))
    if name in ("TIPL", "TMCL"):
        credits = zip(values[::2], values[1::2], strict=False)
        if name == "TMCL":
            return [("performer", f"{who} ({role})" if role else who) for role, who in credits]
        return [(role.upper() or "INVOLVEDPEOPLE", who) for role, who in credits]
    if name == "TCON":
        values = [genre for value in values for genre in genre_names(value) if genre]
    return [(_FIELD_KEYS.get(name, name), value) for value in values]


def _read_frame(name: str, content: bytes, version: int, tags: Tags) -> None:
    frame = RawItem(ItemKind.ID3_FRAME, name.encode(), content)
    if len(name) < 4:
        tags.leave_out(f"the ID3 frame {name}", "ID3v2.4 has no such frame")
    elif name == "APIC":
        if version == 2:
            # In place of a MIME type, 2.2 has three letters such as JPG.
            mime, rest = "", content[4:]
        else:
            mime, rest = id3.split_string(id3.LATIN_1, content[1:])
        description, image = id3.split_string(content[0], rest[1:])
        tags.pictures.append(Picture.of(image, rest[0], clean_text(description), mime))
    elif name in ("CHAP", "CTOC"):
        _read_chapter(frame, version, tags)
    elif (fields := _fields(name, content)) is not None:
        is_obsolete = name in _OBSOLETE or (name == "TCON" and version < 4 and b"(" in content)
        tags.add(fields, None if is_obsolete else frame)
    elif not _STALE_PRIVATE_DATA.search(content[:_OWNER_BYTES]):
        tags.add([], frame._replace(untranslatable=f"the ID3 frame {name}"))


def _read_chapter(frame: RawItem, version: int, tags: Tags) -> None:
    """Read a chapter or a table of contents. Both end with embedded frames."""
    content = frame.content
    # Skip the element's ID.
    at = content.index(0) + 1
    if frame.name == b"CHAP":
        start, end = struct.unpack_from(">II8x", content, at)
        head = content[: at + 8] + id3.NO_OFFSETS
    else:
        # A byte of flags, the number of children, and each child's ID.
        children = content[at + 1]
        at += 2
        for _ in range(children):
            at = content.index(0, at) + 1
        head = content[:at]
    subframes = list(_frames(io.BytesIO(content), range(len(head), len(content)), version, tags))
    content = head + id3.encode_frames(
        (name.encode(), body) for name, body in subframes if len(name) == 4
    )
    has_more = any(name != "TIT2" for name, _ in subframes)
    if frame.name == b"CHAP":
        title = dict(subframes).get("TIT2", b"\0")
        tags.chapters.append(
            Chapter(start / 1000, clean_text(id3.decode_text(title[0], title[1:])), end / 1000)
        )
    untranslatable = "the chapters' links, pictures and notes" if has_more else ""
    tags.add([], frame._replace(content=content, untranslatable=untranslatable))
