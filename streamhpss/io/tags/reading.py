"""Reading and merging all of a file's tags. A file may have several kinds."""

import io
import itertools
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av

from streamhpss.errors import StreamhpssError
from streamhpss.io.chunks import BIG_ENDIAN, LITTLE_ENDIAN, walk
from streamhpss.io.demuxing import opened
from streamhpss.io.tags import (
    asf,
    chunked,
    cue,
    ffmpeg,
    id3,
    id3_reading,
    mp4,
    trailing,
    vorbis_reading,
)
from streamhpss.io.tags.fields import Tags

_MAX_LEADING_TAGS = 8
_MAX_DSDIFF_CHUNKS = 100
_DSDIFF_HEADER_BYTES = 16
_DSDIFF_CHUNK_HEADER = struct.Struct(">4sQ")
# ID3 counts a chapter's milliseconds in 32 bits.
_MAX_CHAPTER_SECONDS = 2**32 // 1000
_ID3V1 = "the ID3v1 tag"
# MP4, Matroska and ASF keep chapters outside their tags. FFmpeg reads those.
_CHAPTERS_OUTSIDE_TAGS = re.compile(rb"....ftyp|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75", re.DOTALL)


class _Source(NamedTuple):
    """One tag in a file: its name in messages, its offset, and the function that reads it."""

    name: str
    start: int
    read: Callable[[BinaryIO, Tags], None]


def _id3_source(start: int) -> _Source:
    return _Source("the ID3 tag", start, id3_reading.read)


def _container_sources(file: BinaryIO, start: int) -> Iterator[_Source]:
    """The tags that belong to the container which begins at ``start``."""
    file.seek(start)
    head = file.read(12)
    if head[:4] in (b"RIFF", b"RF64", b"FORM") and head[8:11] in (b"WAV", b"AIF"):
        is_aiff = head[:4] == b"FORM"
        chunks = walk(file, BIG_ENDIAN if is_aiff else LITTLE_ENDIAN)
        starts = (file.tell() for name, size in chunks if name in chunked.ID3_CHUNKS and size)
        yield from map(_id3_source, itertools.islice(starts, _MAX_LEADING_TAGS))
        yield _Source("the chunks", start, chunked.read_aiff if is_aiff else chunked.read_wav)
    elif head[:4] == b"fLaC":
        yield _Source("the FLAC blocks", start, vorbis_reading.read_flac)
    elif head[:4] == b"OggS":
        yield _Source("the Vorbis comments", start, vorbis_reading.read_ogg)
    elif head[4:8] == b"ftyp":
        yield _Source("the MP4 items", start, mp4.read)
    elif head[:4] == asf.HEADER:
        yield _Source("the ASF attributes", start, asf.read)
    elif head[:4] == b"DSD ":
        # A DSF file's header gives the offset of its ID3 tag.
        if 0 < (at := int.from_bytes(file.read(16)[8:], "little")) < file.seek(0, io.SEEK_END):
            yield _id3_source(at)
    elif head[:4] == b"FRM8":
        yield from _dsdiff_sources(file)


def _dsdiff_sources(file: BinaryIO) -> Iterator[_Source]:
    end = file.seek(0, io.SEEK_END)
    at = _DSDIFF_HEADER_BYTES
    for _ in range(_MAX_DSDIFF_CHUNKS):
        content_start = at + _DSDIFF_CHUNK_HEADER.size
        if content_start > end:
            return
        file.seek(at)
        name, size = _DSDIFF_CHUNK_HEADER.unpack(file.read(_DSDIFF_CHUNK_HEADER.size))
        if name in chunked.ID3_CHUNKS:
            yield _id3_source(content_start)
        at = content_start + size + size % 2


def _sources(file: BinaryIO) -> list[_Source]:
    """All of the file's tags, in order of precedence."""
    leading = list[_Source]()
    start = 0
    while id3.HEADER.match(header := file.read(id3.HEADER_BYTES)):
        if len(leading) == _MAX_LEADING_TAGS:
            break
        leading.append(_id3_source(start))
        start = file.seek(start + id3.length_of(header))
    sources = [*_container_sources(file, start), *leading]
    for kind, start, end in trailing.trailers(file, 0, file.seek(0, io.SEEK_END)):
        if kind == "ID3v2":
            sources.append(_id3_source(start))
        elif kind == "APE":
            sources.append(_Source("the APE tag", start, partial(trailing.read_ape, end=end)))
        elif kind == "ID3v1":
            sources.append(_Source(_ID3V1, start, partial(trailing.read_id3v1, end=end)))
        else:
            sources.append(_Source("the Lyrics3 tag", start, _skip_lyrics3))
    return sorted(sources, key=lambda source: source.name == _ID3V1)


def _skip_lyrics3(_file: BinaryIO, tags: Tags) -> None:
    tags.leave_out("the Lyrics3 tag", "that kind of tag is not read")


def _merge(tags: Tags, later: Tags, name: str) -> None:
    """Add the tag ``later`` to ``tags``. Where they disagree, ``tags`` wins."""
    overridden = set()
    for own_key, values in later.texts.items():
        key = tags.key_for(own_key)
        if key not in tags.texts:
            tags.texts[key] = values
        elif values != tags.texts[key]:
            overridden.add(own_key)
            # It is no loss if an older kind of tag has the same values joined or shortened, or if
            # ID3v1 has them garbled.
            if name != _ID3V1 and "; ".join(values) not in "; ".join(tags.texts[key]):
                tags.leave_out(f"{key} in {name}", "another tag in the file has a different value")
    # Only the first tag's chapters are kept, so other markers survive only as raw items.
    starts = {round(chapter.start, 3) for chapter in tags.chapters}
    has_other_markers = starts and any(round(c.start, 3) not in starts for c in later.chapters)
    for raw_item in later.raw_items:
        if has_other_markers and raw_item.name in (b"cue ", b"MARK", b"CHAP"):
            raw_item = raw_item._replace(untranslatable="the markers that are not also chapters")
        if overridden.isdisjoint(key for key, _ in raw_item.fields):
            fields = tuple((tags.key_for(key), value) for key, value in raw_item.fields)
            tags.raw_items.append(raw_item._replace(fields=fields))
    known = {picture.content for picture in tags.pictures}
    tags.pictures += [p for p in later.pictures if p.content and p.content not in known]
    tags.chapters = tags.chapters or later.chapters


def _read_with_ffmpeg(path: Path, tags: Tags, track: int | None, only_chapters: bool) -> None:
    found = Tags(omissions=tags.omissions, budget=tags.budget)
    try:
        with opened(path) as media:
            ffmpeg.read_chapters(media, found, track)
            if not only_chapters:
                ffmpeg.read_texts_and_pictures(media, found)
    except StreamhpssError:
        # FFmpeg cannot open some old kinds of WAV and AIFF, whose chunks have been read already.
        pass
    except av.FFmpegError:
        tags.leave_out("some of the container's tags", "damaged or unreadable")
    _merge(tags, found, "the container")


def _finish_chapters(tags: Tags, seconds: float) -> None:
    """Sort the chapters, and give each an end. If none has a title, use the cue sheet's tracks."""
    if not any(chapter.title for chapter in tags.chapters) and "cuesheet" in tags.texts:
        tags.chapters = list(tags.limited(cue.chapters(tags.texts["cuesheet"][0]))) or tags.chapters
    chapters = sorted(tags.chapters, key=lambda chapter: chapter.start)
    if chapters and chapters[-1].start >= _MAX_CHAPTER_SECONDS:
        tags.leave_out("some chapters", "damaged or unreadable")
        chapters = [chapter for chapter in chapters if chapter.start < _MAX_CHAPTER_SECONDS]
    following = [*(chapter.start for chapter in chapters[1:]), min(seconds, _MAX_CHAPTER_SECONDS)]
    tags.chapters = [
        chapter
        if chapter.start < (chapter.end or 0) < _MAX_CHAPTER_SECONDS
        else chapter._replace(end=max(end, chapter.start))
        for chapter, end in zip(chapters, following, strict=False)
    ]


def read_tags(path: Path, track: int | None = None, seconds: float = 0) -> Tags:
    """The tags to copy to the stems of a file's audio ``track``, which lasts ``seconds``."""
    tags = Tags()
    with path.open("rb") as file:
        for source in _sources(file):
            found = Tags(omissions=tags.omissions, budget=tags.budget)
            file.seek(source.start)
            with found.parsing(f"some of {source.name}"):
                source.read(file, found)
            _merge(tags, found, source.name)
        file.seek(0)
        head = file.read(8)
    has_tags = bool(tags.texts or tags.pictures or tags.raw_items)
    if not has_tags or _CHAPTERS_OUTSIDE_TAGS.match(head):
        _read_with_ffmpeg(path, tags, track, only_chapters=has_tags)
    _finish_chapters(tags, seconds)
    return tags
