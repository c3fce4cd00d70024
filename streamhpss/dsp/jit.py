"""How kernels are compiled: cached on disk, free of the GIL, and with a word to the user."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "nogil": True}


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)


class _CompileNotice(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("streamhpss"):
            _say_once(logging.INFO, "compiling kernels for this machine; this happens only once")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile at first use. numba caches beside the source or, failing that, in the user's home.

    The cache notices edits to a kernel's own file only: after changing `simd`, or a kernel that
    another file's kernels call, delete the ``__pycache__`` folders.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        _say_once(
            logging.WARNING,
            "no folder can hold the compiled kernels, so every run compiles them; "
            "set NUMBA_CACHE_DIR to a writable one",
        )
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel, which is never called from Python."""
    piece = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(Function, piece(function))
