"""Where a FLAC frame belongs, by its own header.

Around damage FFmpeg joins several frames into one packet, and stamps it with any of their times.
"""

import itertools
import re

_SYNC = re.compile(rb"\xff[\xf8\xf9]")


def split(packet: bytes) -> list[bytes]:
    """The frames in a packet, known by headers of the same rate and depth as the first."""

    def form(at: int) -> int:
        return int.from_bytes(packet[at : at + 4]) & 0xFFFF0F0F

    starts = [sync.start() for sync in _SYNC.finditer(packet, 1) if form(sync.start()) == form(0)]
    return [packet[start:end] for start, end in itertools.pairwise([0, *starts, len(packet)])]


def first_sample(packet: bytes, stream_info: bytes) -> int | None:
    """The number of the packet's first sample, unless it does not begin with a frame."""
    if len(packet) < 12 or not _SYNC.match(packet):
        return None
    # The number is coded as UTF-8 would code it, with up to seven bytes.
    length = 8 - (~packet[4] & 0xFF).bit_length()
    number = packet[4] & 0x7F >> length
    for byte in packet[5 : 4 + length]:
        number = number << 6 | byte & 0x3F
    smallest, largest = int.from_bytes(stream_info[:2]), int.from_bytes(stream_info[2:4])
    # Old encoders varied the size of their frames, and so counted samples, without the flag for it.
    counts_samples = packet[1] & 1 or smallest != largest
    return number if counts_samples else number * largest
