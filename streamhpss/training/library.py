"""The audio to learn from, by role."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from streamhpss.errors import StreamhpssError
from streamhpss.evaluate.roles import ROLES, song_folders, stems_by_role
from streamhpss.training.studio.sound import RATE, Sound, left_right, load_mid_side, mid_side

_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff")


class Recording:
    """A 16-bit WAV file at the studio's rate stays on disk. Any other is held in memory."""

    def __init__(self, path: Path) -> None:
        self._path, self._samples = path, None
        try:
            info = soundfile.info(path)
            self.length, self.is_stereo = info.frames, info.channels == 2
            if (info.format, info.subtype, info.samplerate) != ("WAV", "PCM_16", RATE):
                audio = left_right(load_mid_side(path)).T
                peak = np.abs(audio).max(initial=1e-9)
                self._samples, self.length = (audio * (32767 / peak)).astype(np.int16), len(audio)
        except soundfile.SoundFileError as error:
            raise StreamhpssError(f"{path}: cannot be read as audio ({error})") from None

    def read(self, start: int, length: int) -> Sound:
        """Mid and side from ``start``, going round at the end."""
        start %= self.length
        if self._samples is None:
            audio = soundfile.read(self._path, length, start, dtype="int16", always_2d=True)[0]
        else:
            audio = self._samples[start : start + length]
        sound = mid_side(audio)
        sound /= 32767
        return (
            sound if len(audio) == length else np.hstack([sound, self.read(0, length - len(audio))])
        )


Song = dict[str, list[Recording]]


def _recordings(paths: Iterable[Path]) -> Iterator[Recording]:
    for path in sorted(paths):
        if path.suffix.lower() in _SUFFIXES and (recording := Recording(path)).length > RATE // 2:
            yield recording


def _loose(folder: Path) -> Iterator[Recording]:
    paths = folder.rglob("*")
    return _recordings(path for path in paths if not path.name.lower().startswith(("mix", ".")))


def _song(folder: Path) -> Song:
    files = song_folders(folder).get(folder, [])
    stems = {role: list(_recordings(paths)) for role, paths in stems_by_role(folder, files).items()}
    return {role: recordings for role, recordings in stems.items() if recordings}


class Library:
    """Songs hold stems that keep time with each other; ``loose`` recordings keep none.

    Each folder in one of ``albums`` is a song, whose files get their roles from `stems_by_role`.
    Songs of one album lend each other stems.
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
        everything = [song for song, _ in self.songs] + [self.loose]
        for roles in (ROLES[:1], ROLES[1:]):
            if not any(stems.get(role) for stems in everything for role in roles):
                raise StreamhpssError(f"found no audio for {' or '.join(roles)}")
