"""Choosing the reader for a file."""

from pathlib import Path

import soundfile

from streamhpss.errors import StreamhpssError
from streamhpss.io.containers import Container, inspect
from streamhpss.io.playlists import HEAD_BYTES, refuse_lists
from streamhpss.io.reader import PlainReader, Reader
from streamhpss.io.varying import ChainedOgg
from streamhpss.presets.kinds import AUDIO, refuse_other_kind


def open_audio(path: Path, track: int | None = None) -> Reader:
    """A reader for an audio or video file, picked by content. It holds no file open.

    ``track`` counts sound tracks from 1; by default it is the one that a player takes.
    """
    if not path.is_file():
        kind = "is a folder or a device, not an audio file" if path.exists() else "no such file"
        raise StreamhpssError(f"{path}: {kind}")
    if path.stat().st_size == 0:
        raise StreamhpssError(f"{path}: the file is empty")
    with path.open("rb") as file:
        refuse_lists(path, file.read(HEAD_BYTES))
    container = inspect(path)
    # libsndfile does not say which speakers the channels of a WAV or an AIFF are for.
    reader = (
        _plain_reader(path, container, track)
        if container.plain and not container.names_speakers
        else None
    )
    if reader is None:
        from streamhpss.io.media import MediaFile

        try:
            reader = MediaFile(path, container, track)
        except StreamhpssError:
            refuse_other_kind(path, AUDIO)
            raise
    reader.check_limits()
    if container.fault:
        reader.warn(container.fault)
    return reader


def _plain_reader(path: Path, container: Container, track: int | None) -> Reader | None:
    """None where the container holds a codec for FFmpeg, or the name misleads."""
    try:
        if container.links:
            return ChainedOgg(path, container.links, track)
        reader = PlainReader(path, track)
    except (soundfile.SoundFileError, TypeError):
        return None
    return None if reader.is_mpeg else reader
