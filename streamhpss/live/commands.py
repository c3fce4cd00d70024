"""The one table of what a front end can ask a session to do.

A message is a dict: ``"command"`` names a row of the table, and the other keys are that row's
arguments, all of them required. It may come from a socket, so nothing about it is trusted. A reply
is None, or another value that JSON can hold.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, get_args

from streamhpss.errors import StreamhpssError, describe, quoted, suggestion
from streamhpss.live import taper
from streamhpss.live.controls import Controls
from streamhpss.live.midi.mapping import MidiMapping
from streamhpss.live.practice.player import Player
from streamhpss.live.snapshot import MidiKind, json_value
from streamhpss.parameters import (
    CONTROL_PARAMETERS,
    CONTROLS,
    PARAMETERS,
    PLAYBACK_PARAMETERS,
    Value,
    is_between,
)
from streamhpss.practice.passage import MAX_SECONDS

if TYPE_CHECKING:
    from streamhpss.live.session import Session

Part = TypeVar("Part")
_MAX_STEPS = 1000
_MAX_SONG_NUMBER = 1_000_000
_MAX_COLUMNS = 10_000


class Argument(NamedTuple):
    """The type of an argument: a test of a value, and what passes that test, in words."""

    accepts: Callable[[Any], bool]
    description: str


def _number(low: float, high: float) -> Argument:
    return Argument(lambda value: is_between(value, low, high), f"a number from {low} to {high}")


def _integer(low: int, high: int) -> Argument:
    return Argument(
        lambda value: isinstance(value, int) and is_between(value, low, high),
        f"a whole number from {low} to {high}",
    )


def _one_of(names: Iterable[str], description: str | None = None) -> Argument:
    choices = tuple(names)
    return Argument(lambda value: value in choices, description or f"one of {', '.join(choices)}")


def _or_null(argument: Argument) -> Argument:
    return Argument(
        lambda value: value is None or argument.accepts(value), f"{argument.description}, or null"
    )


_BOOLEAN = Argument(lambda value: isinstance(value, bool), "true or false")
_STRING = Argument(lambda value: isinstance(value, str), "a string")
# The parameter itself checks the range.
_VALUE = Argument(lambda value: isinstance(value, Value), "a number, a string, true or false")
_TIME = _number(0, MAX_SECONDS)
_PARAMETER = _one_of([*PARAMETERS, *PLAYBACK_PARAMETERS], "the name of a parameter")
_FADER = _one_of(name for name, entry in CONTROL_PARAMETERS.items() if not entry.is_switch)
_SWITCH = _one_of(name for name, entry in CONTROL_PARAMETERS.items() if entry.is_switch)
_CONTROL = _one_of(CONTROLS, "the name of a fader, a switch or a button")


@dataclass(frozen=True)
class Receiver(Generic[Part]):
    """The part of a session that carries out a command.

    ``find`` gives None if the session lacks that part, and ``absence`` is then the reason to give.
    """

    find: Callable[["Session"], Part | None]
    absence: str = ""

    def require(self, session: "Session") -> Part:
        if (part := self.find(session)) is None:
            raise StreamhpssError(self.absence)
        return part


_SESSION: Receiver["Session"] = Receiver(lambda session: session)
_CONTROLS: Receiver[Controls] = Receiver(lambda session: session.controls)
_PLAYER: Receiver[Player] = Receiver(lambda session: session.player, "no song is playing")
_MONITOR: Receiver["Session"] = Receiver(
    lambda session: session if session.can_monitor else None, "there is no input beside a song"
)
_MIDI: Receiver[MidiMapping] = Receiver(
    lambda session: session.midi_mapping if session.midi.is_on else None,
    "there is no MIDI to learn from",
)


@dataclass(frozen=True)
class Command:
    """``run`` is called with the receiver, and then with the arguments by name."""

    receiver: Receiver[Any]
    run: Callable[..., Any]
    arguments: Mapping[str, Argument] = field(default_factory=dict)


def _update(session: "Session", name: str, change: Callable[[Any], object]) -> Value:
    owner = _PLAYER.require(session) if name in PLAYBACK_PARAMETERS else session.controls
    return json_value(owner.update(name, change))


def _set(session: "Session", name: str, value: Value) -> Value:
    return _update(session, name, lambda _: value)


def _move(session: "Session", name: str, position: float) -> Value:
    fader = CONTROL_PARAMETERS[name]
    value = taper.value_at(fader, position)
    # A knob must land on whole semitones, or the song would be out of tune.
    if name in PLAYBACK_PARAMETERS:
        value = round(value / fader.step) * fader.step
    return _set(session, name, value)


def _nudge(session: "Session", name: str, steps: int) -> Value:
    return _update(session, name, lambda old: taper.nudged(CONTROL_PARAMETERS[name], old, steps))


def _toggle(controls: Controls, name: str) -> None:
    controls.toggle(CONTROL_PARAMETERS[name])


# Each row of `parameters.BUTTONS` has a command of its own name.
COMMANDS: Mapping[str, Command] = {
    # Parameters. The first three reply with the new value.
    "set": Command(_SESSION, _set, {"name": _PARAMETER, "value": _VALUE}),
    "move": Command(_SESSION, _move, {"name": _FADER, "position": _number(0, taper.TOP)}),
    "nudge": Command(
        _SESSION, _nudge, {"name": _FADER, "steps": _integer(-_MAX_STEPS, _MAX_STEPS)}
    ),
    "toggle": Command(_CONTROLS, _toggle, {"name": _SWITCH}),
    "solo_drums": Command(_CONTROLS, lambda controls: controls.toggle_solo("percussive")),
    "solo_rest": Command(_CONTROLS, lambda controls: controls.toggle_solo("harmonic")),
    "set_preset": Command(_CONTROLS, Controls.choose_preset, {"name": _STRING}),
    "save_preset": Command(_CONTROLS, Controls.save_preset),
    # The song, by absolute values.
    "seek": Command(_PLAYER, Player.seek, {"seconds": _TIME}),
    "set_paused": Command(_PLAYER, Player.set_paused, {"paused": _BOOLEAN}),
    "set_marks": Command(
        _PLAYER, Player.set_marks, {"start": _or_null(_TIME), "end": _or_null(_TIME)}
    ),
    "set_loop": Command(_PLAYER, Player.set_loop, {"on": _BOOLEAN}),
    "set_count_in": Command(_PLAYER, Player.set_count_in, {"on": _BOOLEAN}),
    "go_to_song": Command(_PLAYER, Player.go_to_song, {"number": _integer(1, _MAX_SONG_NUMBER)}),
    # The song, relative to where it is.
    "skip": Command(_PLAYER, Player.skip, {"seconds": _number(-MAX_SECONDS, MAX_SECONDS)}),
    "back": Command(_PLAYER, Player.back),
    "forward": Command(_PLAYER, Player.forward),
    "pause": Command(_PLAYER, Player.toggle_pause),
    "restart": Command(_PLAYER, Player.restart),
    "mark_start": Command(_PLAYER, Player.mark_start),
    "mark_end": Command(_PLAYER, Player.mark_end),
    "clear_marks": Command(_PLAYER, Player.clear_marks),
    "loop": Command(_PLAYER, Player.toggle_loop),
    "count_in": Command(_PLAYER, Player.toggle_count_in),
    "slower": Command(_PLAYER, Player.slower),
    "faster": Command(_PLAYER, Player.faster),
    "pitch_down": Command(_PLAYER, Player.pitch_down),
    "pitch_up": Command(_PLAYER, Player.pitch_up),
    "next_song": Command(_PLAYER, Player.next_song),
    "previous_song": Command(_PLAYER, Player.previous_song),
    # What is too large to put in every snapshot.
    "get_playlist": Command(_PLAYER, Player.song_names),
    "get_waveform": Command(_PLAYER, Player.waveform, {"columns": _integer(1, _MAX_COLUMNS)}),
    # The musician's own input, beside a song.
    "set_monitoring": Command(
        _MONITOR, lambda session, on: session.set_monitoring(on), {"on": _BOOLEAN}
    ),
    "monitor": Command(_MONITOR, lambda session: session.toggle_monitoring()),
    # MIDI learn: any front end names a control, or null to cancel, and the MIDI front end then
    # binds the next message to it.
    "learn": Command(_MIDI, MidiMapping.learn, {"name": _or_null(_CONTROL)}),
    "bind": Command(
        _MIDI,
        MidiMapping.bind,
        {"name": _CONTROL, "kind": _one_of(get_args(MidiKind)), "number": _integer(0, 127)},
    ),
}


def available(session: "Session") -> list[str]:
    """The names of the commands that this session can carry out now."""
    return [name for name, row in COMMANDS.items() if row.receiver.find(session) is not None]


def execute(session: "Session", message: object) -> Any:
    """Check a message, carry it out, and return its reply."""
    command, arguments = _parse(message)
    try:
        return command.run(command.receiver.require(session), **arguments)
    except OSError as error:
        raise StreamhpssError(describe(error)) from None


def _parse(message: object) -> tuple[Command, dict[str, Any]]:
    if not isinstance(message, dict) or "command" not in message:
        raise StreamhpssError(
            f"a message is an object with the key 'command', not {quoted(message)}"
        )
    arguments = dict(message)
    name = arguments.pop("command")
    if not isinstance(name, str) or name not in COMMANDS:
        raise StreamhpssError(f"unknown command {quoted(name)}: {suggestion(name, COMMANDS)}")
    command = COMMANDS[name]
    for key in arguments:
        if key not in command.arguments:
            known = ", ".join(command.arguments) or "none"
            raise StreamhpssError(f"{name} has no argument {quoted(key)}; it takes {known}")
    for key, argument in command.arguments.items():
        if key not in arguments:
            raise StreamhpssError(f"{name} needs the argument '{key}': {argument.description}")
        if not argument.accepts(arguments[key]):
            raise StreamhpssError(
                f"{name}: '{key}' must be {argument.description}, not {quoted(arguments[key])}"
            )
    return command, arguments
