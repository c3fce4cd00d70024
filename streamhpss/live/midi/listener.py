"""The MIDI inputs, in a process of their own that is started again if it dies.

RtMidi can crash when JACK has an xrun: it reads an event without checking that it is still there.
That must not end the sound.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.interrupts import handle_endings
from streamhpss.live.midi.binding import NoMidi
from streamhpss.live.midi.ports import MidiPorts, find_port

_POLL_SECONDS, _PATIENCE_SECONDS = 0.002, 2.0


class _Status(NamedTuple):
    controller: str | None
    description: str


def _listen(line: Any, wanted: str | None, controller: str | None) -> None:
    """Send messages as lists, notices as text, and each new status, until the line closes."""
    handle_endings()
    with suppress(OSError):
        try:
            controller, told = find_port(wanted) if wanted else controller, None
            with closing(MidiPorts(controller, line.send)) as ports:
                while not line.poll(_POLL_SECONDS):
                    if ports.description != told:
                        line.send(_Status(controller, told := ports.description))
                    for message in ports.messages():
                        line.send(message)
        except StreamhpssError as error:
            line.send(error)
        except KeyboardInterrupt:
            line.send(NoMidi("its process was told to end"))


class MidiListener:
    """It is off until it has started and opened."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._status: _Status | None = None

    def start(self, wanted: str | None) -> None:
        """Begin to open a virtual input and, if one is ``wanted``, a controller."""
        self._child = Child(_listen, wanted, None)

    @property
    def is_on(self) -> bool:
        return self._status is not None

    @property
    def description(self) -> str:
        return status.description if (status := self._status) else "off"

    def wait_until_open(self) -> None:
        """Raises if no controller has the wanted name. With no MIDI at all, it is only off."""
        try:
            while not self.is_on:
                self._receive()
        except (EOFError, OSError):
            self._turn_off("its process died as it started")
        except NoMidi as reason:
            self._turn_off(str(reason))

    def messages(self) -> Iterator[list[int]]:
        """All that has come since the last call."""
        try:
            while self.is_on and self._child.line.poll():
                if message := self._receive():
                    yield message
        except (EOFError, OSError):
            self._start_again()
        except NoMidi as reason:
            self._turn_off(str(reason))

    def close(self) -> None:
        self._child.stop(_PATIENCE_SECONDS)

    def _receive(self) -> list[int] | None:
        match self._child.line.recv():
            case _Status() as status:
                self._status = status
            case str() as notice:
                self._notify(notice)
            case StreamhpssError() as error:
                raise error
            case message:
                return list(message)
        return None

    def _start_again(self) -> None:
        assert self._status
        self.close()
        self._child, self._status = Child(_listen, None, self._status.controller), None
        self.wait_until_open()
        if self.is_on:
            self._notify("MIDI crashed and is back; whatever you patched into it, patch again")

    def _turn_off(self, reason: str) -> None:
        self._status = None
        self._notify(f"playing without MIDI: {reason}")
