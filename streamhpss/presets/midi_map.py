"""The mapping from MIDI controllers, notes and programs to parameters, actions and presets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from streamhpss.errors import quoted, suggestion
from streamhpss.parameters import (
    BUTTONS,
    CONTROL_PARAMETERS,
    CONTROLS,
    DEFAULT_CCS,
    DEFAULT_NOTES,
    Parameter,
    choose,
)
from streamhpss.presets.document import Node

_SWITCHES = tuple(name for name, entry in CONTROL_PARAMETERS.items() if entry.is_switch)
_NUMBER = Parameter("a MIDI number", default=0, help="", low=0, high=127)
_CHANNEL = Parameter("channel", default=1, help="", low=1, high=16)
_PROGRAMS = (
    "universal",
    "classical",
    "electronic",
    "jazz",
    "pop",
    "rock",
    "singer-songwriter",
    "world",
    "auto",
)


def _one_of(what: str, names: tuple[str, ...]) -> Callable[[str], str]:
    return lambda text: choose(what, text.replace("-", "_").replace(" ", "_"), names)


_SECTIONS = {
    "controls": _one_of("live parameter or action", tuple(CONTROLS)),
    "notes": _one_of("switch or action", (*_SWITCHES, *BUTTONS)),
    "programs": str.strip,
}


@dataclass(frozen=True)
class MidiMap:
    """Maps from MIDI numbers to names.

    A controller names any of `parameters.CONTROLS`, a note a switch or a button, and a program a
    button or a preset. With no ``channel``, all channels are used.
    """

    controls: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    programs: dict[int, str] = field(default_factory=dict)
    channel: int | None = None

    @classmethod
    def default(cls) -> Self:
        return cls(dict(DEFAULT_CCS), dict(DEFAULT_NOTES), dict(enumerate(_PROGRAMS)))

    @classmethod
    def parse(cls, node: Node) -> Self:
        found: dict[str, Any] = {}
        for key, section in node.mapping("midi").items():
            if key == "channel":
                found[key] = section.parsed(_CHANNEL.parse, key)
                continue
            if key not in _SECTIONS:
                hint = suggestion(key, [*_SECTIONS, "channel"])
                raise section.error(f"unknown key {quoted(key)} under midi: {hint}")
            found[key] = {}
            for text, target in section.mapping(key).items():
                number = Node(text, target.place).parsed(_NUMBER.parse, key)
                if number in found[key]:
                    raise target.error(f"{number} is given twice under {key}; keep one")
                found[key][number] = target.parsed(_SECTIONS[key], key)
        return cls(**found)

    def as_yaml(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value}
