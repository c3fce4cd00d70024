"""The levels and the load that the audio callback has measured."""

import math
import threading
import time
from typing import Any

import numpy as np

from streamhpss.live.audio.shared import LOAD_BINS_PER_PERIOD
from streamhpss.live.snapshot import METER_FLOOR_DB, MeterState
from streamhpss.parameters import METERS, STEM_FADERS

_FALL_DB_PER_SECOND = 24.0
_CLIP_HOLD_SECONDS = 1.5
_LOAD_WINDOW_SECONDS = 0.5
# These keep a level finite, which JSON needs, for silence and for a float that has overflowed.
_TINY = 1e-9
_LARGEST_PEAK = 1e3


class Meters:
    """Peak meters. They fall with the clock, so any number of threads may read them at any pace."""

    def __init__(self, status: Any) -> None:
        self._status = status
        self._lock = threading.Lock()
        self._levels = dict.fromkeys(METERS, METER_FLOOR_DB)
        self._clipped_at = dict.fromkeys(METERS, -math.inf)
        self._read_at = time.monotonic()
        self._load = 0.0
        # The callback's counters at the start of the load's averaging window.
        self._window_frames = 0
        self._window_busy_seconds = 0.0

    def read(self) -> dict[str, MeterState]:
        peaks = self._status.peaks
        with self._lock:
            now = time.monotonic()
            fall = _FALL_DB_PER_SECOND * (now - self._read_at)
            self._read_at = now
            for index, name in enumerate(METERS):
                peak = peaks[index]
                peaks[index] = 0
                level = 20 * math.log10(min(peak, _LARGEST_PEAK) + _TINY)
                self._levels[name] = max(level, self._levels[name] - fall, METER_FLOOR_DB)
                if peak >= 1:
                    self._clipped_at[name] = now
            return {
                name: {
                    "label": label,
                    "stem": name if name in STEM_FADERS else None,
                    "level_db": self._levels[name],
                    "clipped": now - self._clipped_at[name] < _CLIP_HOLD_SECONDS,
                }
                for name, label in METERS.items()
            }

    def load(self, rate: int) -> float:
        """The fraction of the time that the callback was busy, in the last averaging window."""
        with self._lock:
            frames = self._status.frames
            busy_seconds = self._status.busy_seconds
            seconds = (frames - self._window_frames) / rate
            if seconds >= _LOAD_WINDOW_SECONDS:
                self._load = (busy_seconds - self._window_busy_seconds) / seconds
                self._window_frames = frames
                self._window_busy_seconds = busy_seconds
            return self._load

    def totals(self, rate: int) -> dict[str, float]:
        """Figures for the whole session. A load is the callback's time over its period."""
        status = self._status
        cumulative = np.cumsum(status.load_histogram)

        def quantile(fraction: float) -> float:
            """Rounded up to the histogram's next bin."""
            index = int(np.searchsorted(cumulative, fraction * cumulative[-1]))
            return (index + 1) / LOAD_BINS_PER_PERIOD

        return {
            "rate": rate,
            "block": status.block,
            "seconds": status.frames / rate,
            "callbacks": int(cumulative[-1]),
            "xruns": status.xruns,
            "load_mean": status.busy_seconds * rate / max(status.frames, 1),
            "load_median": quantile(0.5),
            "load_p99.9": quantile(0.999),
            "load_max": quantile(1),
        }
