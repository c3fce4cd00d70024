"""Finding and loading songs that have a drum stem."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.evaluate.roles import song_folders, stems_by_role
from streamhpss.io.opening import open_audio

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Song:
    """``files`` maps each role to its files. The drums come first, then at least one other role."""

    name: str
    files: dict[str, list[Path]]

    def load(self) -> tuple[Floats, Floats, int]:
        """The drums, the rest and the sample rate."""
        drums, others, rate = self.load_stems()
        return drums, others.sum(axis=0), rate

    def load_stems(self) -> tuple[Floats, Floats, int]:
        """The drums, the other stems as (roles, frames, channels), and the sample rate.

        A mono file is copied to every channel, and a short one is padded with silence.
        """
        readers = [
            (row, open_audio(path))
            for row, paths in enumerate(self.files.values())
            for path in paths
        ]
        channels = max(reader.channels for _, reader in readers)
        rate = readers[0][1].rate
        stems = np.zeros((len(self.files), 0, channels), np.float32)
        for row, reader in readers:
            if reader.rate != rate or reader.channels not in (1, channels):
                raise StreamhpssError(
                    f"{reader.name}: its {reader.rate} Hz and {reader.channels} channels do not "
                    "match the song's other stems"
                )
            audio = reader.read()
            if (missing := len(audio) - stems.shape[1]) > 0:
                stems = np.pad(stems, ((0, 0), (0, missing), (0, 0)))
            stems[row, : len(audio)] += audio
            for warning in reader.warnings:
                _log.warning("%s", warning)
        drums, others = stems[0], stems[1:]
        return drums, others, rate


def find_songs(root: Path) -> list[Song]:
    """The songs in or under a folder. One that lacks drums or a rest is skipped with a warning."""
    if not root.is_dir():
        raise StreamhpssError(f"{root}: no such folder")
    songs = []
    for folder, files in song_folders(root).items():
        stems = stems_by_role(folder, files)
        name = root.resolve().name if folder == root else folder.relative_to(root).as_posix()
        if stems.keys() > {"drums"}:
            songs.append(Song(name, stems))
        elif stems:
            lacking = "stem besides the drums" if "drums" in stems else "drum stem"
            _log.warning("%s is left out: it has no %s", folder, lacking)
    if not songs:
        raise StreamhpssError(
            f"{root}: no songs found; each needs a folder with a 'drums' file and a 'rest' file, "
            "or MUSDB18-HQ's or MedleyDB's stems"
        )
    return songs
