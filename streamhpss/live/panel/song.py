"""The widgets of a song: its title, its waveform with the marks, and its buttons."""

import math

from rich.text import Text
from textual import events

from streamhpss.errors import printable
from streamhpss.live import readout
from streamhpss.live.panel import colours
from streamhpss.live.panel.client import Client
from streamhpss.live.panel.widgets import LABEL_WIDTH, Pressable, TextWidget
from streamhpss.live.snapshot import SongState, Waveform
from streamhpss.practice.times import clock

_BARS = " ▁▂▃▄▅▆▇█"
_NOT_SEPARATED = "·"
# The lowest bar is this far below the loudest column.
_RANGE_DB = 24
# For the buttons that have no room for their labels.
_SYMBOLS = {
    "back": "«",
    "forward": "»",
    "slower": "-",
    "faster": "+",
    "pitch_down": "-",
    "pitch_up": "+",
    **dict.fromkeys(("start_earlier", "end_earlier", "loop_back", "previous_passage"), "‹"),
    **dict.fromkeys(("start_later", "end_later", "loop_onward", "next_passage"), "›"),
    **{f"loop_{bars}": str(bars) for bars in (1, 2, 4, 8)},
    "add_passage": "Save",
    "half_tempo": "÷2",
    "double_tempo": "×2",
    "move_one": "Move 1",
    "reset_beats": "Reset",
}


def _song_of(client: Client) -> SongState:
    song = client.state["song"]
    assert song, "the panel has a song's widgets only if there is a song"
    return song


def _bar(level_db: float | None) -> str:
    if level_db is None:
        return _NOT_SEPARATED
    tallest = len(_BARS) - 1
    return _BARS[min(max(math.ceil(tallest * (1 + level_db / _RANGE_DB)), 0), tallest)]


def box_title(client: Client) -> Text:
    """The bar and the beat, a light for each beat of the bar, the tempo, and the marked bars."""
    song = _song_of(client)
    beats = song["beats"]
    parts = [Text("Song")]
    if beats["beat"] and beats["meter"]:
        count = f" of {beats['bar_count']}" if beats["bar_count"] else ""
        parts.append(Text.assemble((readout.place_text(beats), f"bold {colours.NEUTRAL}"), count))
        lights = Text("○" * (beats["beat"] - 1))
        lights.append("●", colours.DRUMS if beats["beat"] == 1 else colours.SONG)
        parts.append(lights + "○" * (beats["meter"] - beats["beat"]))
    parts.append(Text(readout.tempo_text(beats, float(client.state["faders"]["speed"]["value"]))))
    if bars := song["marked_bars"]:
        parts.append(Text(readout.bars_text(*bars), colours.SONG))
    return Text("  ").join(part for part in parts if part)


class PassageName(TextWidget):
    """The marked passage's name. A click opens the list of them."""

    def __init__(self, client: Client) -> None:
        super().__init__(client, "passage")

    def draw(self) -> Text:
        song = _song_of(self.client)
        count = len(song["passages"])
        if song["passage"] is None:
            text = Text(f"{count or 'no'} passage{'s' * (count != 1)}", colours.FAINT)
        else:
            text = Text(printable(song["passage"]), colours.SONG)
        text.truncate(max(self.size.width - 1, 1), overflow="ellipsis")
        text.align("center", max(self.size.width - 1, 1))
        return Text(" ") + text

    async def on_click(self) -> None:
        await self.run_action("app.list_passages")


class Title(TextWidget):
    """The song's name and position or, with no song, the devices. A click pauses."""

    def draw(self) -> Text:
        audio = self.client.state["audio"]
        song = self.client.state["song"]
        text = Text(no_wrap=True, overflow="ellipsis")
        text.append(" streamhpss  ", f"bold {colours.DRUMS}")
        if audio["recording"]:
            text.append("● REC  ", f"bold {colours.ALARM}")
        if song is None:
            return text.append(printable(audio["route"]))
        symbol = "‖" if song["paused"] else "▶"
        time = f"  {symbol} {clock(song['position'])} / {clock(song['duration'])} "
        if song["count"] > 1:
            text.append(f"{song['number']}/{song['count']}  ", colours.FAINT)
        text.append(printable(song["name"]))
        text.truncate(max(self.size.width - len(time), 1), overflow="ellipsis", pad=True)
        return text.append(time)

    def on_click(self) -> None:
        if self.client.can("pause"):
            self.client.send("pause")


class WaveformView(TextWidget):
    """The levels of the whole song and of its drums, over a ruler. A click seeks."""

    def __init__(self, client: Client) -> None:
        super().__init__(client, "waveform")
        self._waveform: Waveform = {"song": [], "drums": []}
        # The version, the duration and the width for which that was fetched.
        self._fetched_for: tuple[int, float, int] | None = None

    @property
    def _columns(self) -> int:
        return max(self.size.width - LABEL_WIDTH, 1)

    def _column_at(self, song: SongState, seconds: float) -> int:
        fraction = seconds / song["duration"] if song["duration"] else 0
        return min(int(fraction * self._columns), self._columns - 1)

    def _fetch_if_outdated(self, song: SongState) -> None:
        current = song["waveform_version"], song["duration"], self._columns
        if current != self._fetched_for:
            self._fetched_for = current
            self._waveform = self.client.query("get_waveform", columns=self._columns)

    def draw(self) -> Text:
        song = _song_of(self.client)
        self._fetch_if_outdated(song)
        playhead = self._column_at(song, song["position"])
        start = self._column_at(song, song["start_mark"] or 0)
        end = self._column_at(song, song["end_mark"] or song["duration"])
        is_marked = song["start_mark"] is not None or song["end_mark"] is not None
        text = Text(no_wrap=True)
        for label, colour, levels in (
            ("Song", colours.REST, self._waveform["song"]),
            ("Drums", colours.DRUMS, self._waveform["drums"]),
        ):
            text.append(f"  {label}".ljust(LABEL_WIDTH), colour)
            left = len(text)
            text.append("".join(map(_bar, levels)), colour)
            if is_marked:
                text.stylize(f"on {colours.LOOP_BACKGROUND}", left + start, left + end + 1)
            text.stylize(colours.PLAYHEAD, left + playhead, left + playhead + 1)
            text.append("\n")
        ruler = [("─", colours.FAINT)] * self._columns
        if is_marked:
            line = "━" if song["loop"] else "─"
            ruler[start : end + 1] = [(line, colours.SONG)] * (end + 1 - start)
        if song["start_mark"] is not None:
            ruler[start] = "[", f"bold {colours.SONG}"
        if song["end_mark"] is not None:
            ruler[end] = "]", f"bold {colours.SONG}"
        ruler[playhead] = "▲", colours.PLAYHEAD
        return text.append(" " * LABEL_WIDTH) + Text.assemble(*ruler)

    def on_click(self, event: events.Click) -> None:
        if event.x >= LABEL_WIDTH:
            fraction = (event.x - LABEL_WIDTH) / self._columns
            self.client.send("seek", seconds=fraction * _song_of(self.client)["duration"])


class Button(Pressable):
    @property
    def label(self) -> str:
        return self.client.state["buttons"][self.control_name]["label"]

    def _caption(self) -> str:
        """A mark's button shows its key and its time, and one that steps shows its value."""
        song = self.client.state["song"]
        if song and self.control_name == "snap":
            return f"Snap {song['snap']}"
        if song and self.control_name == "meter":
            return f"Meter {song['beats']['given_meter'] or ''}".strip()
        if not song or self.control_name not in ("mark_start", "mark_end"):
            return _SYMBOLS.get(self.control_name, self.label)
        marks = {"mark_start": ("[", song["start_mark"]), "mark_end": ("]", song["end_mark"])}
        key, seconds = marks[self.control_name]
        return f"{key} {'mark' if seconds is None else clock(seconds, decimals=1)}"

    def draw(self) -> Text:
        is_on = self.client.state["buttons"][self.control_name]["on"]
        colour = colours.ALARM if self.is_learning else colours.SONG if is_on else None
        caption = self._caption().center(self.size.width - 1)
        is_lighter = self.parent is not None and self.parent.has_class("lighter")
        style = colours.button_style(
            colour, colours.LIGHTER_BUTTON if is_lighter else colours.BUTTON
        )
        return Text.assemble(self.focus_marker(), (caption, style))

    def action_press(self) -> None:
        if self.control_name == "add_passage":
            self.app.call_later(self.app.run_action, "name_passage")
        else:
            self.send(self.control_name)

    def on_mount(self) -> None:
        if self.control_name in _SYMBOLS:
            self.tooltip = self.label
