"""Writing WAV of a length that is not known in advance: to a file, where it turns into RF64 past
4 GiB and can be kept valid as it grows, or to a pipe. libsndfile does none of the three."""

import struct
from typing import BinaryIO

import numpy as np

from streamhpss.io.chunks import chunk
from streamhpss.io.speakers import UNLABELLED, USUAL

LARGEST_RIFF = 0xFFFFFFFF
_UNKNOWN = 0xFFFFFFFF
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


class WavWriter:
    """Takes float32 blocks for the depth ``"float"``, and full-scale int32 ones for the others."""

    def __init__(
        self,
        file: BinaryIO,
        rate: int,
        channels: int,
        depth: str = "float",
        speakers: int = UNLABELLED,
        chunks: bytes = b"",
    ) -> None:
        self._file, self._size = file, 0
        self._width, code = (4, _FLOAT) if depth == "float" else (int(depth) // 8, _PCM)
        self._frame = channels * self._width
        shape = struct.pack(
            "<HIIHH", channels, rate, rate * self._frame, self._frame, 8 * self._width
        )
        if channels > 2 or speakers not in (UNLABELLED, USUAL[channels]):
            extension = struct.pack("<HHII", 22, 8 * self._width, speakers, code) + _GUID_TAIL
            code = _EXTENSIBLE
        else:
            extension = b"\0\0" if code == _FLOAT else b""
        self._chunks = chunk(b"fmt ", struct.pack("<H", code) + shape + extension) + chunks
        file.write(self._header(None))

    def _header(self, size: int | None) -> bytes:
        total = 4 + 36 + len(self._chunks) + 8 + (size or 0) + (size or 0) % 2
        name, room, lengths = b"RIFF", chunk(b"JUNK", bytes(28)), (total, size)
        if size is None:
            lengths = _UNKNOWN, _UNKNOWN
        elif total > LARGEST_RIFF:
            room = chunk(b"ds64", struct.pack("<QQQI", total, size, size // self._frame, 0))
            name, lengths = b"RF64", (_UNKNOWN, _UNKNOWN)
        outer, inner = (struct.pack("<I", length) for length in lengths)
        return name + outer + b"WAVE" + room + self._chunks + b"data" + inner

    def write(self, block: np.ndarray) -> None:
        words = np.ascontiguousarray(block, "<f4" if block.dtype.kind == "f" else "<i4")
        content = words.view(np.uint8).reshape(-1, 4)[:, 4 - self._width :].ravel()
        self._file.write(content.data)
        self._size += len(content)

    def settle(self) -> None:
        """Make the file valid as it stands."""
        end = self._file.tell()
        self._file.write(b"\0" * (self._size % 2))
        self._file.seek(0)
        self._file.write(self._header(self._size))
        self._file.seek(end)
        self._file.flush()
