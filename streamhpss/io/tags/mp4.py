"""Reading and writing iTunes items, the tags of M4A files."""

import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.boxes import box, boxes
from streamhpss.io.tags import mp4_chapters
from streamhpss.io.tags.fields import ItemKind, RawItem, Tags, decode_utf8, join_totals
from streamhpss.io.tags.genres import GENRES
from streamhpss.io.tags.names import FIELDS, STAMP, is_stale, names_of
from streamhpss.io.tags.pictures import FRONT_COVER, Picture, front_first

# The types of a data box.
_BINARY = 0
_TEXT = 1
_UTF16 = 2
_INTEGER = 21
_UNSIGNED = 22
_PICTURE_TYPES = {"image/jpeg": 13, "image/png": 14, "image/bmp": 27}
_FREE_FORM = b"----"
_FIELD_KEYS = {names.mp4: key for key, names in FIELDS.items() if names.mp4} | {
    "gnre": "genre",
    "©too": "encoder",
    "©enc": "encoder",
    "©mvi": "MOVEMENT",
    "©mvc": "MOVEMENTTOTAL",
    "ldes": "SYNOPSIS",
    "pgap": "GAPLESS_PLAYBACK",
    "stik": "MEDIA_TYPE",
    "rtng": "ITUNESADVISORY",
}
# These items have 16 bits, which five digits could overflow.
_NUMERIC_ITEMS = {
    "trkn": "([0-9]{1,4})(?:/([0-9]{1,4}))?",
    "disk": "([0-9]{1,4})(?:/([0-9]{1,4}))?",
    "tmpo": r"[0-9]{1,4}(\.[0-9]+)?",
    "cpil": "[01]",
}


def _item_list(file: BinaryIO) -> tuple[int, int]:
    """The byte range of the item list. A list with a ``keys`` box is left for FFmpeg to read."""
    start = 0
    end = file.seek(0, io.SEEK_END)
    for wanted in (b"moov", b"udta", b"meta", b"ilst"):
        found = (entry for entry in boxes(file, start, end) if entry[0] in (wanted, b"keys"))
        name, start, end = next(found, (b"", 0, 0))
        if name != wanted:
            return 0, 0
        # In MP4, but not in QuickTime, meta begins with a version.
        file.seek(start)
        start += 4 if name == b"meta" and file.read(4) == bytes(4) else 0
    return start, end


def _value(name: bytes, kind: int, content: bytes) -> str | None:
    """The content of a data box as text, or None if it is binary."""
    if kind in (_TEXT, _UTF16):
        return decode_utf8(content) if kind == _TEXT else content.decode("utf-16-be", "replace")
    if name in (b"trkn", b"disk"):
        number, total = struct.unpack_from(">2xHH", content)
        return f"{number}/{total}" if total else str(number or "")
    if name == b"gnre":
        return GENRES[int.from_bytes(content) - 1] if any(content) else ""
    is_number = kind in (_INTEGER, _UNSIGNED) or (kind == _BINARY and name != _FREE_FORM)
    return str(int.from_bytes(content)) if is_number and len(content) <= 8 else None


def _read_item(name: bytes, content: bytes, tags: Tags) -> None:
    key = _FIELD_KEYS.get(name.decode("latin-1"), name.decode("latin-1").removeprefix("©"))
    data = []
    end = 0
    for part, start, end in tags.limited(boxes(io.BytesIO(content), 0, len(content))):
        if part == b"name" and name == _FREE_FORM:
            key = decode_utf8(content[start + 4 : end])
        elif part == b"data":
            data.append((struct.unpack_from(">I4x", content, start)[0], content[start + 8 : end]))
    if end != len(content):
        raise ValueError
    if name == b"covr":
        # MP4 gives no roles; players take the first picture for the front cover.
        for _, image in data:
            tags.pictures.append(Picture.of(image, 0 if tags.pictures else FRONT_COVER))
    elif not is_stale(key):
        values = [_value(name, *entry) for entry in data]
        untranslatable = f"the MP4 item {key}" if None in values else ""
        fields = [(key, value) for value in values if value]
        tags.add(fields, RawItem(ItemKind.MP4_ITEM, name, content, untranslatable))


def read(file: BinaryIO, tags: Tags) -> None:
    first, last = _item_list(file)
    end = first
    for name, start, end in tags.limited(boxes(file, first, last)):
        what = "a picture" if name == b"covr" else f"the MP4 item {name.decode('latin-1')}"
        file.seek(start)
        with tags.parsing(what):
            if content := tags.load(file, end - start, what):
                _read_item(name, content, tags)
    if last - end >= 8:
        raise ValueError


def _data(kind: int, content: bytes) -> bytes:
    return box(b"data", struct.pack(">II", kind, 0), content)


def _number_data(name: str, match: re.Match[str]) -> bytes:
    if name == "tmpo":
        return _data(_INTEGER, round(float(match[0])).to_bytes(2))
    if name == "cpil":
        return _data(_INTEGER, int(match[0]).to_bytes(1))
    pair = struct.pack(">2xHH", int(match[1]), int(match[2] or 0))
    return _data(_BINARY, pair + bytes(2) if name == "trkn" else pair)


def _items(key: str, texts: list[str]) -> Iterator[bytes]:
    """The field's standard item, and a free-form item for any value that is not valid there."""
    name = names_of(key).mp4
    if name in _NUMERIC_ITEMS:
        if match := re.fullmatch(_NUMERIC_ITEMS[name], texts[0].strip()):
            yield box(name.encode(), _number_data(name, match))
            if name != "tmpo" or float(match[0]).is_integer():
                texts = texts[1:]
    elif name:
        yield box(name.encode("latin-1"), *(_data(_TEXT, text.encode()) for text in texts))
        return
    if texts:
        # DJ programs look for the key under this spelling alone.
        label = key if key == "initialkey" else names_of(key).vorbis
        owner = box(b"mean", bytes(4), b"com.apple.iTunes")
        values = (_data(_TEXT, text.encode()) for text in texts)
        yield box(_FREE_FORM, owner, box(b"name", bytes(4), label.encode()), *values)


def _meta(tags: Tags) -> bytes:
    covers = []
    for picture in front_first(tags.pictures):
        if picture.mime in _PICTURE_TYPES:
            covers.append(_data(_PICTURE_TYPES[picture.mime], picture.content))
        else:
            tags.leave_out(picture.label, "m4a holds only JPEG, PNG and BMP")
    copied = tags.raw_items_of(ItemKind.MP4_ITEM)
    items = [box(item.name, item.content) for item in copied]
    items += [box(b"covr", *covers)] if covers else []
    texts = join_totals(tags.texts_not_in(copied))
    # The stamp goes last, because `read_stamp` searches only the start and the end of a file.
    for key in sorted(texts, key=lambda key: key == STAMP):
        items += _items(key, texts[key])
    handler = box(b"hdlr", bytes(8), b"mdirappl", bytes(9))
    return box(b"meta", bytes(4), handler, box(b"ilst", *items))


def retag(file: BinaryIO, tags: Tags) -> None:
    """Replace the tags of a one-track file whose moov box comes last, as FFmpeg writes it."""
    name, start, end = list(boxes(file, 0, file.seek(0, io.SEEK_END)))[-1]
    assert name == b"moov"
    parts = {}
    for name, first, last in boxes(file, start, end):
        file.seek(first)
        parts[name] = file.read(last - first)
    file.seek(start - 8)
    movie, chapter_list = mp4_chapters.add(file, parts[b"mvhd"], parts[b"trak"], tags)
    file.write(box(b"moov", movie, box(b"udta", chapter_list, _meta(tags))))
    file.truncate()
