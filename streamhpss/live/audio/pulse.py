"""Talking to PulseAudio, or to PipeWire in its place."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamhpss.errors import StreamhpssError, quoted

# The devices through which ALSA may lead to a sound server.
ALSA_NAMES = ("pulse", "pipewire", "default")
_HARDWARE = 0x4
_LISTENING_SECONDS = 0.02


class NoServer(StreamhpssError):
    """No sound server answers."""


class Endpoint(NamedTuple):
    """A sink or a source. ``words`` are its description and the name of its port in use."""

    number: int
    name: str
    words: str
    rate: int
    is_hardware: bool
    monitor_of: str | None


class Server:
    """``client`` is pulsectl's."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def _endpoints(self, kind: str) -> list[Endpoint]:
        return [
            Endpoint(
                found.index,
                found.name,
                f"{found.description} {getattr(found.port_active, 'name', '')}",
                found.rate,
                bool(found.flags & _HARDWARE),
                getattr(found, "monitor_of_sink_name", None),
            )
            for found in getattr(self.client, f"{kind}_list")()
        ]

    def _named(self, kind: str, name: str | None) -> Endpoint:
        name = name or getattr(self.client.server_info(), f"default_{kind}_name")
        endpoints = self._endpoints(kind)
        for found in endpoints:
            if name in (found.name, str(found.number)):
                return found
        choices = ", ".join(repr(found.name) for found in endpoints) or "none"
        raise StreamhpssError(f"the sound server has no {kind} {quoted(name)}; it has {choices}")

    def sinks(self) -> list[Endpoint]:
        return self._endpoints("sink")

    def sink(self, name: str | None = None) -> Endpoint:
        """By default, the default."""
        return self._named("sink", name)

    def source(self, name: str | None = None) -> Endpoint:
        return self._named("source", name)


class News:
    """Notices changes to some ``kinds`` of things on a server. At first, all is new."""

    def __init__(self, server: Server, *kinds: str) -> None:
        self._client, self._has_come = server.client, True
        self._client.event_mask_set(*kinds)
        self._client.event_callback_set(self._take_note)

    def wait(self) -> bool:
        """Listen for a moment, and say whether anything has changed since the last call."""
        self._client.event_listen(timeout=_LISTENING_SECONDS)
        has_come, self._has_come = self._has_come, False
        return has_come

    def _take_note(self, _event: object) -> None:
        self._has_come = True


@contextmanager
def connected() -> Iterator[Server]:
    try:
        import pulsectl
    except (ImportError, OSError):
        raise NoServer(
            "there is no PulseAudio or PipeWire here: its library, libpulse, is missing"
        ) from None
    _copy_rates(pulsectl)
    with pulsectl.Pulse("streamhpss", connect=False) as client:
        try:
            # With a timeout, pulsectl would always wait for all of it. libpulse has its own.
            client.connect(autospawn=False)
        except pulsectl.PulseError:
            raise NoServer("no PulseAudio or PipeWire server is running; start one") from None
        with failures_worded():
            yield Server(client)


@contextmanager
def failures_worded() -> Iterator[None]:
    import pulsectl

    try:
        yield
    except (pulsectl.PulseError, pulsectl.PulseDisconnected):
        raise NoServer("the sound server went away, or refused a request; start again") from None


def _copy_rates(pulsectl: Any) -> None:
    """pulsectl's ``sample_spec`` points into memory that is freed once a listing is done."""

    def copy(self: Any, struct: Any) -> None:
        self.rate = struct.sample_spec.rate

    for kind in (pulsectl.PulseSinkInfo, pulsectl.PulseSourceInfo):
        kind._init_from_struct = copy


def is_running() -> bool:
    try:
        with connected():
            return True
    except NoServer:
        return False


@contextmanager
def pinned() -> Iterator[None]:
    """PipeWire never moves a stream that is opened in this block."""
    properties = os.environ.get("PULSE_PROP", "")
    os.environ["PULSE_PROP"] = f"{properties} node.dont-reconnect=true"
    try:
        yield
    finally:
        os.environ["PULSE_PROP"] = properties
