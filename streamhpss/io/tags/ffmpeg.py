"""The tags and chapters of Matroska, video and the other formats that have no reader here."""

import re
from typing import Any

import av
import av.logging

from streamhpss.io.demuxing import default_track, sound_tracks
from streamhpss.io.tags.fields import Chapter, Tags, decoded, legible
from streamhpss.io.tags.pictures import FRONT_COVER, Picture, front_first

_NAMES = {"author": "artist"}
# A track that starts later than this does so by design, and not for its codec's delay.
_LONGEST_CODEC_DELAY = 0.1
_LISTED_CHAPTER = re.compile(
    r"^ +Chapter #\d+:\d+: start (\S+), end (\S+)\n"
    r"(?: +Metadata:\n(?: {8}.*\n)*? {8}(?i:title) *: (.*(?:\n {9,}: .*)*))?",
    re.MULTILINE,
)
# FFmpeg's description shows this many bytes of each line of a title.
_LONGEST_LISTED_LINE = 255


def read_texts_and_pictures(media: Any, tags: Tags) -> None:
    for name, text in media.metadata.items():
        if tags.has_room(len(text), legible(name)):
            tags.add([(_NAMES.get(name, name), text)])
    streams = [
        stream
        for stream in media.streams.video
        if stream.disposition & av.stream.Disposition.attached_pic
    ]
    # Each picture is one packet, and they come before all others.
    for _, packet in zip(streams, media.demux(streams) if streams else (), strict=False):
        if packet.size and tags.has_room(packet.size, "a picture"):
            # Matroska names a front cover cover.jpg or cover.png, and other pictures otherwise.
            name = packet.stream.metadata.get("filename", "cover.").lower()
            is_front = name.startswith("cover.") or len(streams) == 1
            tags.pictures.append(Picture.of(bytes(packet), FRONT_COVER if is_front else 0))
    tags.pictures = front_first(tags.pictures)


def _listed_chapters(media: Any, tags: Tags) -> list[tuple[float, float, str]]:
    """Before version 16, av gives chapters only in FFmpeg's description of a file."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        description = media.dumps_format()
    finally:
        av.logging.set_level(level)
    # av writes the bytes that are not UTF-8 as escapes.
    description = re.sub(
        r"\\x([89a-f][0-9a-f])", lambda byte: decoded(bytes.fromhex(byte[1])), description
    )
    found = []
    for start, end, title in _LISTED_CHAPTER.findall(description):
        lines = re.split(r"\n +: ", title)
        for number, line in enumerate(lines):
            content = line.encode(errors="surrogateescape")
            if len(content) >= _LONGEST_LISTED_LINE:
                tags.leave_out("the end of a chapter's title", "it takes av 16 or later to read it")
                # The cut can fall inside a character.
                lines[number] = content.decode(errors="ignore")
        found.append((float(start), float(end), "\n".join(lines)))
    return found


def _chapters(media: Any, tags: Tags) -> list[tuple[float, float, str]]:
    if not hasattr(media, "chapters"):
        return _listed_chapters(media, tags)
    found = []
    for chapter in media.chapters():
        tick = float(chapter["time_base"] or 0)
        texts = {name.lower(): text for name, text in chapter["metadata"].items()}
        found.append((chapter["start"] * tick, chapter["end"] * tick, texts.get("title", "")))
    return found


def read_chapters(media: Any, tags: Tags, track: int | None) -> None:
    """Their times count from the first sample of the sound track, as the stems do."""
    stream = sound_tracks(media)[(track or default_track(media)) - 1]
    delay = float((stream.start_time or 0) * stream.time_base)
    delay = delay if delay > _LONGEST_CODEC_DELAY else 0
    for start, end, title in tags.limited(_chapters(media, tags)):
        if tags.has_room(len(title), "a chapter"):
            tags.chapters.append(Chapter(max(start - delay, 0), legible(title), end - delay))
