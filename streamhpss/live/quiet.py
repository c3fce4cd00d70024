"""ALSA and JACK print their own troubles, dozens of lines at a time, and over the panel."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def native_messages_hidden() -> Iterator[None]:
    """Discard what C libraries write to standard error. Python's own writing still shows."""
    sys.stderr.flush()
    real, streams = os.dup(2), (sys.stderr, sys.__stderr__)
    with os.fdopen(real, "w", 1, encoding=sys.stderr.encoding, errors="backslashreplace") as shown:
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, 2)
        os.close(null)
        if sys.stderr is sys.__stderr__:
            # Textual draws on the second.
            sys.stderr = sys.__stderr__ = shown  # type: ignore[misc]
        try:
            yield
        finally:
            sys.stderr, sys.__stderr__ = streams  # type: ignore[misc]
            os.dup2(real, 2)
