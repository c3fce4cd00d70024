"""The temporary folder for uploads and exports."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamhpss.live.file_lock import file_lock

_PREFIX = "streamhpss-app-"
_LOCK = "in-use"
# A folder this new may belong to a copy that is just about to lock it.
_GRACE_SECONDS = 5


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder that is deleted afterwards. So is any that a killed run has left."""
    _remove_abandoned()
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name,
        file_lock(Path(name, _LOCK), timeout=0),
    ):
        yield Path(name)


def _remove_abandoned() -> None:
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        # It fails if the folder is in use, or is another user's.
        with suppress(OSError):
            if not lock.is_symlink() and time.time() - lock.stat().st_mtime > _GRACE_SECONDS:
                with file_lock(lock, timeout=0):
                    pass
                shutil.rmtree(lock.parent)
