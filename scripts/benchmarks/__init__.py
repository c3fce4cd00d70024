"""Benchmarks of speed and memory. Where it can, each compares with another tool in the same run."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from streamhpss import demo

COMMAND = [sys.executable, "-m", "streamhpss"]
_MAX_STEAL_FRACTION = 0.01
# The position of the steal time among the words of /proc/stat.
_STEAL_FIELD = 8


def song(seconds: float) -> np.ndarray:
    """The demo's song with a little noise added, in stereo at 44.1 kHz."""
    music = np.resize(sum(demo.song()), (int(seconds * demo.RATE), 2))
    return music + np.random.default_rng(0).normal(0, 1e-3, music.shape).astype(np.float32)


def best_time(work: Callable[[], object], runs: int = 3, warm: bool = True) -> float:
    """The shortest of several runs, in seconds. With ``warm``, an untimed run comes first."""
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


class Steal:
    """Measures steal time: how long a virtual machine's host kept its cores from running."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._before = self._steal_seconds()

    @staticmethod
    def _steal_seconds() -> float:
        counts = Path("/proc/stat")
        return (
            int(counts.read_text().split()[_STEAL_FIELD]) / os.sysconf("SC_CLK_TCK")
            if counts.exists()
            else 0
        )

    def report(self) -> dict:
        stolen = self._steal_seconds() - self._before
        fraction = stolen / (time.monotonic() - self._started)
        status = "VOID: run it again" if fraction > _MAX_STEAL_FRACTION else "valid"
        row("the host's steal time", f"{stolen:.2f} s", f"{fraction:.2%}", f"  {status}")
        return {"steal_seconds": stolen, "is_valid": fraction <= _MAX_STEAL_FRACTION}
