"""Reading all of a file's tags."""

from pathlib import Path
from typing import Any, BinaryIO

import av

from streamhpss.errors import StreamhpssError
from streamhpss.io.chunks import BIG, LITTLE
from streamhpss.io.demuxing import opened, sound_tracks
from streamhpss.io.tags import chunked, id3, mp4
from streamhpss.io.tags.fields import FIELDS, Picture, Tags, field_of, is_untrue, legible

_MIME_TYPES = {
    "mjpeg": "image/jpeg",
    **{name: f"image/{name}" for name in ("png", "bmp", "gif", "webp")},
}
# FFmpeg's words for ID3's first roles of a picture.
_ROLES = (
    "Other",
    "32x32 pixels 'file icon'",
    "Other file icon",
    "Cover (front)",
    "Cover (back)",
    "Leaflet page",
)
_FRONT_COVER = 3
_REPEATABLE = {"artist", "album_artist", "genre", "composer", "performer"}
# The first release put its stamp in the comment.
_STAMP_WORDS = "streamhpss render "


def _pictures(media: Any) -> tuple[Picture, ...]:
    streams = [
        stream
        for stream in media.streams.video
        if stream.disposition & av.stream.Disposition.attached_pic
        and stream.codec_context
        and stream.codec_context.name in _MIME_TYPES
    ]
    pictures = []
    # Each picture is one packet, and they come before all others.
    for _, packet in zip(streams, media.demux(streams) if streams else (), strict=False):
        codec = packet.stream.codec_context
        role = packet.stream.metadata.get("comment", _ROLES[_FRONT_COVER])
        number = _ROLES.index(role) if role in _ROLES else 0
        pictures.append(
            Picture(_MIME_TYPES[codec.name], number, bytes(packet), codec.width, codec.height)
        )
    return tuple(sorted(pictures, key=lambda picture: picture.role != _FRONT_COVER))


def _from_ffmpeg(path: Path) -> tuple[dict[str, list[str]], tuple[Picture, ...]]:
    try:
        with opened(path) as media:
            # Ogg keeps its tags with the track, where other formats only describe the track.
            is_ogg = media.format.name == "ogg"
            found = (sound_tracks(media)[0].metadata if is_ogg else {}) | media.metadata
            texts = {field_of(legible(key)): [legible(text)] for key, text in found.items()}
            if is_ogg or media.format.name == "flac":
                # FFmpeg joins repeated comments with a bare semicolon.
                for key in _REPEATABLE & set(texts):
                    texts[key] = texts[key] if "; " in texts[key][0] else texts[key][0].split(";")
            return texts, _pictures(media)
    except (StreamhpssError, av.FFmpegError):
        # libsndfile reads some old kinds of WAV and AIFF that FFmpeg does not.
        return {}, ()


def _native(file: BinaryIO) -> tuple[bytes, list[tuple[bytes, bytes]], int]:
    """The ID3 tag, the chunks and the MP4 tempo, of whichever the file has."""
    head = file.read(12)
    if head[:3] == b"ID3":
        return head + file.read(id3.length_of(head)), [], 0
    if head[:4] in (b"RIFF", b"RF64", b"FORM") and head[8:11] in (b"WAV", b"AIF"):
        chunks = list(chunked.read_chunks(file, BIG if head[:4] == b"FORM" else LITTLE))
        return next((c for name, c in chunks if name in chunked.ID3_CHUNKS), b""), chunks, 0
    return b"", [], mp4.read_tempo(file) if head[4:8] == b"ftyp" else 0


def read_tags(path: Path) -> Tags:
    """All that stays true of a file's stems."""
    texts, pictures = _from_ffmpeg(path)
    with path.open("rb") as file:
        tag, chunks, tempo = _native(file)
    for name, content in id3.frames(tag):
        # FFmpeg gives only the first of several values.
        key = field_of(name.decode())
        if name.startswith(b"T") and key in FIELDS and len(values := id3.values(content)) > 1:
            texts[key] = values
    if tempo:
        texts["bpm"] = [str(tempo)]
    for key in ("track", "disc"):
        total = texts.pop(f"{key}total", None) or texts.pop(f"{key}total".upper(), None)
        if total and key in texts and "/" not in texts[key][0]:
            texts[key] = [f"{texts[key][0]}/{total[0]}"]
    kept = {
        key: values
        for key, values in texts.items()
        if values[0] and not is_untrue(key) and not values[0].startswith(_STAMP_WORDS)
    }
    return Tags(
        kept,
        pictures,
        id3.opaque_frames(tag),
        tuple(entry for entry in chunks if entry[0] in chunked.WAV_CHUNKS),
        tuple(entry for entry in chunks if entry[0] in chunked.AIFF_CHUNKS),
    )
