"""The widgets of a song: its name, its outline with the marks, its speed and its buttons."""

from collections.abc import Callable

import numpy as np
from rich.text import Text
from textual import events

from streamhpss.errors import plain
from streamhpss.live.panel.widgets import ALARM, DRUMS, FAINT, NEUTRAL, REST, Fader, Line, Switch
from streamhpss.live.practice.passage import clock
from streamhpss.live.practice.player import Player
from streamhpss.live.practice.stems import OUTLINE_RATE
from streamhpss.live.session import Session
from streamhpss.presets.midi_map import SPEED

MARKS = "#9be564"
_BARS = " ▁▂▃▄▅▆▇█"
_RANGE_DB, _LABEL_WIDTH = 24, 10
_IN_THE_LOOP = "#26331f"


class Title(Line):
    """The song's name and place in the playlist; without a song, the devices."""

    def draw(self) -> Text:
        session, player = self.session, self.session.player
        text = Text.assemble((" streamhpss  ", f"bold {DRUMS}"), no_wrap=True, overflow="ellipsis")
        if session.recorder and not session.recorder.failure:
            text.append("● REC  ", f"bold {ALARM}")
        if player is None:
            return text.append(plain(session.route_label))
        count = len(player.playlist.paths)
        sign = "‖" if player.is_paused else "▶"
        time = f"  {sign} {clock(player.position)} / {clock(player.duration)} "
        if count > 1:
            text.append(f"{player.song.number + 1}/{count}  ", FAINT)
        text.append(plain(player.song.path.name))
        text.truncate(max(self.size.width - len(time), 1), overflow="ellipsis", pad=True)
        return text.append(time)

    def on_click(self) -> None:
        if self.session.player:
            self.session.player.pause()


class Outline(Line):
    """The levels of the song and of its drums from start to end, over a ruler. A click seeks."""

    def __init__(self, session: Session, player: Player) -> None:
        super().__init__(session, "outline")
        self._player, self._levels = player, np.zeros((2, 0))
        self._drawn_from: object = None

    @property
    def _columns(self) -> int:
        return max(self.size.width - _LABEL_WIDTH, 1)

    def _column(self, seconds: float) -> int:
        return min(
            int(seconds / max(self._player.duration, 1e-9) * self._columns), self._columns - 1
        )

    def _heights(self) -> np.ndarray:
        """(2, columns), from 0 to 8, or -1 where the song has yet to be separated."""
        stems, columns = self._player.stems, self._columns
        parts = stems.outline()
        basis = id(stems), [id(powers) for _, powers in parts], stems.length, columns
        if basis != self._drawn_from:
            places = max(int(self._player.duration * OUTLINE_RATE), 1)
            powers = np.full((places, 2), np.nan)
            for first, known in parts:
                powers[first : first + len(known)] = known[: max(places - first, 0)]
            edges = np.arange(columns) * places // columns
            means = np.add.reduceat(powers, edges).T / np.maximum(np.diff(edges, append=places), 1)
            levels = 10 * np.log10(means / (np.nan_to_num(means).max() + 1e-20) + 1e-20)
            self._drawn_from = basis
            heights = np.ceil(8 * (1 + levels / _RANGE_DB)).clip(0, 8)
            self._levels = np.nan_to_num(heights, nan=-1).astype(int)
        return self._levels

    def draw(self) -> Text:
        player, passage = self._player, self._player.passage
        here, first, last = (
            self._column(t)
            for t in (player.position, passage.first, passage.end or player.duration)
        )
        is_marked = passage.start is not None or passage.end is not None
        text = Text(no_wrap=True)
        song, drums = self._heights()
        for label, colour, heights in (("Song", REST, song), ("Drums", DRUMS, drums)):
            text.append(f"  {label}".ljust(_LABEL_WIDTH), colour)
            start = len(text)
            text.append("".join("·" if height < 0 else _BARS[height] for height in heights), colour)
            if is_marked:
                text.stylize(f"on {_IN_THE_LOOP}", start + first, start + last + 1)
            text.stylize("#ffffff", start + here, start + here + 1)
            text.append("\n")
        ruler = [("─", FAINT)] * self._columns
        if is_marked:
            ruler[first : last + 1] = [("━" if passage.loops else "─", MARKS)] * (last + 1 - first)
        for mark, column, sign in ((passage.start, first, "["), (passage.end, last, "]")):
            if mark is not None:
                ruler[column] = sign, f"bold {MARKS}"
        ruler[here] = "▲", "#ffffff"
        return text.append(" " * _LABEL_WIDTH) + Text.assemble(*ruler)

    def on_click(self, event: events.Click) -> None:
        if event.x >= _LABEL_WIDTH:
            self._player.seek((event.x - _LABEL_WIDTH) / self._columns * self._player.duration)


class SpeedFader(Fader):
    unity = 1.0

    def __init__(self, session: Session, player: Player) -> None:
        super().__init__(session, SPEED, MARKS)
        self._player = player

    @property
    def value(self) -> float:
        return self._player.passage.speed

    def set(self, value: float) -> None:
        self._player.set_speed(value)
        self.sync()

    def words(self) -> str:
        return f"{self.value:.0%}"

    def action_nudge(self, steps: int) -> None:
        self.set(self.value + (steps if abs(steps) == 1 else 5 * np.sign(steps)) / 100)


class Button(Switch):
    """Does one of the player's actions, whose name is its id."""

    def __init__(
        self, session: Session, action: str, label: Callable[[], str], is_on: Callable[[], bool]
    ) -> None:
        super().__init__(session, action, MARKS)
        self._words, self._is_on = label, is_on

    def draw(self) -> Text:
        is_learning = self.session.surface.learning == self.parameter
        colour = ALARM if is_learning else MARKS if self._is_on() else None
        look = f"bold #14161b on {colour}" if colour else f"{NEUTRAL} on #2b303b"
        return Text.assemble(
            "▸" if self.has_focus else " ", (self._words().center(self.size.width - 1), look)
        )

    def action_flip(self) -> None:
        getattr(self.session.player, self.parameter)()


def buttons(session: Session, player: Player) -> list[Button]:
    def mark(sign: str, seconds: float | None) -> str:
        return f"{sign} {clock(seconds, 1)}" if seconds is not None else f"{sign} mark"

    def plainly(action: str, label: str, is_on: Callable[[], bool] = bool) -> Button:
        return Button(session, action, lambda: label, is_on)

    return [
        plainly("previous_song", "Prev"),
        plainly("restart", "Again"),
        plainly("pause", "Pause", lambda: player.is_paused),
        plainly("next_song", "Next"),
        Button(session, "mark_start", lambda: mark("[", player.passage.start), bool),
        Button(session, "mark_end", lambda: mark("]", player.passage.end), bool),
        plainly("clear_marks", "Clear"),
        plainly("loop", "Loop", lambda: player.passage.loops),
        plainly("count_in", "Count-in", lambda: player.counts_in),
    ]
