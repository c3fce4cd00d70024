"""Hiding the diagnostics of ALSA and JACK, which print dozens of lines, even over the panel."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# File descriptors.
STDOUT = 1
STDERR = 2
_LINE_BUFFERED = 1


def discard_output(*descriptors: int) -> None:
    """Point these file descriptors at the null device."""
    null = os.open(os.devnull, os.O_WRONLY)
    for descriptor in descriptors:
        os.dup2(null, descriptor)
    os.close(null)


@contextmanager
def native_messages_hidden() -> Iterator[None]:
    """Discard what C libraries write to standard error. What Python writes there still shows."""
    sys.stderr.flush()
    descriptor = os.dup(STDERR)
    streams = sys.stderr, sys.__stderr__
    with os.fdopen(
        descriptor, "w", _LINE_BUFFERED, encoding=sys.stderr.encoding, errors="backslashreplace"
    ) as visible:
        discard_output(STDERR)
        if sys.stderr is sys.__stderr__:
            # Textual draws on sys.__stderr__.
            sys.stderr = sys.__stderr__ = visible  # type: ignore[misc]
        try:
            yield
        finally:
            sys.stderr, sys.__stderr__ = streams  # type: ignore[misc]
            os.dup2(descriptor, STDERR)
