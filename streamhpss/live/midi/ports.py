"""MIDI input ports, on every MIDI system that is running.

Ports are polled, and never given a callback. JACK would run a callback on its real-time thread,
where waiting for the GIL makes the whole server late. Closing a port that has one can also crash.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.live.midi.binding import Input, PortError, PortNotReady, open_inputs

NAME = "streamhpss"
_RESCAN_SECONDS = 0.5
# ALSA and Windows end a port's name in numbers that change when it is plugged in again.
_NUMBERING = re.compile(r" \d+(:\d+)?$")


class _Port(NamedTuple):
    client: Input
    number: int
    name: str


def _ports_of(clients: list[Input]) -> list[_Port]:
    ports = []
    for client in clients:
        # A port can be unplugged between being counted and being named.
        with suppress(PortError):
            names = client.port_names()
            ports += [_Port(client, number, name) for number, name in enumerate(names) if name]
    return ports


def list_ports() -> list[str]:
    inputs = open_inputs(f"{NAME}-list")
    try:
        return [port.name for port in _ports_of(inputs)]
    finally:
        for port in inputs:
            port.close()


def find_port(wanted: str) -> str:
    """The port whose name is, or else contains, ``wanted``. Its changing numbers are left off."""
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
        self._notify = notify
        self._virtual: list[Input] = []
        self._scanned_at = time.monotonic()
        self._name = name
        self._scanners = open_inputs(f"{NAME}-controller") if name else []
        self._controller: Input | None = None
        self._full_name = ""
        self._is_busy = False
        for port in open_inputs(NAME):
            try:
                port.open_virtual_port(NAME)
                self._virtual.append(port)
            except PortError:
                # Windows has no virtual ports.
                port.close()
        self._rescan()

    @property
    def description(self) -> str:
        if self._name and self._controller:
            return self._name
        if self._name:
            return f"{self._name} ({'busy' if self._is_busy else 'unplugged'})"
        return f"port '{NAME}'" if self._virtual else "none; pick a port with --midi"

    def messages(self) -> Iterator[list[int]]:
        """The messages that have arrived since the last call."""
        if self._name and time.monotonic() - self._scanned_at > _RESCAN_SECONDS:
            was_connected = self._controller is not None
            self._rescan()
            if was_connected != (self._controller is not None):
                self._notify(
                    f"MIDI: '{self._name}' " + ("was unplugged" if was_connected else "is back")
                )
        for port in filter(None, (*self._virtual, self._controller)):
            while message := port.next_message():
                yield message

    def close(self) -> None:
        for port in self._virtual + self._scanners:
            port.close()

    def _rescan(self) -> None:
        """Unplugging raises no error, so only the list of ports shows that it has happened."""
        self._scanned_at = time.monotonic()
        ports = _ports_of(self._scanners)
        present = [port for port in ports if _NUMBERING.sub("", port.name) == self._name]
        if self._controller and self._full_name not in [port.name for port in present]:
            self._controller.close_port()
            self._controller = None
        if present and not self._controller:
            client, number, self._full_name = present[0]
            try:
                client.open_port(number, "in")
                self._controller = client
                self._is_busy = False
            except PortNotReady:
                # The next scan tries again.
                pass
            except PortError as error:
                client.close_port()
                if not self._is_busy:
                    self._notify(
                        f"MIDI: '{self._name}' cannot be opened, perhaps because another program "
                        f"has it ({error})"
                    )
                self._is_busy = True
