"""Interruptions that arrive wherever they fall."""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# Time for the main thread to leave a place where it cannot be interrupted.
_AGAIN_SECONDS = 0.01
# An exception at a random line of these can be swallowed, or crash the process: extension modules
# call Python while they are imported, and LLVM does while it loads a kernel.
_FRAGILE_PACKAGES = ("importlib", "llvmlite")


class _Reminder:
    """Brings an interruption back, through the handler of SIGTERM. Only one waits at a time."""

    _timer: threading.Timer | None = None

    def set(self) -> None:
        self.cancel()
        self._timer = timer = threading.Timer(_AGAIN_SECONDS, self._ring)
        timer.daemon = True
        timer.start()

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()

    @staticmethod
    def _ring() -> None:
        # Only a real signal wakes a thread that waits for a pipe or a lock.
        if hasattr(signal, "pthread_kill") and (main := threading.main_thread().ident):
            signal.pthread_kill(main, signal.SIGTERM)
        else:
            _thread.interrupt_main(signal.SIGTERM)


_reminder = _Reminder()
_thread_state = threading.local()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let an interruption wait for the end of a short block."""
    before, _thread_state.is_busy = _is_busy(), True
    try:
        yield
    finally:
        _thread_state.is_busy = before


def _is_busy() -> bool:
    return getattr(_thread_state, "is_busy", False)


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, now or as soon as that is safe."""
    modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
    if _is_busy() or any(module.partition(".")[0] in _FRAGILE_PACKAGES for module in modules):
        _reminder.set()
    else:
        _reminder.cancel()
        raise KeyboardInterrupt


def handle_endings(handler: Callable[..., object] = _interrupt) -> None:
    """On Ctrl-C, SIGTERM or a terminal that closes, call ``handler``, or raise KeyboardInterrupt.

    A process that is deaf to Ctrl-C stays so, and under nohup the terminal may close unheeded.
    """

    def hang_up(*arguments: object) -> None:
        # The shell sends one and the kernel another, which would cut the tidying short.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        handler(*arguments)

    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, hang_up)


def repeat_dropped_interrupts() -> None:
    """Python drops an exception that is raised in a finaliser, or in a callback from C.

    From now on a KeyboardInterrupt that is dropped so comes again.
    """
    report, show = sys.unraisablehook, sys.excepthook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            _reminder.set()
        else:
            report(dropped)

    def show_others(kind: type[BaseException], *details: Any) -> None:
        """A callback from Cython also prints what it drops."""
        if not issubclass(kind, KeyboardInterrupt):
            show(kind, *details)

    sys.unraisablehook, sys.excepthook = hook, show_others
