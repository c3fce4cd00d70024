"""Real-time scheduling for the audio threads, on Linux.

JACK, and the other operating systems, arrange this themselves.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Both priorities are below those of JACK's and PipeWire's own threads, which ours must not delay.
# PortAudio's thread spins while it waits for libpulse's. At equal priority on one core, it would
# never let that one run.
_PORTAUDIO_PRIORITY = 4
_LIBPULSE_PRIORITY = 5
_LIBPULSE_THREAD_NAME = "threaded-ml\n"


def _threads() -> set[Path]:
    return set(Path("/proc/self/task").glob("*"))


@contextmanager
def new_threads_in_real_time() -> Iterator[None]:
    """When this block ends, give the threads that it started real-time priority, if permitted.

    Any sooner, a stream that spins while it waits for its first sound would starve the server.
    """
    before = _threads()
    yield
    if sys.platform == "linux":
        for thread in _threads() - before:
            with suppress(OSError):
                thread_id = int(thread.name)
                is_libpulse = (thread / "comm").read_text(errors="replace") == _LIBPULSE_THREAD_NAME
                priority = _LIBPULSE_PRIORITY if is_libpulse else _PORTAUDIO_PRIORITY
                if os.sched_getparam(thread_id).sched_priority < priority:
                    os.sched_setscheduler(thread_id, os.SCHED_FIFO, os.sched_param(priority))
