"""The baseline for ``streamhpss live``: a callback that only copies, with the panel and MIDI.

Usage: python -m benchmarks.pass_through BLOCK SECONDS REPORT
"""

import json
import random
import sys
import threading
import time
from pathlib import Path
from typing import Any

from streamhpss.dsp.state import State
from streamhpss.live.audio import devices
from streamhpss.live.audio.callback import CONTINUE, portaudio_callback
from streamhpss.live.audio.routing import find_route
from streamhpss.live.notices import Inbox
from streamhpss.live.panel.app import Panel
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings
from streamhpss.parameters import METERS


class XrunCounter(State):
    def __init__(self) -> None:
        self.xruns = 0


def copy(
    source: Any, out: Any, frames: int, _time: Any, xrun_flags: int, counter: XrunCounter
) -> int:
    for n in range(2 * frames):
        out[n] = source[n]
    counter.xruns += xrun_flags != 0
    return CONTINUE


def main(block: int, seconds: float, report: Path) -> None:
    request = devices.Request(block=block)
    route = find_route(request, devices.list_devices())
    counter = XrunCounter()
    function = portaudio_callback(copy, counter)
    session = Session(Setup(latency="normal"), Settings.resolve(), print)
    session.link.route = route
    session.midi.start(None)
    session.midi.wait_until_open()
    stream = devices.open_stream(route, request, "duplex", function.address, counter._address)

    def serve() -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            for message in session.midi.messages():
                session.surface.handle(message)
            # Keep the meters moving, so that the panel has as much to draw as it usually does.
            session.shared.status.peaks[:] = [random.random() ** 8] * len(METERS)
            time.sleep(0.005)
        report.write_text(json.dumps({"xruns": counter.xruns}))
        session.finished.set()

    threading.Thread(target=serve).start()
    Panel(session, Inbox()).run()
    stream.stop()
    stream.close()
    session.midi.close()


if __name__ == "__main__":
    from benchmarks import pass_through

    # Run it under its module name, and not as __main__, so that its kernel is cached.
    pass_through.main(int(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]))
