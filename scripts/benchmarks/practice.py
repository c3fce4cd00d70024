"""The time until a song is heard under JACK: after the command is typed, and after a seek."""

import os
import shutil
import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import soundfile

from benchmarks import COMMAND, row, song
from jack_rig import Server, wait_for
from streamhpss.demo import RATE
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings

MINUTES = 10
# Positions in seconds. Each is far from everything that has been separated by then.
JUMPS = (500, 300, 430, 200, 570)


def time_to_start(path: Path, *options: str) -> float:
    started = time.perf_counter()
    command = [*COMMAND, "live", path, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as live:
        # It says this once the song's first frames have gone to the device.
        next(line for line in live.stderr if "Ctrl-C stops" in line)
        seconds = time.perf_counter() - started
        live.terminate()
        live.communicate()
    return seconds


def times_to_jump(path: Path) -> list[float]:
    times = []
    with Session(Setup(latency=None, songs=(path,)), Settings.resolve(), print) as session:
        for target in JUMPS:
            started = time.perf_counter()
            session.send({"command": "seek", "seconds": target})
            wait_for(lambda target=target: session.snapshot()["song"]["position"] > target)
            times.append(time.perf_counter() - started)
            time.sleep(1)
    return times


def run(_arguments: Namespace) -> dict:
    print(f"\nPractice with an MP3 of {MINUTES} minutes")
    if not shutil.which("jackd"):
        print("  left out: it needs JACK and PortAudio (apt install jackd2 libportaudio2)")
        return {}
    with Server("benchmark") as server, tempfile.TemporaryDirectory() as folder:
        os.environ.update(server.variables, STREAMHPSS_CONFIG=folder)
        with soundfile.SoundFile(path := Path(folder, "song.mp3"), "w", RATE, 2) as file:
            for minute in [song(60)] * MINUTES:
                file.write(minute)
        time_to_start(path, "--click")
        figures = {
            "start": max(time_to_start(path) for _ in range(3)),
            "start_with_click": max(time_to_start(path, "--click", "--count-in") for _ in range(3)),
            "jump": max(times_to_jump(path)),
        }
    row("from the command to sound, the worst of 3", f"{figures['start']:.2f} s")
    row("the same with the click and the count-in", f"{figures['start_with_click']:.2f} s")
    row(f"from a jump to sound, the worst of {len(JUMPS)}", f"{figures['jump']:.2f} s")
    return figures
