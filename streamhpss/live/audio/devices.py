"""Finding audio devices, and opening a stream on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streamhpss.errors import StreamhpssError, quoted

# Windows lists each device under all of these. MME adds 90 ms each way, and cuts names short.
_WINDOWS_APIS = ("Windows WASAPI", "Windows DirectSound", "MME")
MME_NAME_LENGTH = 31
# A song is known in advance, so it can have a buffer that survives a busy moment.
_SAFE_SECONDS = 0.05


@dataclass(frozen=True)
class Device:
    """``default_for`` has the sides for which it is the default of its host API, ``api``."""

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
    """Devices as the user named them. ``song_channels`` is set when songs play, and there is then
    an input only if one is named. A ``block`` of 0 leaves the size to the device. ``variables`` are
    set in the audio process's environment."""

    input: str | None = None
    output: str | None = None
    block: int = 0
    song_channels: int | None = None
    api: str | None = None
    system: bool = False
    variables: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_input(self) -> bool:
        return not self.song_channels or self.input is not None


@dataclass(frozen=True)
class Route:
    """The devices that a request comes to, and whether one may be a microphone that hears the
    other. An input that ``is_bridged`` gets a stream of its own. One that ``hears_players`` has
    what other programs play: nobody feels its delay, but it must never be moved onto our own
    output."""

    input: Device | None
    output: Device
    channels: int
    rate: int
    may_howl: bool = False
    is_bridged: bool = False
    hears_players: bool = False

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
    apis = sounddevice.query_hostapis()
    return [
        Device(
            number,
            found["name"],
            apis[found["hostapi"]]["name"],
            found["max_input_channels"],
            found["max_output_channels"],
            round(found["default_samplerate"]),
            tuple(
                side
                for side in ("input", "output")
                if apis[found["hostapi"]][f"default_{side}_device"] == number
            ),
        )
        for number, found in enumerate(sounddevice.query_devices())
    ]


def apis_in_order(devices: list[Device], wanted: str | None = None) -> list[str]:
    """The host APIs that have devices, best first; or the one with ``wanted`` in its name."""
    present = list(dict.fromkeys(device.api for device in devices))
    first = [api for api in _WINDOWS_APIS if api in present]
    # ALSA's device of this name only leads to JACK, with more delay and no ports to patch.
    if any(device.name == "jack" and device.default_for for device in devices):
        first += [api for api in present if "JACK" in api]
    apis = list(dict.fromkeys(first + present))
    if wanted is None:
        return apis
    if found := [api for api in apis if wanted.strip().casefold() in api.casefold()]:
        return found[:1]
    choices = f"choose from {', '.join(map(repr, apis))}" if apis else "there is no audio device"
    raise StreamhpssError(f"no audio API matches {quoted(wanted)}; {choices}")


def _matches(able: list[Device], wanted: str | None, side: str) -> list[Device]:
    if wanted is None:
        return [device for device in able if side in device.default_for] or able[:1]
    text = wanted.strip().casefold()
    if text.isdecimal() and len(text) < 4:
        numbered = [device for device in able if device.number == int(text)]
        if numbered or len(text) < 3:
            return numbered
    return (
        [device for device in able if text in (device.name.casefold(), str(device).casefold())]
        or [device for device in able if text in device.name.casefold()]
        or [device for device in able if text in str(device).casefold()]
    )


def _twin(device: Device, able: list[Device]) -> list[Device]:
    """The same hardware under another API."""
    return [
        other
        for other in able
        if other.name[:MME_NAME_LENGTH].strip() == device.name[:MME_NAME_LENGTH].strip()
    ]


def find_devices(request: Request, devices: list[Device]) -> tuple[Device | None, Device]:
    """The input and the output, on one host API, since PortAudio joins no two.

    Each is wanted by its number, its name or a part of that, or else is the API's default.
    """
    wanted = {"output": request.output} | ({"input": request.input} if request.has_input else {})
    apis, able, named = apis_in_order(devices, request.api), {}, {}
    for side, text in wanted.items():
        able[side] = [device for device in devices if device.channels(side) and device.api in apis]
        if not able[side]:
            needs_none = side == "input" and not request.song_channels
            remedy = ", or name a song to play" if needs_none else ""
            raise StreamhpssError(f"there is no audio {side} device; connect one{remedy}")
        if text is not None:
            named[side] = _matches(able[side], text, side)
            if not named[side]:
                raise StreamhpssError(
                    f"no {side} device matches {quoted(text)}; choose from {_listed(able[side])}"
                )
    # A number, or a name with its API, picks that API. Twins are for when two picks disagree.
    for takes_twins in (False, True):
        for api in apis:
            if takes_twins and not any(d.api == api for found in named.values() for d in found):
                continue
            found = {}
            for side in wanted:
                here = [device for device in able[side] if device.api == api]
                found[side] = (
                    [d for d in named[side] if d.api == api]
                    if side in named
                    else _matches(here, None, side)
                )
                if takes_twins and not found[side] and side in named:
                    found[side] = _twin(named[side][0], here)
            if all(found.values()):
                for side, several in found.items():
                    if len(several) > 1:
                        raise StreamhpssError(
                            f"several {side} devices match {quoted(wanted[side])}; choose from "
                            f"{_listed(several)}"
                        )
                return found["input"][0] if "input" in found else None, found["output"][0]
    raise StreamhpssError(
        "the input and the output have no audio API in common; see 'streamhpss devices'"
    )


def _listed(devices: list[Device]) -> str:
    return ", ".join(f"{device.number} '{device.name}'" for device in devices)


def open_stream(route: Route, request: Request, kind: str, function: int, state: int) -> Any:
    """A started stream that calls the C function at one address with the other as its user data.

    ``kind`` is ``"input"``, ``"output"`` or ``"duplex"``.
    """
    sounddevice = portaudio()
    is_heard_live = route.input and not route.hears_players
    options = {
        "samplerate": route.rate,
        "blocksize": request.block,
        "dtype": "float32",
        "latency": "low" if is_heard_live else _SAFE_SECONDS,
        "callback": function,
        "userdata": sounddevice._ffi.cast("void *", state),
    }
    if "WASAPI" in route.output.api:
        # Without it, a shared stream takes only the rate and channels of Windows's own mixer.
        options["extra_settings"] = sounddevice.WasapiSettings(auto_convert=True)
    pairs = {
        "device": (route.input and route.input.number, route.output.number),
        "channels": (route.inputs, route.outputs),
    }
    options |= {
        n: pair if kind == "duplex" else pair[kind == "output"] for n, pair in pairs.items()
    }
    try:
        # The one class that takes a callback in C, as its author's rtmixer uses it.
        stream = sounddevice._StreamBase(kind, **options)
        stream.start()
    except sounddevice.PortAudioError as error:
        remedy = "close what else uses it, or try another --output or --block"
        if route.input and route.input != route.output:
            remedy = "pick one device for both, or two on one sound system and at one rate"
        form = f"{route.rate} Hz" + (f" in blocks of {request.block}" if request.block else "")
        raise StreamhpssError(
            f"{route} refused {form} ({error.args[0]}); {remedy}: see 'streamhpss devices'"
        ) from None
    return stream
