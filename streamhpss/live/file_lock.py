"""A lock between processes. The system frees it when its holder ends, even by a hard kill."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_POLL_SECONDS = 0.01


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        if os.name == "nt":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextmanager
def file_lock(path: Path, timeout: float) -> Iterator[None]:
    """Raises `TimeoutError` if the lock is still held after ``timeout`` seconds.

    The empty file stays. Deleting it would let two processes lock two files of one name.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + timeout
    with path.open("ab") as file:
        while not _try_to_lock(file):
            if time.monotonic() >= deadline:
                raise TimeoutError(errno.ETIMEDOUT, "another streamhpss has locked it", str(path))
            time.sleep(_POLL_SECONDS)
        yield
