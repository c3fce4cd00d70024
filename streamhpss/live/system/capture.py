"""Capturing the computer's sound for the length of a session."""

import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

from platformdirs import user_cache_path

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.io.stamp import digest
from streamhpss.live.audio import pulse
from streamhpss.live.file_lock import file_lock
from streamhpss.live.system import sink, watchdog

_ALREADY_RUNNING = "another streamhpss already has the computer's sound; quit that one first"
# The watchdog of a session that has just ended may still hold the lock.
_LOCK_TIMEOUT_SECONDS = 2.0
_LOCK_POLL_SECONDS = 0.05
# WirePlumber may move a stream after we have handled its event, so we also check this often.
_RECHECK_SECONDS = 0.5


def refuse_second_instance(stack: ExitStack) -> None:
    """On macOS and Windows, keep a second copy from starting."""
    try:
        stack.enter_context(file_lock(user_cache_path("streamhpss") / "system.lock", timeout=0))
    except TimeoutError:
        raise StreamhpssError(_ALREADY_RUNNING) from None


def uses_sound_server() -> bool:
    return sys.platform not in ("darwin", "win32")


def _lock(server: pulse.Server) -> socket.socket:
    """Bind an abstract socket. It is freed when its last holder dies, and leaves no file behind."""
    lock = socket.socket(socket.AF_UNIX)
    deadline = time.monotonic() + _LOCK_TIMEOUT_SECONDS
    while True:
        try:
            lock.bind(f"\0streamhpss-{digest(os.getuid(), server.client.server_info().cookie)}")
            return lock
        except OSError:
            if time.monotonic() > deadline or sink.has_own_streams(server):
                lock.close()
                raise StreamhpssError(_ALREADY_RUNNING) from None
            time.sleep(_LOCK_POLL_SECONDS)


class Capture:
    """Reroutes the computer's sound until ``stack`` closes. Call `poll` often once the sound runs.

    ``output`` is part of a sink's name. Without it, the sound follows the default sink.
    """

    def __init__(self, stack: ExitStack, output: str | None, notify: Callable[[str], None]) -> None:
        self._server = stack.enter_context(pulse.connected())
        self._notify = notify
        lock = stack.enter_context(_lock(self._server))
        # If an earlier session and its watchdog were both killed, their sink is still there.
        sink.remove(self._server)
        self._is_pinned = output not in (None, *pulse.ALSA_NAMES)
        self._speakers: pulse.Endpoint | None = (
            self._find_sink(str(output)) if self._is_pinned else self._server.sink()
        )
        self._preferred_sink = self._speakers.name
        stack.enter_context(watchdog.start(lock))
        stack.callback(watchdog.restore)
        sink.create(self._server, self._speakers.rate)
        if self._server.client.server_info().default_sink_name == sink.NAME:
            self._server.client.sink_default_set(self._preferred_sink)
        self._next_check = 0.0
        self._events = pulse.EventListener(
            self._server, "server", "sink", "sink_input", "source_output"
        )
        properties = " ".join(
            f"{name}={value}" for name, value in sink.OWN_STREAM_PROPERTIES.items()
        )
        self.environment = {
            "PULSE_SOURCE": f"{sink.NAME}.monitor",
            "PULSE_SINK": self._preferred_sink,
            "PULSE_PROP": properties,
        }

    @property
    def label(self) -> str:
        return (
            f"the computer's sound, to '{self._speakers.name}'"
            if self._speakers
            else "the computer's sound, with no speakers"
        )

    def poll(self) -> None:
        """Correct the routing after any change on the server."""
        with pulse.translating_errors():
            if self._events.wait() or time.monotonic() >= self._next_check:
                self._next_check = time.monotonic() + _RECHECK_SECONDS
                self._reroute()

    def _reroute(self) -> None:
        server = self._server
        sinks = {found.name: found for found in server.sinks()}
        if (ours := sinks.pop(sink.NAME, None)) is None:
            raise StreamhpssError(
                "another program removed the sink that the computer's sound went through"
            )
        default = server.client.server_info().default_sink_name
        wanted = (
            self._preferred_sink if self._is_pinned and self._preferred_sink in sinks else default
        )
        speakers = (
            sinks.get(wanted)
            or sinks.get(self._preferred_sink)
            or max(sinks.values(), key=lambda s: s.is_hardware, default=None)
        )
        if speakers and default == sink.NAME:
            server.client.sink_default_set(speakers.name)
        if speakers and speakers.name != (self._speakers and self._speakers.name):
            self._notify(f"the sound now goes to '{speakers.name}'")
            self.environment["PULSE_SINK"] = speakers.name
            self._preferred_sink = self._preferred_sink if self._is_pinned else speakers.name
        self._speakers = speakers
        sink.route_streams(server, speakers, ours, sinks.get(default))

    def _find_sink(self, output: str) -> pulse.Endpoint:
        sinks = self._server.sinks()
        text = output.strip().casefold()
        found = [s for s in sinks if s.name.casefold() == text] or [
            s for s in sinks if text in f"{s.name} {s.description}".casefold()
        ]
        if len(found) != 1:
            choices = ", ".join(repr(s.name) for s in found or sinks)
            raise StreamhpssError(
                f"{'several outputs match' if found else 'no output matches'} {quoted(output)}; "
                f"choose from {choices}"
            )
        return found[0]
