"""Listing the devices for the page's menus.

PortAudio lists them only once in a process, so each list comes from a new one.
"""

import os
from contextlib import suppress
from typing import Any, NamedTuple, TypedDict

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import pulse
from streamhpss.live.audio.devices import Device, apis_in_order, list_devices, portaudio
from streamhpss.live.midi.ports import NAME, list_ports
from streamhpss.live.quiet import STDERR, STDOUT, discard_output
from streamhpss.live.system import capture, sink

_TIMEOUT_SECONDS = 20


class Choice(TypedDict):
    # What --input, --output or --midi would take.
    id: str
    name: str


class Devices(NamedTuple):
    """``sinks`` are a sound server's outputs. ``problem`` says why there can be no sound."""

    inputs: list[Choice]
    outputs: list[Choice]
    sinks: list[Choice]
    midi: list[Choice]
    problem: str | None


def _choices(devices: list[Device], side: str, api: str | None) -> list[Choice]:
    apis = apis_in_order(devices, api)
    usable = [d for name in apis for d in devices if d.api == name and d.channels(side)]
    return [
        {"id": str(d), "name": f"{d.name} ({d.api})" if len(apis) > 1 else d.name}
        for d in usable
        # Under JACK, our own sound is a device too.
        if d.name != "PortAudio"
    ]


def _sinks() -> list[Choice]:
    with suppress(pulse.NoServer), pulse.connected() as server:
        sinks = server.client.sink_list()
        return [{"id": s.name, "name": s.description} for s in sinks if s.name != sink.NAME]
    return []


def _look(api: str | None) -> Devices:
    midi: list[Choice] = []
    with suppress(StreamhpssError):
        midi = [{"id": port, "name": port} for port in list_ports() if NAME not in port]
    try:
        devices = list_devices()
        # JACK would wait for a client that just vanished, and stall every other program's sound.
        portaudio()._terminate()
        inputs = _choices(devices, "input", api)
        outputs = _choices(devices, "output", api)
    except StreamhpssError as error:
        return Devices([], [], [], midi, str(error))
    sinks = _sinks() if capture.uses_sound_server() else []
    problem = None if outputs else "there is no audio output device; connect one"
    return Devices(inputs, outputs, sinks, midi, problem)


def _serve(pipe: Any, api: str | None) -> None:
    discard_output(STDOUT, STDERR)
    try:
        pipe.send(_look(api))
    finally:
        os._exit(0)


def find(api: str | None) -> Devices:
    """``api`` limits the audio devices to one host API."""
    child = Child(_serve, api)
    try:
        with suppress(EOFError, OSError):
            if child.connection.poll(_TIMEOUT_SECONDS):
                return child.connection.recv()
        raise StreamhpssError("the sound system did not answer when asked for its devices")
    finally:
        child.stop(0)
