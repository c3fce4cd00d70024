"""Printing: results to standard output, messages and progress to standard error."""

import logging
import sys
from typing import TYPE_CHECKING, TextIO

from streamhpss.errors import plain

if TYPE_CHECKING:
    from rich.progress import Progress


def _write(line: object, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(plain(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)
    stream.flush()


def result(line: object = "") -> None:
    """Print a line of what was asked for."""
    _write(line, sys.stdout)


def say(line: object) -> None:
    """Print a message."""
    _write(line, sys.stderr)


class MessageHandler(logging.Handler):
    """Shows the package's log as messages."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


def progress_display() -> "Progress":
    """Progress bars that show only on a terminal. Pass descriptions through `plain`."""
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
