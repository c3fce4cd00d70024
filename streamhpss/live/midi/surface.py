"""What MIDI messages do to the faders and the song."""

from collections.abc import Callable, Sequence

from streamhpss.errors import StreamhpssError, describe
from streamhpss.live import taper
from streamhpss.live.controls import Controls
from streamhpss.live.midi.learn import load_learned_map, overlaid, save_learned_map
from streamhpss.live.practice.player import Player
from streamhpss.parameters import LIVE_PARAMETERS
from streamhpss.presets import MidiMap
from streamhpss.presets.midi_map import ACTIONS, SPEED, SWITCHES

_NOTE_ON, _CONTROL, _PROGRAM = 0x90, 0xB0, 0xC0
# Drum kits send on this channel: a note for each stroke, and a program for each change of kit.
_KIT_CHANNEL = 10
_DEFAULT_MAP = MidiMap.default()
_KIT_MAP = MidiMap(_DEFAULT_MAP.controls)
# Controllers 32 to 63 are the fine halves of 0 to 31.
_FINE = 32
# A fader this near to the value, in steps, has caught it.
_CATCH = 2.0


class Surface:
    """Set ``learning`` to a parameter's or an action's name, and the next control that moves is
    bound to it. Without a ``player``, actions do nothing."""

    def __init__(self, controls: Controls, notify: Callable[[str], None]) -> None:
        self._controls, self._notify = controls, notify
        self.learning: str | None = None
        self.player: Player | None = None
        self._positions: dict[int, float] = {}
        # A value that differs from the one here was changed by other means.
        self._followed = controls.settings.pick(*LIVE_PARAMETERS) | {SPEED: 1.0}
        self._may_save = True
        try:
            self._learned = load_learned_map()
        except (StreamhpssError, OSError) as error:
            self._learned, self._may_save = MidiMap(), False
            notify(f"warning: the learned MIDI map is not in use: {describe(error)}")

    def map(self, channel: int | None = None) -> MidiMap:
        """What holds on a channel. The default map takes no notes or programs from a drum kit."""
        default = _KIT_MAP if channel == _KIT_CHANNEL else _DEFAULT_MAP
        return overlaid(self._controls.settings.preset.midi or default, self._learned)

    def binding(self, name: str) -> str:
        """What works a parameter or an action, in a word or two."""
        for midi in (self._learned, self.map()):
            for kind, bound in (
                ("CC", midi.controls),
                ("note", midi.notes),
                ("prog", midi.programs),
            ):
                for number, target in bound.items():
                    if target == name:
                        return f"{kind} {number}"
        return ""

    def handle(self, message: Sequence[int]) -> None:
        if len(message) < 2:
            return
        kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
        number, amount, midi = message[1], message[-1], self.map(channel)
        if midi.channel not in (None, channel):
            return
        if kind == _CONTROL:
            if self.learning and not self._is_fine_half(number, midi):
                is_action = self.learning in ACTIONS
                self._learn(MidiMap(controls={number: self.learning}))
                if is_action:
                    self._positions[number] = amount
                    return
            self._control(number, amount, self.map(channel))
        elif kind == _NOTE_ON and amount:
            if self.learning and self.learning in SWITCHES + ACTIONS:
                self._learn(MidiMap(notes={number: self.learning}))
            elif number in midi.notes:
                self._press(midi.notes[number])
        elif kind == _PROGRAM:
            if self.learning and self.learning in ACTIONS:
                self._learn(MidiMap(programs={number: self.learning}))
            elif midi.programs.get(number) in ACTIONS:
                self._press(midi.programs[number])
            elif number in midi.programs:
                self._controls.set(midi.programs[number])

    def _press(self, name: str) -> None:
        if name in SWITCHES:
            self._controls.toggle(name)
        elif self.player:
            getattr(self.player, name)()

    def _is_fine_half(self, number: int, midi: MidiMap) -> bool:
        coarse = number - _FINE
        is_known = coarse in self._positions and midi.controls.get(coarse) not in ACTIONS
        return 0 <= coarse < _FINE and is_known and number not in midi.controls

    def _value(self, name: str) -> float:
        if name == SPEED:
            return self.player.passage.speed if self.player else 1.0
        return self._controls.settings[name]

    def _control(self, number: int, amount: float, midi: MidiMap) -> None:
        if self._is_fine_half(number, midi):
            number -= _FINE
            amount = int(self._positions[number]) + amount / 128
        before, self._positions[number] = self._positions.get(number, amount), amount
        if (name := midi.controls.get(number)) is None:
            return
        if name in ACTIONS:
            # Some pedals send only their presses, and some every step of the way down.
            if amount >= taper.CENTRE and (before < taper.CENTRE or before == amount):
                self._press(name)
        elif name in SWITCHES:
            self._controls.set(**{name: amount >= taper.CENTRE})
        else:
            self._move(name, before, amount)

    def _move(self, name: str, before: float, amount: float) -> None:
        value = self._value(name)
        low, high = sorted((before, amount))
        caught = low - _CATCH <= taper.position_of(name, value) <= high + _CATCH
        if value == self._followed[name] or caught:
            if name != SPEED:
                self._controls.set(**{name: taper.value_at(name, amount)})
            elif self.player:
                self.player.set_speed(taper.value_at(name, amount))
            self._followed[name] = self._value(name)

    def _learn(self, binding: MidiMap) -> None:
        name, self.learning = str(self.learning), None
        self._learned = overlaid(self._learned, binding)
        if name in self._followed:
            self._followed[name] = self._value(name)
        news = f"{name} now follows {self.binding(name)}"
        try:
            if not self._may_save:
                raise StreamhpssError("mend or delete the MIDI map that could not be read")
            save_learned_map(self._learned)
        except (StreamhpssError, OSError) as error:
            news += f", but only until you quit: {describe(error)}"
        self._notify(news)
