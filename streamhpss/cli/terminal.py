"""Printing: results to standard output, messages and progress to standard error."""

import logging
import os
import re
import sys
from typing import TYPE_CHECKING, TextIO

from streamhpss.errors import printable, with_file_name

if TYPE_CHECKING:
    from rich.progress import Progress

STANDARD_OUTPUT = "standard output"
_CONTROL_CHARACTERS = re.compile("[\0-\b\n-\x1f\x7f-\x9f]")


def _write(line: object, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)
    stream.flush()


def print_result(line: object = "") -> None:
    """Print a line of a command's result to standard output."""
    with with_file_name(STANDARD_OUTPUT):
        _write(line, sys.stdout)


def print_path(path: os.PathLike[str]) -> None:
    """Print a path to standard output.

    A pipe or a file gets the path's exact bytes, for scripts to use, unless it has control
    characters.
    """
    if (
        sys.stdout.isatty()
        or not hasattr(sys.stdout, "buffer")
        or _CONTROL_CHARACTERS.search(os.fspath(path))
    ):
        print_result(path)
    else:
        with with_file_name(STANDARD_OUTPUT):
            sys.stdout.flush()
            sys.stdout.buffer.write(os.fsencode(path) + os.linesep.encode())
            sys.stdout.buffer.flush()


def print_message(line: object) -> None:
    """Print a message to standard error."""
    _write(line, sys.stderr)


class MessageHandler(logging.Handler):
    """Prints the package's log records as messages, each only once."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        if (line := prefix + record.getMessage()) not in self._printed:
            self._printed.add(line)
            print_message(line)


def progress_display() -> "Progress":
    """Progress bars that show only on a terminal. Pass descriptions through `printable`."""
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    label = Column(no_wrap=True, overflow="ellipsis", max_width=40)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False, table_column=label),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not console.is_terminal,
    )
