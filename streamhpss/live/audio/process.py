"""The audio process: it finds the devices, plays, takes new settings, and fades out.

PortAudio lists its devices only once, prints its errors, and can hang when its server goes away. In
a process of its own it can be started again, silenced and killed.

The session sends `StartRequest`, gets `RouteFound`, sends `Play` and gets `Delays`. After that it
sends new `Settings`, and gets `PresetDetected` or `Ended`. A string is a message for the user.
"""

import os
import signal
import threading
import time
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamhpss.child import relay_log
from streamhpss.engine.blocks import BlockEngine
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import handle_termination
from streamhpss.live.audio import devices, jack_ports, pulse
from streamhpss.live.audio.bridge import Bridge
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.feedback_guard import FeedbackGuard
from streamhpss.live.audio.priority import new_threads_in_real_time
from streamhpss.live.audio.routing import find_route
from streamhpss.live.audio.shared import Shared
from streamhpss.live.quiet import STDERR, STDOUT, discard_output
from streamhpss.methods.settings import Settings

_CLOSE_TIMEOUT_SECONDS = 2.0
_FADE_POLL_SECONDS = 0.01
_PIPE_POLL_SECONDS = 0.5
# The jitter buffer's size. A musician notices delay on their own input, but not on a loopback.
_LIVE_INPUT_BUFFER_SECONDS = 0.01
_LOOPBACK_BUFFER_SECONDS = 0.04


class StartRequest(NamedTuple):
    """With no ``latency`` there is no streaming engine, since songs arrive already separated."""

    request: devices.Request
    settings: Settings
    latency: str | None


@dataclass(frozen=True)
class RouteFound:
    route: devices.Route


@dataclass(frozen=True)
class Play:
    """The session is ready, so the devices can be opened."""


@dataclass(frozen=True)
class Delays:
    """In seconds. This message also says that the sound runs.

    ``device_delay`` is the input's and the output's together, and ``output_delay`` the latter.
    """

    engine_delay: float
    device_delay: float
    output_delay: float = 0.0


@dataclass(frozen=True)
class PresetDetected:
    """The preset that the engine has chosen by listening."""

    preset: str


@dataclass(frozen=True)
class Ended:
    """``error`` is None if a signal ended the process."""

    error: str | None


def serve(pipe: Any, shared: Shared) -> None:
    """Play until the pipe closes."""
    discard_output(STDOUT, STDERR)
    relay_log(pipe)
    try:
        _play(pipe, shared)
    except Exception as error:
        # The session kills this process once it has the reason, and may at once start another.
        leaving = threading.Thread(target=_leave_sound_server, daemon=True)
        leaving.start()
        leaving.join(_CLOSE_TIMEOUT_SECONDS)
        with suppress(OSError):
            pipe.send(Ended(describe(error)))
    finally:
        # A normal exit would terminate PortAudio, which hangs if its server is gone.
        os._exit(0)


def _play(pipe: Any, shared: Shared) -> None:
    request, settings, latency = pipe.recv()
    os.environ.update(request.environment)
    route = find_route(request, devices.list_devices())
    pipe.send(RouteFound(route))
    engine = BlockEngine(route.rate, route.channels, settings, latency) if latency else None
    callback = Callback(route, shared, engine)
    bridge = None
    if route.is_bridged:
        seconds = _LOOPBACK_BUFFER_SECONDS if route.is_loopback else _LIVE_INPUT_BUFFER_SECONDS
        bridge = Bridge(callback, seconds)
        functions = dict(zip(("input", "output"), bridge.c_functions(), strict=True))
    else:
        functions = {"duplex" if route.input else "output": callback.c_function()}
    # Wait for `Play`.
    pipe.recv()
    handle_termination()
    if shared.plays_songs:
        # The song and the input fade in by themselves. The master fade would soften the first beat.
        callback.is_audible = True
        callback.master_fade.level = 1.0
    streams, unpatched_ports = _open_streams(route, request, functions, bridge or callback)
    try:
        callback.is_audible = True
        engine_delay = engine.grid.latency / route.rate if engine else 0.0
        device_delay = sum(float(np.sum(stream.latency)) for stream in streams)
        device_delay += bridge.target / route.rate if bridge else 0
        output_delay = float(np.ravel(streams[-1].latency)[-1])
        # With --system, the session itself keeps the streams from feeding back.
        needs_guard = route.is_bridged and not request.system
        with pulse.connected() if needs_guard else nullcontext() as server:
            guard = FeedbackGuard(server) if server else None
            pipe.send(Delays(engine_delay, device_delay, output_delay))
            if unpatched_ports:
                names = " and ".join(unpatched_ports)
                pipe.send(f"nothing is patched in: connect a source to {names}, or give --input")
            _apply_new_settings(pipe, engine, guard)
    # The reason is sent first, since fading out may hang until its timer ends the process.
    except KeyboardInterrupt:
        pipe.send(Ended(error=None))
    except Exception as error:
        pipe.send(Ended(describe(error)))
    finally:
        _fade_out_and_close(callback, streams)


def _open_streams(
    route: devices.Route,
    request: devices.Request,
    functions: dict[str, Any],
    state: Bridge | Callback,
) -> tuple[list[Any], list[str]]:
    """A started stream for each callback, and the names of any JACK inputs left unpatched."""
    leaves_unpatched = route.is_jack and route.input and request.input is None
    streams = []
    with ExitStack() as stack:
        ports = stack.enter_context(jack_ports.left_unpatched()) if leaves_unpatched else []
        if not route.is_jack:
            stack.enter_context(new_threads_in_real_time())
        for kind, function in functions.items():
            # With --system, the output must stay free to follow the user's choice of speakers.
            is_pinned = route.is_loopback and (kind == "input" or not request.system)
            with pulse.pinned() if is_pinned else nullcontext():
                streams.append(
                    devices.open_stream(route, request, kind, function.address, state._address)
                )
    return streams, ports


def _apply_new_settings(pipe: Any, engine: BlockEngine | None, guard: FeedbackGuard | None) -> None:
    """Loop until the pipe closes, which raises."""
    detected_preset = None
    while True:
        if guard:
            guard.poll()
        if pipe.poll(0 if guard else _PIPE_POLL_SECONDS):
            settings = pipe.recv()
            try:
                assert engine
                engine.change_over(settings)
            except (StreamhpssError, OSError, MemoryError) as error:
                pipe.send(f"could not switch to the new settings: {describe(error)}")
        if engine and engine.preset_name != detected_preset:
            detected_preset = engine.preset_name
            pipe.send(PresetDetected(detected_preset))


def _fade_out_and_close(callback: Callback, streams: list[Any]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Timer(_CLOSE_TIMEOUT_SECONDS, os._exit, args=(0,)).start()
    callback.is_audible = False
    while callback.master_fade.level > 0:
        time.sleep(_FADE_POLL_SECONDS)
    for stream in reversed(streams):
        stream.stop()
        stream.close()
    _leave_sound_server()


def _leave_sound_server() -> None:
    # It fails if PortAudio is missing, or has been ended already.
    with suppress(Exception):
        devices.terminate_portaudio()
