"""The songs to play, and opening one with all that is known about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.folders import audio_files
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import Reader
from streamhpss.io.stamp import fingerprint
from streamhpss.live.practice.memory import Remembered, SongMemory
from streamhpss.live.practice.passage import Passage


@dataclass(frozen=True)
class Wishes:
    """What the command line says, which goes before what is remembered. None is nothing."""

    start: float | None = None
    end: float | None = None
    speed: float | None = None
    loop: bool = False
    count_in: bool = False

    @property
    def has_marks(self) -> bool:
        return self.start is not None or self.end is not None


@dataclass(frozen=True)
class Song:
    number: int
    path: Path
    key: str
    reader: Reader
    passage: Passage
    remembered: Remembered | None


class Playlist:
    """A song that cannot be played gets one notice, and is passed over from then on."""

    def __init__(
        self, given: Sequence[Path], wishes: Wishes, notify: Callable[[str], None]
    ) -> None:
        Passage(wishes.start, wishes.end)
        self.wishes, self.memory, self._notify = wishes, SongMemory(notify), notify
        self.paths: list[Path] = []
        for path in given:
            found = (
                list(audio_files(path, lambda error: notify(describe(error))))
                if path.is_dir()
                else [path]
            )
            if not found and len(given) == 1:
                raise StreamhpssError(f"{path}: no audio files in this folder")
            if not found:
                notify(f"{path}: no audio files in this folder")
            self.paths += found
        self._unplayable: set[int] = set()

    @property
    def repeats(self) -> bool:
        """Without marks, ``--loop`` means all of the songs."""
        return self.wishes.loop and len(self.paths) > 1 and not self.wishes.has_marks

    def first(self) -> Song:
        if len(self.paths) == 1:
            return self._open(0)
        if (song := self.after(-1, 1)) is None:
            raise StreamhpssError("none of the songs can be played")
        return song

    def after(self, number: int, step: int) -> Song | None:
        """The nearest song that can be played, forwards or backwards."""
        count = len(self.paths)
        for other in range(number + step, number + step * (count + 1), step):
            if not (0 <= other < count or self.repeats):
                break
            if other % count not in self._unplayable:
                try:
                    return self._open(other % count)
                except (StreamhpssError, OSError) as error:
                    self.give_up(other % count, describe(error))
        return None

    def give_up(self, number: int, reason: str) -> None:
        self._unplayable.add(number)
        self._notify(f"skipped {reason}")

    def _open(self, number: int) -> Song:
        path, wishes = self.paths[number], self.wishes
        reader, key = open_audio(path), fingerprint(path)
        if reader.tracks > 1:
            self._notify(f"{path}: playing sound track {reader.track} of {reader.tracks}")
        remembered = self.memory.recall(key)
        passage = remembered.passage if remembered else Passage()
        if wishes.has_marks:
            passage = Passage(wishes.start, wishes.end, passage.speed, stops=not wishes.loop)
            passage.check_within(str(path), reader.frames / reader.rate)
        loops = passage.loops or (wishes.loop and not self.repeats)
        return Song(
            number,
            path,
            key,
            reader,
            replace(passage, speed=wishes.speed or passage.speed, loops=loops),
            remembered,
        )
