"""Reading tags and chapters with FFmpeg, for Matroska, video and formats with no reader here."""

import re
from typing import Any

import av
import av.logging

from streamhpss.io.demuxing import audio_tracks, default_track
from streamhpss.io.tags.fields import Chapter, Tags, clean_text, decode_utf8
from streamhpss.io.tags.pictures import FRONT_COVER, Picture, front_first

_ALIASES = {"author": "artist"}
# A later start than this is a real offset of the track, not the codec's delay.
_MAX_CODEC_DELAY_SECONDS = 0.1
_DUMPED_CHAPTER = re.compile(
    r"^ +Chapter #\d+:\d+: start (\S+), end (\S+)\n"
    r"(?: +Metadata:\n(?: {8}.*\n)*? {8}(?i:title) *: (.*(?:\n {9,}: .*)*))?",
    re.MULTILINE,
)
# FFmpeg's dump shows this many bytes of each line of a title.
_MAX_DUMPED_LINE_BYTES = 255


def read_texts_and_pictures(media: Any, tags: Tags) -> None:
    for name, text in media.metadata.items():
        if tags.reserve(len(text), clean_text(name)):
            tags.add([(_ALIASES.get(name, name), text)])
    streams = [
        stream
        for stream in media.streams.video
        if stream.disposition & av.stream.Disposition.attached_pic
    ]
    # Each picture is one packet, and they come before all others.
    for _, packet in zip(streams, media.demux(streams) if streams else (), strict=False):
        if packet.size and tags.reserve(packet.size, "a picture"):
            # Matroska names a front cover cover.jpg or cover.png, and other pictures otherwise.
            name = packet.stream.metadata.get("filename", "cover.").lower()
            is_front = name.startswith("cover.") or len(streams) == 1
            tags.pictures.append(Picture.of(bytes(packet), FRONT_COVER if is_front else 0))
    tags.pictures = front_first(tags.pictures)


def _chapters_from_dump(media: Any, tags: Tags) -> list[tuple[float, float, str]]:
    """Parse chapters from FFmpeg's text dump of a file. Before version 16, av has no other way."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        dump = media.dumps_format()
    finally:
        av.logging.set_level(level)
    # av writes the bytes that are not UTF-8 as escapes.
    dump = re.sub(r"\\x([89a-f][0-9a-f])", lambda byte: decode_utf8(bytes.fromhex(byte[1])), dump)
    found = []
    for start, end, title in _DUMPED_CHAPTER.findall(dump):
        lines = re.split(r"\n +: ", title)
        for number, line in enumerate(lines):
            content = line.encode(errors="surrogateescape")
            if len(content) >= _MAX_DUMPED_LINE_BYTES:
                tags.leave_out("the end of a chapter's title", "reading it needs av 16 or later")
                # The cut can fall inside a character.
                lines[number] = content.decode(errors="ignore")
        found.append((float(start), float(end), "\n".join(lines)))
    return found


def _chapters(media: Any, tags: Tags) -> list[tuple[float, float, str]]:
    if not hasattr(media, "chapters"):
        return _chapters_from_dump(media, tags)
    found = []
    for chapter in media.chapters():
        tick = float(chapter["time_base"] or 0)
        texts = {name.lower(): text for name, text in chapter["metadata"].items()}
        found.append((chapter["start"] * tick, chapter["end"] * tick, texts.get("title", "")))
    return found


def read_chapters(media: Any, tags: Tags, track: int | None) -> None:
    """Read the chapters. Their times count from the audio track's start, as the stems' do."""
    stream = audio_tracks(media)[(track or default_track(media)) - 1]
    delay = float((stream.start_time or 0) * stream.time_base)
    delay = delay if delay > _MAX_CODEC_DELAY_SECONDS else 0
    for start, end, title in tags.limited(_chapters(media, tags)):
        if tags.reserve(len(title), "a chapter"):
            tags.chapters.append(Chapter(max(start - delay, 0), clean_text(title), end - delay))
