"""Reading a FLAC frame's position from its own header.

Around damage, FFmpeg joins several frames into one packet, whose timestamp may be that of any of
them.
"""

import itertools
import re

_SYNC = re.compile(rb"\xff[\xf8\xf9]")
# The bits of a frame header that are the same throughout a stream: sync code, rate and bit depth.
_CONSTANT_HEADER_BITS = 0xFFFF0F0F


def split(packet: bytes) -> list[bytes]:
    """Split a packet into frames, at each header with the same rate and bit depth as the first."""

    def signature(at: int) -> int:
        return int.from_bytes(packet[at : at + 4]) & _CONSTANT_HEADER_BITS

    starts = [
        sync.start()
        for sync in _SYNC.finditer(packet, 1)
        if signature(sync.start()) == signature(0)
    ]
    return [packet[start:end] for start, end in itertools.pairwise([0, *starts, len(packet)])]


def first_sample(packet: bytes, stream_info: bytes) -> int | None:
    """The number of the packet's first sample, or None if it does not begin with a frame."""
    if len(packet) < 12 or not _SYNC.match(packet):
        return None
    # The number is encoded like a UTF-8 character, in up to seven bytes.
    length = 8 - (~packet[4] & 0xFF).bit_length()
    number = packet[4] & 0x7F >> length
    for byte in packet[5 : 4 + length]:
        number = number << 6 | byte & 0x3F
    min_block_size = int.from_bytes(stream_info[:2])
    max_block_size = int.from_bytes(stream_info[2:4])
    # With variable block sizes the number counts samples, not frames. A flag says so, but old
    # encoders did not set it.
    is_sample_number = packet[1] & 1 or min_block_size != max_block_size
    return number if is_sample_number else number * max_block_size
