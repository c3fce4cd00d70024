"""Taking over the computer's sound for the length of a session."""

import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from multiprocessing.shared_memory import SharedMemory

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.io.stamp import digest
from streamhpss.live.audio import pulse
from streamhpss.live.system import keeper, sink

_TAKEN = "another streamhpss already has the computer's sound; quit that one first"
# The keeper of a session that has just ended may still be at work.
_PATIENCE_SECONDS = 2.0
# WirePlumber may move a stream after its news has been dealt with.
_CHECKING_SECONDS = 0.5


def hold_elsewhere(stack: ExitStack) -> None:
    """On macOS and Windows, keep a second copy from starting."""
    try:
        lock = SharedMemory("streamhpss-system", create=True, size=1)
    except FileExistsError:
        raise StreamhpssError(_TAKEN) from None
    stack.callback(lock.unlink)


def is_on_a_sound_server() -> bool:
    return sys.platform not in ("darwin", "win32")


def _lock(server: pulse.Server) -> socket.socket:
    """A name that the system frees when its last holder dies, so nothing stays on disk."""
    lock, deadline = socket.socket(socket.AF_UNIX), time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            lock.bind(f"\0streamhpss-{digest(os.getuid(), server.client.server_info().cookie)}")
            return lock
        except OSError:
            if time.monotonic() > deadline or sink.has_own_streams(server):
                lock.close()
                raise StreamhpssError(_TAKEN) from None
            time.sleep(0.05)


class Capture:
    """Call `follow` often, once the sound runs. ``output`` is part of a sink's name; without it,
    the sound goes wherever the default does. ``stack`` undoes it all."""

    def __init__(self, stack: ExitStack, output: str | None, notify: Callable[[str], None]) -> None:
        self._server, self._notify = stack.enter_context(pulse.connected()), notify
        lock = stack.enter_context(_lock(self._server))
        # A machine that lost its keeper too may have left a sink behind.
        sink.remove(self._server)
        self._is_pinned = output not in (None, *pulse.ALSA_NAMES)
        self._speakers: pulse.Endpoint | None = (
            self._named(str(output)) if self._is_pinned else self._server.sink()
        )
        self._chosen = self._speakers.name
        stack.enter_context(keeper.start(lock))
        stack.callback(keeper.restore)
        sink.create(self._server, self._speakers.rate)
        if self._server.client.server_info().default_sink_name == sink.NAME:
            self._server.client.sink_default_set(self._chosen)
        self._next_check = 0.0
        self._news = pulse.News(self._server, "server", "sink", "sink_input", "source_output")
        properties = " ".join(f"{name}={value}" for name, value in sink.OWN_STREAMS.items())
        self.variables = {
            "PULSE_SOURCE": f"{sink.NAME}.monitor",
            "PULSE_SINK": self._chosen,
            "PULSE_PROP": properties,
        }

    @property
    def label(self) -> str:
        return (
            f"the computer's sound, to '{self._speakers.name}'"
            if self._speakers
            else "the computer's sound, with no speakers"
        )

    def follow(self) -> None:
        """Put right whatever has changed on the server."""
        with pulse.failures_worded():
            if self._news.wait() or time.monotonic() >= self._next_check:
                self._next_check = time.monotonic() + _CHECKING_SECONDS
                self._reroute()

    def _reroute(self) -> None:
        server = self._server
        sinks = {found.name: found for found in server.sinks()}
        if (ours := sinks.pop(sink.NAME, None)) is None:
            raise StreamhpssError(
                "another program removed the sink that the computer's sound went through"
            )
        default = server.client.server_info().default_sink_name
        wanted = self._chosen if self._is_pinned and self._chosen in sinks else default
        speakers = (
            sinks.get(wanted)
            or sinks.get(self._chosen)
            or max(sinks.values(), key=lambda s: s.is_hardware, default=None)
        )
        if speakers and default == sink.NAME:
            server.client.sink_default_set(speakers.name)
        if speakers and speakers.name != (self._speakers and self._speakers.name):
            self._notify(f"the sound now goes to '{speakers.name}'")
            self.variables["PULSE_SINK"] = speakers.name
            self._chosen = self._chosen if self._is_pinned else speakers.name
        self._speakers = speakers
        sink.gather(server, speakers, ours, sinks.get(default))

    def _named(self, output: str) -> pulse.Endpoint:
        sinks, text = self._server.sinks(), output.strip().casefold()
        found = [s for s in sinks if s.name.casefold() == text] or [
            s for s in sinks if text in f"{s.name} {s.words}".casefold()
        ]
        if len(found) != 1:
            choices = ", ".join(repr(s.name) for s in found or sinks)
            raise StreamhpssError(
                f"{'several outputs match' if found else 'no output matches'} {quoted(output)}; "
                f"choose from {choices}"
            )
        return found[0]
