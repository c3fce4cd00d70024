"""The stamp among a rendered file's tags, by which a later run knows the file for its own."""

import hashlib
import re
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

from streamhpss.io import ogg

_STAMP = re.compile(rb"streamhpss render (\w{12})-(\w{12})-(\w{12})-(\w{12})")
_UNSEALED = "0" * 12
# In every format the stamp lies within this many bytes of one end.
_TAG_REACH = 2**16
# A file is known by its size and this many pieces of it; reading a library whole would take hours.
_PIECES, _PIECE_BYTES = 64, 1024
_RENDERED_NAME = re.compile(r".*\.(harmonic|percussive|residual|mix)\.\w+", re.DOTALL)


def digest(*parts: object) -> str:
    content = b"\0".join(
        part if isinstance(part, bytes) else ascii(part).encode() for part in parts
    )
    return hashlib.blake2b(content, digest_size=6).hexdigest()


def _fingerprint(file: BinaryIO, start: int, end: int) -> str:
    pieces = []
    for at in range(start, end, max((end - start) // _PIECES, _PIECE_BYTES)):
        file.seek(at)
        pieces.append(file.read(min(_PIECE_BYTES, end - at)))
    return digest(end, *pieces)


def fingerprint(path: Path) -> str:
    """Knows a file again by its content, under any name."""
    with path.open("rb") as file:
        return _fingerprint(file, 0, path.stat().st_size)


class Stamp(NamedTuple):
    """Digests of the input's place, of its name and content, and of its time with the settings.

    A file that is not ``intact`` has been edited since, or only inherited the tag.
    """

    place: str
    content: str
    recipe: str
    intact: bool = True

    @classmethod
    def of(cls, source: Path, recipe: str) -> "Stamp":
        content = digest(source.name, fingerprint(source))
        return cls(digest(source.resolve()), content, digest(source.stat().st_mtime_ns, recipe))

    def __str__(self) -> str:
        return f"streamhpss render {self.place}-{self.content}-{self.recipe}-{_UNSEALED}"

    def same_input(self, other: "Stamp") -> bool:
        """Whether it is one file, which may have been changed or moved, but not both."""
        return self.place == other.place or self.content == other.content


def _locate(file: BinaryIO) -> tuple[list[str], int, str] | None:
    """A stamp's four parts, where it ends, and the seal that the file's content calls for."""
    size = file.seek(0, 2)
    for start in (0, max(size - _TAG_REACH, 0)):
        file.seek(start)
        if match := _STAMP.search(file.read(_TAG_REACH)):
            end = start + match.end()
            file.seek(4)
            # MP4 has its tags last. In PNG, four bytes of checksum follow them.
            span = (0, start + match.start()) if file.read(4) == b"ftyp" else (end + 4, size)
            return [part.decode() for part in match.groups()], end, _fingerprint(file, *span)
    return None


def seal(path: Path) -> None:
    """Tie the stamp of a file that has just been written to its content."""
    with path.open("rb+") as file:
        found = _locate(file)
        assert found, f"{path} lost its stamp"
        _, end, due = found
        file.seek(end - len(_UNSEALED))
        file.write(due.encode())
        file.seek(0)
        head = file.read(2 * _TAG_REACH)
        if head.startswith(b"\x89PNG"):
            file.seek(end)
            file.write(zlib.crc32(head[head.rindex(b"tEXt", 0, end) : end]).to_bytes(4, "big"))
        elif head.startswith(b"OggS"):
            # The tags open the second page, and the first is a header of one segment.
            page = head[(start := 28 + head[27]) :]
            file.seek(start + 22)
            file.write(ogg.checksum(page[: 27 + page[26] + sum(page[27 : 27 + page[26]])]))


def read_stamp(path: Path) -> Stamp | None:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            found = _locate(file)
    except OSError:
        return None
    if found is None:
        return None
    (place, content, recipe, sealed), _, due = found
    return Stamp(place, content, recipe, sealed == due)


def is_rendered(path: Path) -> bool:
    """Whether a file in a folder is one of streamhpss's results, and so no input."""
    stamp = read_stamp(path)
    return stamp is not None and (stamp.intact or bool(_RENDERED_NAME.fullmatch(path.name)))
