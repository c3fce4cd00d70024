"""Telling a song's stems apart by their file names, for both ``train`` and ``evaluate``."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

import yaml

from streamhpss.errors import StreamhpssError
from streamhpss.io.folders import audio_files

ROLES = ("drums", "bass", "vocals", "other")
# The roles of files that are mixes of stems: the full mix, and everything but the drums.
_MIX = "mix"
_REST = "rest"
# The first pattern that matches decides the role, so "bass drum" is drums and not bass.
_PATTERNS = (
    (_REST, r"^rest$|\b(no|without|minus) ?drums?\b|\bdrumless\b"),
    (_MIX, r"\b(no|without|minus) ?(bass|vocals?|vox)\b|^accompaniment$"),
    ("other", r"\b(steel ?drums?|bass (clarinet|flute|sax\w*|trombone)|bassoon)\b"),
    (
        "drums",
        r"\b(bass|kick|snare)?drum|^gu$|^oh( [lr])?$|\b(perc|percussion|kick|snare|tom|hat|hi ?hat|"
        r"hh|cymbal|ride|crash|overhead|rimshot|clap|handclap|snap|shaker|tambourine|cowbell|"
        r"conga|bongo|cajon|djembe|timbale|timpani|tabla|darbuka|doumbek|cabasa|guiro|gong|"
        r"castanet|sleigh bell)s?\b",
    ),
    ("bass", r"\bbass"),
    ("vocals", r"\b(vocal|vox\b|voices?\b|singers?\b|rappers?\b|choir\b)"),
    (_MIX, r"\b(mix|mixture|mixdown)\b"),
)


def song_folders(root: Path) -> dict[Path, list[Path]]:
    """Map each folder with audio, in or under ``root``, to its audio files.

    MedleyDB keeps a song's stems in a ``_STEMS`` subfolder, which counts as part of the song. Its
    ``_RAW`` subfolder has the single microphones, and is left out.
    """
    folders = defaultdict(list)
    for path in audio_files(root):
        if not path.parent.name.upper().endswith("_RAW"):
            folders[path.parent].append(path)
    subfolders = [path for path in folders if path.name.upper().endswith("STEMS") and path != root]
    for folder in subfolders:
        # Where several such folders share a parent, each is a song of its own.
        if sum(other.parent == folder.parent for other in subfolders) == 1:
            folders[folder.parent] += folders.pop(folder)
    return dict(sorted(folders.items()))


def stems_by_role(folder: Path, files: list[Path]) -> dict[str, list[Path]]:
    """Group a song's files by role, in the order of `ROLES`. Roles with no file are left out.

    Full mixes are ignored. A mix without drums counts as ``other``, and replaces the stems that it
    contains.
    """
    listed = _medleydb_roles(folder)
    stems = defaultdict(list)
    for path, words in zip(files, _without_title(path.stem for path in files), strict=True):
        stems[listed.get(path.stem) or _role(words) or "other"].append(path)
    if rest := stems[_REST]:
        stems.update(bass=[], vocals=[], other=rest[:1])
    return {role: stems[role] for role in ROLES if stems[role]}


def _words(name: str) -> list[str]:
    """The words of ``02_SnareTop`` are ``snare`` and ``top``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def _role(words: list[str]) -> str | None:
    text = " ".join(words)
    return next((role for role, pattern in _PATTERNS if re.search(pattern, text)), None)


def _without_title(names: Iterable[str]) -> list[list[str]]:
    """Each name's words, without the title they share: ``Tom Sawyer - guitar`` is not a tom."""
    words = [_words(name) for name in names]
    shared = takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False))
    title = [column[0] for column in shared]
    shortened = [name[len(title) :] for name in words]
    is_title = any(map(_role, shortened)) and title not in (["drum"], ["drums"])
    return shortened if is_title else words


def _medleydb_roles(folder: Path) -> dict[str, str]:
    """The roles in a song's MedleyDB metadata, by file name without the extension."""
    roles = {}
    for path in folder.glob("*METADATA.y*ml"):
        try:
            for stem in yaml.safe_load(path.read_bytes())["stems"].values():
                listed = stem["instrument"]
                instruments = listed if isinstance(listed, list) else [listed]
                found = {_role(_words(instrument)) or "other" for instrument in instruments}
                roles[Path(stem["filename"]).stem] = found.pop() if len(found) == 1 else "other"
        except (yaml.YAMLError, LookupError, TypeError, AttributeError, RecursionError):
            raise StreamhpssError(
                f"{path}: not MedleyDB metadata; each stem needs a filename and an instrument"
            ) from None
    return roles
