"""Faders, switches and meters. They draw the latest snapshot, and keep no values of their own."""

from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.widget import Widget

from streamhpss.errors import printable
from streamhpss.live import taper
from streamhpss.live.panel import colours
from streamhpss.live.panel.client import Client
from streamhpss.live.readout import binding_text
from streamhpss.live.snapshot import METER_FLOOR_DB, FaderState

# Column widths, in characters.
LABEL_WIDTH = 10
_VALUE_WIDTH = 10
_BINDING_WIDTH = 9
_LEVEL_WIDTH = 7
_LIGHT_WIDTH = 6


class TextWidget(Widget):
    """A widget that draws itself as text. `sync` repaints it only if that text has changed."""

    def __init__(self, client: Client, id: str) -> None:
        super().__init__(id=id)
        self.client = client
        self._text = Text()

    def draw(self) -> Text:
        raise NotImplementedError

    def sync(self) -> None:
        if (text := self.draw()) != self._text:
            self._text = text
            self.refresh()

    def render(self) -> Text:
        return self._text


class NoticeLine(TextWidget):
    def draw(self) -> Text:
        return Text(printable(self.client.message), overflow="ellipsis")


class Control(TextWidget, can_focus=True):
    """A fader, a switch or a button. Its name in the snapshot is also its id."""

    def __init__(self, client: Client, control_name: str) -> None:
        super().__init__(client, control_name)
        self.control_name = control_name

    @property
    def label(self) -> str:
        raise NotImplementedError

    @property
    def is_learning(self) -> bool:
        return self.client.state["midi"]["learning"] == self.control_name

    def send(self, command: str, /, **arguments: object) -> None:
        self.client.send(command, **arguments)
        self.sync()

    def focus_marker(self) -> str:
        return "▸" if self.has_focus else " "

    def midi_hint(self) -> tuple[str, str]:
        """The MIDI message that operates the control, and the style to show it in."""
        if self.is_learning:
            return "learning", f"bold {colours.ALARM}"
        return binding_text(self.client.state["midi"]["bindings"], self.control_name), colours.FAINT


class Fader(Control):
    # The columns to the left of the track, and to its right.
    NAME_WIDTH = LABEL_WIDTH
    READOUT_WIDTH = _VALUE_WIDTH + _BINDING_WIDTH
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left,minus", "nudge(-1)"),
        Binding("right,plus", "nudge(1)"),
        Binding("shift+left,pagedown", "page(-1)"),
        Binding("shift+right,pageup", "page(1)"),
        Binding("home", "move(0)"),
        Binding("0", "reset"),
    ]

    @property
    def _state(self) -> FaderState:
        return self.client.state["faders"][self.control_name]

    @property
    def label(self) -> str:
        return self._state["label"]

    @property
    def _last_cell(self) -> int:
        return max(self.size.width - self.NAME_WIDTH - self.READOUT_WIDTH - 1, 2)

    def _cell_at(self, position: float) -> int:
        return round(position / taper.TOP * self._last_cell)

    def draw(self) -> Text:
        fader = self._state
        knob = self._cell_at(fader["position"])
        detent = self._cell_at(fader["default_position"])
        # A level is lit from the bottom, and anything else from its default.
        is_level = fader["unit"] == "dB"
        lit = range(knob) if is_level else range(min(knob, detent), max(knob, detent) + 1)
        colour = colours.of_stem(fader["stem"]) if fader["section"] == "mixer" else colours.SONG
        track_colour = self._track_colour(colour)
        label = f"{self.focus_marker()} {self.label}".ljust(self.NAME_WIDTH)[: self.NAME_WIDTH]
        text = Text.assemble((label, f"bold {colour}"))
        for cell in range(self._last_cell + 1):
            if cell == knob:
                text.append("█", colours.NEUTRAL)
            elif cell in lit:
                text.append("┿" if cell == detent else "━", track_colour)
            else:
                text.append("┼" if cell == detent else "─", colours.FAINT)
        return text + self._readout()

    def _readout(self) -> Text:
        hint, style = self.midi_hint()
        value = self._state["text"].rjust(_VALUE_WIDTH)
        return Text.assemble(value, (hint.rjust(_BINDING_WIDTH), style))

    def _track_colour(self, usual: str) -> str:
        if self.client.state["settings"]["bypass"]:
            return colours.FAINT
        if self.control_name == "balance":
            return colours.DRUMS if float(self._state["value"]) > 0 else colours.REST
        return usual

    def action_nudge(self, steps: int) -> None:
        self.send("nudge", name=self.control_name, steps=steps)

    def action_page(self, direction: int) -> None:
        self.action_nudge(direction * self._state["page_steps"])

    def action_move(self, position: float) -> None:
        self.send("move", name=self.control_name, position=position)

    def action_reset(self) -> None:
        self.send("set", name=self.control_name, value=self._state["default"])

    def _drag_to(self, x: int) -> None:
        cell = min(max(x - self.NAME_WIDTH, 0), self._last_cell)
        if cell == self._cell_at(self._state["default_position"]):
            self.action_reset()
        else:
            self.action_move(cell / self._last_cell * taper.TOP)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if 0 <= event.x - self.NAME_WIDTH <= self._last_cell:
            self.capture_mouse()
            self._drag_to(event.x)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self.app.mouse_captured is self:
            self._drag_to(event.x)

    def on_mouse_up(self) -> None:
        self.release_mouse()

    def on_mouse_scroll_up(self) -> None:
        self.action_nudge(1)

    def on_mouse_scroll_down(self) -> None:
        self.action_nudge(-1)


class NarrowFader(Fader):
    """It has no room for its MIDI message, so its value lights up during MIDI learn."""

    READOUT_WIDTH = 5

    def _readout(self) -> Text:
        style = self.midi_hint()[1] if self.is_learning else ""
        return Text.assemble((self._state["text"].rjust(self.READOUT_WIDTH), style))


class BareFader(NarrowFader):
    """A level that the button beside it names."""

    NAME_WIDTH = 1
    READOUT_WIDTH = 8


class Pressable(Control):
    """One of a row of controls that Enter or a click operates."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "press"),
        Binding("left", "app.step_focus(-1)"),
        Binding("right", "app.step_focus(1)"),
    ]

    def action_press(self) -> None:
        raise NotImplementedError

    def on_click(self) -> None:
        self.action_press()


class Switch(Pressable):
    @property
    def label(self) -> str:
        return self.client.state["switches"][self.control_name]["label"]

    def draw(self) -> Text:
        switch = self.client.state["switches"][self.control_name]
        light = "●" if switch["on"] else "○"
        style = colours.button_style(colours.of_stem(switch["stem"]) if switch["on"] else None)
        hint, hint_style = self.midi_hint()
        return Text.assemble(
            f"{self.focus_marker()} ", (f" {light} {self.label} ", style), (f" {hint}", hint_style)
        )

    def action_press(self) -> None:
        self.send("toggle", name=self.control_name)


class CompactSwitch(Switch):
    """It has no room for its MIDI message, so it lights up during MIDI learn."""

    def draw(self) -> Text:
        switch = self.client.state["switches"][self.control_name]
        colour = colours.of_stem(switch["stem"]) if switch["on"] else None
        caption = f"{'●' if switch['on'] else '○'} {self.label}".center(self.size.width - 1)
        style = colours.button_style(colours.ALARM if self.is_learning else colour)
        return Text.assemble(self.focus_marker(), (caption, style))


class Meter(TextWidget):
    def __init__(self, client: Client, signal: str) -> None:
        super().__init__(client, f"{signal}-meter")
        self._signal = signal

    def draw(self) -> Text:
        state = self.client.state
        meter = state["meters"][self._signal]
        label = "Song" if self._signal == "input" and state["song"] else meter["label"]
        colour = colours.of_stem(meter["stem"])
        width = max(self.size.width - LABEL_WIDTH - _LEVEL_WIDTH - _LIGHT_WIDTH, 1)
        level = meter["level_db"]
        lit = round(min(1 - level / METER_FLOOR_DB, 1) * width)
        light = "LIMIT" if self._signal == "output" else "CLIP"
        return Text.assemble(
            (f"  {label}".ljust(LABEL_WIDTH), colour),
            ("▆" * lit, colour),
            ("▁" * (width - lit), colours.FAINT),
            (f"{level:.0f} dB" if level > METER_FLOOR_DB else "").rjust(_LEVEL_WIDTH),
            " " * (_LIGHT_WIDTH - len(light)),
            (light, colours.button_style(colours.ALARM) if meter["clipped"] else colours.UNLIT),
        )
