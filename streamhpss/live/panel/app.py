"""The panel's layout and keys."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from rich.text import Text
from textual.actions import SkipAction
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import Select, Static

from streamhpss.errors import printable
from streamhpss.live import readout
from streamhpss.live.notices import Inbox
from streamhpss.live.panel import keys
from streamhpss.live.panel.client import Client
from streamhpss.live.panel.keys import BUTTON_KEYS, SWITCH_KEYS, KeyHelp, bind
from streamhpss.live.panel.passages import NameDialog, PassageList
from streamhpss.live.panel.song import Button, PassageName, Title, WaveformView, box_title
from streamhpss.live.panel.widgets import (
    BareFader,
    CompactSwitch,
    Control,
    Fader,
    Meter,
    NarrowFader,
    NoticeLine,
    Switch,
    TextWidget,
)
from streamhpss.live.snapshot import Backend, ButtonState, FaderState, SwitchState
from streamhpss.parameters import BUTTONS, Section

_FRAMES_PER_SECOND = 12
# The rows of a song's buttons, and the words between them.
_TRANSPORT_ROW = (
    *("previous_song", "restart", "back", "pause", "forward", "next_song"),
    *("start_earlier", "mark_start", "start_later", "end_earlier", "mark_end", "end_later"),
    "clear_marks",
)
_LOOP_ROW = (
    *("loop", "snap", "Bars", "loop_1", "loop_2", "loop_4", "loop_8"),
    *("Move", "loop_back", "loop_onward"),
)
_BEAT_ROW = ("count_in", "tap", "half_tempo", "double_tempo", "meter", "move_one", "reset_beats")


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
        *(bind(key, f"toggle_switch('{name}')") for key, name in SWITCH_KEYS.items()),
        *(bind(key, f"press_button('{name}')") for key, name in BUTTON_KEYS.items()),
        bind("p", "open_menu('preset')"),
        bind("m", "open_menu('method')"),
        bind("l", "learn"),
        bind("s", "save"),
        bind("i", "toggle_monitoring"),
        bind("f", "name_passage"),
        bind("e", "list_passages"),
        Binding("question_mark", "show_keys"),
        bind("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, backend: Backend, inbox: Inbox) -> None:
        super().__init__()
        self._client = Client(backend, inbox)
        self._listed_presets = self._client.state["preset"]["choices"]
        self._shown_status = Text()
        self._shown_song_title = Text()

    def compose(self) -> ComposeResult:
        client = self._client
        state = client.state
        yield Title(client, "title")
        if state["song"]:
            yield Vertical(*self._song_widgets(), id="song", classes="box")
        with Vertical(id="mixer", classes="box") as box:
            box.border_title = "Mixer"
            yield from (Fader(client, n) for n in _in_section(state["faders"], "mixer"))
            switches = _in_section(state["switches"], "mixer")
            # A song's box takes up rows, so the switches and the buttons then share one.
            if state["song"]:
                compact = (CompactSwitch(client, name) for name in switches)
                yield Horizontal(*compact, *self._buttons("mixer"), classes="row shared")
            else:
                yield Horizontal(*(Switch(client, name) for name in switches), id="switches")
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
        yield Static(keys.hints(has_song=bool(state["song"])), id="keys")

    def on_mount(self) -> None:
        # Queries of the app would search a dialog, while one is open.
        self._main: Screen[Any] = self.screen
        self._last_control = self.query("#mixer Fader").first(Control).focus()
        self.sync()
        self.set_interval(1 / _FRAMES_PER_SECOND, self.sync)

    def sync(self) -> None:
        """Take a snapshot and draw it, so that changes from other front ends show too."""
        self._client.refresh()
        if self._client.state["finished"]:
            self.exit()
        # The timer can fire once more while the widgets are being removed.
        main = self._main
        if not main.query("#keys"):
            return
        self._sync_menus()
        if isinstance(main.focused, Control):
            self._last_control = main.focused
        elif not any(menu.expanded for menu in main.query(Select)):
            self._last_control.focus()
        if (status := Text(printable(self._status_text()))) != self._shown_status:
            self._shown_status = status
            main.query_one("#levels").border_subtitle = status
        song = self._client.state["song"]
        if song and (title := box_title(self._client)) != self._shown_song_title:
            self._shown_song_title = title
            main.query_one("#song").border_title = title
        for widget in main.query(TextWidget):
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

    def action_show_keys(self) -> None:
        if self._client.state["song"]:
            self.push_screen(KeyHelp())

    def action_name_passage(self) -> None:
        client = self._client
        if not (song := client.state["song"]):
            return
        if song["start_mark"] is None and song["end_mark"] is None:
            # This is refused, with the reason, before any name has been typed.
            client.send("add_passage")
            return

        def save(name: str) -> None:
            client.send("save_passage", name=name.strip() or None)

        self.push_screen(NameDialog("Save the marks as a passage", "", save))

    def action_list_passages(self) -> None:
        song = self._client.state["song"]
        if song and song["passages"]:
            self.push_screen(PassageList(self._client))
        elif song:
            self._client.prompt("this song has no saved passages; mark one, and press f")

    def _song_widgets(self) -> Iterator[Widget]:
        client = self._client

        def row(names: Iterable[str]) -> Iterator[Widget]:
            for name in names:
                yield Button(client, name) if name in BUTTONS else Static(name, classes="word")

        yield WaveformView(client)
        yield Horizontal(*row(_TRANSPORT_ROW), classes="row")
        yield Horizontal(
            *row([*_LOOP_ROW, "previous_passage"]),
            PassageName(client),
            *row(["next_passage", "add_passage"]),
            classes="row lighter",
        )
        level = BareFader(client, "click_db")
        yield Horizontal(*row(["click"]), level, *row(_BEAT_ROW), classes="row")
        faders = _in_section(client.state["faders"], "song")
        for wide, narrow in zip(faders[::2], faders[1::2], strict=True):
            yield Horizontal(
                Fader(client, wide),
                *self._buttons("song", fader=wide),
                NarrowFader(client, narrow),
                classes="song-faders",
            )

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
            menu = self._main.query_one(f"#{name}", Select)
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
