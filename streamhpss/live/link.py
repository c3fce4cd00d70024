"""This side of the audio process: starting it, hearing from it, and noticing when it is gone."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import process
from streamhpss.live.audio.devices import Request, Route
from streamhpss.live.audio.shared import Shared
from streamhpss.methods.settings import Settings

Message = TypeVar("Message")
# A first start compiles, and says so; any other silence this long is a device that hangs.
_ANSWER_SECONDS, _COMPILING_SECONDS = 20.0, 600.0
_STALL_SECONDS, _CLOSING_SECONDS = 2.0, 3.0
_DIED = "the audio process ended unexpectedly"


class AudioLink:
    """Building it starts the audio process, which can load while the songs are opened.

    `find_route` waits for its devices, and `start` for its sound.
    """

    def __init__(
        self, settings: Settings, latency: str | None, shared: Shared, notify: Callable[[str], None]
    ) -> None:
        self._settings, self._latency = settings, latency
        self._shared, self._notify = shared, notify
        self.heard_preset = settings.preset.name
        self._child = Child(process.serve, shared)

    def find_route(self, request: Request) -> Route:
        self._request = request
        self.route = self._ask_for(request)
        return self.route

    def start(self) -> None:
        self._send(True)
        self.delays = self._await(process.Playing)
        self._frames, self._moved = -1, time.monotonic()

    def attend(self, settings: Settings) -> bool:
        """Pass on a new structure and take in news. False once the sound was told to end."""
        if self._latency and not settings.same_structure(self._settings):
            self._settings = settings
            self._send(settings)
        while (message := self._receive(0)) is not None:
            if isinstance(message, process.Ended):
                return False
            if isinstance(message, process.Heard):
                self.heard_preset = message.preset
        if self._shared.status.frames != self._frames:
            self._frames, self._moved = self._shared.status.frames, time.monotonic()
        elif time.monotonic() - self._moved > _STALL_SECONDS:
            self._reopen()
        return True

    def close(self) -> None:
        """Fade out and end the process."""
        self._child.stop(_CLOSING_SECONDS)

    def kill(self) -> None:
        self._child.stop(0)

    def _ask_for(self, request: Request) -> Route:
        self._send(process.Order(request, self._settings, self._latency))
        return self._await(process.Ready).route

    def _reopen(self) -> None:
        """Once, and by name: a new process reads the devices afresh, and numbers may have moved."""
        old = self.route
        self.kill()
        self._child = Child(process.serve, self._shared)
        # Under JACK, naming the input would patch it in.
        is_named = old.input and (self._request.input is not None or not old.is_jack)
        source = str(old.input) if is_named else None
        try:
            new = self._ask_for(replace(self._request, input=source, output=str(old.output)))
            if (new.rate, new.channels) != (old.rate, old.channels):
                raise StreamhpssError("it came back in another format")
            self.start()
        except StreamhpssError:
            self.kill()
            raise StreamhpssError(
                f"{old} went away: the device was unplugged or its sound server stopped; "
                "bring it back and start again"
            ) from None
        self._notify(f"{old} stalled, and was opened again")

    def _send(self, message: object) -> None:
        # If the process is dead, the next `_receive` says so.
        with suppress(OSError):
            self._child.line.send(message)

    def _receive(self, patience: float) -> object:
        try:
            message = self._child.line.recv() if self._child.line.poll(patience) else None
        except (EOFError, OSError):
            raise StreamhpssError(_DIED) from None
        if isinstance(message, process.Ended) and message.error:
            raise StreamhpssError(message.error)
        if isinstance(message, str):
            self._notify(message)
        return message

    def _await(self, kind: type[Message]) -> Message:
        try:
            message = self._receive(_ANSWER_SECONDS)
            while isinstance(message, str):
                message = self._receive(_COMPILING_SECONDS)
            if not isinstance(message, kind):
                raise StreamhpssError("the audio device does not answer; see 'streamhpss devices'")
        except BaseException:
            self.kill()
            raise
        return message
