"""Keeping compiled kernels on disk, in such a way that a stale one can never run."""

import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize

from streamhpss.atomic import replacing

_log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parents[1]
# The parts of the package that any kernel may take code or constants from.
_SHARED_PARTS = ("dsp", "factorization", "methods", "engine", "parameters.py")


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)


@functools.cache
def _digest(path: Path) -> bytes:
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).digest()


def _source_stamp(function: Callable[..., Any]) -> str:
    """A hash of all the source that can end up in a kernel."""
    own = Path(function.__code__.co_filename)
    if own.is_relative_to(_PACKAGE):
        own = _PACKAGE / own.relative_to(_PACKAGE).parts[0]
    paths = {own, *(_PACKAGE / part for part in _SHARED_PARTS)}
    sources = b"".join(map(_digest, sorted(paths)))
    return hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]


class _CacheFiles:
    """A file for each version of a kernel, named after its source and its signature.

    numba's own index watches only the kernel's file and not those of what the kernel calls, and
    two processes that write it at once can leave it pointing to the wrong code.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._stamp = folder, _source_stamp(function)
        self._name = f"{function.__module__}.{function.__qualname__}.{sys.implementation.cache_tag}"

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(str(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{self._stamp}.{digest}.nbc"

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            _say_once(logging.INFO, "compiling kernels for this machine; this happens only once")
            return None

    def save(self, key: object, data: Any) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink(missing_ok=True)
        with replacing(self._path(key)) as draft:
            draft.write_bytes(serialize.dumps(data))


def cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    """Keep a numba function's code beside the source or, failing that, in the user's home."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        _say_once(
            logging.WARNING,
            "no folder can hold the compiled kernels, so every run compiles them; "
            "set NUMBA_CACHE_DIR to a writable one",
        )
    else:
        cache = dispatcher._cache
        assert hasattr(cache, "_cache_file"), "this release of numba caches in another way"
        cache._cache_file = _CacheFiles(Path(cache.cache_path), function)
        # Its own would first take half a second to start the compiler, which no kernel needs.
        cache.load_overload = cache._load_overload
    return dispatcher
