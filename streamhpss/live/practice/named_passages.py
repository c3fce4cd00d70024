"""The passages of a song that the user has saved under a name."""

from collections.abc import Callable, Iterable

from streamhpss.errors import StreamhpssError, printable, quoted, suggestion
from streamhpss.live.practice.marks import Marks
from streamhpss.live.practice.saved_songs import NamedPassage
from streamhpss.live.practice.transport import Transport
from streamhpss.live.readout import bars_text
from streamhpss.live.snapshot import MAX_PASSAGE_NAME_LENGTH
from streamhpss.practice.passage import check_marks
from streamhpss.practice.times import clock

_MAX_PASSAGES = 100


def _checked(name: str) -> str:
    name = name.strip()
    if not 0 < len(name) <= MAX_PASSAGE_NAME_LENGTH or printable(name) != name:
        raise StreamhpssError(
            f"a passage's name takes 1 to {MAX_PASSAGE_NAME_LENGTH} characters on one line, "
            f"not {quoted(name)}"
        )
    return name


class NamedPassages:
    """``all`` is in the order of their starts. Any thread may call the methods."""

    def __init__(self, transport: Transport, marks: Marks, notify: Callable[[str], None]) -> None:
        self.all: tuple[NamedPassage, ...] = ()
        self._transport = transport
        self._lock = transport.lock
        self._marks = marks
        self._notify = notify
        # Of passages that have the same marks, this is the one to show.
        self._last_used = ""

    @property
    def marked(self) -> NamedPassage | None:
        times = self._marks.times
        same = [passage for passage in self.all if (passage.start, passage.end) == times]
        same.sort(key=lambda passage: passage.name != self._last_used)
        return same[0] if same and self._marks.are_set else None

    def load(self, passages: Iterable[NamedPassage]) -> None:
        self.all = tuple(sorted(passages, key=lambda p: (p.start, p.end, p.name)))

    def save(self, name: str | None) -> str:
        """Save the marks, in place of any passage of that name. None makes a name of the marks."""
        with self._lock:
            if not self._marks.are_set:
                raise StreamhpssError("there is no passage to save; set a mark, or loop some bars")
            start, end = self._marks.times
            check_marks(start, end)
            name = self._default_name(start, end) if name is None else _checked(name)
            others = [passage for passage in self.all if passage.name != name]
            if len(others) >= _MAX_PASSAGES:
                raise StreamhpssError(f"a song keeps {_MAX_PASSAGES} passages at most; delete one")
            self.load([*others, NamedPassage(name, start, end)])
            self._last_used = name
        self._notify(f"saved the passage '{name}'")
        return name

    def rename(self, name: str, new_name: str) -> None:
        with self._lock:
            old = self._find(name)
            new = old._replace(name=_checked(new_name))
            if any(other.name == new.name for other in self.all if other is not old):
                raise StreamhpssError(f"there already is a passage {quoted(new.name)}")
            self.load(new if other is old else other for other in self.all)

    def delete(self, name: str) -> None:
        with self._lock:
            old = self._find(name)
            self.load(other for other in self.all if other is not old)

    def recall(self, name: str) -> None:
        with self._lock:
            passage = self._find(name)
            self._marks.loop_between(passage.start, passage.end)
            self._last_used = name

    def step(self, direction: int) -> None:
        """Recall the next passage (1) or the previous one (-1). After the last comes the first."""
        with self._lock:
            if not self.all:
                raise StreamhpssError("this song has no saved passages")
            if marked := self.marked:
                index = self.all.index(marked) + direction
            else:
                begun = sum(passage.start < self._transport.position for passage in self.all)
                index = begun if direction > 0 else begun - 1
            self.recall(self.all[index % len(self.all)].name)

    def _default_name(self, start: float, end: float) -> str:
        """It replaces no passage that has other marks."""
        bars = self._marks.bars
        base = bars_text(*bars).capitalize() if bars else f"{clock(start)}-{clock(end)}"
        taken = {other.name for other in self.all if (other.start, other.end) != (start, end)}
        names = (base, *(f"{base} ({number})" for number in range(2, len(taken) + 2)))
        return next(name for name in names if name not in taken)

    def _find(self, name: str) -> NamedPassage:
        for passage in self.all:
            if passage.name == name:
                return passage
        names = [printable(passage.name) for passage in self.all]
        hint = suggestion(name, names) if names else "this song has none"
        raise StreamhpssError(f"there is no passage {quoted(name)}: {hint}")
