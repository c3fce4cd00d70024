"""A child process with a line to it, whose closing tells it to end."""

import logging
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from streamhpss.interrupts import repeat_dropped_interrupts, uninterrupted

CONTEXT = multiprocessing.get_context("spawn")


@contextmanager
def _children_deaf() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and is the parent's to handle.

    A child inherits a blocked signal, and the parent still gets it afterwards.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # The first child would start this helper, which unblocks the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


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
        # A child whose start is cut short dies with a traceback.
        with uninterrupted(), _children_deaf():
            self._process.start()
        theirs.close()

    def stop(self, patience: float) -> None:
        """Close the line, and kill the child if it has not ended after ``patience`` seconds."""
        self.line.close()
        self._process.join(patience)
        self._process.kill()
        self._process.join()
