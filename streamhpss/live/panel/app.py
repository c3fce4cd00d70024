"""The panel's layout and keys."""

import time
from collections.abc import Iterable
from typing import ClassVar

from rich.text import Text
from textual.actions import SkipAction
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid, Horizontal, Vertical
from textual.widgets import Select, Static

from streamhpss.errors import plain
from streamhpss.live import readout
from streamhpss.live.panel.song import Outline, SpeedFader, Title, buttons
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
)
from streamhpss.live.session import Session
from streamhpss.parameters import METHODS, STREAMING_METHODS

_FRAMES_A_SECOND, _SEEK_SECONDS, _NOTICE_SECONDS = 12, 5, 3.0
_KEYS = {
    "↑↓←→": "move",
    "0": "reset",
    "d": "drums",
    "r": "rest",
    "b": "bypass",
    "p": "preset",
    "m": "method",
    "q": "quit",
}
_MORE_KEYS = {"l": "MIDI learn", "s": "save"}
_SONG_KEYS = {
    "space": "pause",
    ", .": "seek",
    "[ ]": "marks",
    "< >": "speed",
    "a": "again",
    "v n": "song",
    "l": "learn",
    "s": "save",
}
_ACTION_KEYS = {
    "space": "pause",
    "a": "restart",
    "left_square_bracket": "mark_start",
    "right_square_bracket": "mark_end",
    "x": "clear_marks",
    "o": "loop",
    "c": "count_in",
    "less_than_sign": "slower",
    "greater_than_sign": "faster",
    "n": "next_song",
    "v": "previous_song",
}


def _in_any_case(keys: str, action: str) -> Binding:
    return Binding(f"{keys},{keys.upper()}" if len(keys.split(",")[0]) == 1 else keys, action)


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
        _in_any_case("d", "flip('percussive_mute')"),
        _in_any_case("r,h", "flip('harmonic_mute')"),
        _in_any_case("b", "flip('bypass')"),
        _in_any_case("p", "pick('preset')"),
        _in_any_case("m", "pick('method')"),
        _in_any_case("l", "learn"),
        _in_any_case("s", "save"),
        _in_any_case("i", "monitor"),
        _in_any_case("q", "quit"),
        *(_in_any_case(key, f"act('{action}')") for key, action in _ACTION_KEYS.items()),
        Binding("comma", "seek(-1)"),
        Binding("full_stop", "seek(1)"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._notice, self._noticed_at = "", 0.0
        self._shown_health = Text()
        self._presets = session.controls.presets()

    def compose(self) -> ComposeResult:
        session = self.session
        yield Title(session, "title")
        if player := session.player:
            with Vertical(id="song", classes="box") as box:
                box.border_title = "Song"
                yield Outline(session, player)
                yield Horizontal(*buttons(session, player), id="buttons")
                yield SpeedFader(session, player)
        with Vertical(id="mixer", classes="box") as box:
            box.border_title = "Mixer"
            yield Fader(session, "percussive_db", DRUMS)
            yield Fader(session, "harmonic_db", REST)
            yield Fader(session, "balance", NEUTRAL)
            yield Fader(session, "output_db", NEUTRAL)
            with Horizontal(id="switches"):
                yield Switch(session, "percussive_mute", DRUMS)
                yield Switch(session, "harmonic_mute", REST)
                yield Switch(session, "bypass", NEUTRAL)
        with Grid(id="levels", classes="box" if player else "box tall") as box:
            box.border_title = "Levels"
            yield Meter(session, "input", "Song" if player else "Input", NEUTRAL)
            yield Meter(session, "percussive", "Drums", DRUMS)
            yield Meter(session, "output", "Output", NEUTRAL)
            yield Meter(session, "harmonic", "Rest", REST)
        with Horizontal(id="pickers"):
            yield Static("Preset")
            yield self._picker("preset", self._presets)
            yield Static("Method")
            yield self._picker("method", STREAMING_METHODS if session.setup.latency else METHODS)
        yield Readout(session, "notice", lambda: self._notice)
        yield Static(self._help(), id="keys")

    def on_mount(self) -> None:
        self._last_control = self.query_one("#percussive_db", Control).focus()
        self.sync()
        self.set_interval(1 / _FRAMES_A_SECOND, self.sync)

    def sync(self) -> None:
        """Show what the session holds now, whoever changed it."""
        session, settings = self.session, self.session.controls.settings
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
        levels, health = self.query_one("#levels"), Text(plain(self._health()))
        if health != self._shown_health:
            levels.border_subtitle = self._shown_health = health
        for line in self.query(Line):
            line.sync()

    def on_select_changed(self, event: Select.Changed) -> None:
        if event.value == self._picked()[str(event.select.id)]:
            return
        if event.select.id == "preset":
            self.session.controls.set(str(event.value))
        else:
            self.session.controls.set(method=event.value)
        self._answer()

    def action_step_focus(self, steps: int) -> None:
        controls = list(self.query(Control))
        if not isinstance(self.focused, Control):
            raise SkipAction
        self.set_focus(controls[(controls.index(self.focused) + steps) % len(controls)])

    def action_flip(self, name: str) -> None:
        self.session.controls.toggle(name)

    def action_pick(self, name: str) -> None:
        picker = self.query_one(f"#{name}", Select)
        picker.focus()
        picker.action_show_overlay()

    def action_learn(self) -> None:
        surface = self.session.surface
        if not self.session.midi.is_on:
            self._show("there is no MIDI to learn from")
        elif surface.learning or not isinstance(self.focused, Control):
            surface.learning = None
            self._show("")
        else:
            surface.learning = self.focused.parameter
            now = f" (now {bound})" if (bound := surface.binding(surface.learning)) else ""
            self._show(
                f"move a knob, or press a pad or a pedal, for {surface.learning}{now}; l cancels"
            )

    def action_save(self) -> None:
        self.session.controls.save()
        self._list_presets()
        self._answer()

    def action_act(self, action: str) -> None:
        if self.session.player:
            waiting = len(self.session.notices)
            getattr(self.session.player, action)()
            if len(self.session.notices) > waiting:
                self._answer()

    def action_monitor(self) -> None:
        if self.session.player and self.session.shared.has_input:
            self.session.toggle_monitoring()
            self._show("")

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
        settings = self.session.controls.settings
        return {"preset": settings.preset.name, "method": settings["method"]}

    def _picker(self, name: str, choices: Iterable[str]) -> Select[str]:
        value = self._picked()[name]
        return Select(_options(choices), value=value, allow_blank=False, compact=True, id=name)

    def _list_presets(self) -> None:
        self._presets, picker = self.session.controls.presets(), self.query_one("#preset", Select)
        with picker.prevent(Select.Changed):
            picker.set_options(_options(self._presets))
            picker.value = self._picked()["preset"]

    def _health(self) -> str:
        session = self.session
        heard = f"  {session.preset_label}" if session.controls.settings.preset.listen_for else ""
        own = ""
        if session.player and session.shared.has_input:
            own = f"  i: input {'on' if session.shared.status.monitoring else 'MUTED'}"
        return f"{readout.health(session)}{heard}{own}  MIDI {session.midi.description}"

    def _help(self) -> Text:
        text = Text()
        for keys in (_KEYS, _SONG_KEYS if self.session.player else _MORE_KEYS):
            for key, action in keys.items():
                text.append(f" {key}", f"bold {DRUMS}")
                text.append(f" {action}" if keys is _SONG_KEYS else f" {action} ")
            text.append("\n")
        text.rstrip()
        return text
