"""Each song's marks, speed and faders, kept for the next time that it plays."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError, describe, quoted
from streamhpss.live.practice.passage import FASTEST, SLOWEST, Passage
from streamhpss.parameters import PARAMETERS, Value, is_between
from streamhpss.presets import user_folder
from streamhpss.presets.preset import unused_path

VERSION = 1
# The output's level belongs to the room, and not to a song.
FADERS = ("percussive_db", "harmonic_db", "balance", "percussive_mute", "harmonic_mute")
_LARGEST_FILE, _LONGEST_SONG = 2**24, 1e7


class Remembered(NamedTuple):
    passage: Passage
    faders: Mapping[str, Value]


class _FromTheFuture(OSError):
    """A later release wrote the file, so it is neither read nor replaced."""


def _parsed(entry: Mapping[str, Any]) -> Remembered:
    marks, speed = (entry.get("start"), entry.get("end")), entry.get("speed", 1.0)
    if not all(mark is None or is_between(mark, 0, _LONGEST_SONG) for mark in marks):
        raise ValueError("a mark is no time")
    if not is_between(speed, SLOWEST, FASTEST):
        raise ValueError("a speed is out of range")
    faders = {name: PARAMETERS[name].parse(entry[name]) for name in FADERS if name in entry}
    return Remembered(Passage(*marks, speed, bool(entry.get("loop"))), faders)


class SongMemory:
    """Songs are known by their content, so they can be moved and renamed.

    Trouble is a notice, once.
    """

    def __init__(self, notify: Callable[[str], None]) -> None:
        self.path, self._notify, self._has_complained = user_folder() / "songs.json", notify, False

    def recall(self, key: str) -> Remembered | None:
        try:
            songs = self._read()
            return _parsed(songs[key]) if key in songs else None
        except OSError as error:
            self._complain(f"the songs' marks are not in use: {describe(error)}")
        except StreamhpssError as error:
            self._complain(f"{error}; playing without the songs' marks")
        return None

    def keep(self, key: str, song: Path, remembered: Remembered) -> None:
        passage = remembered.passage
        entry = {
            "name": song.name,
            "start": passage.start,
            "end": passage.end,
            "speed": passage.speed,
            "loop": passage.loops,
        }
        entry |= {
            name: "mute" if value == -math.inf else value
            for name, value in remembered.faders.items()
        }
        try:
            try:
                songs = self._read()
            except StreamhpssError:
                aside, songs = self.path.replace(unused_path(self.path.with_suffix(".damaged"))), {}
                self._notify(f"the songs' marks start afresh; the old file is kept as {aside.name}")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as draft:
                draft.write_text(
                    json.dumps({"version": VERSION, "songs": songs | {key: entry}}, indent=1) + "\n"
                )
        except OSError as error:
            self._complain(f"the song's marks cannot be saved: {describe(error)}")

    def _read(self) -> dict[str, Any]:
        if not self.path.exists():
            return {}
        try:
            with self.path.open("rb") as file:
                content = json.loads(file.read(_LARGEST_FILE))
            if str(content["version"]) != str(VERSION):
                raise _FromTheFuture(
                    f"{self.path} is of version {quoted(content['version'])}, and this streamhpss "
                    f"reads {VERSION}"
                )
            for entry in content["songs"].values():
                _parsed(entry)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise StreamhpssError(f"{self.path} is damaged ({quoted(str(error))})") from None
        return content["songs"]

    def _complain(self, words: str) -> None:
        if not self._has_complained:
            self._has_complained = True
            self._notify(f"warning: {words}")
