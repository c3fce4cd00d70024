"""The plug-in's CPU load compared with that of `Processor`, and how long it takes to load."""

import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

import streamhpss
from benchmarks import COMMAND, row, song
from ladspa_host import Ladspa

RATE = 48_000
BLOCK = 256
SECONDS = 40
# The two take turns, so that a slow spell of the machine affects both.
BLOCKS_PER_TURN = 200


def measure(path: Path, preset: str | None) -> dict:
    audio = song(SECONDS)
    started = time.perf_counter()
    plugin = Ladspa(path, RATE)
    plugin.set("Drums", -12)
    plugin.process(audio[:BLOCK])
    loading = time.perf_counter() - started
    processor = streamhpss.Processor(RATE, 2, preset=preset, percussive_db=-12)
    buffers = np.zeros((4, BLOCK), "f")
    plugin.connect(*buffers)

    def through_plugin(block: np.ndarray) -> None:
        buffers[:2] = block.T
        plugin.run(BLOCK)

    length = len(audio) - len(audio) % (BLOCKS_PER_TURN * BLOCK)
    turns = audio[:length].reshape(-1, BLOCKS_PER_TURN, BLOCK, 2)
    loads = {"Processor": 0.0, "plug-in": 0.0}
    for blocks in turns:
        for name, process in zip(loads, (processor.process, through_plugin), strict=True):
            started = time.perf_counter()
            for block in blocks:
                process(block)
            loads[name] += (time.perf_counter() - started) * RATE / turns[..., 0].size
    for name, load in loads.items():
        row(name, f"{load:.2%} of a core", f"{loads['Processor'] / load:.2f} x")
    row("loading the plug-in, and its first block", f"{1000 * loading:.1f} ms")
    return {**loads, "loading": loading}


def build(preset: str | None, *words: str) -> bool:
    """Run ``streamhpss plugin``, and say so if it fails."""
    command = [*COMMAND, "plugin", *words, *(("--preset", preset) if preset else ())]
    built = subprocess.run(command, capture_output=True, text=True)
    if built.returncode:
        print(f"  left out: {built.stderr.strip()}")
    return not built.returncode


def run(arguments: Namespace) -> dict:
    print(f"\nThe plug-in, stereo at {RATE} Hz in {BLOCK}-frame blocks")
    with tempfile.TemporaryDirectory() as folder:
        if not build(arguments.preset, "-o", folder):
            return {}
        return measure(Path(folder, "streamhpss.so"), arguments.preset)
