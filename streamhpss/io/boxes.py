"""Reading and writing the boxes that MP4 files are made of."""

import struct
from collections.abc import Iterator
from typing import BinaryIO


def box(name: bytes, *contents: bytes) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, contents)), name), *contents])


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each complete box's name, the offset of its content, and the offset of its end."""
    while start + 8 <= end:
        file.seek(start)
        size, name = struct.unpack(">I4s", file.read(8))
        if size == 1:
            # The real size follows, in 64 bits.
            size = int.from_bytes(file.read(8))
        if size < file.tell() - start or start + size > end:
            return
        yield name, file.tell(), start + size
        start += size
