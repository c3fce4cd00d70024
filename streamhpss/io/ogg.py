"""The pages of Ogg files."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_CONTINUES, BEGINS, ENDS = 1, 2, 4
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_HEADER = struct.Struct("<4sBBqII4sB")


def checksum(page: bytes) -> bytes:
    """It is zlib's, with every bit in the other order and nothing inverted."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_MIRRORED)
    return (zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big").translate(_MIRRORED)


class Page(NamedTuple):
    """``lacing`` has the length of each segment; one under 255 ends a packet."""

    flags: int
    granule: int
    serial: int
    lacing: bytes
    content: bytes
    is_sound: bool = True

    def encoded(self, number: int) -> bytes:
        fields = self.flags, self.granule, self.serial, number, b"", len(self.lacing)
        page = _HEADER.pack(b"OggS", 0, *fields) + self.lacing + self.content
        return page[:22] + checksum(page) + page[26:]


def pages(file: BinaryIO) -> Iterator[Page]:
    """From the file's position up to whatever is no page."""
    while (header := file.read(_HEADER.size))[:4] == b"OggS" and len(header) == _HEADER.size:
        _, _, flags, granule, serial, _, stated, segments = _HEADER.unpack(header)
        content = file.read(sum(lacing := file.read(segments)))
        yield Page(
            flags, granule, serial, lacing, content, checksum(header + lacing + content) == stated
        )


def packets(stream: Iterator[Page], most_bytes: int = 2**31) -> Iterator[bytes]:
    """The packets of one stream's pages, each cut at ``most_bytes``. It reads no page ahead."""
    packet = bytearray()
    for page in stream:
        at = 0
        for length in page.lacing:
            packet += page.content[at : at + min(length, most_bytes - len(packet))]
            at += length
            if length < 255:
                whole = bytes(packet)
                packet.clear()
                yield whole


def header_pages(packet: bytes, serial: int) -> Iterator[Page]:
    lacing = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
    for first in range(0, len(lacing), 255):
        part = lacing[first : first + 255]
        content = packet[255 * first : 255 * first + sum(part)]
        yield Page(_CONTINUES * (first > 0), 0 if part[-1] < 255 else -1, serial, part, content)
