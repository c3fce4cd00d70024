"""Long jobs in processes of their own, which pass their results, log and errors to the parent."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait
from typing import Any, TypeVar

from streamhpss.child import Child, relay_log
from streamhpss.errors import StreamhpssError, describe

_log = logging.getLogger(__name__)
Result = TypeVar("Result")


def _work(connection: Any, job: Callable[..., Iterable[object]], *arguments: Any) -> None:
    """Send each of the job's results in a list, and then None or an error."""
    relay_log(connection)
    try:
        for result in job(*arguments):
            connection.send([result])
        connection.send(None)
    except BrokenPipeError:
        pass
    except (StreamhpssError, OSError, MemoryError) as error:
        connection.send(StreamhpssError(describe(error)))


def _received(connections: list[Any]) -> Iterator[Any]:
    while connections:
        ready: list[Any] = wait(connections)
        for connection in ready:
            try:
                message = connection.recv()
            except EOFError:
                raise StreamhpssError("a training process died; start again to resume") from None
            if isinstance(message, StreamhpssError):
                raise message
            if isinstance(message, str):
                _log.info("%s", message)
            elif message is None:
                connections.remove(connection)
            else:
                yield from message


@contextmanager
def in_processes(
    job: Callable[..., Iterable[Result]], assignments: Iterable[tuple[Any, ...]]
) -> Iterator[Iterator[Result]]:
    """Run ``job`` on each tuple of arguments at once, and give the results as they arrive.

    Leaving the block ends the processes.
    """
    with ExitStack() as stack:
        connections = []
        for arguments in assignments:
            child = Child(_work, job, *arguments)
            stack.callback(child.stop, 0)
            connections.append(child.connection)
        yield _received(connections)
