"""Using JACK directly, where PortAudio hides a port's details or patches it without asking."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def _client() -> Iterator[Any]:
    import jack

    client = jack.Client("streamhpss-ports", no_start_server=True)
    try:
        yield client
    finally:
        client.close()


def has_microphone(device: str) -> bool:
    """Whether a JACK client captures from hardware. The dummy driver's ports do not count."""
    with _client() as client:
        ports = client.get_ports(is_audio=True, is_output=True, is_physical=True)
        return any(
            port.name.startswith(f"{device}:")
            and not any("dummy" in alias for alias in port.aliases)
            for port in ports
        )


def accepts_connections(midi_output: str) -> bool:
    """A client's ports are listed before it is active, but cannot be connected until then."""
    import jack

    with _client() as client:
        probe = client.midi_inports.register("probe")
        client.activate()
        try:
            client.connect(midi_output, probe)
        except jack.JackError:
            return False
        return True


@contextmanager
def left_unpatched() -> Iterator[list[str]]:
    """Disconnect the hardware inputs that PortAudio patches into a stream opened in this block.

    After the block, the list holds the names of that stream's input ports.
    """
    with _client() as client:
        known = {port.name for port in client.get_ports()}
        names: list[str] = []
        yield names
        for port in client.get_ports("PortAudio", is_audio=True, is_input=True):
            if port.name not in known:
                names.append(port.name)
                for source in client.get_all_connections(port):
                    if source.is_physical:
                        client.disconnect(source, port)
