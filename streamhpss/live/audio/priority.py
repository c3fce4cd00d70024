"""Running the threads that carry sound ahead of other programs, on Linux.

Other systems, and JACK, see to this themselves.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Both are under JACK's and PipeWire's own threads, which ours must not hold up. PortAudio's
# thread spins while it waits for libpulse's: as equals on one core, they would lock it for good.
_PORTAUDIO, _LIBPULSE = 4, 5
_LIBPULSE_NAME = "threaded-ml\n"


def _threads() -> set[Path]:
    return set(Path("/proc/self/task").glob("*"))


@contextmanager
def new_threads_in_real_time() -> Iterator[None]:
    """Threads that start in this block run in real time from its end, where that is allowed.

    Sooner, a stream that waits for its first sound would keep the server from sending it.
    """
    before = _threads()
    yield
    if sys.platform == "linux":
        for thread in _threads() - before:
            with suppress(OSError):
                number, name = int(thread.name), (thread / "comm").read_text(errors="replace")
                priority = _LIBPULSE if name == _LIBPULSE_NAME else _PORTAUDIO
                if os.sched_getparam(number).sched_priority < priority:
                    os.sched_setscheduler(number, os.SCHED_FIFO, os.sched_param(priority))
