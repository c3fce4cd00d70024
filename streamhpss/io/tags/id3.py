"""ID3v2, the tag of MP3, AIFF and WAV files."""

import re
from collections.abc import Iterator

from streamhpss.io.tags.fields import FIELDS, Tags

HEADER_BYTES = 10
_UTF8 = b"\3"
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
# Ratings, play counts, identifiers, links, timed lyrics and the private data of DJ programs.
_OPAQUE = re.compile(rb"POPM|PCNT|UFID|GEOB|PRIV|SYLT|W...")
_OLD_LEVELS = re.compile(rb"PeakValue|AverageLevel|Serato (Autotags|Overview)")


def _seven_bit(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def length_of(header: bytes) -> int:
    """A tag's length with its header, from its first ten bytes."""
    return HEADER_BYTES + sum(byte << 7 * place for place, byte in enumerate(header[9:5:-1]))


def frames(tag: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The frames of a tag of version 2.3 or 2.4, but for any that are packed or scrambled."""
    if len(tag) < HEADER_BYTES or tag[:4] not in (b"ID3\3", b"ID3\4") or tag[5]:
        return
    at = HEADER_BYTES
    while re.fullmatch(rb"[A-Z0-9]{4}.{6}", header := tag[at : at + HEADER_BYTES], re.DOTALL):
        size = (
            length_of(b"\0\0" + header[:8]) - HEADER_BYTES
            if tag[3] == 4
            else int.from_bytes(header[4:8])
        )
        if not header[9]:
            yield header[:4], tag[at + HEADER_BYTES :][:size]
        at += HEADER_BYTES + size


def values(content: bytes) -> list[str]:
    """The values of a text frame."""
    if not content or content[0] >= len(_ENCODINGS):
        return []
    text = content[1:].decode(_ENCODINGS[content[0]], "replace").replace("\ufeff", "")
    return [value for value in text.split("\0") if value]


def opaque_frames(tag: bytes) -> tuple[tuple[bytes, bytes], ...]:
    """The frames that have no field, and stay true of a stem."""
    return tuple(
        (name, content)
        for name, content in frames(tag)
        if _OPAQUE.fullmatch(name) and not _OLD_LEVELS.search(content[:80])
    )


def _text_frame(key: str, texts: list[str]) -> tuple[bytes, bytes]:
    name, joined = FIELDS[key].id3 if key in FIELDS else key, "\0".join(texts).encode()
    if name in ("COMM", "USLT"):
        return name.encode(), _UTF8 + b"eng\0" + "\n".join(texts).encode()
    if re.fullmatch("T[A-Z0-9]{3}", name) and name != "TXXX":
        return name.encode(), _UTF8 + joined
    return b"TXXX", _UTF8 + name.encode() + b"\0" + joined


def encode(tags: Tags) -> bytes:
    """A whole tag, of version 2.4."""
    found = [_text_frame(key, texts) for key, texts in tags.texts.items()]
    for number, picture in enumerate(tags.pictures):
        # No two pictures may have the same description.
        description = b"%d" % number if number else b""
        head = picture.mime.encode() + bytes([0, picture.role]) + description
        found.append((b"APIC", _UTF8 + head + b"\0" + picture.content))
    found += tags.id3_frames
    body = b"".join(name + _seven_bit(len(content)) + b"\0\0" + content for name, content in found)
    return b"ID3\4\0\0" + _seven_bit(len(body)) + body
