"""The session's side of the audio process: starting it, talking to it, and noticing a stall."""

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
# No reply for this long means that the device hangs, unless the process has said that it compiles.
_REPLY_TIMEOUT_SECONDS = 20.0
_COMPILE_TIMEOUT_SECONDS = 600.0
_STALL_SECONDS = 2.0
_CLOSE_TIMEOUT_SECONDS = 3.0


class AudioLink:
    """Call `spawn`, `find_route` and `start` in that order, and then `poll` regularly.

    ``notify`` gets the process's messages for the user, and may be replaced at any time.
    """

    def __init__(
        self, settings: Settings, latency: str | None, shared: Shared, notify: Callable[[str], None]
    ) -> None:
        self._settings = settings
        self._latency = latency
        self._shared = shared
        self.notify = notify
        self.route: Route | None = None
        self.delays = process.Delays(engine_delay=0.0, device_delay=0.0)
        self.detected_preset = settings.preset.name

    def spawn(self) -> None:
        """Start the process, without waiting for it to load."""
        self._child = Child(process.serve, self._shared)

    def find_route(self, request: Request) -> Route:
        self._request = request
        self.route = self._request_route(request)
        return self.route

    def start(self) -> None:
        """Open the devices, and wait until the sound runs."""
        self._send(process.Play())
        self.delays = self._wait_for(process.Delays)
        self._last_frames = -1
        self._last_progress_at = time.monotonic()

    def poll(self, settings: Settings) -> bool:
        """Send the settings if they need a new method, and read the process's messages.

        Returns False once a signal has told the process to end.
        """
        if self._latency and not settings.same_structure(self._settings):
            self._settings = settings
            self._send(settings)
        while (message := self._receive(timeout=0)) is not None:
            if isinstance(message, process.Ended):
                return False
            if isinstance(message, process.PresetDetected):
                self.detected_preset = message.preset
        frames = self._shared.status.frames
        if frames != self._last_frames:
            self._last_frames = frames
            self._last_progress_at = time.monotonic()
        elif time.monotonic() - self._last_progress_at > _STALL_SECONDS:
            self._reopen()
        return True

    def close(self) -> None:
        """Fade out and end the process."""
        self._child.stop(_CLOSE_TIMEOUT_SECONDS)

    def kill(self) -> None:
        self._child.stop(0)

    def _request_route(self, request: Request) -> Route:
        self._send(process.StartRequest(request, self._settings, self._latency))
        return self._wait_for(process.RouteFound).route

    def _reopen(self) -> None:
        """Try once to open the same devices in a new process.

        They are asked for by name, because the new process may number them differently.
        """
        old = self.route
        assert old
        self.kill()
        self.spawn()
        # Under JACK, naming an input that the user did not name would patch it in.
        names_input = old.input and (self._request.input is not None or not old.is_jack)
        request = replace(
            self._request, input=str(old.input) if names_input else None, output=str(old.output)
        )
        try:
            new = self._request_route(request)
            if (new.rate, new.channels) != (old.rate, old.channels):
                raise StreamhpssError("the device came back in another format")
            self.start()
        except StreamhpssError:
            self.kill()
            raise StreamhpssError(
                f"{old} went away: the device was unplugged or its sound server stopped; "
                "bring it back and start again"
            ) from None
        self.notify(f"{old} stalled, and was opened again")

    def _send(self, message: object) -> None:
        # If the process is dead, the next `_receive` says so.
        with suppress(OSError):
            self._child.connection.send(message)

    def _receive(self, timeout: float) -> object:
        """The next message, or None if none comes in time."""
        try:
            message = (
                self._child.connection.recv() if self._child.connection.poll(timeout) else None
            )
        except (EOFError, OSError):
            raise StreamhpssError("the audio process ended unexpectedly") from None
        if isinstance(message, process.Ended) and message.error:
            raise StreamhpssError(message.error)
        if isinstance(message, str):
            self.notify(message)
        return message

    def _wait_for(self, kind: type[Message]) -> Message:
        try:
            message = self._receive(_REPLY_TIMEOUT_SECONDS)
            while isinstance(message, str):
                message = self._receive(_COMPILE_TIMEOUT_SECONDS)
            if not isinstance(message, kind):
                raise StreamhpssError("the audio device does not answer; see 'streamhpss devices'")
        except BaseException:
            self.kill()
            raise
        return message
