"""The options for the separation, the faders and the passage, which several commands share."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from streamhpss.cli.repeated_options import warn_overridden
from streamhpss.cli.terminal import print_message
from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import (
    DEFAULT_LATENCY,
    DEFAULT_PRESET,
    DEFAULTS,
    LATENCIES,
    METHODS,
    Value,
    choose,
    parse_options,
)
from streamhpss.practice.corrections import parse_bars, parse_bpm, parse_meter
from streamhpss.practice.passage import PassageOptions, parse_click_level, parse_pitch, parse_speed
from streamhpss.practice.times import parse_time

if TYPE_CHECKING:
    from streamhpss.methods.settings import Settings

_FLAG_PARAMETERS = ("method", "harmonic_db", "percussive_db", "balance")
# For each field of `PassageOptions`, its flag and how to read the flag's value.
PASSAGE_FLAGS: Mapping[str, tuple[str, Callable[[Any], Any]]] = {
    "start": ("--from", functools.partial(parse_time, "--from")),
    "end": ("--to", functools.partial(parse_time, "--to")),
    "bars": ("--bars", parse_bars),
    "speed": ("--speed", parse_speed),
    "pitch": ("--pitch", parse_pitch),
    "click": ("--click", bool),
    "click_db": ("--click-level", parse_click_level),
    "count_in": ("--count-in", bool),
    "bpm": ("--bpm", parse_bpm),
    "meter": ("--meter", parse_meter),
    "downbeat": ("--downbeat", functools.partial(parse_time, "--downbeat")),
}

method_help = (
    f"How to separate: {', '.join(METHODS)}.  [default: the preset's, or {DEFAULTS['method']}]"
)
preset_help = (
    "A name from 'streamhpss presets', a preset file, or 'auto' to choose one from the sound.  "
    f"[default: {DEFAULT_PRESET}]"
)
latency_help = (
    "The live engine's delay: lowest (6 ms), low (12 ms), normal (24 ms) or high (250 ms). "
    f"A longer delay separates better.  [default: {DEFAULT_LATENCY}]"
)
latency_option = click.option(
    "--latency",
    metavar="LATENCY",
    callback=lambda _context, _option, value: (
        None if value is None else choose("latency", value, LATENCIES)
    ),
    help=latency_help,
)
set_option = click.option(
    "--set",
    "assignments",
    metavar="NAME=VALUE",
    multiple=True,
    help="Set any parameter, such as margin=2. Can be repeated.",
)


@dataclass(frozen=True)
class SoundOptions:
    """The values of the shared options. ``options`` has only the parameters that were given."""

    preset: str | None
    latency: str | None
    options: dict[str, Value]

    def settings(self, streaming: bool | None = None) -> "Settings":
        """Apply the options to the preset, and warn about any that have no effect.

        ``streaming`` says whether the streaming engine will run, or is None if that is not known.
        """
        from streamhpss.methods import ignored_parameters
        from streamhpss.methods.settings import Settings

        settings = Settings.resolve(self.preset, **self.options)
        for line in ignored_parameters(settings, self.options, True if self.latency else streaming):
            print_message(f"warning: {line}")
        return settings

    def stream_latency(self, streaming: bool) -> str | None:
        """The latency mode, or None to separate the whole signal. --latency implies streaming."""
        return self.latency or (DEFAULT_LATENCY if streaming else None)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Value]:
    """Parse and check the values of ``--set NAME=VALUE``."""
    options: dict[str, Value] = {}
    for assignment in assignments:
        text, equals, typed = assignment.partition("=")
        if not equals:
            raise StreamhpssError(f"--set takes NAME=VALUE, not {quoted(assignment)}")
        ((name, value),) = parse_options({text: typed}).items()
        if options.get(name, value) != value:
            warn_overridden(f"--set {name}")
        options[name] = value
    return options


def with_flags(assigned: Mapping[str, Value], flags: Mapping[str, Value]) -> dict[str, Value]:
    """Merge the values of ``--set`` with those of options such as ``--drums``, which win."""
    for name, value in flags.items():
        if assigned.get(name, value) != value:
            print_message(
                f"warning: --set {name} has no effect, because another option sets it too"
            )
    return {**assigned, **flags}


def sound_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared options to a command, which receives them as one argument, ``sound``."""

    @click.option("--method", metavar="METHOD", help=method_help)
    @click.option("--preset", metavar="PRESET", help=preset_help)
    @latency_option
    @click.option(
        "--drums",
        "--percussive",
        "percussive_db",
        metavar="DB|mute",
        help="The level of the drums in dB, such as -6, or 'mute'.",
    )
    @click.option(
        "--rest",
        "--harmonic",
        "harmonic_db",
        metavar="DB|mute",
        help="The level of everything but the drums in dB, or 'mute'.",
    )
    @click.option(
        "--balance",
        metavar="NUMBER",
        help="From -1 (only the rest) through 0 to 1 (only the drums).",
    )
    @set_option
    @functools.wraps(command)
    def with_sound(
        preset: str | None, latency: str | None, assignments: tuple[str, ...], **others: Any
    ) -> Any:
        flags = {name: others.pop(name) for name in _FLAG_PARAMETERS}
        given = parse_options({name: value for name, value in flags.items() if value is not None})
        options = with_flags(parse_assignments(assignments), given)
        return command(sound=SoundOptions(preset, latency, options), **others)

    return with_sound


def passage_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that `live` and `render` share. The command receives them as ``passage``."""

    @click.option("--from", "start", metavar="TIME", help="The start mark, such as 83.5 or 1:23.5.")
    @click.option("--to", "end", metavar="TIME", help="The end mark.")
    @click.option("--bars", metavar="A-B", help="Put the marks around these bars, such as 17-32.")
    @click.option("--speed", metavar="X", help="The speed, from 25% to 200%, at the same pitch.")
    @click.option(
        "--pitch", metavar="SEMITONES", help="Transpose by -12 to 12 semitones, at the same speed."
    )
    @click.option("--click", is_flag=True, help="Add a click that follows the song's beats.")
    @click.option(
        "--click-level", "click_db", metavar="DB", help="The level of the click and the count-in."
    )
    @click.option("--count-in", is_flag=True, help="Count in with a bar of clicks.")
    @click.option(
        "--bpm", metavar="TEMPO", help="The song's own tempo, if it is found wrongly or not at all."
    )
    @click.option("--meter", metavar="BEATS", help="The beats in a bar, such as 3 or 7/8.")
    @click.option("--downbeat", metavar="TIME", help="The time of any bar's first beat.")
    @functools.wraps(command)
    def with_passage(**others: Any) -> Any:
        given = {
            name: parse(value)
            for name, (_, parse) in PASSAGE_FLAGS.items()
            if (value := others.pop(name)) is not None
        }
        return command(passage=PassageOptions(**given), **others)

    return with_passage
