"""Interruptions that arrive wherever they fall."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

# Time for the main thread to leave the place where the interruption was dropped.
_AGAIN_SECONDS = 0.01


def handle_endings(handler: Callable[..., object] = signal.default_int_handler) -> None:
    """On SIGTERM, or when the terminal closes, call ``handler``: by default, act as on Ctrl-C.

    Under nohup, the terminal may close unheeded.
    """

    def hang_up(*arguments: object) -> None:
        # The shell sends one and the kernel another, which would cut the tidying short.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        handler(*arguments)

    signal.signal(signal.SIGTERM, handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, hang_up)


def repeat_dropped_interrupts() -> None:
    """Python drops an exception that is raised in a finaliser, or in a callback from C.

    From now on a KeyboardInterrupt that is dropped so comes again, through the handler of SIGTERM.
    """
    report, show = sys.unraisablehook, sys.excepthook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            report(dropped)
            return
        timer = threading.Timer(_AGAIN_SECONDS, _thread.interrupt_main, [signal.SIGTERM])
        timer.daemon = True
        timer.start()

    def show_others(kind: type[BaseException], *details: Any) -> None:
        """A callback from Cython also prints what it drops."""
        if not issubclass(kind, KeyboardInterrupt):
            show(kind, *details)

    sys.unraisablehook, sys.excepthook = hook, show_others
