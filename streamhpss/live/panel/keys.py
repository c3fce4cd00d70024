"""The panel's keys, and the help that lists them."""

from collections.abc import Mapping
from typing import ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.widgets import Static

from streamhpss.live.panel import colours

SWITCH_KEYS = {"d": "percussive_mute", "r": "harmonic_mute", "h": "harmonic_mute", "b": "bypass"}
BUTTON_KEYS = {
    "space": "pause",
    "a": "restart",
    "comma": "back",
    "full_stop": "forward",
    "v": "previous_song",
    "n": "next_song",
    "less_than_sign": "slower",
    "greater_than_sign": "faster",
    "left_parenthesis": "pitch_down",
    "right_parenthesis": "pitch_up",
    "1": "solo_drums",
    "2": "solo_rest",
    "left_square_bracket": "mark_start",
    "right_square_bracket": "mark_end",
    "semicolon": "start_earlier",
    "apostrophe": "start_later",
    "colon": "end_earlier",
    "quotation_mark": "end_later",
    "x": "clear_marks",
    "o": "loop",
    "g": "snap",
    "5": "loop_1",
    "6": "loop_2",
    "7": "loop_4",
    "8": "loop_8",
    "left_curly_bracket": "loop_back",
    "right_curly_bracket": "loop_onward",
    "y": "previous_passage",
    "u": "next_passage",
    "k": "click",
    "c": "count_in",
    "t": "tap",
    "slash": "half_tempo",
    "asterisk": "double_tempo",
    "j": "meter",
    "w": "move_one",
    "z": "reset_beats",
}
# The lines at the bottom of the panel.
_HINTS_WITHOUT_SONG = (
    {
        "↑↓←→": "move",
        "0": "reset",
        "d r": "mute",
        "1 2": "solo",
        "b": "bypass",
        "p": "preset",
        "m": "method",
        "q": "quit",
    },
    {"l": "MIDI learn", "s": "save"},
)
_HINTS_WITH_SONG = (
    {
        "space": "pause",
        "[ ]": "marks",
        "< >": "speed",
        "k": "click",
        "d r": "mute",
        "?": "all keys",
        "q": "quit",
    },
)
# The two columns of the help, each with its headings.
_HELP: tuple[Mapping[str, Mapping[str, str]], ...] = (
    {
        "Song": {
            "space": "pause",
            "a": "again from the start mark",
            ", .": "back, forward",
            "v n": "previous song, next song",
            "< >": "slower, faster",
            "( )": "pitch down, up",
        },
        "Mixer": {
            "d r": "mute the drums, the rest",
            "1 2": "solo the drums, the rest",
            "b i": "bypass, hear your input",
            "p m s": "preset, method, save preset",
        },
        "Any control": {
            "↑ ↓": "choose it",
            "← → 0": "move or reset a fader",
            "enter": "press a button",
            "l": "MIDI learn",
        },
    },
    {
        "Loop": {
            "[ ] x": "start mark, end mark, clear",
            "; '": "nudge the start mark",
            ': "': "nudge the end mark",
            "g": "snap to bar, beat or off",
            "o": "loop on or off",
            "5 6 7 8": "loop 1, 2, 4 or 8 bars",
            "{ }": "move the loop back, on",
            "f e": "save a passage, list them",
            "y u": "previous passage, next",
        },
        "Beat": {
            "k c": "click, count-in",
            "t": "tap the tempo, from a one",
            "/ *": "halve, double the tempo",
            "j": "beats in a bar",
            "w": "move the one a beat later",
            "z": "undo these corrections",
        },
    },
)
_KEY_STYLE = f"bold {colours.DRUMS}"


def bind(key: str, action: str) -> Binding:
    """A letter works in either case."""
    return Binding(f"{key},{key.upper()}" if len(key) == 1 and key.isalpha() else key, action)


def hint_line(hints: Mapping[str, str]) -> Text:
    parts = (((f" {key}", _KEY_STYLE), f" {action} ") for key, action in hints.items())
    text = Text.assemble(*(part for pair in parts for part in pair))
    text.rstrip()
    return text


def hints(*, has_song: bool) -> Text:
    return Text("\n").join(map(hint_line, _HINTS_WITH_SONG if has_song else _HINTS_WITHOUT_SONG))


def _help_column(groups: Mapping[str, Mapping[str, str]]) -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(justify="right", style=_KEY_STYLE)
    for heading, keys in groups.items():
        if table.row_count:
            table.add_row()
        table.add_row("", Text(heading, f"bold {colours.SONG}"))
        for key, action in keys.items():
            table.add_row(Text(key), action)
    return table


class KeyHelp(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q,Q,enter", "dismiss")]

    def compose(self) -> ComposeResult:
        columns = Table.grid(padding=(0, 2))
        columns.add_row(*map(_help_column, _HELP))
        box = Static(columns, classes="dialog")
        box.border_title = "Keys"
        box.border_subtitle = "esc closes"
        yield box

    def on_click(self) -> None:
        self.dismiss()
