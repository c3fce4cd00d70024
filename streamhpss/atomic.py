"""Atomic writes: a file gets its name only once it is complete."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamhpss.errors import with_file_name

_ABANDONED_SECONDS = 6 * 3600


def remove_abandoned(folder: Path) -> None:
    """Delete the temporary files that a killed process left in a folder hours ago."""
    for temporary in folder.glob(".streamhpss-????????????.part"):
        with suppress(OSError):
            if time.time() - temporary.stat().st_mtime > _ABANDONED_SECONDS:
                temporary.unlink()


@contextmanager
def temporary_beside(path: Path) -> Iterator[Path]:
    """Yield a hidden path in the folder of ``path``, and delete that file afterwards.

    An OSError about the temporary file is reported under the name of ``path``.
    """
    temporary = path.with_name(f".streamhpss-{secrets.token_hex(6)}.part")
    try:
        with with_file_name(path):
            yield temporary
    except OSError as error:
        if error.filename in (temporary, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. It is renamed to ``path`` if the block succeeds."""
    with temporary_beside(path) as temporary:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
