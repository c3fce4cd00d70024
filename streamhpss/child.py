"""A child process with a line to it, whose closing tells it to end."""

import logging
import multiprocessing
import signal
import threading
from collections.abc import Callable
from typing import Any

from streamhpss.interrupts import repeat_dropped_interrupts

CONTEXT = multiprocessing.get_context("spawn")


def _serve(target: Callable[..., None], *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    repeat_dropped_interrupts()
    target(*arguments)


class _Relay(logging.Handler):
    def __init__(self, line: Any) -> None:
        super().__init__()
        self._line = line

    def emit(self, record: logging.LogRecord) -> None:
        self._line.send(record.getMessage())


def relay_log(line: Any) -> None:
    """In a child: send the package's log down the line, as plain text."""
    log = logging.getLogger("streamhpss")
    log.setLevel(logging.INFO)
    log.addHandler(_Relay(line))


class Child:
    """Runs ``target(line, *arguments)``. The line closes when this process dies, too."""

    def __init__(self, target: Callable[..., None], *arguments: Any) -> None:
        self.line, theirs = CONTEXT.Pipe()
        self._process = CONTEXT.Process(
            target=_serve, args=(target, theirs, *arguments), daemon=True
        )
        # Ctrl-C reaches the whole process group, and is the parent's to handle. Ignoring it here
        # makes the child deaf to it while it still starts up.
        on_main = threading.current_thread() is threading.main_thread()
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if on_main else None
        try:
            self._process.start()
        finally:
            if on_main:
                signal.signal(signal.SIGINT, handler)
        theirs.close()

    def stop(self, patience: float) -> None:
        """Close the line, and kill the child if it has not ended after ``patience`` seconds."""
        self.line.close()
        self._process.join(patience)
        self._process.kill()
        self._process.join()
