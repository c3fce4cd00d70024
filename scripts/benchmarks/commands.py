"""Whole commands: start-up, rendering, two cores and the first compilation."""

import filecmp
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import soundfile

from benchmarks import COMMAND, best_time, row, song
from streamhpss.demo import RATE

ROUNDS = 3
LIBROSA_SCRIPT = """
import sys, librosa, soundfile
y, rate = librosa.load(sys.argv[1], sr=None, mono=False)
for name, stem in zip(("harmonic", "percussive"), librosa.effects.hpss(y)):
    soundfile.write(f"{sys.argv[1]}.{name}.wav", stem.T, rate, "FLOAT")
"""


def timed(command: list, runs: int = 1, **options: object) -> float:
    # Otherwise the disk would still be busy with the last command's stems.
    os.sync()
    return best_time(
        lambda: subprocess.run(command, check=True, capture_output=True, **options),
        runs,
        warm=False,
    )


def write_song(path: Path, minutes: int) -> Path:
    minute = song(60)
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for _ in range(minutes):
            file.write(minute)
    return path


def render(source: Path, *options: object, out: str = "out") -> list:
    return [*COMMAND, "render", source, "--force", "-o", source.parent / out, *map(str, options)]


def on_two_cores(name: str, source: Path) -> float:
    """The speed-up from a second core, from the best times of alternating runs."""
    commands = [render(source, "--jobs", jobs, out=f"{name} {jobs}") for jobs in (1, 2)]
    rounds = [[timed(command) for command in commands] for _ in range(ROUNDS)]
    one, two = map(min, zip(*rounds, strict=True))
    folders = [source.parent / f"{name} {jobs}" for jobs in (1, 2)]
    same = all(
        filecmp.cmp(path, folders[1] / path.name, shallow=False) for path in folders[0].iterdir()
    )
    status = "same files" if same else "FILES DIFFER"
    row(f"{name}, two cores against one", f"{two:.1f} s", f"{one / two:.2f} x", status)
    return one / two


def measure(folder: Path) -> dict:
    short = write_song(folder / "3.wav", minutes=3)
    figures = {"help": timed([*COMMAND, "--help"], runs=5)}
    row("streamhpss --help", f"{figures['help']:.2f} s")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    figures["first run"] = timed([*COMMAND, "demo", "-o", folder / "demo"], env=cold)
    row("demo, with nothing compiled yet", f"{figures['first run']:.1f} s")
    # Both compile on their first run, which is not to be timed.
    timed([sys.executable, "-c", LIBROSA_SCRIPT, folder / "demo/demo.wav"])
    timed(render(short))
    librosa_time = timed([sys.executable, "-c", LIBROSA_SCRIPT, short])
    render_time = timed(render(short, "--jobs", 1), runs=3)
    figures["render against librosa"] = librosa_time / render_time
    row("a librosa script on 3 minutes of stereo", f"{librosa_time:.1f} s")
    row(
        "render of the same, on one core",
        f"{render_time:.1f} s",
        f"{librosa_time / render_time:.1f} x",
    )
    (album := folder / "album").mkdir()
    for track in range(8):
        os.link(short, album / f"{track}.wav")
    figures["two cores, folder"] = on_two_cores("8 songs", album)
    figures["two cores, long file"] = on_two_cores(
        "20 minutes", write_song(folder / "20.wav", minutes=20)
    )
    return figures


def run(_arguments: Namespace) -> dict:
    print("\nCommands")
    with tempfile.TemporaryDirectory() as folder:
        return measure(Path(folder))
