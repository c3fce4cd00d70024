"""Speed and memory, each beside a peer in the same run."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from streamhpss import demo

COMMAND = [sys.executable, "-m", "streamhpss"]
_MOST_STEAL = 0.01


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


class Steal:
    """The time for which a virtual machine's host has kept its cores, since this was made."""

    def __init__(self) -> None:
        self._started, self._before = time.monotonic(), self._stolen()

    @staticmethod
    def _stolen() -> float:
        counts = Path("/proc/stat")
        return (
            int(counts.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counts.exists() else 0
        )

    def report(self) -> dict:
        stolen = self._stolen() - self._before
        share = stolen / (time.monotonic() - self._started)
        verdict = "VOID: run it again" if share > _MOST_STEAL else "valid"
        row("the host's steal time", f"{stolen:.2f} s", f"{share:.2%}", f"  {verdict}")
        return {"steal_seconds": stolen, "is_valid": share <= _MOST_STEAL}
