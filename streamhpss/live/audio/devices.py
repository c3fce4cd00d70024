"""Finding audio devices, and opening a stream on them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamhpss.errors import StreamhpssError, quoted

_BUILT_IN = re.compile(
    r"built-?in|internal|macbook|imac|mic(rophone)? array|realtek|conexant|\bhda\b|sof-"
    r"|sound mapper|^(sys)?default$|^pulse$|^pipewire$",
    re.IGNORECASE,
)
_HEADPHONES = re.compile(r"headphone|headset|airpods|earbuds", re.IGNORECASE)


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    system: str
    inputs: int
    outputs: int
    rate: int
    default_for: tuple[str, ...] = ()

    def channels(self, side: str) -> int:
        return self.inputs if side == "input" else self.outputs

    def __str__(self) -> str:
        return f"{self.name}, {self.system}"


@dataclass(frozen=True)
class Request:
    """Devices as the user named them. ``file_channels`` is set when a file plays in place of an
    input, and a ``block`` of 0 leaves the size to the device."""

    input: str | None = None
    output: str | None = None
    block: int = 0
    file_channels: int | None = None


@dataclass(frozen=True)
class Route:
    """The devices that a request comes to."""

    input: Device | None
    output: Device
    channels: int

    @property
    def rate(self) -> int:
        return self.output.rate

    def __str__(self) -> str:
        output = f"output '{self.output.name}'"
        return f"input '{self.input.name}' with {output}" if self.input else output


def portaudio() -> Any:
    """sounddevice, which reads the list of devices once, when it is first imported."""
    try:
        import sounddevice
    except (OSError, ImportError):
        raise StreamhpssError(
            "live sound needs PortAudio: install it with 'apt install libportaudio2', "
            "'dnf install portaudio' or 'brew install portaudio'"
        ) from None
    except Exception as error:
        raise StreamhpssError(f"PortAudio could not start: {error}") from None
    return sounddevice


def list_devices() -> list[Device]:
    sounddevice = portaudio()
    systems, defaults = sounddevice.query_hostapis(), sounddevice.default.device
    return [
        Device(
            number,
            found["name"],
            systems[found["hostapi"]]["name"],
            found["max_input_channels"],
            found["max_output_channels"],
            round(found["default_samplerate"]),
            tuple(side for side in ("input", "output") if defaults[side] == number),
        )
        for number, found in enumerate(sounddevice.query_devices())
    ]


def pick(devices: list[Device], wanted: str | None, side: str) -> Device:
    """The ``"input"`` or ``"output"`` device with this number, this name, or this in its name."""
    able = [device for device in devices if device.channels(side)]
    if not able:
        remedy = ", or play a song with --file" * (side == "input")
        raise StreamhpssError(f"there is no audio {side} device; connect one{remedy}")
    default = next((device for device in able if side in device.default_for), able[0])
    if wanted is None:
        return default
    text = wanted.strip().casefold()
    if text.isdecimal() and len(text) < 3:
        found = [device for device in able if device.number == int(text)]
    else:
        found = (
            [device for device in able if text in (device.name.casefold(), str(device).casefold())]
            or [device for device in able if text in device.name.casefold()]
            or [device for device in able if text in str(device).casefold()]
        )
    # Windows lists one device under each of its sound systems.
    found = [device for device in found if device.system == default.system] or found
    if len(found) == 1:
        return found[0]
    choices = ", ".join(f"{device.number} '{device.name}'" for device in found or able)
    fault = "several {} devices match" if found else "no {} device matches"
    raise StreamhpssError(f"{fault.format(side)} {quoted(wanted)}; choose from {choices}")


def find_route(request: Request, devices: list[Device]) -> Route:
    output = pick(devices, request.output, "output")
    if request.file_channels:
        return Route(None, output, min(request.file_channels, 2))
    source = pick(devices, request.input, "input")
    return Route(source, output, min(source.inputs, 2))


def may_feed_back(request: Request, route: Route) -> bool:
    """Whether nobody chose the devices, and they look like a laptop's microphone and speakers."""
    if route.input is None or request.input or request.output:
        return False
    names = route.input.name, route.output.name
    return all(_BUILT_IN.search(name) and not _HEADPHONES.search(name) for name in names)


def open_stream(route: Route, block: int, callback: Callable[..., None]) -> Any:
    """A started stream. Without an input device, the callback's input is None."""
    sounddevice, outputs = portaudio(), min(route.output.outputs, 2)
    options = {"samplerate": route.rate, "blocksize": block, "dtype": "float32", "latency": "low"}
    try:
        if route.input:
            devices, channels = (route.input.number, route.output.number), (route.channels, outputs)
            stream = sounddevice.Stream(
                device=devices, channels=channels, callback=callback, **options
            )
        else:
            stream = sounddevice.OutputStream(
                device=route.output.number,
                channels=outputs,
                callback=lambda *arguments: callback(None, *arguments),
                **options,
            )
        stream.start()
    except sounddevice.PortAudioError as error:
        remedy = "close what else uses it, or try another --output or --block"
        if route.input and route.input != route.output:
            remedy = "pick one device for both, or two on one sound system and at one rate"
        raise StreamhpssError(
            f"{route} refused {route.rate} Hz{f' in blocks of {block}' * bool(block)} "
            f"({error.args[0]}); {remedy}: see 'streamhpss devices'"
        ) from None
    return stream
