"""`learned` beside HTDemucs: 30 s of stereo on one thread, each in a process of its own."""

import json
import resource
import subprocess
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import streamhpss
from benchmarks import best_time, row, song
from benchmarks.htdemucs import REMEDY, HtDemucs, find_model
from streamhpss.demo import RATE

SECONDS = 30


def measure(model: str | None = None) -> dict[str, float]:
    """The time and peak memory of HTDemucs or, with no ``model``, of ours. Loading is not timed."""
    separate = HtDemucs(Path(model)).drums if model else partial(streamhpss.separate, rate=RATE)
    audio = song(SECONDS)
    separate(audio[:RATE])
    seconds = best_time(lambda: separate(audio), runs=1 if model else 5, warm=False)
    status = Path("/proc/self/status")
    # On Linux, getrusage would count the parent's peak too.
    if status.exists():
        peak = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "megabytes": peak / 1e6}


def run(arguments: Namespace) -> dict:
    print(f"\nBeside HTDemucs, one thread: {SECONDS} s of stereo")
    if (model := find_model(arguments.htdemucs)) is None:
        print(f"  left out: it needs {REMEDY}")
        return {}
    figures = {}
    for name, words in (("HTDemucs", [model]), ("learned", [])):
        output = subprocess.check_output([sys.executable, "-m", __name__, *words])
        figures[name] = found = json.loads(output)
        ratio = figures["HTDemucs"]["seconds"] / found["seconds"]
        row(name, f"{found['seconds']:.2f} s", f"{ratio:.1f} x", f"{found['megabytes']:.0f} MB")
    return figures


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
