"""The chunks of WAV and AIFF files."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

LITTLE, BIG = "<", ">"
_MOST_CHUNKS = 1000


def chunk(name: bytes, content: bytes, order: str = LITTLE) -> bytes:
    return name + struct.pack(f"{order}I", len(content)) + content + b"\0" * (len(content) % 2)


def walk(file: BinaryIO, order: str) -> Iterator[tuple[bytes, int]]:
    """Each chunk's name and length, from the file's position on, which is then at its content."""
    audio_length = None
    for _ in range(_MOST_CHUNKS):
        if len(header := file.read(8)) < 8:
            return
        (length,), start = struct.unpack(f"{order}I", header[4:]), file.tell()
        if header[:4] == b"ds64":
            audio_length = int.from_bytes(file.read(16)[8:], "little") % 2**62
        elif header[:4] == b"data" and audio_length is not None:
            length = audio_length
        yield header[:4], length
        file.seek(min(start + length + length % 2, file.seek(0, 2)))
