"""Faders, switches and meters. They show the session and keep no values of their own."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.widget import Widget

from streamhpss.errors import plain
from streamhpss.live import readout, taper
from streamhpss.live.meters import FLOOR_DB
from streamhpss.live.session import Session
from streamhpss.parameters import PARAMETERS

DRUMS, REST, NEUTRAL, FAINT, ALARM = "#ffa03c", "#4cc9f0", "#d5d9e0", "#596070", "#ff5566"
_LABEL_WIDTH, _VALUE_WIDTH, _BINDING_WIDTH = 10, 10, 9
_LEVEL_WIDTH, _LIGHT_WIDTH = 7, 6


class Line(Widget):
    """One line of text, which `sync` repaints only when it has changed."""

    def __init__(self, session: Session, id: str) -> None:
        super().__init__(id=id)
        self.session, self._shown = session, Text()

    def draw(self) -> Text:
        raise NotImplementedError

    def sync(self) -> None:
        if (text := self.draw()) != self._shown:
            self._shown = text
            self.refresh()

    def render(self) -> Text:
        return self._shown


class Readout(Line):
    def __init__(self, session: Session, id: str, words: Callable[[], str]) -> None:
        super().__init__(session, id)
        self._words = words

    def draw(self) -> Text:
        return Text(plain(self._words()), overflow="ellipsis")


class Control(Line, can_focus=True):
    """Works the live parameter, or the action, whose name is its id."""

    def __init__(self, session: Session, parameter: str, colour: str) -> None:
        super().__init__(session, parameter)
        self.parameter, self._colour = parameter, colour
        self._label = PARAMETERS[parameter].label if parameter in PARAMETERS else parameter.title()

    @property
    def value(self) -> float:
        return self.session.controls.settings[self.parameter]

    def set(self, value: float) -> None:
        self.session.controls.set(**{self.parameter: value})
        self.sync()

    def _midi(self) -> tuple[str, str]:
        surface = self.session.surface
        if surface.learning == self.parameter:
            return "learning".rjust(_BINDING_WIDTH), f"bold {ALARM}"
        return surface.binding(self.parameter).rjust(_BINDING_WIDTH), FAINT


class Fader(Control):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left,minus", "nudge(-1)"),
        Binding("right,plus", "nudge(1)"),
        Binding("shift+left,pagedown", "nudge(-6)"),
        Binding("shift+right,pageup", "nudge(6)"),
        Binding("home", "move(0)"),
        Binding("0", "reset"),
    ]
    unity = 0.0

    @property
    def _travel(self) -> int:
        return max(self.size.width - _LABEL_WIDTH - _VALUE_WIDTH - _BINDING_WIDTH - 1, 2)

    def _cell(self, value: float) -> int:
        return round(taper.position_of(self.parameter, value) / taper.TOP * self._travel)

    def draw(self) -> Text:
        value, is_level = self.value, self.parameter.endswith("_db")
        knob, rest = self._cell(value), self._cell(self.unity)
        lit = range(knob) if is_level else range(min(knob, rest), max(knob, rest) + 1)
        colour = self._colour if self.parameter != "balance" else DRUMS if value > 0 else REST
        if self.session.controls.settings["bypass"]:
            colour = FAINT
        label = f"{'▸' if self.has_focus else ' '} {self._label}".ljust(_LABEL_WIDTH)
        text = Text.assemble((label, f"bold {self._colour}"))
        for cell in range(self._travel + 1):
            if cell == knob:
                text.append("█", NEUTRAL)
            elif cell in lit:
                text.append("┿" if cell == rest else "━", colour)
            else:
                text.append("┼" if cell == rest else "─", FAINT)
        text.append(self.words().rjust(_VALUE_WIDTH))
        text.append(*self._midi())
        return text

    def words(self) -> str:
        if self.parameter != "balance":
            return readout.decibels(self.value)
        lean = f"{'drums' if self.value > 0 else 'rest'} {abs(self.value):.0%}"
        return lean.replace("100%", "only") if self.value else "centre"

    def action_nudge(self, steps: int) -> None:
        if self.parameter == "balance":
            self.set(min(max(round(self.value * 20 + steps) / 20, -1), 1))
        else:
            self.set(taper.nudged(self.value, steps))

    def action_move(self, position: float) -> None:
        self.set(taper.value_at(self.parameter, position))

    def action_reset(self) -> None:
        self.set(self.unity)

    def _drag(self, x: int) -> None:
        cell = x - _LABEL_WIDTH
        if cell == self._cell(self.unity):
            self.action_reset()
        else:
            self.action_move(cell / self._travel * taper.TOP)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if 0 <= event.x - _LABEL_WIDTH <= self._travel:
            self.capture_mouse()
            self._drag(event.x)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self.app.mouse_captured is self:
            self._drag(event.x)

    def on_mouse_up(self) -> None:
        self.release_mouse()

    def on_mouse_scroll_up(self) -> None:
        self.action_nudge(1)

    def on_mouse_scroll_down(self) -> None:
        self.action_nudge(-1)


class Switch(Control):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "flip"),
        Binding("left", "app.step_focus(-1)"),
        Binding("right", "app.step_focus(1)"),
    ]

    def draw(self) -> Text:
        is_on = self.session.controls.is_on(self.parameter)
        look = f"bold #14161b on {self._colour}" if is_on else f"{NEUTRAL} on #2b303b"
        binding, style = self._midi()
        mark = "▸ " if self.has_focus else "  "
        light = "●" if is_on else "○"
        return Text.assemble(
            mark, (f" {light} {self._label} ", look), (f" {binding.strip()}", style)
        )

    def action_flip(self) -> None:
        self.session.controls.toggle(self.parameter)

    def on_click(self) -> None:
        self.action_flip()


class Meter(Line):
    def __init__(self, session: Session, meter: str, label: str, colour: str) -> None:
        super().__init__(session, f"{meter}-meter")
        self._meter, self._label, self._colour = meter, label, colour

    def draw(self) -> Text:
        meters = self.session.meters
        width = max(self.size.width - _LABEL_WIDTH - _LEVEL_WIDTH - _LIGHT_WIDTH, 1)
        level = meters.levels[self._meter]
        lit = round(min(1 - level / FLOOR_DB, 1) * width)
        light = "LIMIT" if self._meter == "output" else "CLIP"
        return Text.assemble(
            (f"  {self._label}".ljust(_LABEL_WIDTH), self._colour),
            ("▆" * lit, self._colour),
            ("▁" * (width - lit), FAINT),
            (f"{level:.0f} dB" if level > FLOOR_DB else "").rjust(_LEVEL_WIDTH),
            " " * (_LIGHT_WIDTH - len(light)),
            (light, f"bold #14161b on {ALARM}" if meters.clips(self._meter) else "#343945"),
        )
