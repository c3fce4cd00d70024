"""Listing the devices for the page's menus.

PortAudio lists them only once in a process, so each list comes from a new one.
"""

import os
from contextlib import suppress
from typing import Any, NamedTuple, TypedDict

from streamhpss.app.choice import SERVER_DEVICE, SERVER_PREFIX
from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import pulse
from streamhpss.live.audio.devices import Device, apis_in_order, list_devices, terminate_portaudio
from streamhpss.live.midi.ports import NAME, list_ports
from streamhpss.live.quiet import STDERR, STDOUT, discard_output
from streamhpss.live.system import capture, sink

_TIMEOUT_SECONDS = 20


class Entry(TypedDict):
    # What a `Choice` holds.
    id: str
    name: str


class Devices(NamedTuple):
    """``sinks`` are the outputs of a sound server. ``problem`` says why there can be no sound."""

    inputs: list[Entry]
    outputs: list[Entry]
    sinks: list[Entry]
    midi: list[Entry]
    problem: str | None


def _entries(devices: list[Device], side: str, api: str | None) -> list[Entry]:
    apis = apis_in_order(devices, api)
    usable = [d for name in apis for d in devices if d.api == name and d.channels(side)]
    return [
        {"id": str(d), "name": f"{d.name} ({d.api})" if len(apis) > 1 else d.name}
        for d in usable
        # Under JACK, our own sound is a device too.
        if not d.name.startswith("PortAudio")
    ]


def _server_entries(devices: list[Device]) -> tuple[list[Entry], list[Entry]]:
    """A sound server's sources and sinks, if PortAudio can reach one."""
    if capture.uses_sound_server() and any(device.name == SERVER_DEVICE for device in devices):
        with suppress(pulse.NoServer), pulse.connected() as server:
            sources, sinks = (
                [
                    Entry(id=SERVER_PREFIX + info.name, name=info.description)
                    for info in infos
                    if info.name.removesuffix(".monitor") != sink.NAME
                ]
                for infos in (server.client.source_list(), server.client.sink_list())
            )
            return sources, sinks
    return [], []


def _look(api: str | None) -> Devices:
    midi: list[Entry] = []
    with suppress(StreamhpssError):
        midi = [{"id": port, "name": port} for port in list_ports() if NAME not in port]
    try:
        devices = list_devices()
        terminate_portaudio()
        inputs = _entries(devices, "input", api)
        outputs = _entries(devices, "output", api)
    except StreamhpssError as error:
        return Devices([], [], [], midi, str(error))
    sources, sinks = _server_entries(devices)
    problem = None if outputs else "there is no audio output device; connect one"
    return Devices(sources + inputs, sinks + outputs, sinks, midi, problem)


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
