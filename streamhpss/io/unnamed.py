"""A file object for decoders, without the file's name."""

import io
from typing import Any


class UnnamedFile(io.RawIOBase):
    """Hides a file's name, so that a decoder detects the format from the content.

    With a ``span``, it presents only that range of bytes as the whole file.
    """

    def __init__(self, file: Any, seekable: bool, span: tuple[int, int] | None = None) -> None:
        self._file = file
        self._seekable = seekable
        self._span = span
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

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if self._span and whence != io.SEEK_CUR:
            start, end = self._span
            offset += end if whence == io.SEEK_END else start
            whence = io.SEEK_SET
        try:
            self._file.seek(offset, whence)
        except (OSError, OverflowError):
            return -1
        return self.tell()

    def tell(self) -> int:
        return self._file.tell() - (self._span[0] if self._span else 0)
