"""The audio to learn from, by role, held in memory as 16-bit mono."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from studio import RATE, Sound, load

_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff")
ROLES = ("drums", "bass", "vocals", "other")


def _read(paths: Iterable[Path]) -> Iterable[tuple[Path, Sound]]:
    for path in sorted(paths):
        if path.suffix.lower() in _SUFFIXES and not path.stem.lower().startswith("mix"):
            sound = load(path)
            if len(sound) > RATE // 2 and (peak := np.abs(sound).max()) > 0:
                yield path, (sound * (32767 / peak)).astype(np.int16)


class Library:
    """``songs`` hold stems that keep time with each other; ``loose`` recordings keep none.

    Each folder under a songs folder is a song, whose files begin with their role; any other name
    counts as ``other``, and a mixture is left out.
    """

    def __init__(self, songs: list[Path], loose: dict[str, list[Path]]) -> None:
        self.songs: list[dict[str, list[Sound]]] = []
        for folder in sorted(song for root in songs for song in root.iterdir() if song.is_dir()):
            stems = defaultdict(list)
            for path, sound in _read(folder.iterdir()):
                role = next((role for role in ROLES if path.stem.lower().startswith(role)), "other")
                stems[role].append(sound)
            if stems:
                self.songs.append(dict(stems))
        self.loose = {
            role: [sound for folder in folders for _, sound in _read(folder.rglob("*"))]
            for role, folders in loose.items()
        }
        for roles in (("drums",), ROLES[1:]):
            if not any(stems.get(role) for stems in (*self.songs, self.loose) for role in roles):
                raise SystemExit(f"found no audio for {' or '.join(roles)}")
