"""Undoing a feedback loop that a sound server creates by moving our streams.

PulseAudio moves streams when the default device changes. And when an input device is unplugged, any
server moves its streams to another source, which may be the monitor of our own output.
"""

import os
from typing import Any

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import pulse


class FeedbackGuard:
    """Make it once this process's input and output are open, and then call `poll` often."""

    def __init__(self, server: pulse.Server) -> None:
        self._server = server
        self._source = server.source(os.environ.get("PULSE_SOURCE"))
        self._sink = server.sink(os.environ.get("PULSE_SINK"))
        self._events = pulse.EventListener(server, "sink_input", "source_output")

    def poll(self) -> None:
        """Wait briefly for a change. If there is a loop, move both streams back, or else raise."""
        import pulsectl

        client = self._server.client
        with pulse.translating_errors():
            if not (self._events.wait() and (loop := self._find_loop())):
                return
            source, output = loop
            try:
                client.sink_input_move(output.index, self._sink.number)
                client.source_output_move(source.index, self._source.number)
            except pulsectl.PulseOperationFailed:
                raise StreamhpssError(
                    f"'{self._source.name}' or '{self._sink.name}' went away, and the sound would "
                    "now feed back; bring it back and start again"
                ) from None

    def _find_loop(self) -> tuple[Any, Any] | None:
        """Our input stream and our output stream, if the input is the output's monitor."""
        client = self._server.client
        monitors = {sink.index: sink.monitor_source for sink in client.sink_list()}
        for source in filter(_is_ours, client.source_output_list()):
            for output in filter(_is_ours, client.sink_input_list()):
                if monitors.get(output.sink) == source.source:
                    return source, output
        return None


def _is_ours(stream: Any) -> bool:
    return stream.proplist.get("application.process.id") == str(os.getpid())
