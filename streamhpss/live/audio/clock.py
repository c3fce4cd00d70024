"""A monotonic clock that compiled code can read without the interpreter."""

import ctypes
import sys
import time

import numpy as np

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.routine import call_c
from streamhpss.dsp.state import State


def _function_address(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


class Clock(State):
    """Calls ``clock_gettime(id, reading)`` or, on Windows, ``QueryPerformanceCounter(reading)``."""

    def __init__(self) -> None:
        # Seconds and nanoseconds or, on Windows, ticks and zero.
        self.reading = np.zeros(2, np.int64)
        self.reading_address = self.reading.ctypes.data
        if sys.platform == "win32":
            kernel32 = ctypes.WinDLL("kernel32")
            frequency = ctypes.c_int64()
            kernel32.QueryPerformanceFrequency(ctypes.byref(frequency))
            self.function = _function_address(kernel32, "QueryPerformanceCounter")
            self.first_argument = self.reading_address
            self.seconds_per_tick = 1 / frequency.value
        else:
            self.function = _function_address(ctypes.CDLL(None), "clock_gettime")
            self.first_argument = time.CLOCK_MONOTONIC
            self.seconds_per_tick = 1.0

    @inlined
    def seconds(self) -> float:
        call_c(self.function, self.first_argument, self.reading_address)
        return self.reading[0] * self.seconds_per_tick + self.reading[1] * 1e-9
