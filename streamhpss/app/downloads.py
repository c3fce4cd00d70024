"""The files that the page may download. It knows them by a random id."""

import secrets
from pathlib import Path

from streamhpss.app.snapshot import FileState
from streamhpss.errors import printable
from streamhpss.stem_table import STEMS

_LABELS = {stem.name: stem.label for stem in STEMS.values()} | {
    "input": "Original",
    "player": "You",
}


class Downloads:
    def __init__(self) -> None:
        self._files: dict[str, tuple[Path, str]] = {}

    def offer(self, path: Path, track: str, name: str) -> FileState:
        """``track`` is a stem's name, "mix" or the like, and ``name`` is the one to save under."""
        name = printable(name)
        id = secrets.token_hex(8)
        self._files[id] = path, name
        label = _LABELS.get(track, track.capitalize())
        return {"id": id, "name": name, "label": label, "bytes": path.stat().st_size}

    def find(self, id: str) -> tuple[Path, str] | None:
        """The file and its name, unless it is unknown or has been deleted."""
        found = self._files.get(id)
        return found if found and found[0].is_file() else None
