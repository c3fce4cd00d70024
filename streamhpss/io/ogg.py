"""Reading and writing the pages of Ogg files."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

# The flags of a page.
_CONTINUED_PACKET = 1
FIRST_PAGE = 2
LAST_PAGE = 4
_BIT_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_HEADER = struct.Struct("<4sBBqII4sB")
CHECKSUM_OFFSET = 22


def _with_checksum(page: bytes, crc: bytes) -> bytes:
    return page[:CHECKSUM_OFFSET] + crc + page[CHECKSUM_OFFSET + len(crc) :]


def checksum(page: bytes) -> bytes:
    """A page's CRC. It is zlib's CRC, bit-reversed and without inversion."""
    reversed_bits = _with_checksum(page, bytes(4)).translate(_BIT_REVERSED)
    return (
        (zlib.crc32(reversed_bits, 0xFFFFFFFF) ^ 0xFFFFFFFF)
        .to_bytes(4, "big")
        .translate(_BIT_REVERSED)
    )


class Page(NamedTuple):
    """``lacing`` has the length of each segment. A length under 255 ends a packet."""

    flags: int
    granule: int
    serial: int
    lacing: bytes
    content: bytes
    is_intact: bool = True

    def encoded(self, number: int) -> bytes:
        fields = self.flags, self.granule, self.serial, number, b"", len(self.lacing)
        page = _HEADER.pack(b"OggS", 0, *fields) + self.lacing + self.content
        return _with_checksum(page, checksum(page))


def pages(file: BinaryIO) -> Iterator[Page]:
    """Yield pages from the file's position, until the bytes are not a page."""
    while (header := file.read(_HEADER.size))[:4] == b"OggS" and len(header) == _HEADER.size:
        _, _, flags, granule, serial, _, stated, segments = _HEADER.unpack(header)
        content = file.read(sum(lacing := file.read(segments)))
        yield Page(
            flags, granule, serial, lacing, content, checksum(header + lacing + content) == stated
        )


def packets(stream: Iterator[Page], max_bytes: int = 2**31) -> Iterator[bytes]:
    """Yield one stream's packets, each truncated to ``max_bytes``. It never reads a page ahead."""
    packet = bytearray()
    for page in stream:
        at = 0
        for length in page.lacing:
            packet += page.content[at : at + min(length, max_bytes - len(packet))]
            at += length
            if length < 255:
                whole = bytes(packet)
                packet.clear()
                yield whole


def header_pages(packet: bytes, serial: int) -> Iterator[Page]:
    """Split a header packet into pages, of at most 255 segments of 255 bytes."""
    lacing = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
    for first in range(0, len(lacing), 255):
        part = lacing[first : first + 255]
        content = packet[255 * first : 255 * first + sum(part)]
        flags = _CONTINUED_PACKET if first else 0
        # A page on which no packet ends has the granule position -1.
        granule = 0 if part[-1] < 255 else -1
        yield Page(flags, granule, serial, part, content)
