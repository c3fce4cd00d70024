"""Which MIDI message operates which control, and MIDI learn."""

import threading
from collections.abc import Callable, Iterator

from streamhpss.errors import StreamhpssError, describe
from streamhpss.live.controls import Controls
from streamhpss.live.midi.learn import load_learned_map, save_learned_map
from streamhpss.live.readout import midi_text
from streamhpss.live.snapshot import MidiBinding, MidiKind, MidiOrigin
from streamhpss.parameters import BUTTONS, CONTROL_PARAMETERS, CONTROLS
from streamhpss.presets import MidiMap

# A message's kind and number, and its target.
_Entry = tuple[MidiKind, int, str]
DEFAULT_MAP = MidiMap.default()
# The field of a `MidiMap` for each kind of message.
_FIELDS: dict[MidiKind, str] = {"cc": "controls", "note": "notes", "program": "programs"}


def can_bind(kind: MidiKind, name: str) -> bool:
    """A CC can operate any control, a note a switch or a button, and a program only a button."""
    if kind == "cc" or name in BUTTONS:
        return True
    return kind == "note" and CONTROL_PARAMETERS[name].is_switch


def _overlay(base: MidiMap, top: MidiMap) -> MidiMap:
    """``top`` over ``base``. A control that gets a CC or a note loses its old one of that kind."""

    def merged(old: dict[int, str], new: dict[int, str]) -> dict[int, str]:
        return {number: name for number, name in old.items() if name not in new.values()} | new

    return MidiMap(
        controls=merged(base.controls, top.controls),
        notes=merged(base.notes, top.notes),
        programs=base.programs | top.programs,
        channel=top.channel or base.channel,
    )


def _entries(midi_map: MidiMap) -> Iterator[_Entry]:
    for kind, field in _FIELDS.items():
        for number, target in getattr(midi_map, field).items():
            yield kind, number, target


def _bindings(entries: list[_Entry], origin: MidiOrigin) -> list[MidiBinding]:
    return [
        {"kind": kind, "number": number, "target": target, "origin": origin}
        for kind, number, target in entries
    ]


def _describe(target: str) -> str:
    return CONTROLS[target].label if target in CONTROLS else f"the preset '{target}'"


class MidiMapping:
    """The learned bindings, over the preset's map or, if it has none, over the default map."""

    def __init__(self, controls: Controls, notify: Callable[[str], None]) -> None:
        self._controls = controls
        self._notify = notify
        self._lock = threading.Lock()
        self.learning: str | None = None
        self._learned = MidiMap()
        # A file that cannot be read is never overwritten, since the user may want to repair it.
        self._may_save = True
        try:
            self._learned = load_learned_map()
        except (StreamhpssError, OSError) as error:
            self._may_save = False
            notify(f"warning: the learned MIDI map is not in use: {describe(error)}")

    @property
    def channel(self) -> int | None:
        return self._learned.channel or (self._controls.settings.preset.midi or DEFAULT_MAP).channel

    def bindings(self) -> list[MidiBinding]:
        """The bindings in force, with the learned ones first."""
        preset_map = self._controls.settings.preset.midi
        learned_map = self._learned
        base_origin: MidiOrigin = "preset" if preset_map else "default"
        learned = list(_entries(learned_map))
        others = [
            entry
            for entry in _entries(_overlay(preset_map or DEFAULT_MAP, learned_map))
            if entry not in learned
        ]
        return _bindings(learned, "learned") + _bindings(others, base_origin)

    def learn(self, name: str | None) -> None:
        """Name the control that the next MIDI message should be bound to. None cancels."""
        self.learning = name

    def bind(self, name: str, kind: MidiKind, number: int) -> None:
        """Put a control on a MIDI message, in place of whatever was there, and end MIDI learn."""
        label = CONTROLS[name].label
        if not can_bind(kind, name):
            raise StreamhpssError(f"{label} cannot follow a MIDI {kind}; use a CC")
        notice = f"{label} now follows {midi_text(kind, number)}"
        with self._lock:
            for old in self.bindings():
                if (old["kind"], old["number"]) == (kind, number) and old["target"] != name:
                    notice += f", in place of {_describe(old['target'])}"
            new_map = MidiMap()
            getattr(new_map, _FIELDS[kind])[number] = name
            self._learned = _overlay(self._learned, new_map)
            self.learning = None
            try:
                self._save()
            except (StreamhpssError, OSError) as error:
                notice += f", but only until you quit: {describe(error)}"
        self._notify(notice)

    def _save(self) -> None:
        if not self._may_save:
            raise StreamhpssError("repair or delete the MIDI map that could not be read")
        save_learned_map(self._learned)
