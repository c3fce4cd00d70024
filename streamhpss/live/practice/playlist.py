"""The list of songs, and opening one with its saved state and the command line's options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.folders import audio_files
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import Reader
from streamhpss.io.stamp import fingerprint
from streamhpss.live.practice.saved_songs import SavedSong, SavedSongs
from streamhpss.live.snapshot import Snap
from streamhpss.practice.passage import Passage, PassageOptions
from streamhpss.practice.song_length import check_within_song


@dataclass(frozen=True)
class PlaybackOptions(PassageOptions):
    """From the command line. Any that is given takes precedence over what a song has saved."""

    loop: bool = False
    speed_step: float | None = None
    speed_goal: float | None = None


@dataclass(frozen=True)
class Song:
    index: int
    path: Path
    # The fingerprint under which its state is saved.
    key: str
    reader: Reader
    passage: Passage
    saved: SavedSong | None
    # Whether it goes on from a bookmark, such as after a change of device.
    is_resumed: bool = False


@dataclass(frozen=True)
class Bookmark:
    """The song to start with and, if it was playing before, how it was left."""

    path: Path
    passage: Passage | None = None
    position: float | None = None
    paused: bool = False
    snap: Snap | None = None


class Playlist:
    """A song that cannot be played gets one notice, and is skipped from then on."""

    def __init__(
        self,
        given: Sequence[Path],
        options: PlaybackOptions,
        notify: Callable[[str], None],
        bookmark: Bookmark | None = None,
    ) -> None:
        self.options = options
        self._bookmark = bookmark
        self.saved_songs = SavedSongs(notify)
        self.paths: list[Path] = []
        self._notify = notify
        self._unplayable: set[int] = set()
        for path in given:
            if not path.is_dir():
                self.paths.append(path)
            elif songs := list(audio_files(path, lambda error: notify(describe(error)))):
                self.paths += songs
            elif len(given) == 1:
                raise StreamhpssError(f"{path}: no audio files in this folder")
            else:
                notify(f"{path}: no audio files in this folder")

    @property
    def _repeats_all(self) -> bool:
        """Without marks or the speed trainer, ``--loop`` repeats the whole playlist."""
        options = self.options
        loops_one_song = options.has_marks or options.speed_step
        return options.loop and len(self.paths) > 1 and not loops_one_song

    def update(self, paths: Sequence[Path]) -> None:
        """Append the songs that are new, and skip those that are gone. No index changes."""
        known = set(self.paths)
        wanted = set(paths)
        self.paths += [path for path in paths if path not in known]
        self._unplayable |= {n for n, path in enumerate(self.paths) if path not in wanted}

    def first(self) -> Song:
        if bookmark := self._bookmark:
            marked = self.open(self.paths.index(bookmark.path))
            if bookmark.passage is None:
                return marked
            return replace(marked, passage=bookmark.passage, is_resumed=True)
        if len(self.paths) == 1:
            return self.open(0)
        if (song := self.neighbour(-1, step=1)) is None:
            raise StreamhpssError("none of the songs can be played")
        return song

    def neighbour(self, index: int, step: int) -> Song | None:
        """Open the nearest playable song after (1) or before (-1) the one at ``index``."""
        count = len(self.paths)
        for other in range(index + step, index + step * (count + 1), step):
            if not (0 <= other < count or self._repeats_all):
                break
            if other % count not in self._unplayable:
                try:
                    return self.open(other % count)
                except (StreamhpssError, OSError) as error:
                    self.mark_unplayable(other % count, describe(error))
        return None

    def mark_unplayable(self, index: int, reason: str) -> None:
        self._unplayable.add(index)
        self._notify(f"skipped {reason}")

    def open(self, index: int) -> Song:
        path = self.paths[index]
        options = self.options
        reader = open_audio(path)
        key = fingerprint(path)
        if reader.tracks > 1:
            self._notify(f"{path}: playing audio track {reader.track} of {reader.tracks}")
        saved = self.saved_songs.load(key)
        passage = options.applied_to(saved.passage if saved else Passage())
        if options.has_marks:
            check_within_song(passage, reader)
        if options.speed_step or (options.loop and not self._repeats_all):
            passage = replace(passage, loops=True, stops=False)
        if options.speed_step and passage.speed >= passage.speed_goal:
            self._notify(
                f"warning: {path.name} is at {passage.speed:.0%} and the speed trainer stops at "
                f"{passage.speed_goal:.0%}; lower --speed, or raise --speed-goal"
            )
        return Song(index, path, key, reader, passage, saved)
