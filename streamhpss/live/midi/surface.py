"""What MIDI messages do to the desk."""

from collections.abc import Callable, Sequence

from streamhpss.errors import StreamhpssError, describe
from streamhpss.live import taper
from streamhpss.live.desk import Desk
from streamhpss.live.midi.taught import load_taught, overlaid, save_taught
from streamhpss.parameters import PARAMETERS
from streamhpss.presets import MidiMap
from streamhpss.presets.midi_map import LIVE

_NOTE_ON, _CONTROL, _PROGRAM = 0x90, 0xB0, 0xC0
# Controllers 32 to 63 are the fine halves of 0 to 31.
_FINE = 32
# A fader this near to the value, in steps, has caught it.
_CATCH = 2.0


class Surface:
    """Set ``learning`` to a parameter's name, and the next control that moves is bound to it."""

    def __init__(self, desk: Desk, notify: Callable[[str], None]) -> None:
        self._desk, self._notify = desk, notify
        self.learning: str | None = None
        self._positions: dict[int, float] = {}
        # A value that differs from the one here was changed by other means.
        self._followed = desk.settings.pick(*LIVE)
        self._may_save = True
        try:
            self._taught = load_taught()
        except (StreamhpssError, OSError) as error:
            self._taught, self._may_save = MidiMap(), False
            notify(f"warning: the learned MIDI map is not in use: {describe(error)}")

    @property
    def map(self) -> MidiMap:
        return overlaid(self._desk.settings.preset.midi or MidiMap.default(), self._taught)

    def binding(self, name: str) -> str:
        """What works a parameter, in a word or two."""
        maps = (self._taught, self.map)
        kinds = [
            (kind, found)
            for one in maps
            for kind, found in (("CC", one.controls), ("note", one.notes))
        ]
        return next((f"{kind} {n}" for kind, found in kinds for n in found if found[n] == name), "")

    def handle(self, message: Sequence[int]) -> None:
        if len(message) < 2:
            return
        kind, channel, number, amount = (
            message[0] & 0xF0,
            (message[0] & 0x0F) + 1,
            message[1],
            message[-1],
        )
        midi = self.map
        if midi.channel not in (None, channel):
            return
        if kind == _CONTROL:
            if self.learning and not self._is_fine_half(number, midi):
                self._learn(MidiMap(controls={number: self.learning}))
            self._control(number, amount, self.map)
        elif kind == _NOTE_ON and amount:
            if self.learning and PARAMETERS[self.learning].is_switch:
                self._learn(MidiMap(notes={number: self.learning}))
            elif number in midi.notes:
                self._desk.toggle(midi.notes[number])
        elif kind == _PROGRAM and number in midi.programs:
            self._desk.set(midi.programs[number])

    def _is_fine_half(self, number: int, midi: MidiMap) -> bool:
        coarse = number - _FINE
        return 0 <= coarse < _FINE and coarse in self._positions and number not in midi.controls

    def _control(self, number: int, amount: float, midi: MidiMap) -> None:
        if self._is_fine_half(number, midi):
            number -= _FINE
            amount = int(self._positions[number]) + amount / 128
        before, self._positions[number] = self._positions.get(number, amount), amount
        if (name := midi.controls.get(number)) is None:
            return
        if PARAMETERS[name].is_switch:
            self._desk.set(**{name: amount >= taper.CENTRE})
            return
        value = self._desk.settings[name]
        caught = (
            min(before, amount) - _CATCH
            <= taper.position_of(name, value)
            <= max(before, amount) + _CATCH
        )
        if value == self._followed[name] or caught:
            self._followed[name] = taper.value_at(name, amount)
            self._desk.set(**{name: self._followed[name]})

    def _learn(self, binding: MidiMap) -> None:
        name, self.learning = str(self.learning), None
        self._taught = overlaid(self._taught, binding)
        self._followed[name] = self._desk.settings[name]
        news = f"{name} now follows {self.binding(name)}"
        try:
            if not self._may_save:
                raise StreamhpssError("mend or delete the MIDI map that could not be read")
            save_taught(self._taught)
        except (StreamhpssError, OSError) as error:
            news += f", but only until you quit: {describe(error)}"
        self._notify(news)
