"""Vorbis comments, the tag of FLAC, Ogg Vorbis and Opus files."""

import base64
import itertools
import re
import shutil
import struct
from typing import BinaryIO

from streamhpss.io import ogg
from streamhpss.io.speakers import USUAL
from streamhpss.io.tags.fields import FIELDS, Picture, Tags, number_and_total

_PADDING, _COMMENT, _PICTURE, _LAST = 1, 4, 6, 0x80
_LARGEST_BLOCK = 2**24 - 1


def _picture(picture: Picture) -> bytes:
    mime, shape = picture.mime.encode(), (picture.width, picture.height, 24, 0)
    head = struct.pack(
        f">II{len(mime)}s6I", picture.role, len(mime), mime, 0, *shape, len(picture.content)
    )
    return head + picture.content


def _comments(tags: Tags, more: list[str]) -> bytes:
    lines = []
    for key, texts in tags.texts.items():
        name = FIELDS[key].vorbis if key in FIELDS else re.sub(r"[^ -<>-}]", "_", key.upper())
        if key in ("track", "disc"):
            number, total = number_and_total(texts[0])
            lines.append(f"{name}={number}")
            if total:
                lines.append(f"{key.upper()}TOTAL={total}")
        else:
            lines += [f"{name}={text}" for text in texts]
    sized = [len(content := line.encode()).to_bytes(4, "little") + content for line in lines + more]
    # The name of the vendor comes first, and is left empty.
    return bytes(4) + len(sized).to_bytes(4, "little") + b"".join(sized)


def copy_flac(source: BinaryIO, target: BinaryIO, tags: Tags, speakers: int) -> None:
    """Copy a file with new tags. FLAC has no room for a picture of 16 MiB."""
    target.write(source.read(4))
    blocks, is_last = [], False
    while not is_last:
        kind, content = source.read(1)[0], source.read(int.from_bytes(source.read(3)))
        is_last = kind >= _LAST
        if kind % _LAST not in (_PADDING, _COMMENT):
            blocks.append((kind % _LAST, content))
    is_unusual = speakers and speakers not in (USUAL[count] for count in (1, 2, 3, 4, 7, 8))
    layout = [f"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{speakers:04X}"] if is_unusual else []
    blocks.append((_COMMENT, _comments(tags, layout)))
    pictures = map(_picture, tags.pictures)
    blocks += [(_PICTURE, content) for content in pictures if len(content) <= _LARGEST_BLOCK]
    for number, (kind, content) in enumerate(blocks, 1):
        flag = _LAST if number == len(blocks) else 0
        target.write(bytes([kind + flag]) + len(content).to_bytes(3) + content)
    shutil.copyfileobj(source, target)


def copy_ogg(source: BinaryIO, target: BinaryIO, tags: Tags) -> None:
    """Copy a Vorbis or Opus file with new tags."""
    pages = ogg.pages(source)
    first = next(pages)
    pictures = [
        f"METADATA_BLOCK_PICTURE={base64.b64encode(_picture(p)).decode()}" for p in tags.pictures
    ]
    if first.content.startswith(b"OpusHead"):
        ogg.header_packets(pages, 1)
        packets = [b"OpusTags" + _comments(tags, pictures)]
    else:
        packets = [b"\3vorbis" + _comments(tags, pictures) + b"\1", ogg.header_packets(pages, 2)[1]]
    headers = (page for packet in packets for page in ogg.header_pages(packet, first.serial))
    for number, page in enumerate(itertools.chain([first], headers, pages)):
        target.write(page.encoded(number))
