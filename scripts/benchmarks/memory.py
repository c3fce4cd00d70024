"""The peak memory of ``render``, on a song and on an hour."""

import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks import row
from benchmarks.commands import render, write_song

MINUTES = 6, 60
# A child inherits its parent's peak memory, so a small process in between starts and measures it.
PEAK_SCRIPT = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6)
"""


def megabytes(source: Path, method: str) -> float:
    command = render(source, "--method", method, "--jobs", 2)
    peak = float(subprocess.check_output([sys.executable, "-c", PEAK_SCRIPT, *command]))
    shutil.rmtree(source.parent / "out")
    return peak


def run(_arguments: Namespace) -> dict:
    print("\nPeak memory of render, stereo, two threads")
    row("", *(f"{minutes} minutes" for minutes in MINUTES))
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        first, *sources = (write_song(Path(folder, f"{n}.wav"), n) for n in (1, *MINUTES))
        for method in ("learned", "median", "kam", "spnmf", "hybrid"):
            # A first run compiles the method, which takes more memory, so it does not count.
            megabytes(first, method)
            figures[method] = peaks = {source.stem: megabytes(source, method) for source in sources}
            row(method, *(f"{peak:.0f} MB" for peak in peaks.values()))
    return figures
