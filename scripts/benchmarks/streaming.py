"""The Processor, block after block, on one thread."""

import time
from argparse import Namespace

import numpy as np

import streamhpss
from benchmarks import row, song
from streamhpss.parameters import DEFAULTS, STREAMING_METHODS

RATE, SECONDS = 48_000, 40


def loads(audio: np.ndarray, block: int, **options: str) -> np.ndarray:
    """Each block's time as a share of its period."""
    processor = streamhpss.Processor(RATE, 2, percussive_db=-12, **options)
    times = []
    for start in range(0, len(audio) - block, block):
        started = time.perf_counter()
        processor.process(audio[start : start + block])
        times.append(time.perf_counter() - started)
    return np.array(times) * RATE / block


def run(_arguments: Namespace) -> dict:
    audio, default, figures = song(SECONDS), DEFAULTS["method"], {}
    cases = [(method, "normal", 256) for method in reversed(STREAMING_METHODS)]
    cases += [
        (default, "normal", 64),
        (default, "low", 256),
        (default, "low", 64),
        (default, "high", 256),
    ]
    print("\nStreaming, stereo at 48 kHz")
    row("", "real time", "of a core", "99.9th pct")
    for method, latency, block in cases:
        shares = loads(audio, block, method=method, latency=latency)
        mean, worst = shares.mean(), np.percentile(shares, 99.9)
        figures[name := f"{method}, {latency} latency, {block} frames"] = {
            "mean": mean,
            "p99.9": worst,
        }
        row(name, f"{1 / mean:.0f} x", f"{mean:.1%}", f"{worst:.1%}")
    return figures
