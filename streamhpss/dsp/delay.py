"""Holding frames back, so that a stream can look ahead."""

from collections import deque
from typing import Any

import numpy as np

from streamhpss.dsp import simd


class FrameDelay:
    """Gives back what it was given ``steps`` calls ago; zeros at first."""

    def __init__(self, steps: int, shape: tuple[int, ...], dtype: Any = np.float32) -> None:
        self._slots = deque(simd.zeros(*shape, dtype=dtype) for _ in range(steps + 1))

    def advance(self) -> tuple[np.ndarray, np.ndarray]:
        """The buffer to fill now, and the delayed one. With no delay they are the same."""
        self._slots.rotate(-1)
        return self._slots[-1], self._slots[0]

    def push(self, frame: np.ndarray) -> np.ndarray:
        if len(self._slots) == 1:
            return frame
        newest, oldest = self.advance()
        newest[...] = frame
        return oldest
