"""The time, as the callback can read it without an interpreter."""

import ctypes
import sys
import time

import numpy as np

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.routine import call_c
from streamhpss.dsp.state import State


def _address(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


class Clock(State):
    def __init__(self) -> None:
        self.reading = np.zeros(2, np.int64)
        if sys.platform == "win32":
            kernel32, frequency = ctypes.WinDLL("kernel32"), ctypes.c_int64()
            kernel32.QueryPerformanceFrequency(ctypes.byref(frequency))
            self.read = _address(kernel32, "QueryPerformanceCounter")
            self.tick = 1 / frequency.value
            self.first_argument = self.reading.ctypes.data
        else:
            self.read, self.tick = _address(ctypes.CDLL(None), "clock_gettime"), 1.0
            self.first_argument = time.CLOCK_MONOTONIC
        self.place = self.reading.ctypes.data

    @inlined
    def seconds(self) -> float:
        call_c(self.read, self.first_argument, self.place)
        return self.reading[0] * self.tick + self.reading[1] * 1e-9
