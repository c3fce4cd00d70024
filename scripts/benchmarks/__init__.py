"""Speed and memory, each beside a peer in the same run."""

import sys
import time
from collections.abc import Callable

import numpy as np

from streamhpss import demo

COMMAND = [sys.executable, "-m", "streamhpss"]


def song(seconds: float) -> np.ndarray:
    """The demo's piece over a little noise, in stereo at 44.1 kHz."""
    music = np.resize(sum(demo.piece()), (int(seconds * demo.RATE), 2))
    return music + np.random.default_rng(0).normal(0, 1e-3, music.shape).astype(np.float32)


def best_time(work: Callable[[], object], runs: int = 3, warm: bool = True) -> float:
    if warm:
        work()
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def row(name: str, *figures: str) -> None:
    print(f"  {name:44}{''.join(f'{figure:>14}' for figure in figures)}", flush=True)
