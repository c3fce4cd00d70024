"""The songs that the app was given. The page knows them by number, and never by path."""

import itertools
import re
import shutil
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path, PurePath

from streamhpss import demo
from streamhpss.app.snapshot import PlaylistEntry
from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.encoders import FileSpec
from streamhpss.io.folders import audio_files
from streamhpss.io.formats import Encoding
from streamhpss.io.opening import open_audio
from streamhpss.io.tags.fields import Tags
from streamhpss.io.tags.reading import read_tags
from streamhpss.io.writer import write_stems

_MAX_TEXT_LENGTH = 200
# Short enough for Windows's limit on a whole path, and for 255 bytes of any script.
_MAX_STEM_LENGTH = 50
_MAX_SUFFIX_LENGTH = 8
_UNSAFE_CHARACTERS = re.compile(r'[<>:"/\\|?*\0-\x1f\x7f\ud800-\udfff]')
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_DEMO_NAME = "Demo song.flac"
_DEMO_REPEATS = 4


@dataclass(eq=False)
class Song:
    """``name`` is the file's name as the user knows it. An upload has a tamer one on disk."""

    id: int
    path: Path
    name: str
    title: str
    artist: str = ""
    duration: float | None = None


def _split_suffix(name: str) -> tuple[str, str]:
    stem, dot, suffix = name.rpartition(".")
    has_suffix = stem and suffix.isalnum() and len(suffix) <= _MAX_SUFFIX_LENGTH
    return (stem, dot + suffix) if has_suffix else (name, "")


def _safe_name(name: str) -> str:
    """A file name that is valid on every system, and that stays inside its folder."""
    stem, suffix = _split_suffix(_UNSAFE_CHARACTERS.sub("_", name))
    stem = stem[:_MAX_STEM_LENGTH].strip(". ") or "song"
    return ("_" if _WINDOWS_DEVICES.match(stem) else "") + stem + suffix


class Library:
    """Any thread may use it. ``songs`` is replaced, and never changed in place."""

    def __init__(self, folder: Path, notify: Callable[[str], None]) -> None:
        self._folder = folder
        self._notify = notify
        self._lock = threading.RLock()
        self._ids = itertools.count(1)
        self._entries: list[PlaylistEntry] | None = None
        self._removed: list[Song] = []
        self._demo: Song | None = None
        self.songs: tuple[Song, ...] = ()
        # Every song's name by its path, even once it has been removed.
        self.names: dict[PurePath, str] = {}

    def entries(self) -> list[PlaylistEntry]:
        """The same list for as long as nothing changes, which makes that quick to see."""
        with self._lock:
            if self._entries is None:
                self._entries = [
                    {"id": s.id, "title": s.title, "artist": s.artist, "duration": s.duration}
                    for s in self.songs
                ]
            return self._entries

    def find(self, id: int) -> Song:
        for song in self.songs:
            if song.id == id:
                return song
        raise StreamhpssError("that song is no longer in the playlist")

    def at(self, path: Path) -> Song | None:
        return next((song for song in self.songs if song.path == path), None)

    def base_name(self, path: Path) -> str:
        """A song's file name as the user knows it, without its suffix."""
        return _split_suffix(self.names[path])[0]

    def is_demo(self, song: Song | None) -> bool:
        return song is not None and song is self._demo

    def add_named(self, given: Iterable[Path]) -> None:
        """Add the command line's songs and folders.

        Those after the first that can be played are checked on a thread.
        """
        paths: list[Path] = []
        for path in (path.absolute() for path in given):
            if not path.is_dir():
                paths.append(path)
            elif found := list(audio_files(path, lambda error: self._notify(describe(error)))):
                paths += found
            else:
                self._notify(f"{path}: no audio files in this folder")
        songs = [self._new_song(path, path.name) for path in dict.fromkeys(paths)]
        self._append(*songs)
        unchecked = iter(songs)
        for song in unchecked:
            if self._check(song):
                break
        threading.Thread(target=self._check_all, args=(unchecked,), daemon=True).start()

    def place_for(self, name: str) -> Path:
        """Where to write a song that comes from the page: in a new folder of its own."""
        folder = self._folder / str(next(self._ids))
        folder.mkdir(parents=True)
        return folder / _safe_name(name)

    def add_written(self, path: Path, name: str) -> Song:
        """Add a song from `place_for`. Raises if it cannot be played."""
        song = self._new_song(path, name[:_MAX_TEXT_LENGTH])
        self._describe(song)
        self._append(song)
        return song

    def add_demo(self) -> Song:
        if self._demo is None or self._demo not in self.songs:
            path = self.place_for(_DEMO_NAME)
            tags = Tags({"title": ["Demo song"], "artist": ["streamhpss"]})
            spec = FileSpec(Encoding.choose("flac", "16"), demo.RATE, channels=2, tags=tags)
            drums, rest = demo.song(_DEMO_REPEATS)
            write_stems([path], [[drums + rest]], spec)
            self._demo = self.add_written(path, _DEMO_NAME)
        return self._demo

    def remove(self, song: Song) -> None:
        with self._lock:
            self.songs = tuple(other for other in self.songs if other is not song)
            self._entries = None
            self._removed.append(song)

    def delete_removed(self, in_use: Iterable[Path | None]) -> None:
        """Delete the uploads that have been removed. A song from the command line is the user's."""
        needed = set(in_use)
        with self._lock:
            unused = [song for song in self._removed if song.path not in needed]
            self._removed = [song for song in self._removed if song.path in needed]
        for song in unused:
            if song.path.parent.parent == self._folder:
                shutil.rmtree(song.path.parent, ignore_errors=True)

    def _new_song(self, path: Path, name: str) -> Song:
        with self._lock:
            self.names[path] = name
            return Song(next(self._ids), path, name, title=_split_suffix(name)[0])

    def _append(self, *songs: Song) -> None:
        with self._lock:
            self.songs += songs
            self._entries = None

    def _check_all(self, songs: Iterable[Song]) -> None:
        for song in songs:
            self._check(song)

    def _check(self, song: Song) -> bool:
        """A song that cannot be played gets a notice, and is removed."""
        try:
            self._describe(song)
        except (StreamhpssError, OSError) as error:
            self.remove(song)
            self._notify(f"skipped {describe(error)}")
            return False
        return True

    def _describe(self, song: Song) -> None:
        reader = open_audio(song.path)
        duration = reader.frames / reader.rate
        texts = read_tags(song.path, reader.track, duration).texts
        title, artist = (", ".join(texts.get(key, [])).strip() for key in ("title", "artist"))
        with self._lock:
            song.title = title[:_MAX_TEXT_LENGTH] or song.title
            song.artist = artist[:_MAX_TEXT_LENGTH]
            song.duration = duration
            self._entries = None
