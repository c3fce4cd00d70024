"""``songs.json``, which keeps each song's marks, passages, speed, beats and faders."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError, describe, quoted
from streamhpss.live.file_lock import file_lock
from streamhpss.parameters import PARAMETERS, PLAYBACK_PARAMETERS, Value, is_between
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.passage import Passage, check_marks
from streamhpss.practice.times import MAX_SECONDS
from streamhpss.presets import user_folder
from streamhpss.presets.preset import unused_path

# Version 2 adds the pitch, the speed trainer, the click's level, named passages and corrections to
# the beats. It also allows speeds that a reader of version 1 refuses.
VERSION = 2
_READABLE_VERSIONS = ("1", "2")
_LOCK_TIMEOUT_SECONDS = 5
SAVED_FADERS = tuple(name for name, entry in PARAMETERS.items() if entry.saved_with_song)
_MAX_FILE_BYTES = 2**24


class NamedPassage(NamedTuple):
    name: str
    start: float
    end: float


class SavedSong(NamedTuple):
    passage: Passage
    faders: Mapping[str, Value]
    corrections: Corrections = Corrections()
    passages: tuple[NamedPassage, ...] = ()


class _NewerVersion(OSError):
    """A later release wrote the file, so it is neither read nor replaced."""


def _named_passage(entry: Mapping[str, Any]) -> NamedPassage:
    passage = NamedPassage(entry["name"], entry["start"], entry["end"])
    has_times = all(is_between(mark, 0, MAX_SECONDS) for mark in (passage.start, passage.end))
    if not (isinstance(passage.name, str) and has_times):
        raise ValueError("a passage lacks a name or a time")
    check_marks(passage.start, passage.end)
    return passage


def _from_json(entry: Mapping[str, Any]) -> SavedSong:
    start = entry.get("start")
    end = entry.get("end")
    if not all(mark is None or is_between(mark, 0, MAX_SECONDS) for mark in (start, end)):
        raise ValueError("a mark is not a time")
    playback: dict[str, Any] = {
        name: parameter.parse(entry[name])
        for name, parameter in PLAYBACK_PARAMETERS.items()
        if name in entry
    }
    return SavedSong(
        Passage(start, end, loops=bool(entry.get("loop")), **playback),
        {name: PARAMETERS[name].parse(entry[name]) for name in SAVED_FADERS if name in entry},
        Corrections(entry.get("bpm"), entry.get("meter"), entry.get("downbeat")),
        tuple(map(_named_passage, entry.get("passages", []))),
    )


def _to_json(name: str, song: SavedSong) -> dict[str, Any]:
    passage = song.passage
    values = {field: getattr(passage, field) for field in PLAYBACK_PARAMETERS} | dict(song.faders)
    return {
        "name": name,
        "start": passage.start,
        "end": passage.end,
        "loop": passage.loops,
        **{field: "mute" if value == -math.inf else value for field, value in values.items()},
        **asdict(song.corrections),
        "passages": [named._asdict() for named in song.passages],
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
        songs = self._read_or_warn()
        return _from_json(songs[key]) if key in songs else None

    def corrections(self) -> dict[str, Corrections]:
        """By key, for the songs whose beats the user has corrected."""
        songs = self._read_or_warn().items()
        return {key: found for key, entry in songs if (found := _from_json(entry).corrections)}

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

    def _read_or_warn(self) -> dict[str, Any]:
        try:
            return self._read()
        except OSError as error:
            self._warn_once(f"going on without the saved marks: {describe(error)}")
        except StreamhpssError as error:
            self._warn_once(f"{error}; going on without the saved marks")
        return {}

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
