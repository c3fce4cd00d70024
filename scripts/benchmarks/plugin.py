"""The plug-in beside `Processor`, block after block in turn, and how long it takes to load."""

import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

import streamhpss
from benchmarks import COMMAND, row, song
from ladspa_host import Ladspa

RATE, BLOCK, SECONDS, TURN_BLOCKS = 48_000, 256, 40, 200


def measure(path: Path) -> dict:
    audio, started = song(SECONDS), time.perf_counter()
    plugin = Ladspa(path, RATE)
    plugin.set("Drums", -12)
    plugin.process(audio[:BLOCK])
    loading = time.perf_counter() - started
    processor, planes = streamhpss.Processor(RATE, 2, percussive_db=-12), np.zeros((4, BLOCK), "f")
    plugin.connect(*planes)

    def through_plugin(block: np.ndarray) -> None:
        planes[:2] = block.T
        plugin.run(BLOCK)

    length = len(audio) - len(audio) % (TURN_BLOCKS * BLOCK)
    turns = audio[:length].reshape(-1, TURN_BLOCKS, BLOCK, 2)
    shares = {"Processor": 0.0, "plug-in": 0.0}
    for blocks in turns:
        for name, process in zip(shares, (processor.process, through_plugin), strict=True):
            started = time.perf_counter()
            for block in blocks:
                process(block)
            shares[name] += (time.perf_counter() - started) * RATE / turns[..., 0].size
    for name, share in shares.items():
        row(name, f"{share:.2%} of a core", f"{shares['Processor'] / share:.2f} x")
    row("loading the plug-in, and its first block", f"{1000 * loading:.1f} ms")
    return {**shares, "loading": loading}


def run(_arguments: Namespace) -> dict:
    print(f"\nThe plug-in, stereo at {RATE} Hz in {BLOCK}-frame blocks")
    with tempfile.TemporaryDirectory() as folder:
        built = subprocess.run([*COMMAND, "plugin", "-o", folder], capture_output=True, text=True)
        if not (path := Path(folder, "streamhpss.so")).exists():
            print(f"  left out: {built.stderr.strip()}")
            return {}
        return measure(path)
