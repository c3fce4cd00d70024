"""Files that appear whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamhpss.errors import naming_file

_ABANDONED_SECONDS = 6 * 3600


def remove_abandoned(folder: Path) -> None:
    """Delete the drafts that a killed process left in a folder hours ago."""
    for draft in folder.glob(".streamhpss-????????????.part"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Give a hidden name in the same folder, and delete whatever has it afterwards.

    An error in writing it names ``path``.
    """
    draft = path.with_name(f".streamhpss-{secrets.token_hex(6)}.part")
    try:
        with naming_file(path):
            yield draft
    except OSError as error:
        if error.filename in (draft, str(draft)):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a hidden file to write, which takes the place of ``path`` if the block succeeds."""
    with scratch_beside(path) as draft:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
