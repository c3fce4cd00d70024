"""The memory that both processes see. Neither ever waits for the other."""

import ctypes
from typing import Any

import numpy as np

from streamhpss.child import CONTEXT
from streamhpss.dsp.arrays import Floats

# The callback's time is counted in thousandths of its period, up to four periods.
LOAD_STEPS, LOAD_BINS = 1000, 4000
TEXT_BYTES = 256
METERS = ("input", "harmonic", "percussive", "output")
RECORDED = ("input", "harmonic", "percussive", "mix")
_SONG_SAMPLES, _TAPE_SAMPLES = 2**21, 2**23


class State(ctypes.Structure):
    _fields_ = (
        # Written by the desk.
        ("controls", ctypes.c_double * 4),
        ("paused", ctypes.c_bool),
        ("jump_to", ctypes.c_int64),
        # Written by the callback. The desk clears the peaks as it reads them.
        ("frames", ctypes.c_int64),
        ("block", ctypes.c_int64),
        ("xruns", ctypes.c_int64),
        ("unrecorded", ctypes.c_int64),
        ("failures", ctypes.c_int64),
        ("failure", ctypes.c_char * TEXT_BYTES),
        ("preset", ctypes.c_char * TEXT_BYTES),
        ("busy_seconds", ctypes.c_double),
        ("peaks", ctypes.c_double * len(METERS)),
        ("loads", ctypes.c_int64 * LOAD_BINS),
    )


class Ring:
    """A queue of frames with one writer and one reader. Its two counts only ever grow."""

    def __init__(self, samples: int) -> None:
        self._samples = CONTEXT.RawArray("f", samples)
        self._counts: Any = CONTEXT.RawArray("q", 2)

    def __getstate__(self) -> dict[str, Any]:
        return {"_samples": self._samples, "_counts": self._counts}

    def set_width(self, width: int) -> None:
        """Each process says how many samples make a frame, once the device has told."""
        self.capacity = len(self._samples) // width
        flat = np.frombuffer(self._samples, np.float32, self.capacity * width)
        self._frames = flat.reshape(-1, width)

    @property
    def written(self) -> int:
        return self._counts[0]

    @property
    def taken(self) -> int:
        return self._counts[1]

    @property
    def waiting(self) -> int:
        return self._counts[0] - self._counts[1]

    def put(self, frames: Floats) -> bool:
        """All of the frames or, if they do not fit, none."""
        if len(frames) > self.capacity - self.waiting:
            return False
        start = self.written % self.capacity
        first = min(len(frames), self.capacity - start)
        self._frames[start : start + first] = frames[:first]
        self._frames[: len(frames) - first] = frames[first:]
        self._counts[0] += len(frames)
        return True

    def take(self, out: Floats) -> int:
        """Fill as much of ``out`` as there is, and say how much."""
        count, start = min(len(out), self.waiting), self.taken % self.capacity
        first = min(count, self.capacity - start)
        out[:first] = self._frames[start : start + first]
        out[first:count] = self._frames[: count - first]
        self._counts[1] += count
        return count

    def skip_to(self, count: int) -> None:
        self._counts[1] = count


class Shared:
    """``song`` carries a file to the callback, and ``tape`` its tracks to the recorder."""

    def __init__(self, plays_file: bool, records: bool) -> None:
        self.state: Any = CONTEXT.RawValue(State)
        self.song = Ring(_SONG_SAMPLES) if plays_file else None
        self.tape = Ring(_TAPE_SAMPLES) if records else None

    def set_channels(self, channels: int) -> None:
        if self.song:
            self.song.set_width(channels)
        if self.tape:
            self.tape.set_width(len(RECORDED) * channels)
