"""Removing the tags at the end of a pipe, where we cannot seek to look for them first."""

import io
import re
from typing import Any

from streamhpss.io.tags.fields import MAX_BYTES
from streamhpss.io.tags.trailing import ID3V2_SEARCH_BYTES, audio_end
from streamhpss.io.unnamed import UnnamedFile

_APE_START = b"APETAGEX"
_APE_HEADER_BYTES = 32
# The version, the length of all that follows, the number of items, and flags that mark a header.
_APE_HEADER = re.compile(_APE_START + rb"\xd0\x07\0\0(....).{7}[\xa0\xe0]\0{8}", re.DOTALL)
_READ_BYTES = 2**15


class TaggedPipe(UnnamedFile):
    """Hides trailing tags from the decoder, which could mistake a cover picture for audio.

    An APEv2 tag is recognised by its header. Other kinds can be recognised only at the end of the
    pipe, so one that spans two reads does reach the decoder. `ends_with_tags` reports that
    afterwards.
    """

    def __init__(self, pipe: Any) -> None:
        super().__init__(pipe, seekable=False)
        self._buffer = b""
        self._tail = bytearray()

    def read(self, size: int = -1) -> bytes:
        if not self._buffer:
            chunk = self._read_without_ape()
            self._tail += chunk
            del self._tail[:-ID3V2_SEARCH_BYTES]
            self._buffer = self._without_last_tags(chunk)
        content = self._buffer[:size] if size >= 0 else self._buffer
        self._buffer = self._buffer[len(content) :]
        return content

    def _read_without_ape(self) -> bytes:
        chunk = super().read(_READ_BYTES)
        # If the read may have ended inside an APEv2 header, read the remainder. A final "A" alone
        # does not count, because waiting for more would too often stall live audio.
        if any(chunk.endswith(_APE_START[:size]) for size in range(2, len(_APE_START))) or (
            _APE_START in chunk[-_APE_HEADER_BYTES:]
        ):
            chunk += self._file.read(_APE_HEADER_BYTES)
        while header := _APE_HEADER.search(chunk):
            end = header.end() + int.from_bytes(header[1], "little")
            remaining = end - len(chunk)
            while remaining > 0 and (skipped := super().read(min(remaining, _READ_BYTES))):
                remaining -= len(skipped)
            chunk = chunk[: header.start()] + chunk[end:] or super().read(_READ_BYTES)
        return chunk

    def _without_last_tags(self, chunk: bytes) -> bytes:
        """Cut tags off the last read. FFmpeg 7 drops a FLAC's last frame if anything follows it."""
        # `audio_end` expects some audio before the tags, so give it one byte.
        end = audio_end(io.BytesIO(b"\0" + chunk), 0, 1 + len(chunk)) - 1
        return chunk[:end] if end < len(chunk) and not self._file.peek(1) else chunk

    def ends_with_tags(self) -> bool:
        """Whether the pipe ends with tags. It reads to the end, where the decoder may not have."""
        remaining = MAX_BYTES
        while remaining > 0 and (content := self.read(remaining)):
            remaining -= len(content)
        return audio_end(io.BytesIO(self._tail), 0, len(self._tail)) < len(self._tail)
