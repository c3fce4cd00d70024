"""A file as the decoders are shown it."""

import io
from typing import Any


class Unnamed(io.RawIOBase):
    """Hides a file's name, so that a decoder goes by the content. It may show only a ``span``."""

    def __init__(self, file: Any, seekable: bool, span: tuple[int, int] | None = None) -> None:
        self._file, self._seekable, self._span = file, seekable, span
        if span:
            file.seek(span[0])

    def read(self, size: int = -1) -> bytes:
        return self._file.read1(
            max(min(size, self._span[1] - self._file.tell()), 0) if self._span else size
        )

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and (content := self.read(len(buffer) - filled)):
            buffer[filled : filled + len(content)] = content
            filled += len(content)
        return filled

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = 0) -> int:
        if self._span and whence != io.SEEK_CUR:
            offset, whence = offset + self._span[whence == io.SEEK_END], io.SEEK_SET
        try:
            self._file.seek(offset, whence)
        except (OSError, OverflowError):
            return -1
        return self.tell()

    def tell(self) -> int:
        return self._file.tell() - (self._span[0] if self._span else 0)
