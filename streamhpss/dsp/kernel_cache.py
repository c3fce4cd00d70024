"""The disk cache of compiled kernels. It never runs a stale or damaged one."""

import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from platformdirs import user_cache_path

from streamhpss.atomic import remove_abandoned, replacing
from streamhpss.dsp.checksums import PACKAGE, source_stamp, verified, with_checksum
from streamhpss.errors import describe

_log = logging.getLogger(__name__)
COMPILING = "compiling kernels for this machine; this happens only once"


@functools.cache
def _log_once(level: int, message: str) -> None:
    _log.log(level, message)


@contextmanager
def on_compiling(report: Callable[[str], None]) -> Iterator[None]:
    """Within this block, ``report`` gets `COMPILING` too if that is logged."""

    def watch(record: logging.LogRecord) -> bool:
        if record.msg == COMPILING:
            report(COMPILING)
        return True

    _log.addFilter(watch)
    try:
        yield
    finally:
        _log.removeFilter(watch)


def _short_hash(value: object, length: int = 8) -> str:
    """Names are short because Windows limits a whole path to 260 characters."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:length]


def _folders() -> list[Path]:
    """Where kernels may be kept, in order of preference."""
    # In a shared folder, two installations would delete each other's kernels as stale.
    installation = _short_hash(str(PACKAGE))
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, f"streamhpss-{installation}")]
    folders = [Path(__file__).with_name("__pycache__")]
    # For a user with no home, platformdirs either raises or gives a path that begins with "~".
    with suppress(RuntimeError):
        if (home := user_cache_path("streamhpss", False)).is_absolute():
            folders.append(home / installation)
    return folders


class _KernelCache(caching.NullCache):
    """One file for each compiled kernel, named after its source and its signature.

    numba's own cache does not do: it misses changes to the files of the kernel's callees, it runs a
    damaged file unchecked, and two processes that write its index at once can leave it pointing to
    the wrong code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        assert not function.__closure__, "the cache would not notice a closure's values change"
        self._kernel = function.__module__, function.__qualname__, sys.implementation.cache_tag
        source = source_stamp(Path(function.__code__.co_filename))
        self._build = source, numba.__version__, llvmlite.__version__
        self._prefix = f"{_short_hash(self._kernel)}-"
        self._current_prefix = f"{self._prefix}{_short_hash(self._build)}-"

    def _entry(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The cache file's name, and all that its code depends on, CPU features included."""
        identity = ascii((self._kernel, self._build, signature, codegen.magic_tuple()))
        return f"{self._current_prefix}{_short_hash(identity, 12)}.nbc", identity

    def load_overload(self, signature: Any, context: Any) -> Any:
        name, identity = self._entry(signature, context.codegen())
        log_entry = logging.INFO, COMPILING
        for folder in _folders():
            try:
                content = verified((folder / name).read_bytes(), identity)
            except OSError:
                continue
            if content is not None:
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
            log_entry = logging.WARNING, f"{folder}: a cached kernel is damaged; compiling it again"
        _log_once(*log_entry)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Code with dynamic globals holds addresses that are valid only in this process.
        if compiled.library.has_dynamic_globals:
            _log_once(logging.WARNING, f"the kernel {self._kernel[1]} cannot be cached")
            return
        name, identity = self._entry(signature, compiled.codegen)
        content = with_checksum(serialize.dumps(compiled._reduce()), identity)
        failures = []
        for folder in _folders():
            try:
                self._write(folder / name, content)
            except OSError as error:
                failures.append(f"{folder} ({error.strerror})")
            else:
                return
        _log_once(
            logging.WARNING,
            f"compiled kernels cannot be kept in {' or '.join(failures)}, so every run compiles "
            "them; make room, or set NUMBA_CACHE_DIR to another folder",
        )

    def _write(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_abandoned(path.parent)
        for other in path.parent.glob(f"{self._prefix}*.nbc"):
            if not other.name.startswith(self._current_prefix):
                with suppress(OSError):
                    other.unlink()
        with replacing(path) as temporary:
            temporary.write_bytes(content)


def cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    """Keep a numba function's code beside the source or, failing that, in the user's home."""
    assert hasattr(dispatcher, "_cache"), "this release of numba caches in another way"
    try:
        dispatcher._cache = _KernelCache(function)
    except OSError as error:
        _log_once(
            logging.WARNING, f"kernels are not cached without their source: {describe(error)}"
        )
    return dispatcher
