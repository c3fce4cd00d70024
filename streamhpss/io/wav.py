"""Writing a WAV whose length is not known in advance.

Unlike libsndfile, this can write to a pipe, switch to RF64 past 4 GiB, and keep a file valid while
it grows.
"""

import struct
from typing import BinaryIO

import numpy as np

from streamhpss.io.chunks import chunk
from streamhpss.io.speakers import DEFAULT_LAYOUTS, UNLABELLED

MAX_RIFF_BYTES = 0xFFFFFFFF
_UNKNOWN_LENGTH = 0xFFFFFFFF
# The codes of the sample formats.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")
_EXTENSION_BYTES = 22
# RF64 keeps its 64-bit lengths in a ds64 chunk. Until it is needed, a JUNK chunk holds its place.
_DS64_PLACEHOLDER = chunk(b"JUNK", bytes(28))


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
        self._file = file
        self._data_bytes = 0
        self._sample_bytes, code = (4, _FLOAT) if depth == "float" else (int(depth) // 8, _PCM)
        self._frame_bytes = channels * self._sample_bytes
        fmt = struct.pack(
            "<HIIHH",
            channels,
            rate,
            rate * self._frame_bytes,
            self._frame_bytes,
            8 * self._sample_bytes,
        )
        if channels > 2 or speakers not in (UNLABELLED, DEFAULT_LAYOUTS[channels]):
            extension = (
                struct.pack("<HHII", _EXTENSION_BYTES, 8 * self._sample_bytes, speakers, code)
                + _GUID_TAIL
            )
            code = _EXTENSIBLE
        else:
            extension = b"\0\0" if code == _FLOAT else b""
        self._chunks = chunk(b"fmt ", struct.pack("<H", code) + fmt + extension) + chunks
        file.write(self._header(None))

    def _header(self, size: int | None) -> bytes:
        """The bytes before the samples. ``size`` is the samples' length in bytes, if known."""
        padded_size = (size or 0) + (size or 0) % 2
        # "WAVE", the chunks before the data chunk, its header of 8 bytes, and its content.
        total = 4 + len(_DS64_PLACEHOLDER) + len(self._chunks) + 8 + padded_size
        name = b"RIFF"
        ds64 = _DS64_PLACEHOLDER
        lengths = total, size
        if size is None:
            lengths = _UNKNOWN_LENGTH, _UNKNOWN_LENGTH
        elif total > MAX_RIFF_BYTES:
            ds64 = chunk(b"ds64", struct.pack("<QQQI", total, size, size // self._frame_bytes, 0))
            name = b"RF64"
            lengths = (_UNKNOWN_LENGTH, _UNKNOWN_LENGTH)
        riff_length, data_length = (struct.pack("<I", length) for length in lengths)
        return name + riff_length + b"WAVE" + ds64 + self._chunks + b"data" + data_length

    def write(self, block: np.ndarray) -> None:
        words = np.ascontiguousarray(block, "<f4" if block.dtype.kind == "f" else "<i4")
        # Keep the most significant bytes of each 32-bit word.
        content = words.view(np.uint8).reshape(-1, 4)[:, 4 - self._sample_bytes :].ravel()
        self._file.write(content.data)
        self._data_bytes += len(content)

    def update_header(self) -> None:
        """Write the current length into the header, so that the file is valid. More may follow."""
        end = self._file.tell()
        self._file.write(b"\0" * (self._data_bytes % 2))
        self._file.seek(0)
        self._file.write(self._header(self._data_bytes))
        self._file.seek(end)
        self._file.flush()
