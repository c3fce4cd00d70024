"""The memory that both processes see."""

import ctypes
from typing import Any

from streamhpss.child import CONTEXT
from streamhpss.live.audio.ring import COUNTS, Ring
from streamhpss.parameters import LIVE_PARAMETERS

# The callback's time is counted in thousandths of its period, up to four periods.
LOAD_STEPS, LOAD_BINS = 1000, 4000
METERS = ("input", "harmonic", "percussive", "output")
# The last is the input that plays beside a song, where there are both.
RECORDED = ("input", "harmonic", "percussive", "mix", "player")
_SONG_SAMPLES, _TAPE_SAMPLES = 2**22, 2**23


class Status(ctypes.Structure):
    _fields_ = (
        # Written by the session.
        ("controls", ctypes.c_double * len(LIVE_PARAMETERS)),
        ("paused", ctypes.c_int64),
        ("monitoring", ctypes.c_int64),
        # Written by the callback. The session clears the peaks as it reads them.
        ("frames", ctypes.c_int64),
        ("block", ctypes.c_int64),
        ("xruns", ctypes.c_int64),
        ("unrecorded", ctypes.c_int64),
        ("has_heard", ctypes.c_int64),
        ("busy_seconds", ctypes.c_double),
        ("peaks", ctypes.c_double * len(METERS)),
        ("loads", ctypes.c_int64 * LOAD_BINS),
    )


class Shared:
    """Each process asks for the rings once it knows how many channels there are."""

    def __init__(self, plays_songs: bool, has_input: bool, records: bool) -> None:
        self.plays_songs, self.has_input, self.records = plays_songs, has_input, records
        self.status: Any = CONTEXT.RawValue(Status)
        self.tracks = RECORDED[: 4 + (plays_songs and has_input)]
        self._song, self._tape = (
            (CONTEXT.RawArray("f", samples if is_used else 16), CONTEXT.RawArray("q", COUNTS))
            for samples, is_used in ((_SONG_SAMPLES, plays_songs), (_TAPE_SAMPLES, records))
        )

    def song(self, channels: int) -> Ring:
        """To the callback. A frame is the song's channels, those of its drums, and the count-in."""
        return Ring(*self._song, 2 * channels + 1)

    def tape(self, channels: int) -> Ring:
        """To the recorder. A frame is the channels of each of ``tracks``."""
        return Ring(*self._tape, len(self.tracks) * channels)
