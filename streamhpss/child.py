"""A child process, connected by a pipe. Closing the pipe tells the child to exit."""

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
def _sigint_blocked() -> Iterator[None]:
    """Block SIGINT, so that a child started meanwhile inherits the block.

    Ctrl-C goes to the whole process group, but only the parent should handle it. The parent
    receives a pending SIGINT once the block is lifted.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Otherwise the first child would start the resource tracker, which unblocks SIGINT.
    resource_tracker.ensure_running()
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)


def _child_main(target: Callable[..., None], *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    repeat_dropped_interrupts()
    target(*arguments)


class _PipeLogHandler(logging.Handler):
    def __init__(self, connection: Any) -> None:
        super().__init__()
        self._connection = connection

    def emit(self, record: logging.LogRecord) -> None:
        self._connection.send(record.getMessage())


def relay_log(connection: Any) -> None:
    """Call this in a child to send the package's log messages to the parent, as strings."""
    log = logging.getLogger("streamhpss")
    log.setLevel(logging.INFO)
    log.addHandler(_PipeLogHandler(connection))


class Child:
    """Runs ``target(connection, *arguments)`` in a new process.

    ``connection`` is the parent's end of the pipe. It also closes if the parent dies.
    """

    def __init__(self, target: Callable[..., None], *arguments: Any) -> None:
        self.connection, child_end = CONTEXT.Pipe()
        self._process = CONTEXT.Process(
            target=_child_main, args=(target, child_end, *arguments), daemon=True
        )
        # If the parent is interrupted while it starts a child, the child prints a traceback.
        with uninterrupted(), _sigint_blocked():
            self._process.start()
        child_end.close()

    def stop(self, timeout: float) -> None:
        """Close the pipe, and kill the child if it has not exited after ``timeout`` seconds."""
        self.connection.close()
        self._process.join(timeout)
        self._process.kill()
        self._process.join()
