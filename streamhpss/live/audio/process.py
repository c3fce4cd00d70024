"""The audio process: get ready, play, take new settings, and fade out.

PortAudio reads its devices once, prints its troubles and can hang when its server goes. In a
process of its own, all three can be dealt with.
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
from streamhpss.interrupts import handle_endings
from streamhpss.live.audio import devices, jack_ports, pulse
from streamhpss.live.audio.bridge import Bridge
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.loop_guard import LoopGuard
from streamhpss.live.audio.priority import new_threads_in_real_time
from streamhpss.live.audio.routing import find_route
from streamhpss.live.audio.shared import Shared
from streamhpss.methods.settings import Settings

_CLOSING_SECONDS, _LOOKING_SECONDS = 2.0, 0.5
# A player hears their own delay; nobody hears the computer's.
_RESERVE_SECONDS, _SAFE_RESERVE_SECONDS = 0.01, 0.04


class Order(NamedTuple):
    """The first message that comes. Without a ``latency``, songs come with their drums."""

    request: devices.Request
    settings: Settings
    latency: str | None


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
class Heard:
    """The preset that the engine has picked by ear."""

    preset: str


@dataclass(frozen=True)
class Ended:
    """``error`` is None after a signal to end."""

    error: str | None


def serve(line: Any, shared: Shared) -> None:
    """Play until the line closes."""
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    os.dup2(null, 2)
    relay_log(line)
    try:
        _play(line, shared)
    except Exception as error:
        with suppress(OSError):
            line.send(Ended(describe(error)))
    finally:
        # PortAudio's goodbye hangs if its server is gone, so it is said only under a timer.
        os._exit(0)


def _play(line: Any, shared: Shared) -> None:
    request, settings, latency = line.recv()
    os.environ.update(request.variables)
    route = find_route(request, devices.list_devices())
    line.send(Ready(route))
    engine = BlockEngine(route.rate, route.channels, settings, latency) if latency else None
    callback = Callback(route, shared, engine)
    bridge = None
    if route.is_bridged:
        bridge = Bridge(
            callback, _SAFE_RESERVE_SECONDS if route.hears_players else _RESERVE_SECONDS
        )
        functions = dict(zip(("input", "output"), bridge.c_functions(), strict=True))
    else:
        functions = {"duplex" if route.input else "output": callback.c_function()}
    line.recv()
    handle_endings()
    is_unpatched = route.is_jack and route.input and request.input is None
    # A song alone fades in by itself, and its first beat should not be lost.
    callback.is_open, callback.master.level = not route.input, float(not route.input)
    with ExitStack() as stack:
        ports = stack.enter_context(jack_ports.left_unpatched()) if is_unpatched else []
        if not route.is_jack:
            stack.enter_context(new_threads_in_real_time())
        streams, state = [], (bridge or callback)._address
        for kind, function in functions.items():
            # With --system, the output alone is free to follow the choice of speakers.
            is_pinned = route.hears_players and (kind == "input" or not request.system)
            with pulse.pinned() if is_pinned else nullcontext():
                streams.append(devices.open_stream(route, request, kind, function.address, state))
    try:
        callback.is_open = True
        delay = engine.grid.latency / route.rate if engine else 0.0
        buffers = sum(float(np.sum(stream.latency)) for stream in streams)
        # With --system, the session keeps the streams in their places.
        is_guarded = route.is_bridged and not request.system
        with pulse.connected() if is_guarded else nullcontext() as server:
            guard = LoopGuard(server) if server else None
            line.send(Playing(delay, buffers + (bridge.reserve / route.rate if bridge else 0)))
            if ports:
                names = " and ".join(ports)
                line.send(f"nothing is patched in: connect a source to {names}, or name --input")
            _take_changes(line, engine, guard)
    # The reason goes first, since fading out may hang until its timer ends the process.
    except KeyboardInterrupt:
        line.send(Ended(None))
    except Exception as error:
        line.send(Ended(describe(error)))
    finally:
        _fade_out(callback, streams)


def _take_changes(line: Any, engine: BlockEngine | None, guard: LoopGuard | None) -> None:
    heard = None
    while True:
        if guard:
            guard.watch()
        if line.poll(0 if guard else _LOOKING_SECONDS):
            settings = line.recv()
            try:
                assert engine
                engine.change_over(settings)
            except (StreamhpssError, OSError, MemoryError) as error:
                line.send(f"could not change over: {describe(error)}")
        if engine and engine.preset_name != heard:
            line.send(Heard(heard := engine.preset_name))


def _fade_out(callback: Callback, streams: list[Any]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Timer(_CLOSING_SECONDS, os._exit, (0,)).start()
    callback.is_open = False
    while callback.master.level > 0:
        time.sleep(0.01)
    for stream in streams[::-1]:
        stream.stop()
        stream.close()
    # JACK would wait for a client that just vanished, and stall every other program's sound.
    devices.portaudio()._terminate()
