"""The ``streamhpss`` command. A command's module imports what is heavy inside its function."""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from streamhpss import __version__
from streamhpss.cli.repeated import warn_of_repeats
from streamhpss.cli.terminal import STANDARD_OUTPUT, MessageHandler, say
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import handle_endings, repeat_dropped_interrupts

# Each is a module of this package that holds a click command named `command`.
COMMANDS = ("demo", "render", "live", "plugin", "devices", "presets", "learn", "evaluate", "train")
_INTERRUPTED = 130


def _discard_output() -> None:
    """Python would complain of what it cannot write, as it flushes on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _blame_output_if_stuck(error: OSError) -> None:
    """Name standard output in the error, if it still holds what it could not write."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        error.filename = error.filename or STANDARD_OUTPUT
        _discard_output()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def invoke(self, ctx: click.Context) -> object:
        # click would print a blank line for the one, and exit with a failure for the other.
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise click.Abort from None
        except BrokenPipeError:
            # The reader has had enough.
            _discard_output()
            return 0

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command:
            warn_of_repeats(command, arguments)
        return name, command, arguments

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(f"{__name__}.{name}").command if name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="streamhpss")
def cli() -> None:
    """A drum fader for any sound: split music into drums and the rest, live or from files."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and give its exit status. A mistake gets one line, never a traceback."""
    log, handler = logging.getLogger("streamhpss"), MessageHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        return cli.main(arguments, prog_name="streamhpss", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "streamhpss"
        say(f"error: {error.format_message()} See '{command} --help'.")
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return _INTERRUPTED
    except click.ClickException as error:
        say(f"error: {error}")
    except (StreamhpssError, OSError, MemoryError) as error:
        if isinstance(error, OSError):
            _blame_output_if_stuck(error)
        say(f"error: {describe(error)}")
    finally:
        log.removeHandler(handler)
    return 1


def main() -> None:
    """The console script."""
    # The work is spread over cores by sections and files; BLAS threads would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    handle_endings()
    repeat_dropped_interrupts()
    status = run()
    if status == _INTERRUPTED:
        import ctypes

        # Once a library's callback has dropped a KeyboardInterrupt, Python 3.13 and later answer
        # sys.exit by dying of SIGINT. This shuts down in the same way, and keeps the status.
        ctypes.pythonapi.Py_Exit(status)
    sys.exit(status)
