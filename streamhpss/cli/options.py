"""The options that shape the sound, shared by the commands that make some."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from streamhpss.cli.repeated import warn_overridden
from streamhpss.cli.terminal import say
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

if TYPE_CHECKING:
    from streamhpss.methods.settings import Settings

_FLAG_PARAMETERS = ("method", "harmonic_db", "percussive_db", "balance")

method_help = f"{', '.join(METHODS)}.  [default: the preset's, or {DEFAULTS['method']}]"
preset_help = f"A preset's name or file, or 'auto'.  [default: {DEFAULT_PRESET}]"
latency_help = (
    "Delay of a stream: lowest (6 ms), low (12), normal (24) or high (250). "
    f"[default: {DEFAULT_LATENCY}]"
)
latency_option = click.option(
    "--latency",
    metavar="L",
    callback=lambda _context, _option, value: (
        None if value is None else choose("latency", value, LATENCIES)
    ),
    help=latency_help,
)
set_option = click.option(
    "--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Set any parameter."
)


@dataclass(frozen=True)
class Sound:
    """What the user asked for. ``options`` holds the parameters given, checked, and no others."""

    preset: str | None
    latency: str | None
    options: dict[str, Value]

    def settings(self, streaming: bool | None = None) -> "Settings":
        """Warns of the options that have no effect. ``streaming`` is the mode, if it is known."""
        from streamhpss.methods import ignored_parameters
        from streamhpss.methods.settings import Settings

        settings = Settings.resolve(self.preset, **self.options)
        for line in ignored_parameters(settings, self.options, True if self.latency else streaming):
            say(f"warning: {line}")
        return settings

    def stream_latency(self, streaming: bool) -> str | None:
        """None for the whole-signal mode. Naming a latency asks for a stream."""
        return self.latency or (DEFAULT_LATENCY if streaming else None)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Value]:
    """The values of ``--set NAME=VALUE``."""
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
    """A parameter's own option wins over ``--set``."""
    for name, value in flags.items():
        if assigned.get(name, value) != value:
            say(f"warning: --set {name} has no effect, since its own option is given too")
    return {**assigned, **flags}


def sound_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the sound options to a command, which gets them as one argument, ``sound``."""

    @click.option("--method", metavar="M", help=method_help)
    @click.option("--preset", metavar="P", help=preset_help)
    @latency_option
    @click.option("--harmonic", "harmonic_db", metavar="DB|mute", help="Level of all but drums.")
    @click.option(
        "--percussive", "--drums", "percussive_db", metavar="DB|mute", help="Level of the drums."
    )
    @click.option("--balance", metavar="B", help="From -1 (no drums) to 1 (drums only).")
    @set_option
    @functools.wraps(command)
    def with_sound(
        preset: str | None, latency: str | None, assignments: tuple[str, ...], **others: Any
    ) -> Any:
        flags = {name: others.pop(name) for name in _FLAG_PARAMETERS}
        given = parse_options({name: value for name, value in flags.items() if value is not None})
        options = with_flags(parse_assignments(assignments), given)
        return command(sound=Sound(preset, latency, options), **others)

    return with_sound
