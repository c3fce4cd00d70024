"""What a front end sees of the song's beats, and the user's corrections to them."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from streamhpss.errors import StreamhpssError
from streamhpss.live.practice.beat_search import BeatSearch
from streamhpss.live.practice.transport import Transport
from streamhpss.live.snapshot import BeatList, BeatState
from streamhpss.practice.corrections import MIN_BPM, Corrections

_MIN_TAPS = 4
_MAX_TAPS = 64
# A tap starts a new count if it comes later than a beat at the slowest tempo, or than this many of
# the beats so far.
_MAX_TAP_SECONDS = 1.25 * 60 / MIN_BPM
_MAX_TAP_BEATS = 1.6
# A second tap this soon is a pedal or a stick that has bounced.
_BOUNCE_SECONDS = 0.08
_METER_STEPS = (None, 2, 3, 4, 5, 6, 7)


class BeatControls:
    """Any thread may call its methods.

    Correcting a long song takes a moment, so it does not hold the lock that the playing needs.
    """

    def __init__(self, transport: Transport, notify: Callable[[str], None]) -> None:
        self._transport = transport
        self._notify = notify
        self._lock = threading.Lock()
        # In seconds of the song, which makes them independent of the speed.
        self._taps: list[float] = []

    @property
    def _search(self) -> BeatSearch:
        return self._transport.stems.beats

    def state(self, position: float) -> BeatState:
        search = self._search
        version = search.version
        grid = search.grid
        beat = grid.beat_at(position)
        nearest = grid.nearest_beat(position) if beat is None and len(grid) else beat
        state: BeatState = {
            "state": "partial" if len(grid) else "searching",
            "version": version,
            "bar": None if beat is None else grid.bar_of(beat),
            "beat": None if beat is None else int(grid.numbers[beat]),
            "bpm": None if nearest is None else grid.bpm_at(nearest),
            "meter": None if nearest is None else grid.meter_at(nearest),
            "bar_count": grid.bar_count,
            "given_bpm": search.corrections.bpm,
            "given_meter": search.corrections.meter,
            "is_corrected": bool(search.corrections),
        }
        if grid.is_complete:
            state["state"] = "found" if len(grid) else "none"
        return state

    def beat_list(self) -> BeatList:
        search = self._search
        version = search.version
        grid = search.grid
        return {
            "version": version,
            "times": grid.times.round(4).tolist(),
            "numbers": grid.numbers.tolist(),
            "bars": [grid.bar_of(beat) for beat in range(len(grid))],
        }

    def set_tempo(self, bpm: float | None) -> None:
        with self._lock:
            self._correct(bpm=bpm)

    def scale_tempo(self, factor: float) -> None:
        with self._lock:
            search = self._search
            grid = search.require()
            tracked = grid.run_at(grid.nearest_beat(self._transport.position)).bpm
            self._correct(bpm=round(factor * (search.corrections.bpm or tracked), 2))

    def set_meter(self, beats: int | None) -> None:
        with self._lock:
            self._correct(meter=beats)

    def step_meter(self) -> None:
        with self._lock:
            meter = self._search.corrections.meter
            index = _METER_STEPS.index(meter) if meter in _METER_STEPS else -1
            self._correct(meter=_METER_STEPS[(index + 1) % len(_METER_STEPS)])

    def set_downbeat(self, seconds: float) -> None:
        with self._lock:
            grid = self._search.require(seconds)
            self._correct(downbeat=float(grid.times[grid.nearest_beat(seconds)]))

    def move_downbeat(self) -> None:
        """Move the bar lines a beat later."""
        with self._lock:
            here = self._transport.position
            grid = self._search.require(here)
            seconds = grid.times[grid.numbers == 2]
            if not len(seconds):
                raise StreamhpssError("there are too few beats to make a bar")
            self._correct(downbeat=float(seconds[np.abs(seconds - here).argmin()]))

    def reset(self) -> None:
        with self._lock:
            self._taps = []
            self._search.correct(Corrections())

    def tap(self, output_delay: float) -> None:
        """From the fourth tap on, the taps give the tempo, and the first of them the downbeat.

        The musician taps to what they hear, which the device plays ``output_delay`` seconds late.
        """
        transport = self._transport
        if transport.is_paused:
            raise StreamhpssError("tap the tempo while the song plays")
        speed = transport.passage.speed
        now = transport.position - (transport.engine_delay + output_delay) * speed
        with self._lock:
            if self._taps and 0 <= now - self._taps[-1] < _BOUNCE_SECONDS * speed:
                return
            if not self._continues_taps(now):
                self._taps = []
                self._notify(f"tap {_MIN_TAPS} beats or more, starting on a one")
            self._taps.append(now)
            if len(self._taps) >= _MIN_TAPS:
                period, first = np.polyfit(range(len(self._taps)), self._taps, 1)
                bpm = round(float(60 / period), 2)
                tapped = Corrections(bpm=bpm, downbeat=max(float(first), 0.0))
                # Waiting could hold up the next tap, which is timed when it arrives.
                self._search.correct(tapped.over(self._search.corrections), waits=False)

    def _continues_taps(self, now: float) -> bool:
        taps = self._taps
        if not 0 < len(taps) < _MAX_TAPS:
            return False
        longest = _MAX_TAP_SECONDS
        if len(taps) > 1:
            longest = _MAX_TAP_BEATS * (taps[-1] - taps[0]) / (len(taps) - 1)
        return 0 < now - taps[-1] <= longest

    def _correct(self, **changes: Any) -> None:
        search = self._search
        search.correct(replace(search.corrections, **changes))
