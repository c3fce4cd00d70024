"""The live command under JACK, alternating with a pass-through. Both have the panel and MIDI."""

import json
import os
import shlex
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

BLOCK = 256
MESSAGES_PER_SECOND = 200
ROUNDS = 3
CONTROL_CHANGE = 0xB0
DRUMS_CC = 21


def drain(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 65536):
            pass


def run_under_load(command: list[str], report: Path) -> dict:
    """Run a command in a terminal, with sound and MIDI streaming in, and return its report."""
    import pty

    from streamhpss.live.midi import binding

    screen, terminal = pty.openpty()
    threading.Thread(target=drain, args=(screen,), daemon=True).start()
    # Its callback is in C, so this process cannot be the cause of an xrun.
    metronome = shlex.split("jack_metro --bpm 480 --name metro --amplitude 0.5 --duration 60")
    rtmidi = binding.load()
    midi = rtmidi.MidiOut(binding.systems()["UNIX_JACK"])

    def ports() -> list[int]:
        # A port can go between being counted and being named.
        with suppress(rtmidi.RtMidiError):
            return [n for n, name in enumerate(midi.get_ports()) if "streamhpss:" in name]
        return []

    with (
        running(metronome, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
        running(command, stdin=terminal, stdout=terminal, stderr=terminal) as live,
    ):
        (port,) = wait_for(ports)
        midi.open_port(port)
        for side in (0, 1):
            patch = ["jack_connect", "metro:480_bpm", f"PortAudio:in_{side}"]
            wait_for(lambda words=patch: subprocess.run(words, capture_output=True).returncode == 0)
        step = 0
        while live.poll() is None:
            # Sweep the drums' fader between silence and unity.
            midi.send_message([CONTROL_CHANGE, DRUMS_CC, abs(step % 200 - 100)])
            step += 1
            time.sleep(1 / MESSAGES_PER_SECOND)
    midi.delete()
    if not report.exists():
        raise SystemExit(f"{shlex.join(command)} ended with status {live.returncode} and no report")
    return json.loads(report.read_text())


def run(arguments: Namespace) -> dict:
    print(f"\nLive, stereo at {RATE} Hz in {BLOCK}-frame blocks, {arguments.seconds:g} s each")
    if not shutil.which("jackd"):
        print("  left out: it needs JACK and PortAudio (apt install jackd2 libportaudio2)")
        return {}
    block = str(BLOCK)
    seconds = str(arguments.seconds / ROUNDS)
    baseline = []
    ours = []
    commands = (
        [sys.executable, "-m", "benchmarks.pass_through", block, seconds],
        [*COMMAND, "live", "--block", block, "--seconds", seconds, "--report"],
    )
    with Server("benchmark", BLOCK) as server, tempfile.TemporaryDirectory() as folder:
        os.environ.update(server.variables, STREAMHPSS_CONFIG=folder)
        for number in range(ROUNDS):
            for command, reports in zip(commands, (baseline, ours), strict=True):
                report = Path(folder, f"{number}-{len(command)}.json")
                reports.append(run_under_load([*command, str(report)], report))
    figures = {
        "pass_through_xruns": sum(report["xruns"] for report in baseline),
        "xruns": sum(report["xruns"] for report in ours),
        "load_mean": sum(report["load_mean"] for report in ours) / ROUNDS,
        "load_p99.9": max(report["load_p99.9"] for report in ours),
    }
    row(f"in {ROUNDS} turns, with the worst percentile", "xruns", "mean load", "99.9th pct")
    row("a pass-through", str(figures["pass_through_xruns"]))
    loads = (f"{figures[name]:.1%}" for name in ("load_mean", "load_p99.9"))
    row("streamhpss live", str(figures["xruns"]), *loads)
    return figures
