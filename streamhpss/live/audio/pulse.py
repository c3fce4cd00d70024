"""A client of PulseAudio, or of PipeWire through its PulseAudio interface."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamhpss.errors import StreamhpssError, quoted

# The devices through which ALSA may lead to a sound server.
ALSA_NAMES = ("pulse", "pipewire", "default")
# PA_SINK_HARDWARE, and PA_SOURCE_HARDWARE.
_HARDWARE_FLAG = 0x4
_EVENT_TIMEOUT_SECONDS = 0.02


class NoServer(StreamhpssError):
    """No sound server answers."""


class Endpoint(NamedTuple):
    """A sink or a source. ``description`` also has the name of its active port."""

    number: int
    name: str
    description: str
    rate: int
    is_hardware: bool
    monitor_of: str | None


class Server:
    """A connection. ``client`` is the `pulsectl.Pulse`."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def _endpoints(self, kind: str) -> list[Endpoint]:
        return [
            Endpoint(
                number=info.index,
                name=info.name,
                description=f"{info.description} {getattr(info.port_active, 'name', '')}",
                rate=info.rate,
                is_hardware=bool(info.flags & _HARDWARE_FLAG),
                monitor_of=getattr(info, "monitor_of_sink_name", None),
            )
            for info in getattr(self.client, f"{kind}_list")()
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
        """The sink of that name or number. None gives the default sink."""
        return self._named("sink", name)

    def source(self, name: str | None = None) -> Endpoint:
        return self._named("source", name)


class EventListener:
    """Subscribes to a server's events, by facility, such as "sink"."""

    def __init__(self, server: Server, *facilities: str) -> None:
        self._client = server.client
        self._has_event = True
        self._client.event_mask_set(*facilities)
        self._client.event_callback_set(self._on_event)

    def wait(self) -> bool:
        """Listen briefly. Returns True on the first call, and if an event came since the last."""
        self._client.event_listen(timeout=_EVENT_TIMEOUT_SECONDS)
        has_event = self._has_event
        self._has_event = False
        return has_event

    def _on_event(self, _event: object) -> None:
        self._has_event = True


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
            # With a timeout, pulsectl always waits until it expires. libpulse has one anyway.
            client.connect(autospawn=False)
        except pulsectl.PulseError:
            raise NoServer("no PulseAudio or PipeWire server is running; start one") from None
        with translating_errors():
            yield Server(client)


@contextmanager
def translating_errors() -> Iterator[None]:
    """Turn pulsectl's errors into a message for the user."""
    import pulsectl

    try:
        yield
    # Once the connection is known to be lost, a request for a list raises the binding's own error.
    except (pulsectl.PulseError, pulsectl.PulseDisconnected, pulsectl._pulsectl.pa.CallError):
        raise NoServer("the sound server went away, or refused a request; start again") from None


def _copy_rates(pulsectl: Any) -> None:
    """Make pulsectl copy each device's rate, since its ``sample_spec`` points to freed memory."""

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
    """Tell PipeWire never to move a stream that is opened in this block."""
    properties = os.environ.get("PULSE_PROP", "")
    os.environ["PULSE_PROP"] = f"{properties} node.dont-reconnect=true"
    try:
        yield
    finally:
        os.environ["PULSE_PROP"] = properties
