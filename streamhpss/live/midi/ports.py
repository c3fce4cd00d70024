"""MIDI inputs, on whichever system is there.

Ports are polled and never given a callback. JACK would run one on its real-time thread, where
waiting for the GIL makes the whole server late, and closing a port with one set can crash.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.live.midi.binding import Input, PortError, open_inputs

NAME = "streamhpss"
_RESCAN_SECONDS = 0.5
# ALSA and Windows end a port's name in numbers that change when it is plugged in again.
_NUMBERING = re.compile(r" \d+(:\d+)?$")


def _ports_of(inputs: list[Input]) -> list[tuple[Input, int, str]]:
    found = []
    for port in inputs:
        # A port can be unplugged between being counted and being named.
        with suppress(PortError):
            found += [(port, number, name) for number, name in enumerate(port.port_names()) if name]
    return found


def list_ports() -> list[str]:
    inputs = open_inputs(f"{NAME}-list")
    try:
        return [name for _, _, name in _ports_of(inputs)]
    finally:
        for port in inputs:
            port.close()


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
        self._notify = notify
        self._virtual: list[Input] = []
        self._scanned = time.monotonic()
        self._name = name
        self._scanners = open_inputs(f"{NAME}-controller") if name else []
        self._controller: Input | None = None
        self._full_name, self._was_refused = "", False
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
            while message := port.next_message():
                yield message

    def close(self) -> None:
        for port in self._virtual + self._scanners:
            port.close()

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
            except PortError as error:
                port.close_port()
                if not self._was_refused:
                    self._notify(
                        f"MIDI: '{self._name}' cannot be opened, perhaps since another program "
                        f"has it ({error})"
                    )
                self._was_refused = True
