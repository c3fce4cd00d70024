"""A file's tags, in a form that is common to all formats."""

import io
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import BinaryIO, NamedTuple, TypeVar

from streamhpss.io.tags.names import field_key, is_stale
from streamhpss.io.tags.pictures import Picture

# Limits on all of one file's tags together. An item is a frame, a value, a picture or a chapter.
MAX_BYTES = 64 * 2**20
MAX_ITEMS = 50_000
TOO_LARGE = f"at most {MAX_BYTES >> 20} MiB of tags are read"
_MAX_NAME_LENGTH = 255
_MAX_NAMES_SHOWN = 8
_MAX_NAME_LENGTH_SHOWN = 60
# The first release put its stamp in the comment.
_STAMP_PREFIX = "streamhpss render "

_Item = TypeVar("_Item")


class ItemKind(Enum):
    """The kinds of raw item. One can be copied unchanged into a format that has the same kind."""

    ID3_FRAME = auto()
    MP4_ITEM = auto()
    VORBIS_COMMENT = auto()
    FLAC_BLOCK = auto()
    WAV_CHUNK = auto()
    WAV_INFO = auto()
    AIFF_CHUNK = auto()


class RawItem(NamedTuple):
    """A tag item exactly as the input has it, such as an ID3 frame."""

    kind: ItemKind
    name: bytes
    content: bytes
    # What would be lost in another kind of tag, in words for a warning. Empty if nothing would.
    untranslatable: str = ""
    # The keys and values that it added to `Tags.texts`.
    fields: tuple[tuple[str, str], ...] = ()


class Chapter(NamedTuple):
    """Times are in seconds. Without an ``end``, it lasts until the next one."""

    start: float
    title: str = ""
    end: float | None = None


@dataclass
class Budget:
    """How much more of a file's tags may be read. It bounds memory and time."""

    size: int = MAX_BYTES
    items: int = MAX_ITEMS


@dataclass
class Tags:
    """A file's text fields, pictures and chapters, and the raw items that they came from.

    ``texts`` has each field's values, under its key in `FIELDS` or else under its own name.
    ``omissions`` maps a reason to the things that readers and writers left out for that reason.
    """

    texts: dict[str, list[str]] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    raw_items: list[RawItem] = field(default_factory=list, compare=False)
    omissions: dict[str, dict[str, None]] = field(default_factory=dict)
    budget: Budget = field(default_factory=Budget, compare=False)
    _spellings: dict[str, str] = field(default_factory=dict, compare=False)

    def key_for(self, name: str) -> str:
        """A name's key in ``texts``. Names that differ only in case share the first spelling."""
        key = field_key(clean_text(name))
        return self._spellings.setdefault(key.lower(), key)

    def add(self, fields: Iterable[tuple[str, str]], raw_item: RawItem | None = None) -> None:
        """Add the names and values of one item, unless it would be wrong for the new audio."""
        found = []
        for name, text in self.limited(fields):
            if len(name) > _MAX_NAME_LENGTH:
                self.leave_out(clean_text(name[:_MAX_NAME_LENGTH]), "its name is too long")
                return
            if is_stale(name) or text.startswith(_STAMP_PREFIX):
                return
            key = self.key_for(name)
            value = clean_text(text)
            if value != text:
                # The raw item is invalid, so it must be rewritten and not copied.
                raw_item = None
            if key in ("track", "disc") and (pair := re.fullmatch(r"(\d+) ?/ ?(\d+)", value)):
                found += [(key, pair[1]), (f"{key}total", pair[2])]
            elif value:
                found.append((key, value))
        for key, value in found:
            self.texts.setdefault(key, []).append(value)
        if raw_item:
            self.raw_items.append(raw_item._replace(fields=tuple(found)))

    def raw_items_of(self, kind: ItemKind) -> list[RawItem]:
        return [raw_item for raw_item in self.raw_items if raw_item.kind is kind]

    def has_raw_item(self, kind: ItemKind, name: bytes) -> bool:
        return any(raw_item.name == name for raw_item in self.raw_items_of(kind))

    def texts_not_in(self, copied: Iterable[RawItem]) -> dict[str, list[str]]:
        """The values that the ``copied`` items do not cover, which a writer must translate."""
        done = {pair for raw_item in copied for pair in raw_item.fields}
        remaining = {
            key: [value for value in dict.fromkeys(values) if (key, value) not in done]
            for key, values in self.texts.items()
        }
        return {key: values for key, values in remaining.items() if values}

    def leave_out(self, what: str, reason: str) -> None:
        self.omissions.setdefault(reason, {})[what[:_MAX_NAME_LENGTH_SHOWN]] = None

    def warnings(self) -> list[str]:
        lines = []
        for reason, names in self.omissions.items():
            shown = ", ".join(list(names)[:_MAX_NAMES_SHOWN])
            more = len(names) - _MAX_NAMES_SHOWN
            lines.append(f"left out {shown}{f' and {more} more' if more > 0 else ''}: {reason}")
        return lines

    def reserve(self, size: int, what: str) -> bool:
        """Take ``size`` bytes from the budget. If it has too few, note ``what`` as left out."""
        if size > self.budget.size:
            self.leave_out(what, TOO_LARGE)
            return False
        self.budget.size -= size
        return True

    def load(self, file: BinaryIO, size: int, what: str) -> bytes | None:
        """Read ``size`` bytes, or skip them and return None if they exceed the budget."""
        start = file.tell()
        if not 0 <= size <= file.seek(0, io.SEEK_END) - start:
            raise EOFError
        file.seek(start)
        if self.reserve(size, what):
            return file.read(size)
        file.seek(start + size)
        return None

    def limited(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Yield items, counting each against the budget, until that runs out."""
        for item in items:
            if not self.budget.items:
                self.leave_out("the remaining tags", f"at most {MAX_ITEMS:,} items are read")
                return
            self.budget.items -= 1
            yield item

    @contextmanager
    def parsing(self, what: str) -> Iterator[None]:
        """Turn a parsing error in the block into a warning. What was already read is kept."""
        try:
            yield
        except (ValueError, IndexError, EOFError, struct.error, zlib.error):
            self.leave_out(what, "damaged or unreadable")


def join_totals(texts: dict[str, list[str]]) -> dict[str, list[str]]:
    """Join a track or disc number and its total into one value, such as ``3/12``."""
    joined = dict(texts)
    for key in ("track", "disc"):
        parts = texts.get(key, []) + texts.get(f"{key}total", [])
        if key in texts and f"{key}total" in texts and re.fullmatch(r"\d+/\d+", "/".join(parts)):
            joined[key] = ["/".join(parts)]
            del joined[f"{key}total"]
    return joined


def split_values(text: str) -> list[str]:
    """Split a field's values at the nulls that ID3 and APEv2 put between them."""
    return text.rstrip("\0").split("\0", MAX_ITEMS)


def decode_utf8(content: bytes) -> str:
    """Decode UTF-8, keeping invalid bytes as surrogates for `clean_text`."""
    return content.decode(errors="surrogateescape")


def clean_text(text: str) -> str:
    """Remove nulls, and decode text that was not valid UTF-8 again as Windows-1252."""
    try:
        text.encode()
    except UnicodeEncodeError:
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    return text.strip("\0").replace("\0", " ")
