"""Writing Vorbis comments, the tag of FLAC, Ogg Vorbis and Opus files."""

import base64
import itertools
import re
import shutil
import struct
from typing import BinaryIO

from streamhpss.io import ogg
from streamhpss.io.speakers import DEFAULT_LAYOUTS
from streamhpss.io.tags.fields import ItemKind, Tags
from streamhpss.io.tags.names import names_of
from streamhpss.io.tags.pictures import Picture

# The kinds of FLAC's metadata blocks, and the flag of the last one.
STREAM_INFO = 0
PADDING = 1
APPLICATION = 2
COMMENT = 4
CUE_SHEET = 5
PICTURE = 6
LAST_BLOCK = 0x80
CHAPTER = re.compile(r"CHAPTER([0-9]{2,5})(.*)", re.IGNORECASE)
INVALID_IN_NAME = re.compile("[^ -<>-}]")
_MAX_BLOCK_BYTES = 2**24 - 1
_TOO_LARGE = "flac holds at most 16 MiB in a block"
_MAX_CHAPTERS = 999


def _picture_block(picture: Picture) -> bytes:
    head = picture.role.to_bytes(4)
    for text in (picture.mime.encode(), picture.description.encode()):
        head += len(text).to_bytes(4) + text
    return head + struct.pack(">5I", *picture.shape, len(picture.content)) + picture.content


def _chapter_lines(tags: Tags) -> list[str]:
    if len(tags.chapters) > _MAX_CHAPTERS:
        tags.leave_out(f"the chapters after the {_MAX_CHAPTERS}th", "Vorbis comments hold no more")
    lines = []
    for number, chapter in enumerate(tags.chapters[:_MAX_CHAPTERS], 1):
        minutes, milliseconds = divmod(round(1000 * chapter.start), 60_000)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        lines.append(f"CHAPTER{number:03}={time}")
        if chapter.title:
            lines.append(f"CHAPTER{number:03}NAME={chapter.title}")
    return lines


def _comments(tags: Tags, with_chapters: bool) -> list[bytes]:
    copied = tags.raw_items_of(ItemKind.VORBIS_COMMENT)
    lines = []
    for key, texts in tags.texts_not_in(copied).items():
        name = INVALID_IN_NAME.sub("_", names_of(key).vorbis).upper() or "_"
        if INVALID_IN_NAME.search(key):
            tags.leave_out(f"letters of the name {key}", "Vorbis comments have plain ASCII names")
        lines += [f"{name}={text}" for text in texts]
    if with_chapters and not any(CHAPTER.match(comment.name.decode()) for comment in copied):
        lines += _chapter_lines(tags)
    return [line.encode() for line in lines] + [c.name + b"=" + c.content for c in copied]


def _comment_block(comments: list[bytes]) -> bytes:
    sized = (part for line in comments for part in (len(line).to_bytes(4, "little"), line))
    # The name of the vendor comes first, and is left empty.
    return b"".join([bytes(4), len(comments).to_bytes(4, "little"), *sized])


def _drop_until_fitting(comments: list[bytes], tags: Tags) -> list[bytes]:
    """Drop the longest comments until the others fit in one FLAC block."""
    excess = 8 + sum(4 + len(line) for line in comments) - _MAX_BLOCK_BYTES
    dropped = set()
    for line in sorted(comments, key=len, reverse=True):
        if excess > 0:
            excess -= 4 + len(line)
            dropped.add(line)
            tags.leave_out(line[: line.index(b"=")].decode(), _TOO_LARGE)
    return [line for line in comments if line not in dropped]


def copy_flac(source: BinaryIO, target: BinaryIO, tags: Tags, speakers: int) -> None:
    """Copy a FLAC file, with new tags."""
    target.write(source.read(4))
    blocks = []
    kind = 0
    while kind < LAST_BLOCK:
        kind = source.read(1)[0]
        content = source.read(int.from_bytes(source.read(3)))
        if kind % LAST_BLOCK not in (PADDING, COMMENT):
            blocks.append((kind % LAST_BLOCK, content))
    has_cue_sheet = tags.has_raw_item(ItemKind.FLAC_BLOCK, bytes([CUE_SHEET])) or any(
        comment.name.upper() == b"CUESHEET"
        for comment in tags.raw_items_of(ItemKind.VORBIS_COMMENT)
    )
    comments = _comments(tags, with_chapters=not has_cue_sheet)
    # Five and six channels always get a mask, as their surrounds could be side or back speakers.
    if speakers and speakers not in (DEFAULT_LAYOUTS[count] for count in (1, 2, 3, 4, 7, 8)):
        comments.append(b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x%04X" % speakers)
    blocks.append((COMMENT, _comment_block(_drop_until_fitting(comments, tags))))
    blocks += [(block.name[0], block.content) for block in tags.raw_items_of(ItemKind.FLAC_BLOCK)]
    for picture in tags.pictures:
        if len(content := _picture_block(picture)) <= _MAX_BLOCK_BYTES:
            blocks.append((PICTURE, content))
        else:
            tags.leave_out(picture.label, _TOO_LARGE)
    for number, (kind, content) in enumerate(blocks, 1):
        flag = LAST_BLOCK if number == len(blocks) else 0
        target.write(bytes([kind + flag]) + len(content).to_bytes(3) + content)
    shutil.copyfileobj(source, target)


def copy_ogg(source: BinaryIO, target: BinaryIO, tags: Tags) -> None:
    """Copy a Vorbis or Opus file with new tags."""
    pages = ogg.pages(source)
    first = next(pages)
    pictures = [
        b"METADATA_BLOCK_PICTURE=" + base64.b64encode(_picture_block(p)) for p in tags.pictures
    ]
    comments = _comment_block(_comments(tags, with_chapters=True) + pictures)
    # The last of the headers ends its page, so the audio's pages can be copied whole.
    old_packets = ogg.packets(pages)
    next(old_packets)  # the old comments
    if first.content.startswith(b"OpusHead"):
        packets = [b"OpusTags" + comments]
    else:
        packets = [b"\3vorbis" + comments + b"\1", next(old_packets)]
    headers = (page for packet in packets for page in ogg.header_pages(packet, first.serial))
    for number, page in enumerate(itertools.chain([first], headers, pages)):
        target.write(page.encoded(number))
