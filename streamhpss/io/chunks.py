"""Reading and writing the chunks that WAV and AIFF files are made of."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

LITTLE_ENDIAN = "<"
BIG_ENDIAN = ">"
_MAX_CHUNKS = 1000


def chunk(name: bytes, content: bytes, order: str = LITTLE_ENDIAN) -> bytes:
    return name + struct.pack(f"{order}I", len(content)) + content + b"\0" * (len(content) % 2)


def walk(file: BinaryIO, order: str) -> Iterator[tuple[bytes, int]]:
    """Yield the name and length of each chunk from the file's position on.

    At each yield the file is positioned at that chunk's content.
    """
    audio_length = None
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            return
        (length,) = struct.unpack(f"{order}I", header[4:])
        start = file.tell()
        if header[:4] == b"ds64":
            # RF64 gives the data chunk's length here. The modulus keeps a damaged one seekable.
            audio_length = int.from_bytes(file.read(16)[8:], "little") % 2**62
        elif header[:4] == b"data" and audio_length is not None:
            length = audio_length
        yield header[:4], length
        file.seek(min(start + length + length % 2, file.seek(0, io.SEEK_END)))
