"""Our null sink: creating it, keeping the right streams on it, and removing it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from streamhpss.live.audio.pulse import Endpoint, Server

NAME = "streamhpss"
# The audio process's streams carry these properties. They mark the streams as ours, and keep
# WirePlumber from remembering where we moved them.
OWN_STREAM_PROPERTIES = {
    "application.id": NAME,
    "state.restore-props": "false",
    "state.restore-target": "false",
}


@contextmanager
def _ignoring_lost_streams() -> Iterator[None]:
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
    # Without norewinds, PulseAudio renders seconds ahead and then rewinds over sound that the
    # monitor has already delivered. Releases before 14 lack the option.
    try:
        server.client.module_load("module-null-sink", f"{arguments} norewinds=1")
    except pulsectl.PulseError:
        server.client.module_load("module-null-sink", arguments)


def route_streams(
    server: Server, speakers: Endpoint | None, ours: Endpoint, default: Endpoint | None
) -> None:
    """Move other programs' streams to our sink, and our own output to the speakers."""
    client = server.client
    captured = [sink.number for sink in (speakers, default) if sink]
    for stream in client.sink_input_list():
        with _ignoring_lost_streams():
            if not is_ours(stream):
                if stream.sink in captured:
                    client.sink_input_move(stream.index, ours.number)
                continue
            if speakers and stream.sink != speakers.number:
                client.sink_input_move(stream.index, speakers.number)
            # With no speakers left, the server moves our output to our sink, which feeds back.
            if bool(stream.mute) != (speakers is None):
                client.sink_input_mute(stream.index, speakers is None)
    monitor = server.source(f"{NAME}.monitor")
    for stream in filter(is_ours, client.source_output_list()):
        if stream.source != monitor.number:
            with _ignoring_lost_streams():
                client.source_output_move(stream.index, monitor.number)


def remove(server: Server) -> None:
    """Move the streams back to the speakers, and unload our sink if it exists."""
    client = server.client
    sinks = server.sinks()
    ours = [sink.number for sink in sinks if sink.name == NAME]
    others = [sink for sink in sinks if sink.name != NAME]
    if ours and others:
        if client.server_info().default_sink_name == NAME:
            client.sink_default_set(max(others, key=lambda sink: sink.is_hardware).name)
        speakers = server.sink()
        for stream in client.sink_input_list():
            if stream.sink in ours and not is_ours(stream):
                with _ignoring_lost_streams():
                    client.sink_input_move(stream.index, speakers.number)
    for module in client.module_list():
        if module.name == "module-null-sink" and f"sink_name={NAME} " in (module.argument or ""):
            with _ignoring_lost_streams():
                client.module_unload(module.index)


def has_own_streams(server: Server) -> bool:
    return any(map(is_ours, server.client.source_output_list()))
