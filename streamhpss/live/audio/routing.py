"""From what was asked for to a route that cannot feed back, and knowing when a microphone might."""

import os
import re
import sys
from dataclasses import replace

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import jack_ports, pulse
from streamhpss.live.audio.devices import MME_NAME_LENGTH, Device, Request, Route, find_devices

# Each is a pair of devices, of which the input gives back what the output is played.
_CABLES = re.compile(
    r"blackhole \d+ch|blackhole|cable(-[a-d])?(?= (in|out)(put)?\b)|soundflower|loopback",
    re.IGNORECASE,
)
# Their names say that they hear no room, or that no room hears them.
_NO_MICROPHONE = re.compile(r"\bline\b|s/?pdif|voicemeeter|\bmonitor of\b", re.IGNORECASE)
_HEADPHONES = re.compile(r"headphone|headset|airpods|earbuds|earphone", re.IGNORECASE)
# These hear all that their own sound card plays.
_CARD_MIXES = re.compile(r"stereo mix|what u hear|wave out mix", re.IGNORECASE)
# These stand for the system's default output, or hold several, a cable perhaps among them.
_INDIRECT = re.compile(r"sound mapper|primary sound|multi-output|aggregate", re.IGNORECASE)
_FOR_THE_SYSTEM = {
    "darwin": (
        re.compile("blackhole", re.IGNORECASE),
        "install BlackHole: 'brew install blackhole-2ch'",
    ),
    "win32": (re.compile("^cable output", re.IGNORECASE), "install VB-CABLE from vb-audio.com"),
}


def _cable(device: Device) -> str:
    found = _CABLES.search(device.name)
    return found[0].casefold() if found else ""


def _card(device: Device) -> str:
    return device.name.partition("(")[2][:12]


def _is_loop(source: Device, output: Device, devices: list[Device]) -> bool:
    if _CARD_MIXES.search(source.name):
        return _card(source) == _card(output) or bool(_INDIRECT.search(output.name))
    if not _cable(source):
        return False
    if _INDIRECT.search(output.name):
        is_default = any("output" in d.default_for and _cable(d) == _cable(source) for d in devices)
        return is_default or not re.search("mapper|primary", output.name, re.IGNORECASE)
    # ALSA's loopback card has two ends, and only crosses from one to the other.
    return _cable(output) == _cable(source) and (source.api != "ALSA" or source.name != output.name)


def _clear_of_loops(
    request: Request, source: Device, output: Device, devices: list[Device]
) -> Device:
    """The output or, where that was not named and leads back to the input, the real speakers."""
    if not _is_loop(source, output, devices):
        return output
    real = [
        device
        for device in devices
        if device.outputs
        and device.api == output.api
        and not _cable(device)
        and not _INDIRECT.search(device.name)
        and not _is_loop(source, device, devices)
    ]
    if request.output is None and real:
        return min(
            real, key=lambda d: (not _HEADPHONES.search(d.name), "speaker" not in d.name.casefold())
        )
    raise StreamhpssError(
        f"'{source.name}' hears '{output.name}', so the sound would feed back; name the real "
        "speakers with --output"
    )


def _on_a_sound_server(route: Route) -> Route:
    """ALSA shows PulseAudio or PipeWire as one device, so ask the server what lies behind it."""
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
                    "feed back; "
                    "use --system for all that the computer plays"
                )
            sink = max(others, key=lambda other: other.is_hardware)
    if source.monitor_of:
        # By name, or a change of default would move either end onto the other.
        os.environ.update(PULSE_SOURCE=source.name, PULSE_SINK=sink.name)
    is_safe = (
        source.monitor_of or _NO_MICROPHONE.search(source.words) or _HEADPHONES.search(sink.words)
    )
    return replace(
        route,
        rate=sink.rate,
        may_howl=not is_safe,
        is_bridged=True,
        hears_players=bool(source.monitor_of),
    )


def _for_the_system(request: Request, devices: list[Device], platform: str) -> Request:
    if platform not in _FOR_THE_SYSTEM:
        if not any(device.name == "pulse" for device in devices):
            raise StreamhpssError(
                "--system needs ALSA's plug-in for PulseAudio: 'apt install libasound2-plugins' "
                "or 'dnf install alsa-plugins-pulseaudio'"
            )
        return replace(request, input="pulse", output="pulse")
    pattern, remedy = _FOR_THE_SYSTEM[platform]
    cables = [device for device in devices if device.inputs and pattern.search(device.name)]
    if not cables:
        raise StreamhpssError(f"--system needs a virtual sound device; {remedy}")
    # The one that the system already plays into, or else the one with the fewest channels.
    in_use = {_cable(device) for device in devices if "output" in device.default_for}
    return replace(
        request,
        input=min(cables, key=lambda d: (_cable(d) not in in_use, d.inputs)).name[:MME_NAME_LENGTH],
    )


def find_route(request: Request, devices: list[Device], platform: str = sys.platform) -> Route:
    if request.system:
        request = _for_the_system(request, devices, platform)
    source, output = find_devices(request, devices)
    if source:
        output = _clear_of_loops(request, source, output, devices)
    channels = request.song_channels or (source.inputs if source else 2)
    route = Route(
        source,
        output,
        min(channels, 2),
        output.rate,
        is_bridged=request.system,
        hears_players=request.system,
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
        return _on_a_sound_server(route)
    return route
