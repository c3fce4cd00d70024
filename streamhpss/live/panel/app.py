"""The panel's layout and keys."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from rich.text import Text
from textual.actions import SkipAction
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Select, Static

from streamhpss.errors import printable
from streamhpss.live import readout
from streamhpss.live.notices import Inbox
from streamhpss.live.panel import colours
from streamhpss.live.panel.client import Client
from streamhpss.live.panel.song import Button, Title, WaveformView
from streamhpss.live.panel.widgets import (
    Control,
    Fader,
    Meter,
    NarrowFader,
    NoticeLine,
    Switch,
    TextWidget,
)
from streamhpss.live.snapshot import Backend, ButtonState, FaderState, SwitchState
from streamhpss.parameters import Section

_FRAMES_PER_SECOND = 12
# The lines of help at the bottom: the first, and the second with or without a song.
_HELP = {
    "↑↓←→": "move",
    "0": "reset",
    "d r": "mute",
    "1 2": "solo",
    "b": "bypass",
    "p": "preset",
    "m": "method",
    "q": "quit",
}
_HELP_WITHOUT_SONG = {"l": "MIDI learn", "s": "save"}
_HELP_WITH_SONG = {
    "space": "pause",
    ",.": "seek",
    "[]": "marks",
    "<>": "speed",
    "()": "pitch",
    "a": "again",
    "v n": "song",
    "l": "learn",
    "s": "save",
}
_SWITCH_KEYS = {"d": "percussive_mute", "r": "harmonic_mute", "h": "harmonic_mute", "b": "bypass"}
_BUTTON_KEYS = {
    "space": "pause",
    "a": "restart",
    "left_square_bracket": "mark_start",
    "right_square_bracket": "mark_end",
    "x": "clear_marks",
    "o": "loop",
    "c": "count_in",
    "less_than_sign": "slower",
    "greater_than_sign": "faster",
    "left_parenthesis": "pitch_down",
    "right_parenthesis": "pitch_up",
    "comma": "back",
    "full_stop": "forward",
    "1": "solo_drums",
    "2": "solo_rest",
    "n": "next_song",
    "v": "previous_song",
}


def _bind(key: str, action: str) -> Binding:
    """A letter works in either case."""
    return Binding(f"{key},{key.upper()}" if len(key) == 1 and key.isalpha() else key, action)


def _in_section(
    controls: Mapping[str, FaderState | SwitchState | ButtonState], section: Section
) -> list[str]:
    return [name for name, control in controls.items() if control["section"] == section]


def _select_options(names: Iterable[str]) -> list[tuple[Text, str]]:
    return [(Text(printable(name)), name) for name in names]


class Panel(App[None]):
    """Notices that it has not shown by the time that it closes stay in ``inbox``."""

    CSS_PATH = "panel.tcss"
    TITLE = "streamhpss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, so that the next key already finds the focus moved.
        Binding("up", "step_focus(-1)", priority=True),
        Binding("down", "step_focus(1)", priority=True),
        *(_bind(key, f"toggle_switch('{name}')") for key, name in _SWITCH_KEYS.items()),
        *(_bind(key, f"press_button('{name}')") for key, name in _BUTTON_KEYS.items()),
        _bind("p", "open_menu('preset')"),
        _bind("m", "open_menu('method')"),
        _bind("l", "learn"),
        _bind("s", "save"),
        _bind("i", "toggle_monitoring"),
        _bind("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, backend: Backend, inbox: Inbox) -> None:
        super().__init__()
        self._client = Client(backend, inbox)
        self._listed_presets = self._client.state["preset"]["choices"]
        self._shown_status = Text()

    def compose(self) -> ComposeResult:
        client = self._client
        state = client.state
        yield Title(client, "title")
        if state["song"]:
            with Vertical(id="song", classes="box") as box:
                box.border_title = "Song"
                yield WaveformView(client)
                yield Horizontal(*self._buttons("song"), id="buttons")
                faders = _in_section(state["faders"], "song")
                for wide, narrow in zip(faders[::2], faders[1::2], strict=True):
                    with Horizontal(classes="song-faders"):
                        yield Fader(client, wide)
                        yield from self._buttons("song", fader=wide)
                        yield NarrowFader(client, narrow)
        with Vertical(id="mixer", classes="box") as box:
            box.border_title = "Mixer"
            yield from (Fader(client, n) for n in _in_section(state["faders"], "mixer"))
            with Horizontal(id="switches"):
                yield from (Switch(client, n) for n in _in_section(state["switches"], "mixer"))
            yield Horizontal(*self._buttons("mixer"), id="mixer-buttons")
        with Horizontal(id="levels", classes="box") as box:
            box.border_title = "Levels"
            for column in self._meter_columns():
                yield Vertical(*(Meter(client, signal) for signal in column))
        with Horizontal(id="menus"):
            yield Static("Preset")
            yield self._menu("preset", self._listed_presets)
            yield Static("Method")
            yield self._menu("method", state["methods"])
        yield NoticeLine(client, "notice")
        yield Static(self._help_text(), id="keys")

    def on_mount(self) -> None:
        self._last_control = self.query("#mixer Fader").first(Control).focus()
        self.sync()
        self.set_interval(1 / _FRAMES_PER_SECOND, self.sync)

    def sync(self) -> None:
        """Take a snapshot and draw it, so that changes from other front ends show too."""
        self._client.refresh()
        if self._client.state["finished"]:
            self.exit()
        # The timer can fire once more while the widgets are being removed.
        if not self.query("#keys"):
            return
        self._sync_menus()
        if isinstance(self.focused, Control):
            self._last_control = self.focused
        elif not any(menu.expanded for menu in self.query(Select)):
            self._last_control.focus()
        if (status := Text(printable(self._status_text()))) != self._shown_status:
            self._shown_status = status
            self.query_one("#levels").border_subtitle = status
        for widget in self.query(TextWidget):
            widget.sync()

    def on_select_changed(self, event: Select.Changed) -> None:
        if event.value == self._menu_values()[str(event.select.id)]:
            return
        if event.select.id == "preset":
            self._client.send("set_preset", name=event.value)
        else:
            self._client.send("set", name="method", value=event.value)

    def action_step_focus(self, steps: int) -> None:
        controls = list(self.query(Control))
        if not isinstance(self.focused, Control):
            raise SkipAction
        self.set_focus(controls[(controls.index(self.focused) + steps) % len(controls)])

    def action_toggle_switch(self, name: str) -> None:
        self._client.send("toggle", name=name)

    def action_press_button(self, name: str) -> None:
        if self._client.can(name):
            self._client.send(name)

    def action_open_menu(self, name: str) -> None:
        menu = self.query_one(f"#{name}", Select)
        menu.focus()
        menu.action_show_overlay()

    def action_learn(self) -> None:
        client = self._client
        midi = client.state["midi"]
        control = self.focused
        if not client.can("learn"):
            client.prompt("there is no MIDI to learn from")
        elif midi["learning"] or not isinstance(control, Control):
            client.send("learn", name=None)
            client.prompt("")
        else:
            client.send("learn", name=control.control_name)
            bound = readout.binding_text(midi["bindings"], control.control_name)
            now = f" (now {bound})" if bound else ""
            client.prompt(f"{control.label}{now}: move a knob, or press a pad or pedal; l cancels")

    def action_save(self) -> None:
        self._client.send("save_preset")

    def action_toggle_monitoring(self) -> None:
        client = self._client
        if client.can("set_monitoring"):
            client.send("set_monitoring", on=not client.state["audio"]["monitoring"])
            # The notice may be the one that asked for this key.
            client.prompt("")

    def _buttons(self, section: Section, fader: str | None = None) -> list[Button]:
        """A section's buttons that belong beside this fader or, by default, beside none."""
        buttons = self._client.state["buttons"]
        names = (name for name in _in_section(buttons, section) if buttons[name]["fader"] == fader)
        return [Button(self._client, name) for name in names]

    def _meter_columns(self) -> list[list[str]]:
        """A song's box takes up rows, so the stems' meters then get a column of their own."""
        meters = self._client.state["meters"]
        if not self._client.state["song"]:
            return [list(meters)]
        stems = [name for name, meter in meters.items() if meter["stem"]]
        return [[name for name in meters if name not in stems], stems]

    def _menu_values(self) -> dict[str, str]:
        state = self._client.state
        return {"preset": state["preset"]["name"], "method": str(state["settings"]["method"])}

    def _menu(self, name: str, choices: Iterable[str]) -> Select[str]:
        value = self._menu_values()[name]
        options = _select_options(choices)
        return Select(options, value=value, allow_blank=False, compact=True, id=name)

    def _sync_menus(self) -> None:
        presets = self._client.state["preset"]["choices"]
        for name, value in self._menu_values().items():
            menu = self.query_one(f"#{name}", Select)
            if menu.has_focus_within:
                continue
            with menu.prevent(Select.Changed):
                if name == "preset" and presets != self._listed_presets:
                    self._listed_presets = presets
                    menu.set_options(_select_options(presets))
                if menu.value != value:
                    menu.value = value

    def _status_text(self) -> str:
        state = self._client.state
        parts = [readout.performance(state["audio"])]
        if state["preset"]["detected"]:
            parts.append(readout.preset_text(state["preset"]))
        if (monitoring := state["audio"]["monitoring"]) is not None:
            parts.append(f"i: input {'on' if monitoring else 'MUTED'}")
        return "  ".join([*parts, f"MIDI {state['midi']['port']}"])

    def _help_text(self) -> Text:
        text = Text()
        for keys in (_HELP, _HELP_WITH_SONG if self._client.state["song"] else _HELP_WITHOUT_SONG):
            # The song's keys only fit into 80 columns with less space between them.
            gap = "" if keys is _HELP_WITH_SONG else " "
            for key, action in keys.items():
                text.append(f" {key}", f"bold {colours.DRUMS}")
                text.append(f" {action}{gap}")
            text.append("\n")
        text.rstrip()
        return text
