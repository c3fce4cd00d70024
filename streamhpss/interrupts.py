"""Interruptions that arrive wherever they fall."""

import _thread
import signal
import sys
import threading

# Time for the main thread to leave the place where the interruption was dropped.
_AGAIN_SECONDS = 0.01


def repeat_dropped_interrupts() -> None:
    """Python drops an exception that is raised in a finaliser, or in a callback from C.

    From now on a KeyboardInterrupt that is dropped so comes again, through the handler of SIGTERM.
    """
    report = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            report(dropped)
            return
        timer = threading.Timer(_AGAIN_SECONDS, _thread.interrupt_main, [signal.SIGTERM])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = hook
