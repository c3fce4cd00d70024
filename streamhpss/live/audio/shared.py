"""The memory that the session and the audio process share."""

import ctypes
from typing import Any

from streamhpss.child import CONTEXT
from streamhpss.live.audio.ring import COUNTERS, Ring
from streamhpss.parameters import LIVE_PARAMETERS, METERS
from streamhpss.stem_table import StemSet

# The histogram of the callback's run time spans four periods of a block.
LOAD_BINS_PER_PERIOD = 1000
LOAD_BINS = 4 * LOAD_BINS_PER_PERIOD
# The files of a recording. The musician's own input is among them only when it plays beside a song.
ENGINE_TRACKS = ("input", *StemSet(has_residual=False).names, "mix")
ALL_TRACKS = (*ENGINE_TRACKS, "player")
_SONG_RING_SAMPLES = 2**22
_RECORDING_RING_SAMPLES = 2**23
# A ring that is not in use must still hold one frame.
_UNUSED_RING_SAMPLES = 16


class Status(ctypes.Structure):
    _fields_ = (
        # Written by the session.
        ("controls", ctypes.c_double * len(LIVE_PARAMETERS)),
        ("paused", ctypes.c_int64),
        ("monitoring", ctypes.c_int64),
        ("recording", ctypes.c_int64),
        # Written by the callback. The session clears the peaks as it reads them.
        ("frames", ctypes.c_int64),
        ("block", ctypes.c_int64),
        ("xruns", ctypes.c_int64),
        ("unrecorded_frames", ctypes.c_int64),
        ("input_had_signal", ctypes.c_int64),
        ("busy_seconds", ctypes.c_double),
        ("peaks", ctypes.c_double * len(METERS)),
        ("load_histogram", ctypes.c_int64 * LOAD_BINS),
    )


def _ring_buffers(samples: int) -> tuple[Any, Any]:
    return CONTEXT.RawArray(ctypes.c_float, samples), CONTEXT.RawArray(ctypes.c_int64, COUNTERS)


class Shared:
    """Each process makes its own view of the rings, once it knows the number of channels."""

    def __init__(self, *, plays_songs: bool, has_input: bool, may_record: bool) -> None:
        self.plays_songs = plays_songs
        self.has_input = has_input
        self.status: Any = CONTEXT.RawValue(Status)
        self.recorded_tracks = ALL_TRACKS if plays_songs and has_input else ENGINE_TRACKS
        self._song = _ring_buffers(_SONG_RING_SAMPLES if plays_songs else _UNUSED_RING_SAMPLES)
        self._recording = _ring_buffers(
            _RECORDING_RING_SAMPLES if may_record else _UNUSED_RING_SAMPLES
        )

    def song_ring(self, channels: int) -> Ring:
        """To the callback. A frame has the song's channels, the drums' channels, and the click."""
        return Ring(*self._song, width=2 * channels + 1)

    def recording_ring(self, channels: int) -> Ring:
        """To the recorder. A frame has the channels of each of ``recorded_tracks`` in turn."""
        return Ring(*self._recording, width=len(self.recorded_tracks) * channels)
