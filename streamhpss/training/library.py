"""The training audio, sorted by role: drums, bass, vocals and other."""

import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.evaluate.roles import ROLES, song_folders, stems_by_role
from streamhpss.io.folders import audio_files
from streamhpss.io.opening import open_audio
from streamhpss.parameters import GENRES
from streamhpss.training.studio.sound import RATE, Sound, mid_side, peak

_log = logging.getLogger(__name__)
# A song's folder may hold this file, with its genre and its beats.
DESCRIPTION = "song.json"
# The names of stems: the pieces of a kit, and drums that can be played in place of the kit.
PIECES = ("kick", "snare", "toms", "cymbals")
LOOP = "drum-loop"
_FULL_SCALE = 32767


def _native_shape(path: Path) -> tuple[int, int] | None:
    """The frames and channels of a 16-bit WAV file at the studio's rate, and else None."""
    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError:
        return None
    is_native = (info.format, info.subtype, info.samplerate) == ("WAV", "PCM_16", RATE)
    return (info.frames, info.channels) if is_native else None


def _decoded(path: Path) -> Sound:
    """Any file that `render` reads, as (frames, channels) at the studio's rate."""
    reader = open_audio(path)
    audio = reader.read()
    for warning in reader.warnings:
        _log.warning("%s", warning)
    return audio if reader.rate == RATE else soxr.resample(audio, reader.rate, RATE)


class Recording:
    """A 16-bit WAV file at the studio's rate stays on disk. Any other is held in memory."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem
        self._path = path
        self._samples = None
        self._peak = 1.0
        if shape := _native_shape(path):
            self.length, channels = shape
        else:
            audio = _decoded(path)
            self.length, channels = audio.shape
            self._peak = peak(audio) if len(audio) else 1.0
            self._samples = (audio * (_FULL_SCALE / self._peak)).astype(np.int16, order="C")
        self.is_stereo = channels == 2

    def read(self, start: int, length: int) -> Sound:
        """``length`` samples from ``start`` as mid and side, wrapping around at the end."""
        start %= self.length
        if self._samples is None:
            audio = soundfile.read(self._path, length, start, dtype="int16", always_2d=True)[0]
        else:
            audio = self._samples[start : start + length]
        sound = mid_side(audio)
        sound *= self._peak / _FULL_SCALE
        if len(audio) == length:
            return sound
        return np.hstack([sound, self.read(0, length - len(audio))])


@dataclass(frozen=True, eq=False)
class Song:
    """Recordings by role, which keep time with each other. Those of the drums add up to one kit.

    ``loop`` is another drum part, and ``genre`` is None where it is not known.
    """

    stems: dict[str, list[Recording]]
    loop: Recording | None = None
    genre: str | None = None


def _recordings(paths: Iterable[Path]) -> Iterator[Recording]:
    for path in sorted(paths):
        if (recording := Recording(path)).length > RATE // 2:
            yield recording


def _loose(folder: Path) -> Iterator[Recording]:
    paths = audio_files(folder)
    return _recordings(path for path in paths if not path.name.lower().startswith("mix"))


def _genre(path: Path) -> str | None:
    if not path.exists():
        return None
    try:
        genre = json.loads(path.read_bytes()).get("genre")
    except (ValueError, AttributeError, RecursionError):
        raise StreamhpssError(f'{path}: not a JSON object such as {{"genre": "jazz"}}') from None
    if genre is not None and genre not in GENRES:
        raise StreamhpssError(f"{path}: the genre {quoted(genre)} is none of {', '.join(GENRES)}")
    return genre


def _song(folder: Path) -> Song | None:
    files = song_folders(folder).get(folder, [])
    loops = _recordings(path for path in files if path.stem == LOOP)
    by_role = stems_by_role(folder, [path for path in files if path.stem != LOOP])
    stems = {role: found for role, paths in by_role.items() if (found := list(_recordings(paths)))}
    return Song(stems, next(loops, None), _genre(folder / DESCRIPTION)) if stems else None


class Library:
    """The songs, whose stems keep time with each other, and ``loose`` recordings, which do not.

    Each folder inside one of ``albums`` is a song, whose files get their roles from
    `stems_by_role`. ``songs`` pairs each song with all those of its album, with which it may swap
    stems.
    """

    def __init__(self, albums: list[Path], loose: dict[str, list[Path]]) -> None:
        for folder in (*albums, *(folder for folders in loose.values() for folder in folders)):
            if not folder.is_dir():
                raise StreamhpssError(f"{folder}: no such folder")
        self.songs: list[tuple[Song, list[Song]]] = []
        for root in albums:
            folders = (path for path in sorted(root.iterdir()) if not path.name.startswith("."))
            album = [song for path in folders if path.is_dir() and (song := _song(path))]
            self.songs += [(song, album) for song in album]
        self.loose = {
            role: [found for folder in folders for found in _loose(folder)]
            for role, folders in loose.items()
        }
        everything = [song.stems for song, _ in self.songs] + [self.loose]
        for roles in (ROLES[:1], ROLES[1:]):
            if not any(stems.get(role) for stems in everything for role in roles):
                raise StreamhpssError(f"found no audio for {' or '.join(roles)}")
