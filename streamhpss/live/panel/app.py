"""The panel's layout and keys."""

import time
from collections.abc import Iterable
from typing import ClassVar

from rich.text import Text
from textual.actions import SkipAction
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Select, Static

from streamhpss.errors import plain
from streamhpss.live import readout
from streamhpss.live.panel.widgets import (
    DRUMS,
    NEUTRAL,
    REST,
    Control,
    Fader,
    Line,
    Meter,
    Readout,
    Switch,
    Transport,
)
from streamhpss.live.session import Session
from streamhpss.parameters import STREAMING_METHODS

_FRAMES_A_SECOND, _SEEK_SECONDS, _NOTICE_SECONDS = 12, 5, 3.0
_KEYS = {
    "↑↓": "choose",
    "←→": "move",
    "0": "reset",
    "d": "mute drums",
    "r": "mute rest",
    "b": "bypass",
    "q": "quit",
}
_MORE_KEYS = {"p": "preset", "m": "method", "l": "MIDI learn", "s": "save"}
_SONG_KEYS = {"space": "pause", ", .": "seek"}


def _options(names: Iterable[str]) -> list[tuple[Text, str]]:
    return [(Text(plain(name)), name) for name in names]


class Panel(App[None]):
    CSS_PATH = "panel.tcss"
    TITLE = "streamhpss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, so that the next key already finds the focus moved.
        Binding("up", "step_focus(-1)", priority=True),
        Binding("down", "step_focus(1)", priority=True),
        Binding("d", "flip('percussive_mute')"),
        Binding("r,h", "flip('harmonic_mute')"),
        Binding("b", "flip('bypass')"),
        Binding("p", "pick('preset')"),
        Binding("m", "pick('method')"),
        Binding("l", "learn"),
        Binding("s", "save"),
        Binding("space", "pause"),
        Binding("comma", "seek(-1)"),
        Binding("full_stop", "seek(1)"),
        Binding("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._notice, self._noticed_at = "", 0.0
        self._presets = session.desk.presets()

    def compose(self) -> ComposeResult:
        session = self.session
        yield Transport(session, "transport")
        with Vertical(id="mixer", classes="box") as box:
            box.border_title = "Mixer"
            yield Fader(session, "percussive_db", "Drums", DRUMS)
            yield Fader(session, "harmonic_db", "Rest", REST)
            yield Fader(session, "balance", "Balance", NEUTRAL)
            yield Fader(session, "output_db", "Output", NEUTRAL)
            with Horizontal(id="switches"):
                yield Switch(session, "percussive_mute", "Mute drums", DRUMS)
                yield Switch(session, "harmonic_mute", "Mute rest", REST)
                yield Switch(session, "bypass", "Bypass", NEUTRAL)
        with Vertical(id="levels", classes="box") as box:
            box.border_title = "Levels"
            yield Meter(session, "input", "Input", NEUTRAL)
            yield Meter(session, "percussive", "Drums", DRUMS)
            yield Meter(session, "harmonic", "Rest", REST)
            yield Meter(session, "output", "Output", NEUTRAL)
        with Vertical(id="engine", classes="box") as box:
            box.border_title = "Engine"
            with Horizontal(id="pickers"):
                yield Static("Preset")
                yield self._picker("preset", self._presets)
                yield Static("Method")
                yield self._picker("method", STREAMING_METHODS)
            yield Readout(session, "health", self._health)
        yield Readout(session, "notice", lambda: self._notice)
        yield Static(self._help(), id="keys")

    def on_mount(self) -> None:
        self._last_control = self.query(Control).first().focus()
        self.sync()
        self.set_interval(1 / _FRAMES_A_SECOND, self.sync)

    def sync(self) -> None:
        """Show what the session holds now, whoever changed it."""
        session, settings = self.session, self.session.desk.settings
        if session.finished.is_set():
            self.exit()
        if not self.query("#keys"):
            return
        session.meters.read()
        if session.notices and time.monotonic() - self._noticed_at > _NOTICE_SECONDS:
            self._show(session.notices.popleft())
            self._noticed_at = time.monotonic()
        if settings.preset.name not in self._presets:
            self._list_presets()
        for name, value in self._picked().items():
            picker = self.query_one(f"#{name}", Select)
            if picker.value != value and not picker.has_focus_within:
                with picker.prevent(Select.Changed):
                    picker.value = value
        if isinstance(self.focused, Control):
            self._last_control = self.focused
        elif not any(picker.expanded for picker in self.query(Select)):
            self._last_control.focus()
        for line in self.query(Line):
            line.sync()

    def on_select_changed(self, event: Select.Changed) -> None:
        if event.value == self._picked()[str(event.select.id)]:
            return
        if event.select.id == "preset":
            self.session.desk.set(str(event.value))
        else:
            self.session.desk.set(method=event.value)
        self._answer()

    def action_step_focus(self, steps: int) -> None:
        controls = list(self.query(Control))
        if not isinstance(self.focused, Control):
            raise SkipAction
        self.set_focus(controls[(controls.index(self.focused) + steps) % len(controls)])

    def action_flip(self, name: str) -> None:
        self.session.desk.toggle(name)

    def action_pick(self, name: str) -> None:
        picker = self.query_one(f"#{name}", Select)
        picker.focus()
        picker.action_show_overlay()

    def action_learn(self) -> None:
        surface = self.session.surface
        if self.session.ports is None:
            self._show("there is no MIDI to learn from")
        elif surface.learning or not isinstance(self.focused, Control):
            surface.learning = None
            self._show("")
        else:
            surface.learning = self.focused.parameter
            self._show("move a control on your MIDI controller, or press l to cancel")

    def action_save(self) -> None:
        self.session.desk.save()
        self._list_presets()
        self._answer()

    def action_pause(self) -> None:
        if self.session.player:
            self.session.player.toggle_pause()

    def action_seek(self, direction: int) -> None:
        if player := self.session.player:
            player.seek(player.position + direction * _SEEK_SECONDS)

    def _show(self, notice: str) -> None:
        self._notice, self._noticed_at = notice, 0.0

    def _answer(self) -> None:
        """What a key has just caused goes ahead of older notices."""
        if self.session.notices:
            self._show(self.session.notices.pop())
            self._noticed_at = time.monotonic()

    def _picked(self) -> dict[str, str]:
        settings = self.session.desk.settings
        return {"preset": settings.preset.name, "method": settings["method"]}

    def _picker(self, name: str, choices: Iterable[str]) -> Select[str]:
        value = self._picked()[name]
        return Select(_options(choices), value=value, allow_blank=False, compact=True, id=name)

    def _list_presets(self) -> None:
        self._presets, picker = self.session.desk.presets(), self.query_one("#preset", Select)
        with picker.prevent(Select.Changed):
            picker.set_options(_options(self._presets))
            picker.value = self._picked()["preset"]

    def _health(self) -> str:
        session = self.session
        heard = f"  {session.preset_label}" if session.desk.settings.preset.listen_for else ""
        midi = session.ports.description if session.ports else "off"
        return f"  {readout.health(session)}{heard}  MIDI {midi}"

    def _help(self) -> Text:
        text = Text()
        for keys in (_KEYS, _MORE_KEYS | (_SONG_KEYS if self.session.player else {})):
            for key, action in keys.items():
                text.append(f" {key}", f"bold {DRUMS}").append(f" {action} ")
            text.append("\n")
        text.rstrip()
        return text
