"""Finding the audio under a folder."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from streamhpss.io.formats import looks_like_audio
from streamhpss.io.stamp import is_rendered


def _raise(error: OSError) -> None:
    raise error


def audio_files(folder: Path, on_error: Callable[[OSError], None] = _raise) -> Iterator[Path]:
    """In order, without hidden files or rendered ones, following each linked folder once."""
    seen = {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        unseen = []
        for name in sorted(folders):
            if not name.startswith(".") and (real := Path(parent, name).resolve()) not in seen:
                seen.add(real)
                unseen.append(name)
        folders[:] = unseen
        for name in sorted(names):
            path = Path(parent, name)
            is_audio = not name.startswith(".") and path.is_file() and looks_like_audio(path)
            if is_audio and not is_rendered(path):
                yield path
