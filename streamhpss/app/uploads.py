"""Receiving a song from the page, straight to disk."""

import shutil
from collections.abc import AsyncIterable
from pathlib import Path

from starlette.concurrency import run_in_threadpool

from streamhpss.app.library import Library, Song
from streamhpss.errors import StreamhpssError, with_file_name

_GIGABYTE = 10**9
MAX_BYTES = 2 * _GIGABYTE
# An upload must leave this much of the disk free.
_RESERVE_BYTES = 200 * 10**6


class TooLarge(StreamhpssError):
    """The upload is past the limit, or the disk has no room for it."""


async def receive(library: Library, name: str, size: int, pieces: AsyncIterable[bytes]) -> Song:
    """Add a song of ``size`` bytes. If that fails or is broken off, nothing of it stays on disk."""
    if size > MAX_BYTES:
        raise TooLarge(
            f"{name} is larger than {MAX_BYTES // _GIGABYTE} GB; name it on the command line"
        )
    path = library.place_for(name)
    try:
        if size > shutil.disk_usage(path.parent).free - _RESERVE_BYTES:
            raise TooLarge(f"there is no room for {name} on the computer's disk")
        await _write(path, name, pieces)
        return await run_in_threadpool(library.add_written, path, name)
    except BaseException:
        shutil.rmtree(path.parent, ignore_errors=True)
        raise


async def _write(path: Path, name: str, pieces: AsyncIterable[bytes]) -> None:
    with with_file_name(name), path.open("xb") as file:
        async for piece in pieces:
            await run_in_threadpool(file.write, piece)
