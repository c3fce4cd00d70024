"""The share of a core that it takes to play a stereo song at another speed or pitch."""

import time
from argparse import Namespace

import numpy as np

from benchmarks import row
from streamhpss import demo
from streamhpss.practice.stretch import Stretcher

SECONDS = 20
# The blocks are as long as those of `live`.
BLOCK = demo.RATE // 20
# Speeds, and pitches in semitones.
CASES = ((1, 0), (0.8, 0), (0.25, 0), (2, 0), (1, -2), (0.25, 12), (2, -12))


def load(song: np.ndarray, speed: float, pitch: float) -> float:
    """The processor's time, divided by the length of the output."""
    started = time.process_time()
    stretcher = Stretcher(demo.RATE, 2, speed, pitch)
    while stretcher.frames_read < SECONDS * demo.RATE:
        if not len(stretcher.read(BLOCK)):
            start = stretcher.frames_written % len(song)
            stretcher.write(song[start : start + BLOCK])
    return (time.process_time() - started) / SECONDS


def run(_arguments: Namespace) -> dict:
    print("\nStretching, in percent of a core; the target is at most 10%")
    drums, rest = demo.song()
    song = np.hstack([drums + rest, drums]).astype(np.float32)
    figures = {}
    for speed, pitch in CASES:
        name = f"speed {speed:.0%}, pitch {pitch:+}"
        figures[name] = min(load(song, speed, pitch) for _ in range(3))
        row(name, f"{figures[name]:.1%}")
    return figures
