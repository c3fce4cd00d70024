"""The stamp: a tag in each rendered file that says what it was made from.

A later run reads it to skip files that are up to date, to avoid splitting its own outputs, and to
avoid overwriting a file that the user has edited.
"""

import hashlib
import io
import re
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

from streamhpss.io import ogg
from streamhpss.stem_table import STEMS

_STAMP = re.compile(rb"streamhpss render (\w{12})-(\w{12})-(\w{12})-(\w{12})")
_NO_CHECKSUM = "0" * 12
# In every format the stamp lies within this many bytes of one end.
_SEARCH_BYTES = 2**16
# A fingerprint hashes a file's size and this many short reads. Hashing whole files would take hours
# for a music library.
_FINGERPRINT_READS = 64
_FINGERPRINT_READ_BYTES = 1024
_RENDERED_NAME = re.compile(rf".*\.({'|'.join(STEMS)}|mix)\.\w+", re.DOTALL)


def digest(*parts: object) -> str:
    """A hash of twelve hexadecimal digits."""
    content = b"\0".join(
        part if isinstance(part, bytes) else ascii(part).encode() for part in parts
    )
    return hashlib.blake2b(content, digest_size=6).hexdigest()


def _fingerprint(file: BinaryIO, start: int, end: int) -> str:
    chunks = []
    for at in range(start, end, max((end - start) // _FINGERPRINT_READS, _FINGERPRINT_READ_BYTES)):
        file.seek(at)
        chunks.append(file.read(min(_FINGERPRINT_READ_BYTES, end - at)))
    return digest(end, *chunks)


def fingerprint(path: Path) -> str:
    """A hash that recognises a file by its content, under any name."""
    with path.open("rb") as file:
        return _fingerprint(file, 0, path.stat().st_size)


class Stamp(NamedTuple):
    """Three digests. In the tag they are followed by a checksum of the rendered file."""

    # Of the input's absolute path.
    path: str
    # Of the input's name and fingerprint.
    content: str
    # Of the input's modification time and the settings.
    recipe: str
    # Whether the checksum matches. If not, the file was edited, or only inherited the tag.
    intact: bool = True

    @classmethod
    def of(cls, source: Path, recipe: str) -> "Stamp":
        content = digest(source.name, fingerprint(source))
        return cls(digest(source.resolve()), content, digest(source.stat().st_mtime_ns, recipe))

    def __str__(self) -> str:
        return f"streamhpss render {self.path}-{self.content}-{self.recipe}-{_NO_CHECKSUM}"

    def same_input(self, other: "Stamp") -> bool:
        """Whether both are of the same input, which may have been edited or moved, but not both."""
        return self.path == other.path or self.content == other.content

    def same_render(self, other: "Stamp") -> bool:
        """Whether they are equal but for the input's path, so that rendering again is pointless."""
        return self._replace(path=other.path) == other


def _locate(file: BinaryIO) -> tuple[list[str], int, str] | None:
    """Find a stamp. Returns its four fields, the offset of its end, and the file's checksum."""
    size = file.seek(0, io.SEEK_END)
    for start in (0, max(size - _SEARCH_BYTES, 0)):
        file.seek(start)
        if match := _STAMP.search(file.read(_SEARCH_BYTES)):
            end = start + match.end()
            file.seek(4)
            # The checksum covers what follows the stamp, or in MP4, whose tags come last, what
            # precedes it. It skips four bytes, which in PNG are a CRC that depends on the stamp.
            span = (0, start + match.start()) if file.read(4) == b"ftyp" else (end + 4, size)
            return [part.decode() for part in match.groups()], end, _fingerprint(file, *span)
    return None


def write_checksum(path: Path) -> None:
    """Fill in the checksum in the stamp of a file that has just been written."""
    with path.open("rb+") as file:
        found = _locate(file)
        assert found, f"{path} lost its stamp"
        _, end, checksum = found
        file.seek(end - len(_NO_CHECKSUM))
        file.write(checksum.encode())
        file.seek(0)
        head = file.read(2 * _SEARCH_BYTES)
        # PNG and Ogg have a CRC of their own over the stamp, which must be updated.
        if head.startswith(b"\x89PNG"):
            file.seek(end)
            file.write(zlib.crc32(head[head.rindex(b"tEXt", 0, end) : end]).to_bytes(4, "big"))
        elif head.startswith(b"OggS"):
            # The stamp is on the second page.
            file.seek(0)
            pages = ogg.pages(file)
            next(pages)
            start = file.tell()
            next(pages)
            page = head[start : file.tell()]
            file.seek(start + ogg.CHECKSUM_OFFSET)
            file.write(ogg.checksum(page))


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
    (path_digest, content, recipe, stored), _, checksum = found
    return Stamp(path_digest, content, recipe, stored == checksum)


def is_rendered(path: Path) -> bool:
    """Whether a file is one of streamhpss's outputs, which a search of a folder leaves out."""
    stamp = read_stamp(path)
    return stamp is not None and (stamp.intact or bool(_RENDERED_NAME.fullmatch(path.name)))
