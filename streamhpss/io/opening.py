"""Choosing the reader for a file."""

from pathlib import Path

import soundfile

from streamhpss.errors import StreamhpssError
from streamhpss.io.containers import Container, inspect
from streamhpss.io.playlists import HEAD_BYTES, refuse_playlists
from streamhpss.io.reader import LibsndfileReader, Reader
from streamhpss.io.varying import ChainedOgg
from streamhpss.presets.kinds import AUDIO, refuse_other_kind


def open_audio(path: Path, track: int | None = None) -> Reader:
    """A reader for an audio or video file, chosen by its content. It keeps no file open.

    ``track`` counts audio tracks from 1. By default it is the one that a player would play.
    """
    if not path.is_file():
        kind = "is a folder or a device, not an audio file" if path.exists() else "no such file"
        raise StreamhpssError(f"{path}: {kind}")
    if path.stat().st_size == 0:
        raise StreamhpssError(f"{path}: the file is empty")
    with path.open("rb") as file:
        refuse_playlists(path, file.read(HEAD_BYTES))
    container = inspect(path)
    # libsndfile does not say which speakers the channels of a WAV or an AIFF are for.
    reader = None
    if container.use_libsndfile and not container.has_channel_mask:
        reader = _libsndfile_reader(path, container, track)
    if reader is None:
        from streamhpss.io.media import MediaFile

        try:
            reader = MediaFile(path, container, track)
        except StreamhpssError:
            refuse_other_kind(path, AUDIO)
            raise
    reader.check_limits()
    if container.damage:
        reader.warn(container.damage)
    return reader


def _libsndfile_reader(path: Path, container: Container, track: int | None) -> Reader | None:
    """None if FFmpeg must read it: because of its codec, or a misleading name such as .raw."""
    try:
        if container.links:
            return ChainedOgg(path, container.links, track)
        reader = LibsndfileReader(path, track)
    except (soundfile.SoundFileError, TypeError):
        return None
    return None if reader.is_mpeg else reader
