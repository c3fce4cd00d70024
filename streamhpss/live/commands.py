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
from streamhpss.live.practice.beat_controls import BeatControls
from streamhpss.live.practice.marks import Marks
from streamhpss.live.practice.named_passages import NamedPassages
from streamhpss.live.practice.player import Player
from streamhpss.live.practice.transport import Transport
from streamhpss.live.snapshot import MidiKind, Snap, json_value
from streamhpss.parameters import (
    CONTROL_PARAMETERS,
    CONTROLS,
    PARAMETERS,
    PLAYBACK_PARAMETERS,
    Value,
    is_between,
)
from streamhpss.practice.corrections import MAX_BAR, MAX_BPM, MAX_METER, MIN_BPM, MIN_METER
from streamhpss.practice.times import MAX_SECONDS

if TYPE_CHECKING:
    from streamhpss.live.session import Session

Part = TypeVar("Part")
_MAX_STEPS = 1000
_MAX_SONG_NUMBER = 1_000_000
_MAX_COLUMNS = 10_000
_MAX_LOOP_BARS = 64


class Argument(NamedTuple):
    """The type of an argument: a test of a value, and what passes that test, in words."""

    accepts: Callable[[Any], bool]
    description: str


def number(low: float, high: float) -> Argument:
    return Argument(lambda value: is_between(value, low, high), f"a number from {low} to {high}")


def integer(low: int, high: int) -> Argument:
    return Argument(
        lambda value: isinstance(value, int) and is_between(value, low, high),
        f"a whole number from {low} to {high}",
    )


def one_of(names: Iterable[str], description: str | None = None) -> Argument:
    choices = tuple(names)
    return Argument(lambda value: value in choices, description or f"one of {', '.join(choices)}")


def or_null(argument: Argument) -> Argument:
    return Argument(
        lambda value: value is None or argument.accepts(value), f"{argument.description}, or null"
    )


BOOLEAN = Argument(lambda value: isinstance(value, bool), "true or false")
STRING = Argument(lambda value: isinstance(value, str), "a string")
# The parameter itself checks the range.
_VALUE = Argument(lambda value: isinstance(value, Value), "a number, a string, true or false")
TIME = number(0, MAX_SECONDS)
_MARKS = {"start": or_null(TIME), "end": or_null(TIME)}
_BAR = integer(0, MAX_BAR)
_STEPS = integer(-_MAX_STEPS, _MAX_STEPS)
_TRAINER = {
    key: number(PLAYBACK_PARAMETERS[name].low, PLAYBACK_PARAMETERS[name].high)
    for key, name in (("step", "speed_step"), ("goal", "speed_goal"))
}
_PARAMETER = one_of([*PARAMETERS, *PLAYBACK_PARAMETERS], "the name of a parameter")
_FADER = one_of(name for name, entry in CONTROL_PARAMETERS.items() if not entry.is_switch)
_SWITCH = one_of(name for name, entry in CONTROL_PARAMETERS.items() if entry.is_switch)
_CONTROL = one_of(CONTROLS, "the name of a fader, a switch or a button")


@dataclass(frozen=True)
class Receiver(Generic[Part]):
    """The part of a session, or of the app, that carries out a command.

    ``find`` gives None if its owner lacks that part, and ``absence`` is then the reason to give.
    """

    find: Callable[[Any], Part | None]
    absence: str = ""

    def require(self, owner: object) -> Part:
        if (part := self.find(owner)) is None:
            raise StreamhpssError(self.absence)
        return part


_SESSION: Receiver["Session"] = Receiver(lambda session: session)
_CONTROLS: Receiver[Controls] = Receiver(lambda session: session.controls)
_PLAYER: Receiver[Player] = Receiver(lambda session: session.player, "no song is playing")


def _of_player(part: Callable[[Player], Part]) -> Receiver[Part]:
    return Receiver(
        lambda session: part(session.player) if session.player else None, _PLAYER.absence
    )


_TRANSPORT = _of_player(lambda player: player.transport)
_LOOP = _of_player(lambda player: player.marks)
_PASSAGES = _of_player(lambda player: player.named_passages)
_BEATS = _of_player(lambda player: player.beat_controls)
_SONG_SESSION: Receiver["Session"] = Receiver(
    lambda session: session if session.player else None, _PLAYER.absence
)
_RECORDER: Receiver["Session"] = Receiver(
    lambda session: session if session.can_record else None, "give --record to make a recording"
)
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
    owner = _TRANSPORT.require(session) if name in PLAYBACK_PARAMETERS else session.controls
    return json_value(owner.update(name, change))


def _set(session: "Session", name: str, value: Value) -> Value:
    return _update(session, name, lambda _: value)


def _move(session: "Session", name: str, position: float) -> Value:
    fader = CONTROL_PARAMETERS[name]
    value = taper.value_at(fader, position)
    # A knob must land on whole semitones, or the song would be out of tune.
    if name in PLAYBACK_PARAMETERS and fader.unit != "dB":
        value = round(value / fader.step) * fader.step
    return _set(session, name, value)


def _nudge(session: "Session", name: str, steps: int) -> Value:
    return _update(session, name, lambda old: taper.nudged(CONTROL_PARAMETERS[name], old, steps))


def _tap(session: "Session") -> None:
    _BEATS.require(session).tap(session.link.delays.output_delay)


def _with(method: Callable[..., Any], **arguments: object) -> Callable[[Any], Any]:
    """A button's command: a method with fixed arguments."""
    return lambda receiver: method(receiver, **arguments)


def _toggle(controls: Controls, name: str) -> None:
    controls.toggle(CONTROL_PARAMETERS[name])


# Each row of `parameters.BUTTONS` has a command of its own name.
COMMANDS: Mapping[str, Command] = {
    # Parameters. The first three reply with the new value.
    "set": Command(_SESSION, _set, {"name": _PARAMETER, "value": _VALUE}),
    "move": Command(_SESSION, _move, {"name": _FADER, "position": number(0, taper.TOP)}),
    "nudge": Command(_SESSION, _nudge, {"name": _FADER, "steps": _STEPS}),
    "toggle": Command(_CONTROLS, _toggle, {"name": _SWITCH}),
    "solo_drums": Command(_CONTROLS, lambda controls: controls.toggle_solo("percussive")),
    "solo_rest": Command(_CONTROLS, lambda controls: controls.toggle_solo("harmonic")),
    "set_preset": Command(_CONTROLS, Controls.choose_preset, {"name": STRING}),
    "save_preset": Command(_CONTROLS, Controls.save_preset),
    # The song, by absolute values.
    "seek": Command(_TRANSPORT, Transport.seek, {"seconds": TIME}),
    "seek_bar": Command(_TRANSPORT, Transport.seek_bar, {"bar": _BAR}),
    "set_paused": Command(_PLAYER, Player.set_paused, {"paused": BOOLEAN}),
    "set_count_in": Command(_TRANSPORT, Transport.set_count_in, {"on": BOOLEAN}),
    "set_click": Command(_TRANSPORT, Transport.set_click, {"on": BOOLEAN}),
    "set_trainer": Command(_TRANSPORT, Transport.set_trainer, _TRAINER),
    "go_to_song": Command(_PLAYER, Player.go_to_song, {"number": integer(1, _MAX_SONG_NUMBER)}),
    # The song, relative to where it is.
    "skip": Command(_TRANSPORT, Transport.skip, {"seconds": number(-MAX_SECONDS, MAX_SECONDS)}),
    "back": Command(_TRANSPORT, Transport.back),
    "forward": Command(_TRANSPORT, Transport.forward),
    "pause": Command(_PLAYER, Player.toggle_pause),
    "restart": Command(_PLAYER, Player.restart),
    "count_in": Command(_TRANSPORT, Transport.toggle_count_in),
    "click": Command(_TRANSPORT, Transport.toggle_click),
    "slower": Command(_TRANSPORT, Transport.slower),
    "faster": Command(_TRANSPORT, Transport.faster),
    "pitch_down": Command(_TRANSPORT, Transport.pitch_down),
    "pitch_up": Command(_TRANSPORT, Transport.pitch_up),
    "next_song": Command(_PLAYER, Player.next_song),
    "previous_song": Command(_PLAYER, Player.previous_song),
    # The marks and the loop, by absolute values.
    "set_marks": Command(_LOOP, Marks.set_marks, _MARKS),
    "set_snapped_marks": Command(_LOOP, Marks.set_snapped_marks, _MARKS),
    "set_snap": Command(_LOOP, Marks.set_snap, {"to": one_of(get_args(Snap))}),
    "set_loop": Command(_LOOP, Marks.set_loop, {"on": BOOLEAN}),
    "loop_bars": Command(_LOOP, Marks.loop_bars, {"first": _BAR, "last": _BAR}),
    # The marks and the loop, relative to where they are.
    "mark_start": Command(_LOOP, Marks.mark_start),
    "mark_end": Command(_LOOP, Marks.mark_end),
    "clear_marks": Command(_LOOP, Marks.clear),
    "loop": Command(_LOOP, Marks.toggle_loop),
    "snap": Command(_LOOP, Marks.step_snap),
    "loop_next": Command(_LOOP, Marks.loop_next, {"bars": integer(1, _MAX_LOOP_BARS)}),
    **{f"loop_{n}": Command(_LOOP, _with(Marks.loop_next, bars=n)) for n in (1, 2, 4, 8)},
    "move_loop": Command(_LOOP, Marks.move_loop, {"steps": _STEPS}),
    "loop_back": Command(_LOOP, _with(Marks.move_loop, steps=-1)),
    "loop_onward": Command(_LOOP, _with(Marks.move_loop, steps=1)),
    "nudge_mark": Command(_LOOP, Marks.nudge, {"mark": one_of(_MARKS), "steps": _STEPS}),
    "start_earlier": Command(_LOOP, _with(Marks.nudge, mark="start", steps=-1)),
    "start_later": Command(_LOOP, _with(Marks.nudge, mark="start", steps=1)),
    "end_earlier": Command(_LOOP, _with(Marks.nudge, mark="end", steps=-1)),
    "end_later": Command(_LOOP, _with(Marks.nudge, mark="end", steps=1)),
    # Named passages. Saving one replies with its name.
    "save_passage": Command(_PASSAGES, NamedPassages.save, {"name": or_null(STRING)}),
    "rename_passage": Command(
        _PASSAGES, NamedPassages.rename, {"name": STRING, "new_name": STRING}
    ),
    "recall_passage": Command(_PASSAGES, NamedPassages.recall, {"name": STRING}),
    "delete_passage": Command(_PASSAGES, NamedPassages.delete, {"name": STRING}),
    "add_passage": Command(_PASSAGES, _with(NamedPassages.save, name=None)),
    "previous_passage": Command(_PASSAGES, _with(NamedPassages.step, direction=-1)),
    "next_passage": Command(_PASSAGES, _with(NamedPassages.step, direction=1)),
    # Corrections to the beats. Null is automatic.
    "set_tempo": Command(
        _BEATS, BeatControls.set_tempo, {"bpm": or_null(number(MIN_BPM, MAX_BPM))}
    ),
    "set_meter": Command(
        _BEATS, BeatControls.set_meter, {"beats": or_null(integer(MIN_METER, MAX_METER))}
    ),
    "set_downbeat": Command(_BEATS, BeatControls.set_downbeat, {"seconds": TIME}),
    "tap": Command(_SONG_SESSION, _tap),
    "half_tempo": Command(_BEATS, _with(BeatControls.scale_tempo, factor=0.5)),
    "double_tempo": Command(_BEATS, _with(BeatControls.scale_tempo, factor=2)),
    "meter": Command(_BEATS, BeatControls.step_meter),
    "move_one": Command(_BEATS, BeatControls.move_downbeat),
    "reset_beats": Command(_BEATS, BeatControls.reset),
    # What is too large to put in every snapshot.
    "get_playlist": Command(_PLAYER, Player.song_names),
    "get_beats": Command(_BEATS, BeatControls.beat_list),
    "get_waveform": Command(_PLAYER, Player.waveform, {"columns": integer(1, _MAX_COLUMNS)}),
    # The musician's own input, beside a song.
    "set_monitoring": Command(
        _MONITOR, lambda session, on: session.set_monitoring(on), {"on": BOOLEAN}
    ),
    "monitor": Command(_MONITOR, lambda session: session.toggle_monitoring()),
    "record": Command(_RECORDER, lambda session: session.toggle_recording()),
    # MIDI learn: any front end names a control, or null to cancel, and the MIDI front end then
    # binds the next message to it.
    "learn": Command(_MIDI, MidiMapping.learn, {"name": or_null(_CONTROL)}),
    "bind": Command(
        _MIDI,
        MidiMapping.bind,
        {"name": _CONTROL, "kind": one_of(get_args(MidiKind)), "number": integer(0, 127)},
    ),
}


def available(session: "Session") -> list[str]:
    """The names of the commands that this session can carry out now."""
    return [name for name, row in COMMANDS.items() if row.receiver.find(session) is not None]


def execute(owner: object, message: object, table: Mapping[str, Command] = COMMANDS) -> Any:
    """Check a message, carry it out on the table's owner, and return its reply."""
    command, arguments = _parse(message, table)
    try:
        return command.run(command.receiver.require(owner), **arguments)
    except OSError as error:
        raise StreamhpssError(describe(error)) from None


def _parse(message: object, table: Mapping[str, Command]) -> tuple[Command, dict[str, Any]]:
    """The row of ``table`` that a message names, and its checked arguments."""
    if not isinstance(message, dict) or "command" not in message:
        raise StreamhpssError(
            f"a message is an object with the key 'command', not {quoted(message)}"
        )
    arguments = dict(message)
    name = arguments.pop("command")
    if not isinstance(name, str) or name not in table:
        raise StreamhpssError(f"unknown command {quoted(name)}: {suggestion(name, table)}")
    command = table[name]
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
