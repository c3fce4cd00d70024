"""The options that shape the sound, shared by the commands that make some."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from streamhpss.cli.terminal import say
from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import (
    DEFAULT_LATENCY,
    DEFAULT_PRESET,
    DEFAULTS,
    LATENCIES,
    METHODS,
    PARAMETERS,
    Value,
    choose,
    parse_options,
)

if TYPE_CHECKING:
    from streamhpss.methods.settings import Settings

_FLAG_PARAMETERS = ("method", "harmonic_db", "percussive_db", "balance")

method_help = f"{', '.join(METHODS)}.  [default: the preset's, or {DEFAULTS['method']}]"
preset_help = f"A preset's name or file, or 'auto'.  [default: {DEFAULT_PRESET}]"
latency_option = click.option(
    "--latency",
    metavar="L",
    callback=lambda _context, _option, value: (
        None if value is None else choose("latency", value, LATENCIES)
    ),
    help=f"Delay of a stream: low (12 ms), normal (24) or high (250). [default: {DEFAULT_LATENCY}]",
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

    def settings(self) -> "Settings":
        from streamhpss.methods.settings import Settings

        settings = Settings.resolve(self.preset, **self.options)
        for name in self.options:
            if (able := PARAMETERS[name].methods) and settings["method"] not in able:
                say(f"warning: {name} has no effect on {settings['method']}")
        return settings

    def stream_latency(self, streaming: bool) -> str | None:
        """None for the whole-signal mode. Naming a latency asks for a stream."""
        return self.latency or (DEFAULT_LATENCY if streaming else None)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Value]:
    """The values of ``--set NAME=VALUE``."""
    options = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise StreamhpssError(f"--set takes NAME=VALUE, not {quoted(assignment)}")
        options[name] = value
    return parse_options(options)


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
        return command(
            sound=Sound(preset, latency, parse_assignments(assignments) | given), **others
        )

    return with_sound
