"""The MIDI front end, which turns a controller's messages into commands."""

from collections.abc import Callable, Sequence

from streamhpss.errors import StreamhpssError
from streamhpss.live.midi.mapping import can_bind
from streamhpss.live.snapshot import Backend, MidiKind, Snapshot
from streamhpss.parameters import BUTTONS

# A message's first byte has its type in the upper four bits and its channel in the lower four.
_KINDS: dict[int, MidiKind] = {0x90: "note", 0xB0: "cc", 0xC0: "program"}
_TYPE_BITS = 0xF0
_CHANNEL_BITS = 0x0F
_MAX_VALUE = 127
# A CC that works a switch or a pedal is on from this value up.
_ON_THRESHOLD = 64
# A softer note is taken for crosstalk: a stroke on one pad of a kit also shakes the others.
_MIN_VELOCITY = 32
# Electronic kits send on this channel: a note for each stroke, and a program for each new kit.
_DRUM_CHANNEL = 10
# CCs 32 to 63 carry the low seven bits (LSB) of CCs 0 to 31 (MSB).
_LSB_OFFSET = 32
# Soft takeover: a knob picks a fader up when it comes this close, out of 127.
_PICKUP_DISTANCE = 2.0


def _targets(state: Snapshot, kind: MidiKind, channel: int) -> dict[int, str]:
    """What each number operates. The default map takes only CCs from an electronic kit."""
    skips_defaults = channel == _DRUM_CHANNEL and kind != "cc"
    return {
        binding["number"]: binding["target"]
        for binding in state["midi"]["bindings"]
        if binding["kind"] == kind and not (skips_defaults and binding["origin"] == "default")
    }


class ControlSurface:
    """One thread passes it every message. A controller has no screen, so errors go to ``notify``.

    A knob moves its fader at once, unless something else has changed the fader since this object
    was made, or since the knob last moved it. Then the knob must first reach the fader's position.
    """

    def __init__(self, backend: Backend, notify: Callable[[str], None]) -> None:
        self._backend = backend
        self._notify = notify
        self._last_cc_values: dict[int, float] = {}
        faders = backend.snapshot()["faders"]
        self._expected_values = {name: fader["value"] for name, fader in faders.items()}

    def handle(self, message: Sequence[int]) -> None:
        if len(message) < 2 or (kind := _KINDS.get(message[0] & _TYPE_BITS)) is None:
            return
        channel = (message[0] & _CHANNEL_BITS) + 1
        number = message[1]
        value = message[-1]
        state = self._backend.snapshot()
        # A velocity of zero is a note-off.
        is_too_soft = kind == "note" and value < _MIN_VELOCITY
        if is_too_soft or state["midi"]["channel"] not in (None, channel):
            return
        targets = _targets(state, kind, channel)
        learning = state["midi"]["learning"]
        try:
            if kind == "cc":
                self._control_change(state, targets, number, value)
            elif learning and can_bind(kind, learning):
                self._bind(learning, kind, number)
            elif number in targets:
                self._trigger(state, kind, targets[number])
        except StreamhpssError as error:
            self._notify(str(error))

    def _bind(self, name: str, kind: MidiKind, number: int) -> None:
        self._backend.send({"command": "bind", "name": name, "kind": kind, "number": number})

    def _trigger(self, state: Snapshot, kind: MidiKind, target: str) -> None:
        """A note or a program change."""
        if target in BUTTONS:
            self._press(state, target)
        elif kind == "note":
            self._backend.send({"command": "toggle", "name": target})
        else:
            self._backend.send({"command": "set_preset", "name": target})

    def _press(self, state: Snapshot, button: str) -> None:
        """With no song, the pedals of a song's buttons do nothing."""
        if button in state["buttons"]:
            self._backend.send({"command": button})

    def _control_change(
        self, state: Snapshot, targets: dict[int, str], number: int, value: float
    ) -> None:
        name = targets.get(number)
        is_newly_bound = False
        if self._is_lsb(number, targets):
            number -= _LSB_OFFSET
            value = int(self._last_cc_values[number]) + value / (_MAX_VALUE + 1)
            name = targets.get(number)
        elif learning := state["midi"]["learning"]:
            self._bind(learning, "cc", number)
            name = learning
            is_newly_bound = True
        previous = self._last_cc_values.get(number, value)
        self._last_cc_values[number] = value
        if name in BUTTONS:
            # Some pedals send only their presses, and some send every step of the way down.
            is_press = value >= _ON_THRESHOLD and (previous < _ON_THRESHOLD or previous == value)
            if is_press and not is_newly_bound:
                self._press(state, name)
        elif name in state["switches"]:
            self._backend.send({"command": "set", "name": name, "value": value >= _ON_THRESHOLD})
        elif name in state["faders"] and (
            is_newly_bound or self._has_picked_up(state, name, previous, value)
        ):
            move = {"command": "move", "name": name, "position": min(value, _MAX_VALUE)}
            self._expected_values[name] = self._backend.send(move)

    def _is_lsb(self, number: int, targets: dict[int, str]) -> bool:
        """Whether a CC is the second half of a 14-bit value, and no control of its own."""
        msb = number - _LSB_OFFSET
        return (
            0 <= msb < _LSB_OFFSET
            and msb in self._last_cc_values
            and targets.get(msb) not in BUTTONS
            and number not in targets
        )

    def _has_picked_up(self, state: Snapshot, name: str, previous: float, value: float) -> bool:
        fader = state["faders"][name]
        if fader["value"] == self._expected_values.get(name, fader["default"]):
            return True
        low, high = sorted((previous, value))
        return low - _PICKUP_DISTANCE <= fader["position"] <= high + _PICKUP_DISTANCE
