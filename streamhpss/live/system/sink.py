"""Our sink: making it, keeping the right streams on it, and removing it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from streamhpss.live.audio.pulse import Endpoint, Server

NAME = "streamhpss"
# The audio process's streams carry this property. WirePlumber must not remember their moves.
OWN_STREAMS = {
    "application.id": NAME,
    "state.restore-props": "false",
    "state.restore-target": "false",
}


@contextmanager
def _unless_gone() -> Iterator[None]:
    """A stream can end, or refuse to move, between being listed and being moved."""
    import pulsectl

    with suppress(pulsectl.PulseOperationFailed, pulsectl.PulseIndexError):
        yield


def is_ours(stream: Any) -> bool:
    return stream.proplist.get("application.id") == NAME


def create(server: Server, rate: int) -> None:
    import pulsectl

    properties = "device.description=streamhpss priority.session=0 priority.driver=0"
    arguments = (
        f"sink_name={NAME} rate={rate} format=float32le channels=2 sink_properties='{properties}'"
    )
    # PulseAudio would otherwise work seconds ahead, and take back what the monitor has passed on.
    # Before its release 14 it has no such option.
    try:
        server.client.module_load("module-null-sink", f"{arguments} norewinds=1")
    except pulsectl.PulseError:
        server.client.module_load("module-null-sink", arguments)


def gather(
    server: Server, speakers: Endpoint | None, ours: Endpoint, default: Endpoint | None
) -> None:
    """Move players from the speakers and the default to our sink, and us to the speakers."""
    client, heard = server.client, [found.number for found in (speakers, default) if found]
    for stream in client.sink_input_list():
        with _unless_gone():
            if not is_ours(stream):
                if stream.sink in heard:
                    client.sink_input_move(stream.index, ours.number)
                continue
            if speakers and stream.sink != speakers.number:
                client.sink_input_move(stream.index, speakers.number)
            # With no speakers left, the server puts it on our sink, where it would go round.
            if bool(stream.mute) != (speakers is None):
                client.sink_input_mute(stream.index, speakers is None)
    monitor = server.source(f"{NAME}.monitor")
    for stream in filter(is_ours, client.source_output_list()):
        if stream.source != monitor.number:
            with _unless_gone():
                client.source_output_move(stream.index, monitor.number)


def remove(server: Server) -> None:
    """Put all back as it was. It does no harm where there is nothing to remove."""
    client, sinks = server.client, server.sinks()
    ours = [sink.number for sink in sinks if sink.name == NAME]
    others = [sink for sink in sinks if sink.name != NAME]
    if ours and others:
        if client.server_info().default_sink_name == NAME:
            client.sink_default_set(max(others, key=lambda sink: sink.is_hardware).name)
        speakers = server.sink()
        for stream in client.sink_input_list():
            if stream.sink in ours and not is_ours(stream):
                with _unless_gone():
                    client.sink_input_move(stream.index, speakers.number)
    for module in client.module_list():
        if module.name == "module-null-sink" and f"sink_name={NAME} " in (module.argument or ""):
            with _unless_gone():
                client.module_unload(module.index)


def has_own_streams(server: Server) -> bool:
    return any(map(is_ours, server.client.source_output_list()))
