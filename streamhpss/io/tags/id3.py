"""Writing ID3v2.4, the tag of MP3, AIFF and WAV files."""

import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime

from streamhpss.io.tags.fields import Chapter, ItemKind, RawItem, Tags, join_totals
from streamhpss.io.tags.names import STAMP, names_of
from streamhpss.io.tags.pictures import Picture

HEADER_BYTES = 10
HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
# A chapter can also give byte offsets, which would be wrong in the new file. This means "none".
NO_OFFSETS = b"\xff" * 8
_HAS_FOOTER = 0x10
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
LATIN_1 = 0
_UTF16_ENCODINGS = (1, 2)
_UTF8 = b"\3"
# Some players show only comments that are marked as English. XXX is ID3's "unknown".
_LANGUAGES = {"COMM": b"eng", "USLT": b"XXX"}
# The flags of a table of contents.
_ORDERED = 1
_TOP_LEVEL = 2
_MAX_CHILDREN = 255
_DATE_FRAMES = ("TDRC", "TDOR", "TDRL")
_DATE = re.compile(
    r"(\d{4})(?:[-/.]?(\d\d)(?:[-/.]?(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d))?)?Z?)?)?)?", re.ASCII
)
_VALID_VALUES = {
    "TRCK": "[0-9]+(/[0-9]+)?",
    "TPOS": "[0-9]+(/[0-9]+)?",
    "TBPM": "[0-9]+",
    "TCMP": "[01]",
    "TLAN": "[A-Za-z]{3}",
    "TSRC": "[A-Za-z0-9]{12}",
    # DJ programs also look here for their own notations, such as 8A.
    "TKEY": "[A-G][b#]?m?|o|[01]?[0-9][ABdm]",
}

Frame = tuple[bytes, bytes]


def from_synchsafe(content: bytes) -> int:
    """Decode a synchsafe integer, which has seven bits in each byte."""
    return sum(byte << 7 * place for place, byte in enumerate(reversed(content)))


def _synchsafe(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def length_of(header: bytes) -> int:
    """A tag's whole length, from its header or its footer."""
    has_footer = len(header) > 5 and header[3] == 4 and header[5] & _HAS_FOOTER
    return HEADER_BYTES * (2 if has_footer else 1) + from_synchsafe(header[6:10])


def decode_text(encoding: int, content: bytes) -> str:
    if encoding in _UTF16_ENCODINGS:
        # Some taggers end UTF-16 with a single null.
        whole = content[: len(content) // 2 * 2]
        return whole.decode(_ENCODINGS[encoding], "replace").replace("\ufeff", "")
    return content.decode(_ENCODINGS[encoding], "surrogateescape")


def split_string(encoding: int, content: bytes) -> tuple[str, bytes]:
    """Decode a null-terminated string. Returns it and the bytes after it."""
    width = 2 if encoding in _UTF16_ENCODINGS else 1
    string = re.match(rb"(?:(?!\0\0)..)*+" if width == 2 else rb"[^\0]*", content, re.DOTALL)
    assert string
    return decode_text(encoding, string[0]), content[string.end() + width :]


def encode_frames(frames: Iterable[Frame]) -> bytes:
    return b"".join(
        part for name, body in frames for part in (name, _synchsafe(len(body)), b"\0\0", body)
    )


def _timestamp(text: str) -> str | None:
    """A date in ID3's notation, or None if it cannot be converted without loss."""
    if not (match := _DATE.fullmatch(text)):
        return None
    parts = [part for part in match.groups() if part]
    timestamp = "".join(
        separator + part for separator, part in zip(("", *"--T::"), parts, strict=False)
    )
    try:
        datetime.fromisoformat(timestamp + "0000-01-01T00:00:00"[len(timestamp) :])
    except ValueError:
        return None
    return timestamp


def _valid_value(name: str, text: str) -> tuple[str | None, bool]:
    """As much of a value as the standard frame ``name`` allows, and whether that is all of it."""
    if name in _DATE_FRAMES:
        if timestamp := _timestamp(text.strip()):
            return timestamp, True
        year = re.search("(?<![0-9])[12][0-9]{3}(?![0-9])", text)
        return year[0] if year else None, False
    if name == "TBPM" and re.fullmatch(r"[0-9]{1,4}\.[0-9]+", text):
        return str(round(float(text))), float(text).is_integer()
    if name in _VALID_VALUES:
        text = text.replace("-", "") if name == "TSRC" else text
        text = text.strip()
        return (text, True) if re.fullmatch(_VALID_VALUES[name], text) else (None, False)
    line = re.sub("[\r\n]+", " ", text)
    return line, line == text


def _text_frames(key: str, texts: list[str], copied_names: set[bytes]) -> Iterator[Frame]:
    """The field's standard frame, and a TXXX frame for any value that is not valid there."""
    name = names_of(key).id3
    if name in _LANGUAGES:
        yield name.encode(), _UTF8 + _LANGUAGES[name] + b"\0" + "\n".join(texts).encode()
        return
    if name and name.encode() not in copied_names:
        valid = [_valid_value(name, text) for text in texts]
        if values := dict.fromkeys(value for value, _ in valid if value):
            yield name.encode(), _UTF8 + "\0".join(values).encode()
        texts = [
            text for text, (_, is_complete) in zip(texts, valid, strict=True) if not is_complete
        ]
    if texts:
        yield b"TXXX", _UTF8 + "\0".join([names_of(key).vorbis, *texts]).encode()


def _picture_frames(pictures: list[Picture]) -> Iterator[Frame]:
    used = set()
    for number, picture in enumerate(pictures, 1):
        description = picture.description
        # No two pictures may have the same description.
        while description in used:
            description = f"{description} {number}".strip()
        used.add(description)
        head = picture.mime.encode() + bytes([0, picture.role]) + description.encode()
        yield b"APIC", _UTF8 + head + b"\0" + picture.content


def _table_of_contents(name: bytes, flags: int, children: list[bytes]) -> Frame:
    return b"CTOC", name + b"\0" + bytes([flags, len(children)]) + b"\0".join([*children, b""])


def _chapter_frames(chapters: list[Chapter]) -> Iterator[Frame]:
    names = [b"ch%d" % number for number in range(len(chapters))]
    children = names
    if len(names) > _MAX_CHILDREN:
        children = []
        for first in range(0, len(names), _MAX_CHILDREN):
            children.append(b"toc%d" % first)
            yield _table_of_contents(children[-1], _ORDERED, names[first:][:_MAX_CHILDREN])
    yield _table_of_contents(b"toc", _ORDERED | _TOP_LEVEL, children)
    for name, (start, title, end) in zip(names, chapters, strict=True):
        times = struct.pack(">II", round(1000 * start), round(1000 * (end or start)))
        subframes = [(b"TIT2", _UTF8 + title.encode())] if title else []
        yield b"CHAP", name + b"\0" + times + NO_OFFSETS + encode_frames(subframes)


def _frames_to_copy(tags: Tags) -> list[RawItem]:
    """The input's frames, except repeated text frames, which are invalid and must be rewritten."""

    def identity(frame: RawItem) -> bytes | str:
        is_free_form = frame.name == b"TXXX"
        return split_string(frame.content[0], frame.content[1:])[0] if is_free_form else frame.name

    frames = list(dict.fromkeys(tags.raw_items_of(ItemKind.ID3_FRAME)))
    counts = Counter(map(identity, frames))
    return [f for f in frames if not f.name.startswith(b"T") or counts[identity(f)] == 1]


def encode(tags: Tags, with_stamp: bool = True, with_chapters: bool = True) -> bytes:
    """A complete ID3v2.4 tag, or no bytes if it would be empty."""
    copied = _frames_to_copy(tags)
    copied_names = {frame.name for frame in copied}
    frames = [
        frame
        for key, texts in join_totals(tags.texts_not_in(copied)).items()
        if with_stamp or key != STAMP
        for frame in _text_frames(key, texts, copied_names)
    ]
    frames += [(frame.name, frame.content) for frame in copied]
    if with_chapters and tags.chapters and not tags.has_raw_item(ItemKind.ID3_FRAME, b"CHAP"):
        frames += _chapter_frames(tags.chapters)
    body = encode_frames([*frames, *_picture_frames(tags.pictures)])
    return b"ID3\4\0\0" + _synchsafe(len(body)) + body if body else b""
