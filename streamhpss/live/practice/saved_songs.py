"""``songs.json``, which saves each song's marks, speed, pitch and faders for its next time."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError, describe, quoted
from streamhpss.live.file_lock import file_lock
from streamhpss.parameters import PARAMETERS, PLAYBACK_PARAMETERS, Value, is_between
from streamhpss.practice.passage import MAX_SECONDS, Passage
from streamhpss.presets import user_folder
from streamhpss.presets.preset import unused_path

# Version 2 adds the pitch and the speed trainer, and speeds that a reader of version 1 refuses.
VERSION = 2
_READABLE_VERSIONS = ("1", "2")
_LOCK_TIMEOUT_SECONDS = 5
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
    if not all(mark is None or is_between(mark, 0, MAX_SECONDS) for mark in (start, end)):
        raise ValueError("a mark is not a time")
    playback = {name: entry[name] for name in PLAYBACK_PARAMETERS if name in entry}
    for name, value in playback.items():
        if not is_between(value, PLAYBACK_PARAMETERS[name].low, PLAYBACK_PARAMETERS[name].high):
            raise ValueError(f"a {name} is out of range")
    faders = {name: PARAMETERS[name].parse(entry[name]) for name in SAVED_FADERS if name in entry}
    return SavedSong(Passage(start, end, loops=bool(entry.get("loop")), **playback), faders)


def _to_json(name: str, song: SavedSong) -> dict[str, Any]:
    passage = song.passage
    return {
        "name": name,
        "start": passage.start,
        "end": passage.end,
        **{field: getattr(passage, field) for field in PLAYBACK_PARAMETERS},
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
            # Another copy of streamhpss must not write between this read and this write.
            with file_lock(self._path.with_suffix(".lock"), _LOCK_TIMEOUT_SECONDS):
                songs = self._read_or_start_again() | {key: _to_json(path.name, song)}
                text = json.dumps({"version": VERSION, "songs": songs}, indent=1)
                with replacing(self._path) as draft:
                    draft.write_text(text + "\n")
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
            if str(content["version"]) not in _READABLE_VERSIONS:
                raise _NewerVersion(
                    f"{self._path} has version {quoted(content['version'])}, and this streamhpss "
                    f"reads up to version {VERSION}"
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
