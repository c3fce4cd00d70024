"""Tags at the end of a pipe, where they cannot be looked for beforehand."""

import io
import re
from typing import Any

from streamhpss.io.tags.fields import MOST_BYTES
from streamhpss.io.tags.trailing import ID3V2_REACH, audio_end
from streamhpss.io.unnamed import Unnamed

_APE_START = b"APETAGEX"
_APE_HEADER_BYTES = 32
# The version, the length of all that follows, the number of items, and flags that mark a header.
_APE_HEADER = re.compile(_APE_START + rb"\xd0\x07\0\0(....).{7}[\xa0\xe0]\0{8}", re.DOTALL)
_READ_BYTES = 2**15


class TaggedPipe(Unnamed):
    """Hides tags from the decoder, which can take a cover for sound.

    An APEv2 tag is known by its header. Other kinds are known only by the pipe's end, so one that
    spans two reads gets through, and `ends_with_tags` tells of it afterwards.
    """

    def __init__(self, pipe: Any) -> None:
        super().__init__(pipe, seekable=False)
        self._ahead = b""
        self._tail = bytearray()

    def read(self, size: int = -1) -> bytes:
        if not self._ahead:
            piece = self._next_piece()
            self._tail += piece
            del self._tail[:-ID3V2_REACH]
            self._ahead = self._without_last_tags(piece)
        content = self._ahead[:size] if size >= 0 else self._ahead
        self._ahead = self._ahead[len(content) :]
        return content

    def _next_piece(self) -> bytes:
        piece = super().read(_READ_BYTES)
        # A read can end in the middle of a header.
        # Waiting after a single A would hold up live audio too often.
        if any(piece.endswith(_APE_START[:size]) for size in range(2, len(_APE_START))) or (
            _APE_START in piece[-_APE_HEADER_BYTES:]
        ):
            piece += self._file.read(_APE_HEADER_BYTES)
        while header := _APE_HEADER.search(piece):
            end = header.end() + int.from_bytes(header[1], "little")
            left = end - len(piece)
            while left > 0 and (skipped := super().read(min(left, _READ_BYTES))):
                left -= len(skipped)
            piece = piece[: header.start()] + piece[end:] or super().read(_READ_BYTES)
        return piece

    def _without_last_tags(self, piece: bytes) -> bytes:
        """FFmpeg 7 loses the last frame of a FLAC stream if anything follows it."""
        # The zero stands for the audio, where the piece is all tags.
        end = audio_end(io.BytesIO(b"\0" + piece), 0, 1 + len(piece)) - 1
        return piece[:end] if end < len(piece) and not self._file.peek(1) else piece

    def ends_with_tags(self) -> bool:
        """The decoder may have given up before their end, so this reads on."""
        left = MOST_BYTES
        while left > 0 and (content := self.read(left)):
            left -= len(content)
        return audio_end(io.BytesIO(self._tail), 0, len(self._tail)) < len(self._tail)
