"""``songs.json``, which saves each song's marks, speed and faders for the next time it plays."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError, describe, quoted
from streamhpss.live.practice.passage import MAX_SECONDS, SPEED, Passage
from streamhpss.parameters import PARAMETERS, Value, is_between
from streamhpss.presets import user_folder
from streamhpss.presets.preset import unused_path

VERSION = 1
SAVED_FADERS = tuple(name for name, entry in PARAMETERS.items() if entry.saved_with_song)
_MAX_FILE_BYTES = 2**24


class SavedSong(NamedTuple):
    passage: Passage
    faders: Mapping[str, Value]


class _NewerVersion(OSError):
    """A later release wrote the file, so it is neither read nor replaced."""


def _from_json(entry: Mapping[str, Any]) -> SavedSong:
    start = entry.get("start")
    end = entry.get("end")
    speed = entry.get("speed", SPEED.default)
    if not all(mark is None or is_between(mark, 0, MAX_SECONDS) for mark in (start, end)):
        raise ValueError("a mark is not a time")
    if not is_between(speed, SPEED.low, SPEED.high):
        raise ValueError("a speed is out of range")
    faders = {name: PARAMETERS[name].parse(entry[name]) for name in SAVED_FADERS if name in entry}
    return SavedSong(Passage(start, end, speed, loops=bool(entry.get("loop"))), faders)


def _to_json(name: str, song: SavedSong) -> dict[str, Any]:
    passage = song.passage
    return {
        "name": name,
        "start": passage.start,
        "end": passage.end,
        "speed": passage.speed,
        "loop": passage.loops,
        **{fader: "mute" if value == -math.inf else value for fader, value in song.faders.items()},
    }


class SavedSongs:
    """A song's ``key`` is a fingerprint of its content, so the file can be moved or renamed.

    A failure to read or write never stops the music. The first one gives a notice.
    """

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._path = user_folder() / "songs.json"
        self._notify = notify
        self._has_warned = False

    def load(self, key: str) -> SavedSong | None:
        try:
            songs = self._read()
            return _from_json(songs[key]) if key in songs else None
        except OSError as error:
            self._warn_once(f"playing without the saved marks: {describe(error)}")
        except StreamhpssError as error:
            self._warn_once(f"{error}; playing without the saved marks")
        return None

    def save(self, key: str, path: Path, song: SavedSong) -> None:
        try:
            songs = self._read_or_start_again() | {key: _to_json(path.name, song)}
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as draft:
                draft.write_text(json.dumps({"version": VERSION, "songs": songs}, indent=1) + "\n")
        except OSError as error:
            self._warn_once(f"the song's marks cannot be saved: {describe(error)}")

    def _read_or_start_again(self) -> dict[str, Any]:
        try:
            return self._read()
        except StreamhpssError:
            backup = self._path.replace(unused_path(self._path.with_suffix(".damaged")))
            self._notify(f"started a new {self._path.name}; the damaged one is now {backup.name}")
            return {}

    def _read(self) -> dict[str, Any]:
        if not self._path.exists():
            return {}
        try:
            with self._path.open("rb") as file:
                content = json.loads(file.read(_MAX_FILE_BYTES))
            if str(content["version"]) != str(VERSION):
                raise _NewerVersion(
                    f"{self._path} has version {quoted(content['version'])}, and this streamhpss "
                    f"reads version {VERSION}"
                )
            for entry in content["songs"].values():
                _from_json(entry)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise StreamhpssError(f"{self._path} is damaged ({quoted(str(error))})") from None
        return content["songs"]

    def _warn_once(self, text: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._notify(f"warning: {text}")
