"""One interface to the two Python bindings of RtMidi.

python-rtmidi has wheels up to Python 3.12, and supriya-midi serves the later versions.
"""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import jack_ports

# Each binding's module and package. The one that pyproject.toml asks for comes first.
_BINDINGS = [("rtmidi", "python-rtmidi"), ("supriya_midi", "supriya-midi")]
if sys.version_info >= (3, 13):
    _BINDINGS.reverse()
_SYSTEMS = ("LINUX_ALSA", "MACOSX_CORE", "WINDOWS_MM", "UNIX_JACK")
_QUEUE_SIZE = 8192


class NoMidi(StreamhpssError):
    """There is no MIDI system."""


class PortError(Exception):
    """RtMidi reported an error or a warning."""


class PortNotReady(Exception):
    """A port is listed, but cannot be connected yet."""


def _use_system_jack() -> None:
    """Make the binding call the system's libjack, whose symbols win if it is loaded first.

    The Linux wheels carry a libjack of their own, which a server of another version rejects. If
    the system has no libjack, it has no JACK server either.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)


def load() -> Any:
    """The module of the first binding that is installed."""
    _use_system_jack()
    for module, package in _BINDINGS:
        try:
            return import_module(module)
        except ImportError as error:
            if error.name != module:
                raise NoMidi(f"{package} cannot load ({error}); install that library") from None
    package = _BINDINGS[0][1]
    raise NoMidi(f"{package} is not installed; 'pip install {package}' brings it")


def systems() -> dict[str, Any]:
    """The MIDI systems that the binding was built for: its constant for each, by name."""
    module = load()
    if module.__name__ == "rtmidi":
        built = module.get_compiled_api()
        known = {name: getattr(module, f"API_{name}") for name in _SYSTEMS}
    else:
        built = module.get_compiled_apis()
        known = {name: module.RtMidiAPI[name] for name in _SYSTEMS}
    return {name: system for name, system in known.items() if system in built}


class Input:
    """A client of one MIDI system, with one input port at most. A failure is a `PortError`.

    ``name`` and ``system`` are an item of `systems`.
    """

    def __init__(self, name: str, system: Any, client: str) -> None:
        module = load()
        reports: list[str] = []
        self._errors_reported = reports
        self._is_jack = name == "UNIX_JACK"
        self._error_types = (module.RtMidiError, SystemError, ValueError, RuntimeError)
        self._client = self._checked(module.MidiIn, system, client, _QUEUE_SIZE)
        # supriya-midi's default callback raises inside RtMidi, which then reports no more errors.
        self._client.set_error_callback(lambda _kind, text, _data: reports.append(text))

    def port_names(self) -> list[str]:
        return self._checked(self._client.get_ports)

    def open_port(self, number: int, name: str) -> None:
        # RtMidi reports no error when JACK refuses the connection, and would then stay silent.
        if self._is_jack and sys.platform == "linux":
            names = self.port_names()
            if number < len(names) and not jack_ports.accepts_connections(names[number]):
                raise PortNotReady
        self._checked(self._client.open_port, number, name)

    def open_virtual_port(self, name: str) -> None:
        self._checked(self._client.open_virtual_port, name)

    def next_message(self) -> list[int] | None:
        event = self._client.get_message()
        return event[0] if event else None

    def close_port(self) -> None:
        self._client.close_port()

    def close(self) -> None:
        """Close the client explicitly, since JACK stalls on one that just vanishes."""
        self._client.close_port()
        self._client.delete()

    def _checked(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._errors_reported.clear()
        try:
            result = function(*arguments)
        except self._error_types as error:
            raise PortError(str(error)) from None
        if self._errors_reported:
            raise PortError(self._errors_reported[0])
        return result


def open_inputs(client: str) -> list[Input]:
    """An input on each MIDI system that is running."""
    inputs = []
    for name, system in systems().items():
        try:
            opened = Input(name, system, client)
        except PortError:
            continue
        if name == "UNIX_JACK" and not _has_server(opened):
            opened.close()
        else:
            inputs.append(opened)
    if not inputs:
        raise NoMidi("found no ALSA sequencer, JACK server, CoreMIDI or Windows MIDI")
    return inputs


def _has_server(jack: Input) -> bool:
    """RtMidi creates a JACK client even with no server, and fails only when it is used."""
    try:
        jack.port_names()
    except PortError as error:
        # Any other error is about a port that was unplugged during the listing.
        return "server not running" not in str(error)
    return True
