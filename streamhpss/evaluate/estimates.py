"""The drums that another tool has found, as ``DIR/SONG/drums.*``."""

import logging
from pathlib import Path

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import looks_like_audio
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import resampled

_log = logging.getLogger(__name__)
# Codecs and resamplers add or drop a little. More than this is another piece of sound.
_SLACK_SECONDS = 0.25


def find_estimate(folder: Path, song: str) -> Path:
    """A song that lies deep in its set may lie at the top of ``folder``, as Demucs writes it."""
    if not folder.is_dir():
        raise StreamhpssError(f"{folder}: no such folder")
    for home in filter(Path.is_dir, (folder / song, folder / Path(song).name)):
        named = (path for path in sorted(home.iterdir()) if path.stem.lower() == "drums")
        found = list(filter(looks_like_audio, named))
        if len(found) > 1:
            raise StreamhpssError(f"{home}: has both {found[0].name} and {found[1].name}; keep one")
        if found:
            return found[0]
    raise StreamhpssError(f"{folder / song}: no 'drums' file; every song needs its estimate")


def load_estimate(path: Path, shape: tuple[int, ...], rate: int) -> Floats:
    """At the song's rate and in its (frames, channels), since many tools give only one format."""
    reader, (frames, channels) = open_audio(path), shape
    if 1 not in (channels, reader.channels) and channels != reader.channels:
        raise StreamhpssError(f"{path}: has {reader.channels} channels, and its song {channels}")
    audio = np.concatenate(list(resampled(reader.blocks(), reader.rate, rate, reader.channels)))
    for warning in reader.warnings:
        _log.warning("%s", warning)
    if abs(len(audio) - frames) > _SLACK_SECONDS * rate:
        raise StreamhpssError(
            f"{path}: lasts {len(audio) / rate:.2f} s, and its song {frames / rate:.2f} s"
        )
    audio = audio.mean(axis=1, keepdims=True) if channels == 1 else audio
    return np.pad(audio, ((0, max(frames - len(audio), 0)), (0, 0)))[:frames] + np.zeros(shape, "f")
