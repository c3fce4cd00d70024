"""Cover art."""

import re
import struct
from typing import NamedTuple

FRONT_COVER = 3
# ID3's picture types, by the names that APEv2 gives them.
ROLES = (
    *("other", "icon", "other icon", "front", "back", "leaflet", "media", "lead artist", "artist"),
    *("conductor", "band", "composer", "lyricist", "recording location", "during recording"),
    *("during performance", "video capture", "fish", "illustration", "band logotype"),
    "publisher logotype",
)
_SIGNATURES = {
    "image/jpeg": rb"\xff\xd8\xff",
    "image/png": rb"\x89PNG",
    "image/gif": rb"GIF8",
    "image/bmp": rb"BM",
    "image/webp": rb"RIFF....WEBP",
}
_JPEG_FRAME_MARKERS = (0xC0, 0xC1, 0xC2)
_MAX_JPEG_SEGMENTS = 1000


class Picture(NamedTuple):
    """``role`` is an index into `ROLES`. ``shape`` is width, height, bit depth and palette size."""

    mime: str
    role: int
    content: bytes
    description: str
    shape: tuple[int, ...]

    @classmethod
    def of(cls, content: bytes, role: int, description: str = "", mime: str = "") -> "Picture":
        """Detect the MIME type from the content, because tags often give none or a wrong one."""
        stated = mime if re.fullmatch("[!-~]+", mime) else "image/"
        found = (name for name, start in _SIGNATURES.items() if re.match(start, content, re.DOTALL))
        mime = next(found, stated)
        width, height = _dimensions(content, mime)
        shape = (width, height, 24 if width else 0, 0)
        return cls(mime, role if role < len(ROLES) else 0, content, description, shape)

    @property
    def label(self) -> str:
        return f"a picture of {len(self.content) / 1e6:.1f} MB ({self.mime})"


def _dimensions(content: bytes, mime: str) -> tuple[int, int]:
    """Width and height, or zeros, which mean unknown in FLAC."""
    if mime == "image/png" and len(content) >= 24:
        return struct.unpack_from(">II", content, 16)
    at = 2
    for _ in range(_MAX_JPEG_SEGMENTS if mime == "image/jpeg" else 0):
        if at + 9 > len(content):
            break
        marker, length, height, width = struct.unpack_from(">xBHxHH", content, at)
        if marker in _JPEG_FRAME_MARKERS:
            return width, height
        at += 2 + length
    return 0, 0


def front_first(pictures: list[Picture]) -> list[Picture]:
    """Put the front cover first, because many players show only the first picture."""
    return sorted(pictures, key=lambda picture: picture.role != FRONT_COVER)
