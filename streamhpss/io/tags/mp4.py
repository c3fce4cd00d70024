"""The item list of iTunes, the tag of M4A files."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.tags.fields import FIELDS, STAMP, Tags, number_and_total

_BINARY, _TEXT, _JPEG, _PNG, _INTEGER, _BMP = 0, 1, 13, 14, 21, 27
_PICTURES = {"image/jpeg": _JPEG, "image/png": _PNG, "image/bmp": _BMP}


def _box(name: str, *contents: bytes) -> bytes:
    content = b"".join(contents)
    return struct.pack(">I4s", 8 + len(content), name.encode("latin-1")) + content


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Each whole box's name, where its content starts, and where it ends."""
    while start + 8 <= end:
        file.seek(start)
        size, name = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size
        if size < 8 or start + size > end:
            return
        yield name, start + 8, start + size
        start += size


def read_tempo(file: BinaryIO) -> int:
    """The one common item that FFmpeg does not read, or 0."""
    start, end = 0, file.seek(0, 2)
    for wanted in (b"moov", b"udta", b"meta", b"ilst", b"tmpo", b"data"):
        found = [box[1:] for box in boxes(file, start, end) if box[0] == wanted]
        if not found:
            return 0
        start, end = found[0][0] + {b"meta": 4, b"data": 8}.get(wanted, 0), found[0][1]
    file.seek(start)
    return int.from_bytes(file.read(min(max(end - start, 0), 4)))


def _data(kind: int, content: bytes) -> bytes:
    return _box("data", struct.pack(">II", kind, 0), content)


def _whole(text: str) -> int | None:
    try:
        number = round(float(text or 0))
    except (ValueError, OverflowError):
        return None
    return number if 0 <= number < 2**16 else None


def _item(key: str, texts: list[str]) -> bytes:
    name = FIELDS[key].mp4 if key in FIELDS else key
    number, total = map(_whole, number_and_total(texts[0]))
    if name in ("trkn", "disk", "tmpo", "cpil") and key in FIELDS:
        if number is None or total is None:
            # Such as the side and track of a record, "A1".
            return _item(f"{FIELDS[key].vorbis} ", texts)
        if name in ("trkn", "disk"):
            padding = bytes(2) if name == "trkn" else b""
            return _box(name, _data(_BINARY, struct.pack(">3H", 0, number, total) + padding))
        content = number.to_bytes(2) if name == "tmpo" else bytes([number > 0])
        return _box(name, _data(_INTEGER, content))
    contents = [_data(_TEXT, text.encode()) for text in texts]
    if key in FIELDS and len(name) == 4:
        return _box(name, *contents)
    owner = _box("mean", bytes(4), b"com.apple.iTunes")
    return _box("----", owner, _box("name", bytes(4), name.strip().encode()), *contents)


def retag(file: BinaryIO, tags: Tags) -> None:
    """Replace the tags of a file whose index is at its end, as FFmpeg writes it."""
    name, start, end = list(boxes(file, 0, file.seek(0, 2)))[-1]
    assert name == b"moov"
    kept = []
    for name, first, last in list(boxes(file, start, end)):
        if name != b"udta":
            file.seek(first - 8)
            kept.append(file.read(last - first + 8))
    covers = [_data(_PICTURES[p.mime], p.content) for p in tags.pictures if p.mime in _PICTURES]
    # The stamp goes last, since it is looked for near a file's ends.
    items = [
        _item(*entry) for entry in sorted(tags.texts.items(), key=lambda entry: entry[0] == STAMP)
    ]
    handler = _box("hdlr", bytes(8), b"mdirappl", bytes(9))
    item_list = _box("ilst", _box("covr", *covers) if covers else b"", *items)
    file.seek(start - 8)
    file.write(_box("moov", *kept, _box("udta", _box("meta", bytes(4), handler, item_list))))
    file.truncate()
