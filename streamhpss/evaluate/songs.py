"""Finding songs with separate drums: ``drums`` and ``rest``, MUSDB18-HQ, or MedleyDB."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.folders import audio_files
from streamhpss.io.opening import open_audio

_log = logging.getLogger(__name__)
_MIXES = re.compile(r"(.*[_ .-])?(mix|mixture)|accompaniment", re.IGNORECASE)
_DRUMS = re.compile(r"(.*[_ .-])?(drums?|percussion)([_ .-]?\d+)?", re.IGNORECASE)
# MedleyDB's names for unpitched percussion, and for drums played as such.
_MEDLEYDB_DRUMS = re.compile(
    r"(?<!steel )drum|percussion|cymbal|high hat|toms|timpani|tabla|bongo|conga|darbuka|doumbek|"
    r"tambourine|shaker|claps|snaps|cowbell|cabasa|guiro|gong|castanet|sleigh bells|^gu$"
)


@dataclass(frozen=True)
class Song:
    name: str
    drums: list[Path]
    rest: list[Path]

    def load(self) -> tuple[Floats, Floats, int]:
        """The drums, the rest and their rate. A mono or short stem is spread or padded."""
        readers = [open_audio(path) for path in self.drums + self.rest]
        channels = max(reader.channels for reader in readers)
        first = readers[0]
        sums = np.zeros((2, 0, channels), np.float32)
        for index, reader in enumerate(readers):
            if reader.rate != first.rate or reader.channels not in (1, channels):
                raise StreamhpssError(
                    f"{reader.name}: its {reader.rate} Hz and {reader.channels} channels do not "
                    "match the song's other stems"
                )
            audio = reader.read()
            sums = np.pad(sums, ((0, 0), (0, max(len(audio) - sums.shape[1], 0)), (0, 0)))
            sums[int(index >= len(self.drums)), : len(audio)] += audio
            for warning in reader.warnings:
                _log.warning("%s", warning)
        return sums[0], sums[1], first.rate


def find_songs(root: Path) -> list[Song]:
    """The songs in or under a folder. Folders with audio but no drums are named and left out."""
    if not root.is_dir():
        raise StreamhpssError(f"{root}: no such folder")
    folders, songs = defaultdict(list), []
    for path in audio_files(root):
        if not _MIXES.fullmatch(path.stem) and not path.parent.name.upper().endswith("_RAW"):
            is_medleydb = path.parent.name.upper().endswith("STEMS") and path.parent != root
            folders[path.parent.parent if is_medleydb else path.parent].append(path)
    for folder, stems in folders.items():
        listed = _medleydb_drums(folder)
        drums = [path for path in stems if path.stem in listed or _DRUMS.fullmatch(path.stem)]
        others = [path for path in stems if path not in drums]
        rest = [path for path in others if path.stem.lower() == "rest"] or others
        name = root.resolve().name if folder == root else folder.relative_to(root).as_posix()
        if drums and rest:
            songs.append(Song(name, drums, rest))
        else:
            _log.warning("%s is left out: it has no %s", folder, "other stem" if drums else "drums")
    if not songs:
        raise StreamhpssError(
            f"{root}: no songs; each needs a folder with a 'drums' file and a 'rest' file, "
            "or MUSDB18-HQ's or MedleyDB's stems"
        )
    return songs


def _medleydb_drums(folder: Path) -> set[str]:
    """The names, less their extension, of the stems that a song's metadata calls drums."""
    drums = set()
    for path in folder.glob("*METADATA.y*ml"):
        try:
            for stem in yaml.safe_load(path.read_bytes())["stems"].values():
                named = stem["instrument"]
                if all(map(_MEDLEYDB_DRUMS.search, named if isinstance(named, list) else [named])):
                    drums.add(Path(stem["filename"]).stem)
        except (yaml.YAMLError, LookupError, TypeError, AttributeError, RecursionError):
            raise StreamhpssError(
                f"{path}: not MedleyDB metadata; each stem needs a filename and an instrument"
            ) from None
    return drums
