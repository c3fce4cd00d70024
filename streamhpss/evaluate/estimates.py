"""Finding and loading the drums that another tool separated, as ``DIR/SONG/drums.*``."""

import logging
from pathlib import Path

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import looks_like_audio
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import resampled

_log = logging.getLogger(__name__)
# Codecs and resamplers change the length a little. A larger difference means the wrong file.
_LENGTH_TOLERANCE_SECONDS = 0.25


def find_estimate(folder: Path, song: str) -> Path:
    """A song's drums file. For a song ``test/a`` it also tries ``a``, where Demucs writes it."""
    if not folder.is_dir():
        raise StreamhpssError(f"{folder}: no such folder")
    for song_folder in filter(Path.is_dir, (folder / song, folder / Path(song).name)):
        named = (path for path in sorted(song_folder.iterdir()) if path.stem.lower() == "drums")
        found = list(filter(looks_like_audio, named))
        if len(found) > 1:
            raise StreamhpssError(
                f"{song_folder}: has both {found[0].name} and {found[1].name}; keep one"
            )
        if found:
            return found[0]
    raise StreamhpssError(f"{folder / song}: no 'drums' file; --estimates needs one for every song")


def load_estimate(path: Path, shape: tuple[int, ...], rate: int) -> Floats:
    """Load an estimate, converted to the song's rate and its (frames, channels) ``shape``."""
    reader = open_audio(path)
    frames, channels = shape
    if 1 not in (channels, reader.channels) and channels != reader.channels:
        raise StreamhpssError(
            f"{path}: has {reader.channels} channels, but its song has {channels}"
        )
    audio = np.concatenate(list(resampled(reader.blocks(), reader.rate, rate, reader.channels)))
    for warning in reader.warnings:
        _log.warning("%s", warning)
    if abs(len(audio) - frames) > _LENGTH_TOLERANCE_SECONDS * rate:
        raise StreamhpssError(
            f"{path}: lasts {len(audio) / rate:.2f} s, but its song lasts {frames / rate:.2f} s"
        )
    audio = audio.mean(axis=1, keepdims=True) if channels == 1 else audio
    audio = np.pad(audio, ((0, max(frames - len(audio), 0)), (0, 0)))[:frames]
    # Broadcasting copies a mono estimate to every channel.
    return audio + np.zeros(shape, np.float32)
