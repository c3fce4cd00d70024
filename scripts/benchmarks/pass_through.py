"""The peer of ``streamhpss live``: a C callback that only copies, with the same panel and MIDI.

Usage: python -m benchmarks.pass_through BLOCK SECONDS REPORT
"""

import json
import random
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from streamhpss.dsp.state import State
from streamhpss.live.audio import devices
from streamhpss.live.audio.callback import portaudio_callback
from streamhpss.live.audio.process import Playing
from streamhpss.live.audio.routing import find_route
from streamhpss.live.meters import Meters
from streamhpss.live.panel.app import Panel
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings


class Count(State):
    def __init__(self) -> None:
        self.xruns = 0


def copy(source: Any, out: Any, frames: int, _time: Any, trouble: int, count: Count) -> int:
    for n in range(2 * frames):
        out[n] = source[n]
    count.xruns += trouble != 0
    return 0


def main(block: int, seconds: float, report: Path) -> None:
    request, count = devices.Request(block=block), Count()
    route, function = find_route(request, devices.list_devices()), portaudio_callback(copy, count)
    session = Session(Setup("normal"), Settings.resolve(), print)
    session.link = SimpleNamespace(route=route, delays=Playing(0, 0), heard_preset="")
    session.meters = Meters(session.shared.status, route.rate)
    session.midi.start(None)
    session.midi.wait_until_open()
    stream = devices.open_stream(route, request, "duplex", function.address, count._address)

    def serve() -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            for message in session.midi.messages():
                session.surface.handle(message)
            session.shared.status.peaks[:] = [random.random() ** 8] * 4
            time.sleep(0.005)
        report.write_text(json.dumps({"xruns": count.xruns}))
        session.finished.set()

    threading.Thread(target=serve).start()
    Panel(session).run()
    stream.stop()
    stream.close()
    session.midi.close()


if __name__ == "__main__":
    from benchmarks import pass_through

    # Under its own name, by which the kernel cache knows it.
    pass_through.main(int(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]))
