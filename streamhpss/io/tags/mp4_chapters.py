"""Writing chapters into an M4A file.

Apple's players read chapters from a text track, and some others only from Nero's list, so both are
written. av can write chapters only from version 16 on, and even then moves the first to the start.
"""

import itertools
import struct
from typing import BinaryIO

from streamhpss.io.boxes import box
from streamhpss.io.tags.fields import Tags

_TRACK_ID = 2
# The track counts milliseconds, and Nero's list tenths of a microsecond.
_TIMESCALE = 1000
_NERO_TICKS = 10_000
_MAX_NERO_CHAPTERS = 255
_MAX_NERO_TITLE_BYTES = 255
_MAX_TITLE_BYTES = 2**16 - 1
_IDENTITY_MATRIX = struct.pack(">9I", 1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30)
_VERSION_1 = 1 << 24
_TRACK_IN_MOVIE = 2
_NO_LANGUAGE = 0x55C4
_IS_UTF8 = box(b"encd", struct.pack(">I", 0x100))


def _shortened(title: str, size: int) -> bytes:
    return title.encode()[:size].decode(errors="ignore").encode()


def add(file: BinaryIO, header: bytes, audio_track: bytes, tags: Tags) -> tuple[bytes, bytes]:
    """Write the chapter titles at the file's position. Returns the boxes for moov and for udta.

    ``header`` and ``audio_track`` are the contents of the file's mvhd and trak boxes.
    """
    scale, duration = struct.unpack_from(">20xIQ" if header[0] else ">12xII", header)
    end = duration * _TIMESCALE // scale
    titles = dict[int, str]()
    for chapter in tags.chapters:
        start = round(chapter.start * _TIMESCALE)
        if start >= end or start in titles:
            what = f"the chapter at {chapter.start:.3f} s"
            tags.leave_out(what, "m4a cannot hold a chapter of zero length, or past the end")
        else:
            titles[start] = chapter.title
        if len(chapter.title.encode()) > _MAX_TITLE_BYTES:
            tags.leave_out("the end of a chapter's title", "m4a holds titles of at most 64 KiB")
    if not titles:
        return box(b"mvhd", header) + box(b"trak", audio_track), b""
    texts = [_shortened(title, _MAX_TITLE_BYTES) for title in titles.values()]
    samples = [len(text).to_bytes(2) + text + _IS_UTF8 for text in texts]
    table = _sample_table([*titles, end], samples, file.tell() + 8)
    file.write(box(b"mdat", *samples))
    movie = (
        box(b"mvhd", header[:-4], (_TRACK_ID + 1).to_bytes(4))
        + box(b"trak", audio_track, box(b"tref", box(b"chap", _TRACK_ID.to_bytes(4))))
        + _text_track(min(titles), end, scale, table)
    )
    return movie, _nero_list(titles) if len(titles) <= _MAX_NERO_CHAPTERS else b""


def _nero_list(titles: dict[int, str]) -> bytes:
    entries = []
    for start, title in titles.items():
        text = _shortened(title, _MAX_NERO_TITLE_BYTES)
        entries.append(struct.pack(">QB", start * _NERO_TICKS, len(text)) + text)
    return box(b"chpl", struct.pack(">I4xB", _VERSION_1, len(entries)), *entries)


def _sample_table(times: list[int], samples: list[bytes], offset: int) -> bytes:
    """The stbl box for samples that lie in one chunk, at ``offset`` in the file."""
    count = len(samples)
    lengths = (struct.pack(">II", 1, end - start) for start, end in itertools.pairwise(times))
    # QuickTime's description of text, with no font, colour or box.
    description = box(b"text", struct.pack(">6xH4xI36x", 1, 1))
    return box(
        b"stbl",
        box(b"stsd", struct.pack(">4xI", 1), description),
        box(b"stts", struct.pack(">4xI", count), *lengths),
        box(b"stsc", struct.pack(">4x4I", 1, 1, count, 1)),
        box(b"stsz", struct.pack(f">8xI{count}I", count, *map(len, samples))),
        box(b"co64", struct.pack(">4xIQ", 1, offset)),
    )


def _text_track(start: int, end: int, movie_scale: int, sample_table: bytes) -> bytes:
    delay = round(start * movie_scale / _TIMESCALE)
    duration = round(end * movie_scale / _TIMESCALE)
    # An edit whose media time is -1 is empty, and delays the first chapter.
    edits = [(delay, -1)] * bool(delay) + [(duration - delay, 0)]
    # Each edit is a duration, a media time, and a playback rate of 1 in 16.16 fixed point.
    edit_list = b"".join(struct.pack(">QqI", *edit, 1 << 16) for edit in edits)
    header = struct.pack(">I16xI4xQ16x", _VERSION_1 | _TRACK_IN_MOVIE, _TRACK_ID, duration)
    # The gmin box has QuickTime's usual graphics mode and colour.
    media_header = box(
        b"gmhd",
        box(b"gmin", struct.pack(">4x4H4x", 0x40, 0x8000, 0x8000, 0x8000)),
        box(b"text", _IDENTITY_MATRIX),
    )
    data_reference = box(
        b"dinf", box(b"dref", struct.pack(">4xI", 1), box(b"url ", (1).to_bytes(4)))
    )
    return box(
        b"trak",
        box(b"tkhd", header, _IDENTITY_MATRIX, bytes(8)),
        box(b"edts", box(b"elst", struct.pack(">II", _VERSION_1, len(edits)), edit_list)),
        box(
            b"mdia",
            box(b"mdhd", struct.pack(">12xIIH2x", _TIMESCALE, end - start, _NO_LANGUAGE)),
            box(b"hdlr", bytes(8), b"text", bytes(13)),
            box(b"minf", media_header, data_reference, sample_table),
        ),
    )
