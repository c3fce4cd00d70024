"""Finding the audio files in a folder and its subfolders."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from streamhpss.io.formats import looks_like_audio
from streamhpss.io.stamp import is_rendered

# A hidden name is a dot and a letter. "...And Justice" and ".38 Special" are music.
_HIDDEN = re.compile(r"\.[A-Za-z_]")


def _raise(error: OSError) -> None:
    raise error


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Track 2 comes before Track 10, whatever their letter case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def audio_files(
    folder: Path,
    on_error: Callable[[OSError], None] = _raise,
    on_ignored: Callable[[Path], None] = lambda _path: None,
) -> Iterator[Path]:
    """Yield the audio files in order of their names, leaving out streamhpss's own outputs.

    Each symlinked folder is followed once. ``on_ignored`` is called with each hidden folder, and
    with each file that is hidden or not audio.
    """
    seen = {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        unseen = []
        for name in sorted(folders, key=_natural_order):
            if _HIDDEN.match(name):
                on_ignored(Path(parent, name))
            elif (real := Path(parent, name).resolve()) not in seen:
                seen.add(real)
                unseen.append(name)
        folders[:] = unseen
        for name in sorted(names, key=_natural_order):
            path = Path(parent, name)
            if _HIDDEN.match(name):
                on_ignored(path)
            elif is_rendered(path):
                continue
            elif path.is_file() and looks_like_audio(path):
                yield path
            else:
                on_ignored(path)
