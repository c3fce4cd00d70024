"""A queue of frames between two processes, neither of which ever waits for the other."""

from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.atomics import exchange, observe
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.state import State

_WRITTEN, _TAKEN, _STALE, COUNTS = range(4)


class Ring(State):
    """One side puts and the other takes. Its counts only ever grow.

    ``samples`` and ``counts`` are buffers that both sides see, of float32 and of `COUNTS` int64.
    """

    def __init__(self, samples: Any, counts: Any, width: int) -> None:
        flat = np.frombuffer(samples, np.float32)
        self.frames = flat[: len(flat) // width * width].reshape(-1, width)
        self.counts = np.frombuffer(counts, np.int64)

    @property
    def written(self) -> int:
        return observe(self.counts, _WRITTEN)

    @property
    def taken(self) -> int:
        """With the stale frames, which the taker may have yet to skip."""
        return max(observe(self.counts, _TAKEN), observe(self.counts, _STALE))

    def discard(self) -> None:
        """On the putting side: all that is waiting is stale."""
        exchange(self.counts, _STALE, self.written)

    @kernel
    def holds_stale(self) -> bool:
        return observe(self.counts, _STALE) > self.counts[_TAKEN]

    @kernel
    def skip_stale(self) -> None:
        exchange(self.counts, _TAKEN, max(observe(self.counts, _STALE), self.counts[_TAKEN]))

    @kernel
    def room(self) -> int:
        return len(self.frames) - self.counts[_WRITTEN] + observe(self.counts, _TAKEN)

    @kernel
    def put(self, block: Floats) -> bool:
        """All of the frames or, if they do not fit, none."""
        if len(block) > self.room():
            return False
        frames, slot = self.frames, self.counts[_WRITTEN] % len(self.frames)
        for n in range(len(block)):
            for column in range(frames.shape[1]):
                frames[slot, column] = block[n, column]
            slot = slot + 1 if slot + 1 < len(frames) else 0
        exchange(self.counts, _WRITTEN, self.counts[_WRITTEN] + len(block))
        return True

    @kernel
    def take(self, out: Floats) -> int:
        """Fill as much of ``out`` as there is, and say how much."""
        frames, taken = self.frames, self.counts[_TAKEN]
        count, slot = min(len(out), observe(self.counts, _WRITTEN) - taken), taken % len(frames)
        for n in range(count):
            for column in range(frames.shape[1]):
                out[n, column] = frames[slot, column]
            slot = slot + 1 if slot + 1 < len(frames) else 0
        exchange(self.counts, _TAKEN, taken + count)
        return count
