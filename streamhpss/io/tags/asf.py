"""Reading the attributes of ASF, the container of WMA and WMV."""

import io
import struct
import uuid
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.tags.fields import Tags
from streamhpss.io.tags.names import is_stale
from streamhpss.io.tags.pictures import Picture

# The first four bytes of each object's GUID.
HEADER = bytes.fromhex("3026b275")
_DESCRIPTION = bytes.fromhex("3326b275")
_EXTENDED_DESCRIPTION = bytes.fromhex("40a4d0d2")
_HEADER_EXTENSION = bytes.fromhex("b503bf5f")
_METADATA = bytes.fromhex("eacbf8c5")
_METADATA_LIBRARY = bytes.fromhex("941c2344")
_OBJECT = struct.Struct("<4s12xQ")
# The bytes between these objects' headers and the objects inside them.
_PREAMBLE_BYTES = {HEADER: 6, _HEADER_EXTENSION: 22}
# The types of an attribute.
_TEXT = 0
_BINARY = 1
_GUID = 6
_ALIASES = {"Author": "artist", "Description": "comment", "WM/Track": "ZeroBasedTrack"}


def _text(content: bytes) -> str:
    return content.decode("utf-16-le", "replace").rstrip("\0")


def _attributes(name: bytes, source: BinaryIO) -> Iterator[tuple[str, int, bytes]]:
    """The name, type and value of each attribute in an object."""
    if name == _DESCRIPTION:
        keys = ("title", "artist", "copyright", "comment", "rating")
        for key, size in zip(keys, struct.unpack("<5H", source.read(10)), strict=True):
            yield key, _TEXT, source.read(size)
        return
    for _ in range(int.from_bytes(source.read(2), "little")):
        if name == _EXTENDED_DESCRIPTION:
            key = _text(source.read(int.from_bytes(source.read(2), "little")))
            kind, size = struct.unpack("<HH", source.read(4))
        else:
            key_size, kind, size = struct.unpack("<4xHHI", source.read(12))
            key = _text(source.read(key_size))
        yield key, kind, source.read(size)


def _picture(value: bytes) -> Picture:
    role, size = struct.unpack_from("<BI", value)
    mime, _, description = _text(value[5 : len(value) - size]).partition("\0")
    return Picture.of(value[len(value) - size :], role, description.replace("\0", " "), mime)


def _read_attribute(key: str, kind: int, value: bytes, tags: Tags) -> None:
    name = _ALIASES.get(key, key.removeprefix("WM/"))
    if key == "WM/Picture":
        tags.pictures.append(_picture(value))
    elif kind == _TEXT:
        tags.add([(name, _text(value))])
    elif kind == _GUID:
        tags.add([(name, str(uuid.UUID(bytes_le=value)))])
    elif kind != _BINARY:
        tags.add([(name, str(int.from_bytes(value, "little")))])
    elif not is_stale(key):
        tags.leave_out(key, "binary WMA attributes cannot be converted")


def _objects(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Yield each header object's name and size, with the file positioned at its content."""
    length = file.seek(0, io.SEEK_END)
    at = file.seek(0)
    end = min(_OBJECT.unpack(file.read(_OBJECT.size))[1], length)
    while at < end:
        file.seek(at)
        name, size = _OBJECT.unpack(file.read(_OBJECT.size))
        if not _OBJECT.size <= size <= end - at:
            raise ValueError
        yield name, size - _OBJECT.size
        at += _OBJECT.size + _PREAMBLE_BYTES[name] if name in _PREAMBLE_BYTES else size


def read(file: BinaryIO, tags: Tags) -> None:
    objects = {name: (file.tell(), size) for name, size in tags.limited(_objects(file))}
    # The order matters. Only the last object can repeat a name, so it has a field's later values.
    for name in (_DESCRIPTION, _EXTENDED_DESCRIPTION, _METADATA, _METADATA_LIBRARY):
        start, size = objects.get(name, (0, 0))
        file.seek(start)
        if content := tags.load(file, size, "ASF attributes"):
            for key, kind, value in tags.limited(_attributes(name, io.BytesIO(content))):
                with tags.parsing(key):
                    _read_attribute(key, kind, value, tags)
    # WM/Track is the older attribute, and counts from zero.
    older = tags.texts.pop("ZeroBasedTrack", [""])[0]
    if older.isdecimal() and "track" not in tags.texts:
        tags.add([("track", str(int(older) + 1))])
