"""The tags of WAV and AIFF files, and the chunks that place a sound in a DAW."""

import shutil
import struct
from collections.abc import Iterator
from typing import BinaryIO

from streamhpss.io.chunks import BIG, LITTLE, chunk, walk
from streamhpss.io.tags import id3
from streamhpss.io.tags.fields import FIELDS, STAMP, Tags

# Time stamps, markers and their labels, loops, tempo and root note.
WAV_CHUNKS = (b"bext", b"iXML", b"cue ", b"plst", b"LIST", b"smpl", b"inst", b"acid", b"cart")
AIFF_CHUNKS = (b"MARK", b"INST", b"COMT", b"basc")
ID3_CHUNKS = (b"id3 ", b"ID3 ")
_LARGEST_CHUNK = 2**25
_BEXT_BYTES, _BEXT_TIME, _BEXT_VERSION, _BEXT_LOUDNESS = 602, 338, 346, slice(412, 422)


def read_chunks(file: BinaryIO, order: str) -> Iterator[tuple[bytes, bytes]]:
    file.seek(12)
    for name, length in walk(file, order):
        if name in WAV_CHUNKS + AIFF_CHUNKS + ID3_CHUNKS and length <= _LARGEST_CHUNK:
            content = file.read(length)
            if len(content) == length and (name != b"LIST" or content.startswith(b"adtl")):
                yield name, content


def _without_loudness(bext: bytes) -> bytes:
    if len(bext) < _BEXT_BYTES or bext[_BEXT_VERSION] < 2:
        return bext
    return bext[: _BEXT_LOUDNESS.start] + b"\xff\x7f" * 5 + bext[_BEXT_LOUDNESS.stop :]


def wav_chunks(tags: Tags) -> bytes:
    """Some programs read only the INFO list and others only ID3, so there are both."""
    if tags == Tags():
        return b""
    known = [key for key in tags.texts if key in FIELDS and FIELDS[key].info]
    info = b"".join(
        chunk(FIELDS[key].info.encode(), f"{tags.text(key)}\0".encode()) for key in known
    )
    chunks = [(b"LIST", b"INFO" + info)] if info else []
    chunks += [
        (name, _without_loudness(c) if name == b"bext" else c) for name, c in tags.wav_chunks
    ]
    start = tags.text("time_reference")
    if start.isdecimal() and len(start) < 19 and b"bext" not in dict(tags.wav_chunks):
        bext = bytes(_BEXT_TIME) + struct.pack("<Q", int(start))
        chunks.append((b"bext", bext.ljust(_BEXT_BYTES, b"\0")))
    # A stamp may stand only once, or the second would go unsealed.
    texts = {key: texts for key, texts in tags.texts.items() if key != STAMP}
    if texts or tags.pictures or tags.id3_frames:
        chunks.append((b"id3 ", id3.encode(Tags(texts, tags.pictures, tags.id3_frames))))
    return b"".join(chunk(*entry, LITTLE) for entry in chunks)


def copy_aiff(source: BinaryIO, target: BinaryIO, tags: Tags, speakers: int) -> None:
    """Copy a file with new tags, which go before its sound."""
    chunks = [(b"ID3 ", id3.encode(tags)), *tags.aiff_chunks]
    if "title" in tags.texts:
        chunks.append((b"NAME", tags.text("title").encode()))
    if speakers:
        # Core Audio's layout that consists of a channel mask.
        chunks.append((b"CHAN", struct.pack(">3I", 1 << 16, speakers, 0)))
    added, size = b"".join(chunk(*entry, BIG) for entry in chunks), source.seek(0, 2)
    source.seek(12)
    sound = next(source.tell() - 8 for name, _ in walk(source, BIG) if name == b"SSND")
    source.seek(8)
    target.write(b"FORM" + (size - 8 + len(added)).to_bytes(4) + source.read(sound - 8) + added)
    shutil.copyfileobj(source, target)
