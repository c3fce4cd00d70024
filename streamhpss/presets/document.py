"""Reading YAML leniently, into text, lists and mappings that carry their line number.

Only the parser's events are used. So no tag can build an object, and no word is silently turned
into a date or a boolean.
"""

import codecs
import locale
import logging
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import yaml

from streamhpss.errors import StreamhpssError, quoted

MAX_BYTES = 256 * 1024
MAX_DEPTH = 8
MAX_VALUES = 4096

_log = logging.getLogger(__name__)
Result = TypeVar("Result")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|map|seq)")
# Special spaces and invisible characters that word processors and old editors leave in a file.
_CHARACTER_FIXES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)


@dataclass(frozen=True)
class Node:
    """A value, with its file and line in ``place``. Mapping keys are lower case, with underscores.

    ``size`` counts the values in it, with aliases expanded.
    """

    value: "str | list[Node] | dict[str, Node]"
    place: str
    size: int = 1

    def error(self, message: object) -> StreamhpssError:
        return StreamhpssError(f"{self.place}: {message}")

    def parsed(self, parse: Callable[[str], Result], what: str) -> Result:
        """Apply ``parse`` to a single value, and add the file and the line to any error."""
        if not isinstance(self.value, str):
            raise self.error(f"{what} takes one value, not a list or a mapping")
        try:
            return parse(self.value)
        except StreamhpssError as error:
            raise self.error(error) from None

    def mapping(self, what: str) -> "dict[str, Node]":
        if self.value != "" and not isinstance(self.value, dict):
            raise self.error(f"{what} must be lines of the form 'key: value'")
        return self.value if isinstance(self.value, dict) else {}


def read_document(path: Path) -> Node:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise StreamhpssError(f"{path}: larger than the limit of {MAX_BYTES >> 10} KiB")
    text = _tidy(path, _decode(path, content))
    try:
        return _Builder(path, yaml.parse(text, yaml.BaseLoader)).document()
    except yaml.MarkedYAMLError as error:
        marks = [error.problem_mark, error.context_mark]
        # A missing colon or quote is only noticed further down.
        mark = marks["scanning" in (error.context or "") and marks[1] is not None]
        line = mark.line + 1 if mark else 1
        raise StreamhpssError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise StreamhpssError(f"{path}, line {line}: not text; a preset is a YAML file") from None


def _decode(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise StreamhpssError(f"{path}: damaged {encoding} text; save it as UTF-8") from None
        if b"\0" in content.rstrip(b"\0"):
            raise StreamhpssError(f"{path}: not text; a preset is a YAML file") from None
        lines = enumerate(content.splitlines(keepends=True), 1)
        return "".join(_decode_line(f"{path}, line {number}", line) for number, line in lines)


def _decode_line(place: str, line: bytes) -> str:
    """Decode as UTF-8, or else by a guessed code page.

    Settings are ASCII, so only prose can suffer.
    """
    try:
        return line.decode()
    except UnicodeDecodeError:
        page = locale.getencoding() if sys.platform == "win32" else "cp1252"
        if not line.partition(b"#")[0].isascii():
            _log.warning("%s: not UTF-8, so it is read as %s", place, page)
        return line.decode(page, "replace")


def _tidy(path: Path, text: str) -> str:
    """Normalise line ends and spaces, and add a missing space after a key's colon."""
    lines = re.split(r"\r*\n|\r", text.translate(_CHARACTER_FIXES).rstrip("\0"))
    for number, line in enumerate(lines, 1):
        if re.match(r" *\t\s*[^\s#]", line):
            raise StreamhpssError(f"{path}, line {number}: indented with a tab; use spaces")
    spaced = (re.sub(r"^( *[\w-]+):(?=[^\s/\\])", r"\1: ", line) for line in lines)
    return "\n".join(spaced).replace("\t", " ")


class _Builder:
    def __init__(self, path: Path, events: Iterator[yaml.Event]) -> None:
        self._path = path
        self._anchors = dict[str, Node]()
        self._count = 0
        self._events = (
            event for event in events if isinstance(event, yaml.NodeEvent | yaml.CollectionEndEvent)
        )

    def document(self) -> Node:
        nodes = (self._node(event, 1) for event in self._events)
        filled = [node for node in nodes if node.value != ""]
        if not filled:
            raise StreamhpssError(f"{self._path}: the file is empty; start it with 'version: 1'")
        if len(filled) > 1:
            raise filled[1].error("a second YAML document; a file holds one")
        return filled[0]

    def _node(self, event: yaml.Event, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        here = Node("", f"{self._path}, line {line}")
        anchor = getattr(event, "anchor", None)
        tag = getattr(event, "tag", None)
        before = self._count
        if tag and not _PLAIN_TAGS.fullmatch(tag):
            raise here.error(f"the tag {quoted(tag)} is not allowed; write a plain value")
        if depth > MAX_DEPTH:
            raise here.error(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent) and anchor not in self._anchors:
            raise here.error(f"the alias {quoted(anchor)} has no finished anchor above it")
        target = self._anchors[str(anchor)] if isinstance(event, yaml.AliasEvent) else None
        self._count += target.size if target else 1
        if self._count > MAX_VALUES:
            raise here.error(f"more than the limit of {MAX_VALUES} values, aliases counted in full")
        if target:
            return Node(target.value, here.place, target.size)
        node = Node(self._content(event, depth), here.place, self._count - before)
        if anchor:
            self._anchors[anchor] = node
        return node

    def _content(self, event: yaml.Event, depth: int) -> str | list[Node] | dict[str, Node]:
        if isinstance(event, yaml.ScalarEvent):
            return event.value if event.style else re.sub(r"^[“„‘](.*)[”“’]$", r"\1", event.value)
        children = []
        while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(inner, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return children
        mapping: dict[str, Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            name = re.sub(r"(?<=\w)[-\s]+", "_", key.parsed(str.strip, "a key").lower())
            if name in mapping:
                first = mapping[name].place.rpartition(", ")[2]
                raise key.error(f"{quoted(name)} is given twice, here and on {first}; keep one")
            mapping[name] = Node(value.value, key.place, value.size)
        return mapping
