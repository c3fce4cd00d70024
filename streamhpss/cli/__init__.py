"""The ``streamhpss`` command.

Each command imports its heavy dependencies inside its function, so that ``--help`` is fast.
"""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from streamhpss import __version__
from streamhpss.cli.repeated_options import warn_of_repeated_options
from streamhpss.cli.terminal import STANDARD_OUTPUT, MessageHandler, print_message
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import handle_termination, repeat_dropped_interrupts

# Each is a module of this package that holds a click command named `command`.
COMMANDS = (
    "app",
    "demo",
    "render",
    "live",
    "plugin",
    "devices",
    "presets",
    "learn",
    "evaluate",
    "train",
)
# The shell's convention: 128 plus the number of SIGINT.
_INTERRUPTED_STATUS = 130


def _discard_stdout() -> None:
    """Point standard output at the null device, or Python's flush at exit would print an error."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _name_stdout_if_unwritable(error: OSError) -> None:
    """If standard output cannot be flushed, it is the file that the error is about."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        error.filename = error.filename or STANDARD_OUTPUT
        _discard_stdout()


class _LazyGroup(click.Group):
    """Imports each command's module only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def invoke(self, ctx: click.Context) -> object:
        # Left to click, Ctrl-C would print a blank line, and a broken pipe would be a failure.
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise click.Abort from None
        except BrokenPipeError:
            # The program reading our output has closed the pipe, as `head` does.
            _discard_stdout()
            return 0

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command:
            warn_of_repeated_options(command, arguments)
        return name, command, arguments

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(f"{__name__}.{name}").command if name in COMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="streamhpss")
def cli() -> None:
    """A drum fader for any sound: split music into drums and the rest, live or from files."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. A user's mistake prints one line."""
    log = logging.getLogger("streamhpss")
    handler = MessageHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        return cli.main(arguments, prog_name="streamhpss", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "streamhpss"
        print_message(f"error: {error.format_message()} See '{command} --help'.")
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        print_message("interrupted")
        return _INTERRUPTED_STATUS
    except click.ClickException as error:
        print_message(f"error: {error}")
    except (StreamhpssError, OSError, MemoryError) as error:
        if isinstance(error, OSError):
            _name_stdout_if_unwritable(error)
        print_message(f"error: {describe(error)}")
    finally:
        log.removeHandler(handler)
    return 1


def main() -> None:
    """The console script."""
    # Sections and files already run in parallel, so BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    handle_termination()
    repeat_dropped_interrupts()
    status = run()
    if status == _INTERRUPTED_STATUS:
        import ctypes

        # After a library's callback has discarded a KeyboardInterrupt, sys.exit makes Python 3.13
        # and later die of SIGINT. Py_Exit does the same clean-up, but keeps the exit status.
        ctypes.pythonapi.Py_Exit(status)
    sys.exit(status)
