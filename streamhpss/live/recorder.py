"""Recording to disk. The audio callback only fills a ring buffer, which the session drains here."""

import itertools
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from streamhpss.errors import describe
from streamhpss.io.wav import WavWriter
from streamhpss.live.audio.devices import Route
from streamhpss.live.audio.ring import Ring
from streamhpss.live.audio.shared import ALL_TRACKS, Shared


def _unused_suffix(folder: Path) -> str:
    """The first of "", "-2", "-3" and so on that no track of an earlier take has."""
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    return next(
        suffix
        for suffix in suffixes
        if not any((folder / f"{track}{suffix}.wav").exists() for track in ALL_TRACKS)
    )


class Recorder:
    """Writes a float WAV for each of ``tracks``. They are aligned, and valid after every `drain`.

    ``failure`` is empty, or says why writing stopped.
    """

    def __init__(
        self,
        folder: Path,
        tracks: Sequence[str],
        rate: int,
        ring: Ring,
        notify: Callable[[str], None],
    ) -> None:
        suffix = _unused_suffix(folder)
        self.paths = [folder / f"{track}{suffix}.wav" for track in tracks]
        self.tracks = tuple(tracks)
        self.rate = rate
        self.frames = 0
        self.failure = ""
        self._ring = ring
        self._notify = notify
        self._has_player_track = self.tracks == ALL_TRACKS
        self._round_trip = 0
        self._block = np.empty((rate, ring.frames.shape[1]), np.float32)
        self._channels = self._block.shape[1] // len(tracks)
        self._files = ExitStack()
        files = [self._files.enter_context(path.open("xb")) for path in self.paths]
        self._writers = [WavWriter(file, rate, self._channels) for file in files]

    def set_round_trip(self, frames: int) -> None:
        """Compensate for the device's latency, by moving the musician's track this much earlier."""
        self._round_trip = frames if self._has_player_track else 0

    def drain(self) -> bool:
        """Write up to a second of what is waiting. Returns True if there may be more."""
        count = self._ring.read(self._block)
        tracks = np.hsplit(self._block[:count], len(self._writers))
        tracks[-1] = tracks[-1][max(self._round_trip - self.frames, 0) :]
        if count and self._write(tracks):
            self.frames += count
        return count == len(self._block)

    def close(self) -> None:
        while self.drain():
            pass
        # The track that was moved earlier is padded to the length of the others.
        padding = np.zeros((min(self._round_trip, self.frames), self._channels), np.float32)
        self._write([padding[:0]] * (len(self._writers) - 1) + [padding])
        # Closing can only fail to flush data whose failure has already been reported.
        with suppress(OSError):
            self._files.close()
        if not self.frames:
            for path in self.paths:
                path.unlink()

    def _write(self, tracks: list[np.ndarray]) -> bool:
        if not self.failure:
            try:
                for writer, track in zip(self._writers, tracks, strict=True):
                    writer.write(track)
                    writer.update_header()
            except OSError as error:
                self.failure = f"the recording stopped early: {describe(error)}"
                self._notify(self.failure)
        return not self.failure


class Recording:
    """Starts and stops recorders while the sound runs. Any thread may call any method.

    ``latest`` is the recorder that runs, or else the last that ran.
    """

    def __init__(
        self,
        shared: Shared,
        notify: Callable[[str], None],
        on_recorded: Callable[[Recorder], None] | None,
    ) -> None:
        self._shared = shared
        self._notify = notify
        self._on_recorded = on_recorded
        self._lock = threading.RLock()
        self._running: Recorder | None = None
        self.latest: Recorder | None = None

    @property
    def seconds(self) -> float | None:
        """How much has been recorded, or None if no recorder runs."""
        recorder = self._running
        return recorder.frames / recorder.rate if recorder else None

    def start(self, folder: Path, route: Route, device_delay: float = 0.0) -> None:
        with self._lock:
            if self._running:
                return
            folder.mkdir(parents=True, exist_ok=True)
            ring = self._shared.recording_ring(route.channels)
            # The callback may have written one more block after the last take was closed.
            ring.discard()
            ring.skip_discarded()
            tracks = self._shared.recorded_tracks
            recorder = Recorder(folder, tracks, route.rate, ring, self._notify)
            recorder.set_round_trip(round(device_delay * route.rate))
            self._running = self.latest = recorder
            self._shared.status.recording = True

    def drain(self) -> bool:
        with self._lock:
            if self._running and self._running.failure:
                self.stop()
            return bool(self._running and self._running.drain())

    def stop(self) -> None:
        with self._lock:
            if (recorder := self._running) is None:
                return
            self._shared.status.recording = False
            recorder.close()
            if recorder.frames and self._on_recorded:
                self._on_recorded(recorder)
            self._running = None
