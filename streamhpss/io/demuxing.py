"""Opening files and pipes with FFmpeg's libraries, and choosing a sound track."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av

from streamhpss.errors import StreamhpssError
from streamhpss.io.unnamed import Unnamed

# Playlists and scripts are left out: FFmpeg would follow them to other files and to the network.
_DEMUXERS = (
    "wav,w64,aiff,caf,au,flac,ogg,mp3,aac,mov,matroska,avi,asf,wv,ape,ac3,eac3,mpeg,mpegts,flv,"
    "mxf,dts,amr,tta,tak,mpc,mpc8,dsf,iff,rm,truehd,loas"
)
# Tags that are not UTF-8 keep their bytes. From 19 on, av always does that and has no such option.
_KEEP_TAG_BYTES: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def sound_tracks(media: Any) -> list[Any]:
    return list(media.streams.audio)


def open_media(file: Unnamed, name: object, **options: str) -> Any:
    options["format_whitelist"] = _DEMUXERS
    try:
        media = av.open(file, "r", container_options=options, **_KEEP_TAG_BYTES)
    except (av.FFmpegError, EOFError):
        raise StreamhpssError(
            f"{name}: not audio in a known format, or too damaged to open"
        ) from None
    if not any(stream.codec_context for stream in sound_tracks(media)):
        media.close()
        raise StreamhpssError(f"{name}: has no sound track that can be decoded")
    return media


@contextmanager
def opened(path: Path, span: tuple[int, int] | None = None, **options: str) -> Iterator[Any]:
    with path.open("rb") as file, open_media(Unnamed(file, True, span), path, **options) as media:
        yield media


def default_track(media: Any) -> int:
    """The number, from 1, of the track that a player takes: the first that is marked as default."""
    usable = [(n, track) for n, track in enumerate(sound_tracks(media), 1) if track.codec_context]
    marked = (n for n, track in usable if track.disposition & av.stream.Disposition.default)
    return next(marked, usable[0][0])
