"""The mapping from MIDI controllers, notes and programs to parameters, actions and presets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from streamhpss.errors import quoted, suggestion
from streamhpss.parameters import LIVE_PARAMETERS, PARAMETERS, Parameter, choose
from streamhpss.presets.document import Node

SWITCHES = tuple(name for name in LIVE_PARAMETERS if PARAMETERS[name].is_switch)
# The playback actions that a button can trigger. The playback speed can also follow a knob.
ACTIONS = (
    *("pause", "restart", "mark_start", "mark_end", "clear_marks", "loop", "count_in"),
    *("slower", "faster", "next_song", "previous_song"),
)
SPEED = "speed"
_SONG_CONTROLS = ("pause", "restart", "mark_start", "mark_end", SPEED, "next_song", "previous_song")
_FIRST_SONG_CONTROL = 25
_NUMBER = Parameter("a MIDI number", default=0, help="", low=0, high=127)
_CHANNEL = Parameter("channel", default=1, help="", low=1, high=16)
# The note of the first pad on most controllers.
_FIRST_NOTE = 36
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
    "controls": _one_of("live parameter or action", (*LIVE_PARAMETERS, SPEED, *ACTIONS)),
    "notes": _one_of("switch or action", SWITCHES + ACTIONS),
    "programs": str.strip,
}


@dataclass(frozen=True)
class MidiMap:
    """Maps from MIDI numbers to names.

    Controllers and notes name a parameter or one of `ACTIONS`, and programs name a preset. With no
    ``channel``, all channels are used.
    """

    controls: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    programs: dict[int, str] = field(default_factory=dict)
    channel: int | None = None

    @classmethod
    def default(cls) -> Self:
        controls = {p.midi_cc: name for name, p in PARAMETERS.items() if p.midi_cc is not None}
        controls |= dict(enumerate(_SONG_CONTROLS, _FIRST_SONG_CONTROL))
        return cls(controls, dict(enumerate(SWITCHES, _FIRST_NOTE)), dict(enumerate(_PROGRAMS)))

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
