"""MIDI inputs, on whichever system is there.

Ports are polled and never given a callback. JACK would run one on its real-time thread, where
waiting for the GIL makes the whole server late, and closing a port with one set can crash.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from streamhpss.errors import StreamhpssError, quoted

NAME = "streamhpss"
_SYSTEMS = ("API_LINUX_ALSA", "API_MACOSX_CORE", "API_WINDOWS_MM", "API_UNIX_JACK")
_RESCAN_SECONDS, _QUEUE = 0.5, 8192
# ALSA and Windows end a port's name in numbers that change when it is plugged in again.
_NUMBERING = re.compile(r" \d+(:\d+)?$")


class NoMidi(StreamhpssError):
    """There is no MIDI system."""


def _errors() -> tuple[type[Exception], ...]:
    """What a port can raise. rtmidi's SystemError is its own, and not Python's."""
    import rtmidi

    return rtmidi.RtMidiError, SystemError, ValueError, RuntimeError


def _open_systems(client: str) -> list[Any]:
    """An input on each MIDI system that runs."""
    try:
        import rtmidi
    except ImportError as error:
        if error.name == "rtmidi":
            raise NoMidi("python-rtmidi is not installed; the 'midi' extra brings it") from None
        raise NoMidi(f"python-rtmidi cannot load ({error}); install that library") from None
    inputs = []
    for system in (getattr(rtmidi, name) for name in _SYSTEMS):
        if system not in rtmidi.get_compiled_api():
            continue
        with suppress(*_errors()):
            if system != rtmidi.API_UNIX_JACK or _has_jack_server(rtmidi):
                inputs.append(rtmidi.MidiIn(system, client, _QUEUE))
    if not inputs:
        raise NoMidi("found no ALSA sequencer, JACK server, CoreMIDI or Windows MIDI")
    return inputs


def _has_jack_server(rtmidi: Any) -> bool:
    """rtmidi only warns where there is none, so open a port and look for it."""
    probes = [kind(rtmidi.API_UNIX_JACK, "probe") for kind in (rtmidi.MidiIn, rtmidi.MidiOut)]
    try:
        probes[0].open_virtual_port("probe")
        return bool(probes[1].get_ports())
    finally:
        _close(probes)


def _close(ports: list[Any]) -> None:
    """A JACK client that just vanishes makes the server stumble."""
    for port in ports:
        port.close_port()
        port.delete()


def _ports_of(inputs: list[Any]) -> list[tuple[Any, int, str]]:
    found = []
    for port in inputs:
        # A port can be unplugged between being counted and being named.
        with suppress(*_errors()):
            found += [(port, number, name) for number, name in enumerate(port.get_ports()) if name]
    return found


def list_ports() -> list[str]:
    inputs = _open_systems(f"{NAME}-list")
    try:
        return [name for _, _, name in _ports_of(inputs)]
    finally:
        _close(inputs)


def find_port(wanted: str) -> str:
    """The lasting name of the port that has this name, or else a part of it."""
    names = list_ports()
    text = wanted.strip().casefold()
    found = [name for name in names if name.casefold() == text] or [
        name for name in names if text in name.casefold()
    ]
    if not found:
        choices = f"choose from {', '.join(map(repr, names))}" if names else "none is connected"
        raise StreamhpssError(f"no MIDI port matches {quoted(wanted)}; {choices}")
    return _NUMBERING.sub("", found[0])


class MidiPorts:
    """A virtual input named ``streamhpss`` and, if there is a ``name``, that controller."""

    def __init__(self, name: str | None, notify: Callable[[str], None]) -> None:
        self._notify, self._virtual, self._scanned = notify, list[Any](), time.monotonic()
        self._name = name
        self._scanners = _open_systems(f"{NAME}-controller") if name else []
        self._controller: Any = None
        self._full_name, self._was_refused = "", False
        for port in _open_systems(NAME):
            try:
                port.open_virtual_port(NAME)
                self._virtual.append(port)
            except _errors():
                # Windows has no virtual ports.
                port.delete()
        self._rescan()

    @property
    def description(self) -> str:
        if self._name:
            return (
                self._name
                if self._controller
                else f"{self._name} ({'busy' if self._was_refused else 'unplugged'})"
            )
        return f"port '{NAME}'" if self._virtual else "none; pick a port with --midi"

    def messages(self) -> Iterator[list[int]]:
        """All that has come since the last call."""
        if self._name and time.monotonic() - self._scanned > _RESCAN_SECONDS:
            was_there = self._controller is not None
            self._rescan()
            if was_there != (self._controller is not None):
                self._notify(
                    f"MIDI: '{self._name}' " + ("was unplugged" if was_there else "is back")
                )
        for port in filter(None, (*self._virtual, self._controller)):
            while event := port.get_message():
                yield event[0]

    def close(self) -> None:
        _close(self._virtual + self._scanners)

    def _rescan(self) -> None:
        """Unplugging raises no error, so the list of ports is all that tells of it."""
        self._scanned = time.monotonic()
        present = [
            found
            for found in _ports_of(self._scanners)
            if _NUMBERING.sub("", found[2]) == self._name
        ]
        if self._controller and self._full_name not in [name for _, _, name in present]:
            self._controller.close_port()
            self._controller = None
        if present and not self._controller:
            port, number, self._full_name = present[0]
            try:
                port.open_port(number, "in")
                self._controller, self._was_refused = port, False
            except _errors() as error:
                port.close_port()
                if not self._was_refused:
                    self._notify(
                        f"MIDI: '{self._name}' cannot be opened, perhaps since another program "
                        f"has it ({error})"
                    )
                self._was_refused = True
