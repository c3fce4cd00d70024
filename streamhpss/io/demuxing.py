"""Opening files and pipes with FFmpeg's libraries, and choosing a audio track."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av

from streamhpss.errors import StreamhpssError
from streamhpss.io.unnamed import UnnamedFile

# Playlist and script demuxers are left out, because they open other files and network addresses.
_DEMUXERS = (
    "wav,w64,aiff,caf,au,flac,ogg,mp3,aac,mov,matroska,avi,asf,wv,ape,ac3,eac3,mpeg,mpegts,flv,"
    "mxf,dts,amr,tta,tak,mpc,mpc8,dsf,iff,rm,truehd,loas"
)
# Keep the bytes of tags that are not UTF-8. av 19 and later always do, and lack this option.
_KEEP_TAG_BYTES: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def audio_tracks(media: Any) -> list[Any]:
    return list(media.streams.audio)


def open_media(file: UnnamedFile, name: object, **options: str) -> Any:
    options["format_whitelist"] = _DEMUXERS
    try:
        media = av.open(file, "r", container_options=options, **_KEEP_TAG_BYTES)
    except (av.FFmpegError, EOFError):
        raise StreamhpssError(
            f"{name}: not audio in a known format, or too damaged to open"
        ) from None
    if not any(stream.codec_context for stream in audio_tracks(media)):
        media.close()
        raise StreamhpssError(f"{name}: has no audio track that can be decoded")
    return media


@contextmanager
def opened(path: Path, span: tuple[int, int] | None = None, **options: str) -> Iterator[Any]:
    with (
        path.open("rb") as file,
        open_media(UnnamedFile(file, seekable=True, span=span), path, **options) as media,
    ):
        yield media


def default_track(media: Any) -> int:
    """The number, from 1, of the track a player would play: the default one, or else the first."""
    usable = [(n, track) for n, track in enumerate(audio_tracks(media), 1) if track.codec_context]
    defaults = (n for n, track in usable if track.disposition & av.stream.Disposition.default)
    return next(defaults, usable[0][0])
