"""The MIDI inputs, in a process of their own that is started again if it dies.

RtMidi can crash when JACK has an xrun: it reads an event without checking that it is still there.
That must not end the sound.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.interrupts import handle_termination
from streamhpss.live.midi.binding import NoMidi
from streamhpss.live.midi.ports import MidiPorts, find_port

_POLL_SECONDS = 0.002
# JACK can leave a new client waiting for ever.
_OPEN_TIMEOUT_SECONDS = 20.0
_CLOSE_TIMEOUT_SECONDS = 2.0


class _Status(NamedTuple):
    controller: str | None
    description: str


def _listen(pipe: Any, wanted: str | None, controller: str | None) -> None:
    """Send MIDI messages as lists, notices as strings, and each new status, until the pipe closes.

    ``wanted`` is what the user typed. After a restart, ``controller`` is the name that it matched.
    """
    handle_termination()
    with suppress(OSError):
        try:
            if wanted:
                controller = find_port(wanted)
            description = None
            with closing(MidiPorts(controller, pipe.send)) as ports:
                while not pipe.poll(_POLL_SECONDS):
                    if ports.description != description:
                        description = ports.description
                        pipe.send(_Status(controller, description))
                    for message in ports.messages():
                        pipe.send(message)
        except StreamhpssError as error:
            pipe.send(error)
        except KeyboardInterrupt:
            pipe.send(NoMidi("its process was told to end"))


class MidiListener:
    """MIDI is off until `start` and `wait_until_open` have been called."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._status: _Status | None = None

    def start(self, wanted: str | None) -> None:
        """Start the process, which opens a virtual input and any ``wanted`` controller."""
        self._child = Child(_listen, wanted, None)

    @property
    def is_on(self) -> bool:
        return self._status is not None

    @property
    def description(self) -> str:
        return status.description if (status := self._status) else "off"

    def wait_until_open(self) -> None:
        """Raises if no controller has the wanted name. With no MIDI system, MIDI stays off."""
        try:
            while not self.is_on:
                if not self._child.connection.poll(_OPEN_TIMEOUT_SECONDS):
                    self._child.stop(timeout=0)
                    raise NoMidi("the MIDI system does not answer")
                self._receive()
        except (EOFError, OSError):
            self._turn_off("its process died as it started")
        except NoMidi as reason:
            self._turn_off(str(reason))

    def messages(self) -> Iterator[list[int]]:
        """The messages that have arrived since the last call."""
        try:
            while self.is_on and self._child.connection.poll():
                if message := self._receive():
                    yield message
        except (EOFError, OSError):
            self._restart()
        except NoMidi as reason:
            self._turn_off(str(reason))

    def close(self) -> None:
        self._child.stop(_CLOSE_TIMEOUT_SECONDS)

    def _receive(self) -> list[int] | None:
        match self._child.connection.recv():
            case _Status() as status:
                self._status = status
            case str() as notice:
                self._notify(notice)
            case StreamhpssError() as error:
                raise error
            case message:
                return list(message)
        return None

    def _restart(self) -> None:
        assert self._status
        self.close()
        controller = self._status.controller
        self._status = None
        self._child = Child(_listen, None, controller)
        self.wait_until_open()
        if self.is_on:
            self._notify(
                "MIDI crashed and is back; connect again any port that you patched into it"
            )

    def _turn_off(self, reason: str) -> None:
        self._status = None
        self._notify(f"playing without MIDI: {reason}")
