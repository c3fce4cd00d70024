"""The audio process's own life: get ready, play, take new settings, and fade out."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamhpss.engine.blocks import BlockEngine
from streamhpss.errors import StreamhpssError, describe
from streamhpss.live.audio import devices
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.shared import Shared
from streamhpss.methods.settings import Settings
from streamhpss.parameters import STREAMING_METHODS

_CLOSING_SECONDS = 2.0


@dataclass(frozen=True)
class Ready:
    """Answered with anything, once the other side is ready too."""

    route: devices.Route


@dataclass(frozen=True)
class Playing:
    """The delays are in seconds."""

    engine_delay: float
    device_delay: float


@dataclass(frozen=True)
class Ended:
    """``error`` is None after a signal to end."""

    error: str | None


class _Relay(logging.Handler):
    """Sends the log down the line, where any plain text is a notice for the user."""

    def __init__(self, line: Any) -> None:
        super().__init__()
        self._line = line

    def emit(self, record: logging.LogRecord) -> None:
        self._line.send(record.getMessage())


def serve(
    line: Any, request: devices.Request, settings: Settings, latency: str, shared: Shared
) -> None:
    """Play until the line closes."""
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    os.dup2(null, 2)
    log = logging.getLogger("streamhpss")
    log.setLevel(logging.INFO)
    log.addHandler(_Relay(line))
    try:
        _play(line, request, settings, latency, shared)
    except Exception as error:
        expected = isinstance(error, StreamhpssError | OSError | MemoryError)
        with suppress(OSError):
            line.send(
                Ended(describe(error) if expected else f"the audio process failed: {error!r}")
            )
    finally:
        # PortAudio's own goodbye hangs if its server is gone.
        os._exit(0)


def _play(
    line: Any, request: devices.Request, settings: Settings, latency: str, shared: Shared
) -> None:
    route = devices.find_route(request, devices.list_devices())
    _warm_up(route, settings, latency)
    engine = BlockEngine(route.rate, route.channels, settings, latency)
    shared.set_channels(route.channels)
    callback = Callback(engine, shared)
    line.send(Ready(route))
    line.recv()
    gc.collect()
    gc.disable()
    sys.setswitchinterval(1e-4)
    for name in ("SIGTERM", "SIGHUP"):
        signal.signal(getattr(signal, name, signal.SIGTERM), signal.default_int_handler)
    stream = devices.open_stream(route, request.block, callback)
    try:
        line.send(Playing(engine.grid.latency / route.rate, float(np.sum(stream.latency))))
        _take_changes(line, engine, callback)
    except KeyboardInterrupt:
        pass
    finally:
        _fade_out(callback, stream)
    line.send(Ended(None))


def _warm_up(route: devices.Route, settings: Settings, latency: str) -> None:
    """Load every kernel that a later change could need: loading one would hold the GIL too long."""
    spare = Shared(plays_file=False, records=False)
    spare.state.controls[:] = 1, 0, 2, 2
    block = np.random.default_rng(0).standard_normal((route.rate // 20, route.channels), np.float32)
    listening = replace(settings.preset, listen_for=(settings.preset,), parameters={})
    trials = [Settings(listening, {"method": name}) for name in STREAMING_METHODS]
    for trial in (*trials, settings):
        callback = Callback(BlockEngine(route.rate, route.channels, trial, latency), spare)
        callback(block, np.empty_like(block), len(block), None, False)


def _take_changes(line: Any, engine: BlockEngine, callback: Callback) -> None:
    """Sleep until new settings come.

    A thread that is preempted while it holds the GIL holds up the callback. So this one never
    wakes on a timer, and runs above ordinary programs where the system allows it.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    while True:
        line.poll(None)
        with _giving_way(callback):
            settings = line.recv()
            try:
                if callback.has_failed:
                    engine.reset()
                engine.rebuild(settings)
                callback.has_failed = False
            except (StreamhpssError, OSError, MemoryError) as error:
                line.send(f"could not change over: {describe(error)}")


@contextmanager
def _giving_way(callback: Callback) -> Iterator[None]:
    """Pause this thread, between any two of its calls, while the callback runs.

    Every kernel lets go of the GIL, and the callback would otherwise have to win it back each time.
    """

    def wait(*_: object) -> None:
        while callback.is_busy:
            time.sleep(2e-4)

    sys.setprofile(wait)
    try:
        yield
    finally:
        sys.setprofile(None)


def _fade_out(callback: Callback, stream: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    watchdog = threading.Timer(_CLOSING_SECONDS, os._exit, (0,))
    watchdog.start()
    callback.is_ending = True
    while callback.fade.level > 0:
        time.sleep(0.01)
    stream.stop()
    stream.close()
