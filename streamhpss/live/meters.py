"""The levels and the load that the audio callback has measured."""

import math
import threading
import time
from collections import deque
from typing import Any, TypedDict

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
_HISTORY_PER_SECOND = 50
# A front end that misses more than this many has a gap in its picture.
_HISTORY_LENGTH = 25
_HISTORY_DECIMALS = 4


class History(TypedDict):
    """Each stem's latest peaks, as linear levels. ``count`` is how many there have been."""

    per_second: int
    count: int
    stems: dict[str, list[float]]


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
        self._history: dict[str, deque[float]] = {
            stem: deque(maxlen=_HISTORY_LENGTH) for stem in STEM_FADERS
        }
        self._history_count = 0
        self._peaks_since_history = dict.fromkeys(METERS, 0.0)

    def read(self) -> dict[str, MeterState]:
        with self._lock:
            now = self._take_peaks()
            return {
                name: {
                    "label": label,
                    "stem": name if name in STEM_FADERS else None,
                    "level_db": self._levels[name],
                    "clipped": now - self._clipped_at[name] < _CLIP_HOLD_SECONDS,
                }
                for name, label in METERS.items()
            }

    def extend_history(self, rate: int) -> None:
        """Call this often. The history follows the device's clock."""
        with self._lock:
            count = self._status.frames * _HISTORY_PER_SECOND // rate
            if count == self._history_count:
                return
            self._take_peaks()
            steps = min(count - self._history_count, _HISTORY_LENGTH)
            for stem, peaks in self._history.items():
                peaks.extend([round(self._peaks_since_history[stem], _HISTORY_DECIMALS)] * steps)
            self._history_count = count
            self._peaks_since_history = dict.fromkeys(METERS, 0.0)

    def history(self) -> History:
        with self._lock:
            stems = {stem: list(peaks) for stem, peaks in self._history.items()}
            return {"per_second": _HISTORY_PER_SECOND, "count": self._history_count, "stems": stems}

    def _take_peaks(self) -> float:
        """Move the callback's peaks into the meters, and return the time."""
        peaks = self._status.peaks
        now = time.monotonic()
        fall = _FALL_DB_PER_SECOND * (now - self._read_at)
        self._read_at = now
        for index, name in enumerate(METERS):
            peak = min(peaks[index], _LARGEST_PEAK)
            peaks[index] = 0
            level = 20 * math.log10(peak + _TINY)
            self._levels[name] = max(level, self._levels[name] - fall, METER_FLOOR_DB)
            self._peaks_since_history[name] = max(self._peaks_since_history[name], peak)
            if peak >= 1:
                self._clipped_at[name] = now
        return now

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
