"""What the callback has measured, as the panel, the status line and the report need it."""

import math
import time
from typing import Any

import numpy as np

from streamhpss.live.audio.shared import LOAD_STEPS, METERS

FLOOR_DB = -60.0
_FALL_DB_A_SECOND, _CLIP_SECONDS, _LOAD_SECONDS = 24.0, 1.5, 0.5


class Meters:
    """Call `read`; then ``levels`` are falling peaks in dB, and ``load`` a share of the time."""

    def __init__(self, status: Any, rate: int) -> None:
        self._status, self._rate = status, rate
        self.levels = dict.fromkeys(METERS, FLOOR_DB)
        self.load = 0.0
        self._read_at = time.monotonic()
        self._clipped_at = dict.fromkeys(METERS, -math.inf)
        self._counted = 0, 0.0

    def read(self) -> None:
        status, now = self._status, time.monotonic()
        fall, self._read_at = _FALL_DB_A_SECOND * (now - self._read_at), now
        for index, name in enumerate(METERS):
            peak, status.peaks[index] = status.peaks[index], 0
            self.levels[name] = max(
                20 * math.log10(peak + 1e-9), self.levels[name] - fall, FLOOR_DB
            )
            if peak >= 1:
                self._clipped_at[name] = now
        if (seconds := (status.frames - self._counted[0]) / self._rate) >= _LOAD_SECONDS:
            self.load = (status.busy_seconds - self._counted[1]) / seconds
            self._counted = status.frames, status.busy_seconds

    def clips(self, name: str) -> bool:
        """For the output, whether the limiter had to act."""
        return time.monotonic() - self._clipped_at[name] < _CLIP_SECONDS

    def totals(self) -> dict[str, float]:
        """Loads are the callback's time as a share of its period, rounded up."""
        status, counts = self._status, np.cumsum(self._status.loads)

        def percentile(share: float) -> float:
            return (int(np.searchsorted(counts, share * counts[-1])) + 1) / LOAD_STEPS

        return {
            "rate": self._rate,
            "block": status.block,
            "seconds": status.frames / self._rate,
            "callbacks": int(counts[-1]),
            "xruns": status.xruns,
            "load_mean": status.busy_seconds * self._rate / max(status.frames, 1),
            "load_median": percentile(0.5),
            "load_p99.9": percentile(0.999),
            "load_max": percentile(1),
        }
