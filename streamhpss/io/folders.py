"""Finding the audio under a folder."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from streamhpss.io.formats import looks_like_audio
from streamhpss.io.stamp import is_rendered

# Programs hide their files behind a dot and a word. "...And Justice" and ".38 Special" are music.
_HIDDEN = re.compile(r"\.[A-Za-z_]")


def _raise(error: OSError) -> None:
    raise error


def audio_files(
    folder: Path,
    on_error: Callable[[OSError], None] = _raise,
    passed_over: Callable[[Path], None] = lambda _path: None,
) -> Iterator[Path]:
    """In order, without rendered files, and following each linked folder once.

    ``passed_over`` hears of each hidden folder, and of each file that is hidden or not audio.
    """
    seen = {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        unseen = []
        for name in sorted(folders):
            if _HIDDEN.match(name):
                passed_over(Path(parent, name))
            elif (real := Path(parent, name).resolve()) not in seen:
                seen.add(real)
                unseen.append(name)
        folders[:] = unseen
        for name in sorted(names):
            path = Path(parent, name)
            if _HIDDEN.match(name):
                passed_over(path)
            elif is_rendered(path):
                continue
            elif path.is_file() and looks_like_audio(path):
                yield path
            else:
                passed_over(path)
