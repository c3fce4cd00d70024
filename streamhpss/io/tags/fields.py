"""What a file says about itself, in a form that is common to all formats."""

import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import BinaryIO, NamedTuple, TypeVar

from streamhpss.io.tags.names import field_of, is_untrue
from streamhpss.io.tags.pictures import Picture

# Of one file's tags together. An item is a frame, a value, a picture or a chapter.
MOST_BYTES = 64 * 2**20
MOST_ITEMS = 50_000
TOO_LARGE = f"at most {MOST_BYTES >> 20} MiB of tags are read"
_LONGEST_NAME = 255
_MOST_NAMES_SHOWN = 8
_LONGEST_NAME_SHOWN = 60
# The first release put its stamp in the comment.
_STAMP_WORDS = "streamhpss render "

_Item = TypeVar("_Item")


class Kind(Enum):
    """The kinds of item that can be copied as they are, into a format that has the same kind."""

    ID3_FRAME = auto()
    MP4_ITEM = auto()
    VORBIS_COMMENT = auto()
    FLAC_BLOCK = auto()
    WAV_CHUNK = auto()
    WAV_INFO = auto()
    AIFF_CHUNK = auto()


class Original(NamedTuple):
    """An item as the input has it.

    ``unique`` names what it holds that no other kind of tag can, if anything. ``fields`` has the
    keys and values that it gave to `Tags.texts`.
    """

    kind: Kind
    name: bytes
    content: bytes
    unique: str = ""
    fields: tuple[tuple[str, str], ...] = ()


class Chapter(NamedTuple):
    """Times are in seconds. Without an ``end``, it lasts until the next one."""

    start: float
    title: str = ""
    end: float | None = None


@dataclass
class Budget:
    """How much more of a file's tags may be read. It bounds memory and time."""

    size: int = MOST_BYTES
    items: int = MOST_ITEMS


@dataclass
class Tags:
    """``texts`` has the values of each field, under its key in `FIELDS` or else its own name.

    Readers and writers note in ``omissions`` what they leave out, under the reason for it.
    """

    texts: dict[str, list[str]] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    originals: list[Original] = field(default_factory=list, compare=False)
    omissions: dict[str, dict[str, None]] = field(default_factory=dict)
    budget: Budget = field(default_factory=Budget, compare=False)
    _spellings: dict[str, str] = field(default_factory=dict, compare=False)

    def key_for(self, name: str) -> str:
        """Names that differ only in case are one field, which keeps its first spelling."""
        key = field_of(legible(name))
        return self._spellings.setdefault(key.lower(), key)

    def add(self, fields: Iterable[tuple[str, str]], original: Original | None = None) -> None:
        """Take the names and values of one item, unless new audio makes it false."""
        found = []
        for name, text in self.limited(fields):
            if len(name) > _LONGEST_NAME:
                self.leave_out(legible(name[:_LONGEST_NAME]), "its name is too long")
                return
            if is_untrue(name) or text.startswith(_STAMP_WORDS):
                return
            key = self.key_for(name)
            value = legible(text)
            if value != text:
                # A copy would not be valid, so the item is written anew.
                original = None
            if key in ("track", "disc") and (pair := re.fullmatch(r"(\d+) ?/ ?(\d+)", value)):
                found += [(key, pair[1]), (f"{key}total", pair[2])]
            elif value:
                found.append((key, value))
        for key, value in found:
            self.texts.setdefault(key, []).append(value)
        if original:
            self.originals.append(original._replace(fields=tuple(found)))

    def own(self, kind: Kind) -> list[Original]:
        return [original for original in self.originals if original.kind is kind]

    def has(self, kind: Kind, name: bytes) -> bool:
        return any(original.name == name for original in self.own(kind))

    def texts_beyond(self, copied: Iterable[Original]) -> dict[str, list[str]]:
        """The values that a writer has to translate, once it has copied these items."""
        done = {pair for original in copied for pair in original.fields}
        remaining = {
            key: [value for value in dict.fromkeys(values) if (key, value) not in done]
            for key, values in self.texts.items()
        }
        return {key: values for key, values in remaining.items() if values}

    def leave_out(self, what: str, reason: str) -> None:
        self.omissions.setdefault(reason, {})[what[:_LONGEST_NAME_SHOWN]] = None

    def warnings(self) -> list[str]:
        lines = []
        for reason, names in self.omissions.items():
            shown = ", ".join(list(names)[:_MOST_NAMES_SHOWN])
            more = len(names) - _MOST_NAMES_SHOWN
            lines.append(f"left out {shown}{f' and {more} more' if more > 0 else ''}: {reason}")
        return lines

    def has_room(self, size: int, what: str) -> bool:
        """Take ``size`` bytes from the budget, if it has them."""
        if size > self.budget.size:
            self.leave_out(what, TOO_LARGE)
            return False
        self.budget.size -= size
        return True

    def load(self, file: BinaryIO, size: int, what: str) -> bytes | None:
        """The next ``size`` bytes, or None if they pass the budget. Moves past them either way."""
        start = file.tell()
        if not 0 <= size <= file.seek(0, 2) - start:
            raise EOFError
        file.seek(start)
        if self.has_room(size, what):
            return file.read(size)
        file.seek(start + size)
        return None

    def limited(self, items: Iterable[_Item]) -> Iterator[_Item]:
        for item in items:
            if not self.budget.items:
                self.leave_out("the remaining tags", f"at most {MOST_ITEMS:,} items are read")
                return
            self.budget.items -= 1
            yield item

    @contextmanager
    def parsing(self, what: str) -> Iterator[None]:
        """Damage ends the block with a warning. What was read until then is kept."""
        try:
            yield
        except (ValueError, IndexError, EOFError, struct.error, zlib.error):
            self.leave_out(what, "damaged or unreadable")


def with_totals(texts: dict[str, list[str]]) -> dict[str, list[str]]:
    """For the formats that give a track and the number of tracks as one value, ``3/12``."""
    joined = dict(texts)
    for key in ("track", "disc"):
        parts = texts.get(key, []) + texts.get(f"{key}total", [])
        if key in texts and f"{key}total" in texts and re.fullmatch(r"\d+/\d+", "/".join(parts)):
            joined[key] = ["/".join(parts)]
            del joined[f"{key}total"]
    return joined


def split_values(text: str) -> list[str]:
    """ID3 and APEv2 put a null between the values of a field."""
    return text.rstrip("\0").split("\0", MOST_ITEMS)


def decoded(content: bytes) -> str:
    """UTF-8, with any other bytes kept for `legible`."""
    return content.decode(errors="surrogateescape")


def legible(text: str) -> str:
    """Text that was not UTF-8, read as Windows writes it in western languages."""
    try:
        text.encode()
    except UnicodeEncodeError:
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    return text.strip("\0").replace("\0", " ")
