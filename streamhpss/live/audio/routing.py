"""Choosing a route with no feedback loop, and judging whether a microphone might howl on it."""

import os
import re
import sys
from dataclasses import replace

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import jack_ports, pulse
from streamhpss.live.audio.devices import MME_NAME_LENGTH, Device, Request, Route, find_devices

# A virtual cable is a pair of devices: what is played to its output comes back at its input.
_CABLES = re.compile(
    r"blackhole \d+ch|blackhole|cable(-[a-d])?(?= (in|out)(put)?\b)|soundflower|loopback",
    re.IGNORECASE,
)
# Inputs that do not pick up the room, and outputs that do not play into it.
_NO_MICROPHONE = re.compile(r"\bline\b|s/?pdif|voicemeeter|\bmonitor of\b", re.IGNORECASE)
_HEADPHONES = re.compile(r"headphone|headset|airpods|earbuds|earphone", re.IGNORECASE)
# These inputs carry everything that their own sound card plays.
_CARD_MIXES = re.compile(r"stereo mix|what u hear|wave out mix", re.IGNORECASE)
# These outputs forward to the system's default, or to several devices, so perhaps to a cable.
_INDIRECT = re.compile(r"sound mapper|primary sound|multi-output|aggregate", re.IGNORECASE)
# By platform: the cable that --system uses, and how to get it.
_SYSTEM_CABLES = {
    "darwin": (
        re.compile("blackhole", re.IGNORECASE),
        "install BlackHole: 'brew install blackhole-2ch'",
    ),
    "win32": (re.compile("^cable output", re.IGNORECASE), "install VB-CABLE from vb-audio.com"),
}
# MME truncates device names, so only this much of a sound card's name is compared.
_CARD_NAME_LENGTH = 12


def _cable(device: Device) -> str:
    """The name of the virtual cable that the device is one end of. Empty for any other device."""
    found = _CABLES.search(device.name)
    return found[0].casefold() if found else ""


def _card(device: Device) -> str:
    """Windows puts the sound card in brackets: "Speakers (Realtek Audio)"."""
    return device.name.partition("(")[2][:_CARD_NAME_LENGTH]


def _feeds_back(source: Device, output: Device, devices: list[Device]) -> bool:
    if _CARD_MIXES.search(source.name):
        return _card(source) == _card(output) or bool(_INDIRECT.search(output.name))
    if not _cable(source):
        return False
    if _INDIRECT.search(output.name):
        is_default = any("output" in d.default_for and _cable(d) == _cable(source) for d in devices)
        return is_default or not re.search("mapper|primary", output.name, re.IGNORECASE)
    # ALSA's loopback card has two devices, and each one's output feeds the other's input.
    return _cable(output) == _cable(source) and (source.api != "ALSA" or source.name != output.name)


def _without_feedback(
    request: Request, source: Device, output: Device, devices: list[Device]
) -> Device:
    """If ``output`` feeds the input, use the real speakers instead, or raise if it was named."""
    if not _feeds_back(source, output, devices):
        return output
    real = [
        device
        for device in devices
        if device.outputs
        and device.api == output.api
        and not _cable(device)
        and not _INDIRECT.search(device.name)
        and not _feeds_back(source, device, devices)
    ]
    if request.output is None and real:
        return min(
            real, key=lambda d: (not _HEADPHONES.search(d.name), "speaker" not in d.name.casefold())
        )
    raise StreamhpssError(
        f"'{source.name}' records '{output.name}', so the sound would feed back; name the real "
        "speakers with --output"
    )


def _through_sound_server(route: Route) -> Route:
    """ALSA shows PulseAudio or PipeWire as one device, so ask the server which devices it uses."""
    with pulse.connected() as server:
        sink = server.sink(os.environ.get("PULSE_SINK"))
        if not route.input or route.input.name not in pulse.ALSA_NAMES:
            return replace(route, rate=sink.rate)
        source = server.source(os.environ.get("PULSE_SOURCE"))
        if source.monitor_of == sink.name:
            others = [other for other in server.sinks() if other.name != sink.name]
            if os.environ.get("PULSE_SINK") or not others:
                raise StreamhpssError(
                    f"the input is the monitor of the output, '{sink.name}', so the sound would "
                    "feed back; use --system for everything that the computer plays"
                )
            sink = max(others, key=lambda other: other.is_hardware)
    if source.monitor_of:
        # Pin both by name. Otherwise a new default device could close the loop.
        os.environ.update(PULSE_SOURCE=source.name, PULSE_SINK=sink.name)
    is_safe = (
        source.monitor_of
        or _NO_MICROPHONE.search(source.description)
        or _HEADPHONES.search(sink.description)
    )
    return replace(
        route,
        rate=sink.rate,
        may_howl=not is_safe,
        is_bridged=True,
        is_loopback=bool(source.monitor_of),
    )


def _system_request(request: Request, devices: list[Device], platform: str) -> Request:
    """The request with the devices that --system needs on this platform."""
    if platform not in _SYSTEM_CABLES:
        if not any(device.name == "pulse" for device in devices):
            raise StreamhpssError(
                "--system needs ALSA's plug-in for PulseAudio: 'apt install libasound2-plugins' "
                "or 'dnf install alsa-plugins-pulseaudio'"
            )
        return replace(request, input="pulse", output="pulse")
    pattern, remedy = _SYSTEM_CABLES[platform]
    cables = [device for device in devices if device.inputs and pattern.search(device.name)]
    if not cables:
        raise StreamhpssError(f"--system needs a virtual sound device; {remedy}")
    # Prefer the cable that the system already plays into, and then the one with fewest channels.
    in_use = {_cable(device) for device in devices if "output" in device.default_for}
    cable = min(cables, key=lambda d: (_cable(d) not in in_use, d.inputs))
    return replace(request, input=cable.name[:MME_NAME_LENGTH])


def find_route(request: Request, devices: list[Device], platform: str = sys.platform) -> Route:
    if request.system:
        request = _system_request(request, devices, platform)
    source, output = find_devices(request, devices)
    if source:
        output = _without_feedback(request, source, output, devices)
    channels = request.song_channels or (source.inputs if source else 2)
    route = Route(
        source,
        output,
        channels=min(channels, 2),
        rate=output.rate,
        is_bridged=request.system,
        is_loopback=request.system,
    )
    if source and route.is_jack:
        # An input that was not named is left unpatched.
        return replace(
            route, may_howl=request.input is not None and jack_ports.has_microphone(source.name)
        )
    if source:
        is_virtual = (
            _cable(source) or _CARD_MIXES.search(source.name) or _NO_MICROPHONE.search(source.name)
        )
        route = replace(
            route, may_howl=not (is_virtual or _cable(output) or _HEADPHONES.search(output.name))
        )
    if (
        output.api == "ALSA"
        and output.name in pulse.ALSA_NAMES
        and (request.system or pulse.is_running())
    ):
        return _through_sound_server(route)
    return route
