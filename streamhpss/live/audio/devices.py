"""Finding audio devices, and opening a stream on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streamhpss.errors import StreamhpssError, quoted

# Windows lists each device under all of these APIs, of which the first is the best. MME adds 90 ms
# each way, and truncates names.
_WINDOWS_APIS = ("Windows WASAPI", "Windows DirectSound", "MME")
MME_NAME_LENGTH = 31
# Where nobody plays along through an input, a longer buffer is harmless and prevents drop-outs.
_SAFE_BUFFER_SECONDS = 0.05
# Up to two digits are always a device's number. Three may also be part of a name, such as "828".
_NUMBER_DIGITS = 3


@dataclass(frozen=True)
class Device:
    """``default_for`` has "input" or "output" if the device is that default of its host API."""

    number: int
    name: str
    api: str
    inputs: int
    outputs: int
    rate: int
    default_for: tuple[str, ...] = ()

    def channels(self, side: str) -> int:
        return self.inputs if side == "input" else self.outputs

    def __str__(self) -> str:
        return f"{self.name}, {self.api}"


@dataclass(frozen=True)
class Request:
    """The devices as the user named them."""

    input: str | None = None
    output: str | None = None
    # Frames per callback. Zero leaves that to the device.
    block: int = 0
    # Set when songs play. There is then an input only if one is named.
    song_channels: int | None = None
    api: str | None = None
    system: bool = False
    # Environment variables for the audio process.
    environment: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_input(self) -> bool:
        return not self.song_channels or self.input is not None


@dataclass(frozen=True)
class Route:
    """The devices that were found for a request, and the stream's format."""

    input: Device | None
    output: Device
    channels: int
    rate: int
    # The input may be a microphone that picks up the output.
    may_howl: bool = False
    # The input has a stream of its own, which a `bridge.Bridge` joins to the output.
    is_bridged: bool = False
    # The input carries what other programs play. Nobody notices its delay, but the sound server
    # must never move it to our own output.
    is_loopback: bool = False

    @property
    def inputs(self) -> int:
        return min(self.input.inputs, self.channels) if self.input else 0

    @property
    def outputs(self) -> int:
        return min(self.output.outputs, 2)

    @property
    def is_jack(self) -> bool:
        return "JACK" in self.output.api

    def __str__(self) -> str:
        output = f"output '{self.output.name}'"
        return f"input '{self.input.name}' with {output}" if self.input else output


def portaudio() -> Any:
    """The module sounddevice. It lists the devices only once, when it is first imported."""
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


def terminate_portaudio() -> None:
    """JACK would wait for a client that just vanished, and stall every other program's sound."""
    portaudio()._terminate()


def list_devices() -> list[Device]:
    sounddevice = portaudio()
    apis = sounddevice.query_hostapis()
    devices = []
    for number, info in enumerate(sounddevice.query_devices()):
        api = apis[info["hostapi"]]
        default_for = [s for s in ("input", "output") if api[f"default_{s}_device"] == number]
        devices.append(
            Device(
                number,
                info["name"],
                api["name"],
                inputs=info["max_input_channels"],
                outputs=info["max_output_channels"],
                rate=round(info["default_samplerate"]),
                default_for=tuple(default_for),
            )
        )
    return devices


def apis_in_order(devices: list[Device], wanted: str | None = None) -> list[str]:
    """The host APIs that have devices, best first, or only the one with ``wanted`` in its name."""
    present = list(dict.fromkeys(device.api for device in devices))
    first = [api for api in _WINDOWS_APIS if api in present]
    # ALSA's device "jack" only forwards to JACK, with more delay and no ports to patch.
    if any(device.name == "jack" and device.default_for for device in devices):
        first += [api for api in present if "JACK" in api]
    apis = list(dict.fromkeys(first + present))
    if wanted is None:
        return apis
    if found := [api for api in apis if wanted.strip().casefold() in api.casefold()]:
        return found[:1]
    choices = f"choose from {', '.join(map(repr, apis))}" if apis else "there is no audio device"
    raise StreamhpssError(f"no audio API matches {quoted(wanted)}; {choices}")


def _defaults(candidates: list[Device], side: str) -> list[Device]:
    return [device for device in candidates if side in device.default_for] or candidates[:1]


def _matches(candidates: list[Device], wanted: str) -> list[Device]:
    """The devices with that number, or else that name, or else with that text in their name."""
    text = wanted.strip().casefold()
    if text.isdecimal() and len(text) <= _NUMBER_DIGITS:
        numbered = [device for device in candidates if device.number == int(text)]
        if numbered or len(text) < _NUMBER_DIGITS:
            return numbered
    return (
        [d for d in candidates if text in (d.name.casefold(), str(d).casefold())]
        or [d for d in candidates if text in d.name.casefold()]
        or [d for d in candidates if text in str(d).casefold()]
    )


def _same_hardware(device: Device, candidates: list[Device]) -> list[Device]:
    """The entries for the same device under another API."""
    name = device.name[:MME_NAME_LENGTH].strip()
    return [other for other in candidates if other.name[:MME_NAME_LENGTH].strip() == name]


def find_devices(request: Request, devices: list[Device]) -> tuple[Device | None, Device]:
    """The input and the output. PortAudio needs both to be on one host API.

    The request gives each by its number, its name or a part of that. The default is the API's.
    """
    wanted = {"output": request.output} | ({"input": request.input} if request.has_input else {})
    apis = apis_in_order(devices, request.api)
    # For each side, the devices that could serve, and those among them that the user has named.
    usable: dict[str, list[Device]] = {}
    named: dict[str, list[Device]] = {}
    for side, text in wanted.items():
        usable[side] = [d for d in devices if d.channels(side) and d.api in apis]
        if not usable[side]:
            song_would_do = side == "input" and not request.song_channels
            remedy = ", or name a song to play" if song_would_do else ""
            raise StreamhpssError(f"there is no audio {side} device; connect one{remedy}")
        if text is not None:
            named[side] = _matches(usable[side], text)
            if not named[side]:
                raise StreamhpssError(
                    f"no {side} device matches {quoted(text)}; choose from {_listed(usable[side])}"
                )
    # A number, or a name with its API, also chooses that API. If the input and the output choose
    # different ones, a second pass looks for the same hardware under either of them.
    named_apis = {device.api for matches in named.values() for device in matches}
    attempts = [(api, False) for api in apis] + [(api, True) for api in apis if api in named_apis]
    for api, may_change_api in attempts:
        found = {}
        for side in wanted:
            on_api = [device for device in usable[side] if device.api == api]
            if side not in named:
                found[side] = _defaults(on_api, side)
                continue
            found[side] = [device for device in named[side] if device.api == api]
            if may_change_api and not found[side]:
                found[side] = _same_hardware(named[side][0], on_api)
        if all(found.values()):
            for side, matches in found.items():
                if len(matches) > 1:
                    raise StreamhpssError(
                        f"several {side} devices match {quoted(wanted[side])}; choose from "
                        f"{_listed(matches)}"
                    )
            return found["input"][0] if "input" in found else None, found["output"][0]
    raise StreamhpssError(
        "the input and the output have no audio API in common; see 'streamhpss devices'"
    )


def _listed(devices: list[Device]) -> str:
    return ", ".join(f"{device.number} '{device.name}'" for device in devices)


def open_stream(route: Route, request: Request, kind: str, callback: int, user_data: int) -> Any:
    """Open and start a stream, with the addresses of a C callback and of its user data.

    ``kind`` is ``"input"``, ``"output"`` or ``"duplex"``.
    """
    sounddevice = portaudio()
    has_live_input = route.input and not route.is_loopback
    options = {
        "samplerate": route.rate,
        "blocksize": request.block,
        "dtype": "float32",
        "latency": "low" if has_live_input else _SAFE_BUFFER_SECONDS,
        "callback": callback,
        "userdata": sounddevice._ffi.cast("void *", user_data),
    }
    if "WASAPI" in route.output.api:
        # Without it, a shared stream takes only the rate and channels of Windows's own mixer.
        options["extra_settings"] = sounddevice.WasapiSettings(auto_convert=True)
    pairs = {
        "device": (route.input and route.input.number, route.output.number),
        "channels": (route.inputs, route.outputs),
    }
    for name, (for_input, for_output) in pairs.items():
        by_kind = {"input": for_input, "output": for_output, "duplex": (for_input, for_output)}
        options[name] = by_kind[kind]
    try:
        # Only this private class takes a C callback. rtmixer, by the same author, uses it too.
        stream = sounddevice._StreamBase(kind, **options)
        stream.start()
    except sounddevice.PortAudioError as error:
        remedy = "close what else uses it, or try another --output or --block"
        if route.input and route.input != route.output:
            remedy = "pick one device for both, or two on one sound system and at one rate"
        wanted = f"{route.rate} Hz" + (f" in blocks of {request.block}" if request.block else "")
        raise StreamhpssError(
            f"{route} refused {wanted} ({error.args[0]}); {remedy}: see 'streamhpss devices'"
        ) from None
    return stream
