"""Handling Ctrl-C and termination signals safely, wherever in the code they arrive."""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# How long to wait before trying a deferred interrupt again.
_RETRY_SECONDS = 0.01
# An exception raised inside these packages can be swallowed, or crash the process, because C code
# is calling Python there: extension modules while they are imported, and LLVM as it loads a kernel.
_UNINTERRUPTIBLE_PACKAGES = ("importlib", "llvmlite")


class _RetryTimer:
    """Sends SIGTERM after a moment, to deliver a deferred interrupt. At most one is pending."""

    _timer: threading.Timer | None = None

    def start(self) -> None:
        self.cancel()
        self._timer = timer = threading.Timer(_RETRY_SECONDS, self._send_signal)
        timer.daemon = True
        timer.start()

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()

    @staticmethod
    def _send_signal() -> None:
        # Only a real signal wakes a thread that waits for a pipe or a lock.
        if hasattr(signal, "pthread_kill") and (main := threading.main_thread().ident):
            signal.pthread_kill(main, signal.SIGTERM)
        else:
            _thread.interrupt_main(signal.SIGTERM)


_retry_timer = _RetryTimer()
_thread_state = threading.local()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Defer any interrupt until the end of the block, which should be short."""
    was_deferring = _is_deferring()
    _thread_state.is_deferring = True
    try:
        yield
    finally:
        _thread_state.is_deferring = was_deferring


def _is_deferring() -> bool:
    return getattr(_thread_state, "is_deferring", False)


def _is_uninterruptible(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    # Python discards whatever the hook for discarded exceptions raises.
    is_hook = frame.f_code is getattr(sys.unraisablehook, "__code__", None)
    return is_hook or package in _UNINTERRUPTIBLE_PACKAGES


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, now or as soon as that is safe."""
    callers = (caller for caller, _ in traceback.walk_stack(frame))
    if _is_deferring() or any(map(_is_uninterruptible, callers)):
        _retry_timer.start()
    else:
        _retry_timer.cancel()
        raise KeyboardInterrupt


def handle_termination(handler: Callable[..., object] = _interrupt) -> None:
    """Call ``handler`` on Ctrl-C, SIGTERM or SIGHUP. By default, raise KeyboardInterrupt.

    SIGINT and SIGHUP stay ignored if they already are, as in a background job or under nohup.
    """

    def on_hangup(*arguments: object) -> None:
        # The shell and the kernel each send a SIGHUP. The second would interrupt the clean-up.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        handler(*arguments)

    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, on_hangup)


def repeat_dropped_interrupts() -> None:
    """From now on, raise a KeyboardInterrupt again if Python discards it.

    Python discards any exception that is raised in a finaliser, or in a callback from C.
    """
    old_unraisablehook = sys.unraisablehook
    old_excepthook = sys.excepthook

    def unraisablehook(unraisable: "sys.UnraisableHookArgs") -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            _retry_timer.start()
        else:
            old_unraisablehook(unraisable)

    def excepthook(kind: type[BaseException], *details: Any) -> None:
        """Stay silent about a KeyboardInterrupt: Cython prints the exceptions that it discards."""
        if not issubclass(kind, KeyboardInterrupt):
            old_excepthook(kind, *details)

    sys.unraisablehook = unraisablehook
    sys.excepthook = excepthook
