"""The live command under JACK, with its panel open and MIDI streaming in."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from benchmarks import COMMAND, row
from jack_rig import RATE, Server, running, wait_for

BLOCK, MESSAGES_A_SECOND = 256, 200
PASS_THROUGH = """
import sys, time, sounddevice
xruns = 0
def callback(source, out, frames, when, trouble):
    global xruns
    xruns += bool(trouble)
    out[:] = source
with sounddevice.Stream(channels=2, blocksize=int(sys.argv[2]), latency="low", callback=callback):
    time.sleep(float(sys.argv[1]))
print(xruns)
"""


def drain(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 65536):
            pass


def with_panel(seconds: float, report: Path) -> dict:
    import pty

    import rtmidi

    screen, terminal = pty.openpty()
    threading.Thread(target=drain, args=(screen,), daemon=True).start()
    command = [
        *COMMAND,
        "live",
        "--block",
        str(BLOCK),
        "--seconds",
        str(seconds),
        "--report",
        str(report),
    ]
    # Its callback is in C, so this process cannot be the cause of an xrun.
    noise = [
        "jack_metro",
        "--bpm",
        "480",
        "--name",
        "metro",
        "--amplitude",
        "0.5",
        "--duration",
        "60",
    ]
    midi = rtmidi.MidiOut(rtmidi.API_UNIX_JACK)
    with (
        running(noise, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
        running(command, stdin=terminal, stdout=terminal, stderr=terminal) as live,
    ):
        (port,) = wait_for(
            lambda: [n for n, name in enumerate(midi.get_ports()) if "streamhpss:" in name]
        )
        midi.open_port(port)
        for side in (0, 1):
            patch = ["jack_connect", "metro:480_bpm", f"PortAudio:in_{side}"]
            wait_for(lambda words=patch: subprocess.run(words, capture_output=True).returncode == 0)
        step = 0
        while live.poll() is None:
            midi.send_message([0xB0, 21, abs(step % 200 - 100)])
            step += 1
            time.sleep(1 / MESSAGES_A_SECOND)
    midi.delete()
    if not report.exists():
        raise SystemExit(f"streamhpss live ended with status {live.returncode} and no report")
    return json.loads(report.read_text())


def run(arguments: Namespace) -> dict:
    print(f"\nLive, stereo at {RATE} Hz in {BLOCK}-frame blocks, {arguments.seconds:g} s each")
    if not shutil.which("jackd"):
        print("  left out: it needs JACK and PortAudio (apt install jackd2 libportaudio2)")
        return {}
    with Server("benchmark", BLOCK) as server, tempfile.TemporaryDirectory() as folder:
        os.environ.update(server.variables)
        bare = [sys.executable, "-c", PASS_THROUGH, str(arguments.seconds), str(BLOCK)]
        control = int(subprocess.run(bare, check=True, capture_output=True).stdout)
        ours = with_panel(arguments.seconds, Path(folder, "report.json"))
    row("", "xruns", "mean load", "99.9th pct")
    row("a bare pass-through", str(control))
    row(
        "streamhpss live, panel and MIDI",
        str(ours["xruns"]),
        f"{ours['load_mean']:.1%}",
        f"{ours['load_p99.9']:.1%}",
    )
    return {"pass_through_xruns": control, **ours}
