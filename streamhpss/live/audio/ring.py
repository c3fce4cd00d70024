"""A lock-free ring buffer of audio frames, with one writer and one reader."""

from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.atomics import atomic_load, atomic_swap
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.state import State

# Indices of the counters: the frames written, the frames read, and the frame up to which the writer
# has discarded what it wrote. They only ever grow.
_WRITTEN = 0
_READ = 1
_DISCARDED = 2
COUNTERS = 3


class Ring(State):
    """The writer and the reader may be in different processes, and neither ever waits.

    Both see the same two buffers: ``samples`` of float32, and ``counters`` of `COUNTERS` int64. A
    frame has ``width`` samples.
    """

    def __init__(self, samples: Any, counters: Any, width: int) -> None:
        flat = np.frombuffer(samples, np.float32)
        self.frames = flat[: len(flat) // width * width].reshape(-1, width)
        self.counters = np.frombuffer(counters, np.int64)

    @property
    def frames_written(self) -> int:
        return atomic_load(self.counters, _WRITTEN)

    @property
    def frames_read(self) -> int:
        """Discarded frames count as read, even if the reader has yet to skip them."""
        return max(atomic_load(self.counters, _READ), atomic_load(self.counters, _DISCARDED))

    @property
    def backlog(self) -> int:
        """The number of frames that are waiting to be read."""
        return self.frames_written - self.frames_read

    def discard(self) -> None:
        """For the writer: ask the reader to skip everything that has been written so far."""
        atomic_swap(self.counters, _DISCARDED, self.frames_written)

    @kernel
    def has_discarded(self) -> bool:
        return atomic_load(self.counters, _DISCARDED) > self.counters[_READ]

    @kernel
    def skip_discarded(self) -> None:
        counters = self.counters
        atomic_swap(counters, _READ, max(atomic_load(counters, _DISCARDED), counters[_READ]))

    @kernel
    def room(self) -> int:
        return len(self.frames) - self.counters[_WRITTEN] + atomic_load(self.counters, _READ)

    @kernel
    def write(self, block: Floats) -> bool:
        """Write all of the frames or, if they do not fit, none. Returns whether they fitted."""
        if len(block) > self.room():
            return False
        frames = self.frames
        slot = self.counters[_WRITTEN] % len(frames)
        for n in range(len(block)):
            for column in range(frames.shape[1]):
                frames[slot, column] = block[n, column]
            slot = slot + 1 if slot + 1 < len(frames) else 0
        atomic_swap(self.counters, _WRITTEN, self.counters[_WRITTEN] + len(block))
        return True

    @kernel
    def read(self, out: Floats) -> int:
        """Fill ``out`` as far as there are frames, and return their number."""
        frames = self.frames
        first = self.counters[_READ]
        count = min(len(out), atomic_load(self.counters, _WRITTEN) - first)
        slot = first % len(frames)
        for n in range(count):
            for column in range(frames.shape[1]):
                out[n, column] = frames[slot, column]
            slot = slot + 1 if slot + 1 < len(frames) else 0
        atomic_swap(self.counters, _READ, first + count)
        return count
