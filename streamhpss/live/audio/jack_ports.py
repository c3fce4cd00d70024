"""What PortAudio does not say about JACK, or does there unasked."""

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
    """Whether a JACK client captures from hardware.

    The dummy driver's ports say that they do not.
    """
    with _client() as client:
        ports = client.get_ports(is_audio=True, is_output=True, is_physical=True)
        return any(
            port.name.startswith(f"{device}:")
            and not any("dummy" in alias for alias in port.aliases)
            for port in ports
        )


@contextmanager
def left_unpatched() -> Iterator[list[str]]:
    """PortAudio patches the hardware's inputs into a new stream. Undo that for one that is opened
    in the block, and fill the list with the names of its input ports."""
    with _client() as client:
        known, names = {port.name for port in client.get_ports()}, list[str]()
        yield names
        for port in client.get_ports("PortAudio", is_audio=True, is_input=True):
            if port.name not in known:
                names.append(port.name)
                for source in client.get_all_connections(port):
                    if source.is_physical:
                        client.disconnect(source, port)
