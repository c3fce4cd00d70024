"""The Processor, block after block, on one thread."""

import threading
import time
from argparse import Namespace

import numpy as np

import streamhpss
from benchmarks import best_time, row, song
from streamhpss.dsp.stft import analyse
from streamhpss.parameters import DEFAULTS, STREAMING_METHODS

RATE, SECONDS, TURNS = 48_000, 40, 3


def times_of(processor: streamhpss.Processor, audio: np.ndarray, block: int) -> np.ndarray:
    times = []
    for start in range(0, len(audio) - block, block):
        started = time.perf_counter()
        processor.process(audio[start : start + block])
        times.append(time.perf_counter() - started)
    return np.array(times)


def load(audio: np.ndarray, method: str, latency: str, block: int) -> tuple[float, float]:
    """The mean and the 99.9th percentile of a block's time, as shares of its period."""
    processor = streamhpss.Processor(RATE, 2, percussive_db=-12, method=method, latency=latency)
    shares = times_of(processor, audio, block) * RATE / block
    return shares.mean(), np.percentile(shares, 99.9)


def beside_a_busy_thread(audio: np.ndarray, block: int) -> float:
    """The 99th percentile of a block's seconds, while another thread never lets go of Python."""
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            sum(range(100))

    # It is built first, since a busy thread would slow that too.
    processor = streamhpss.Processor(RATE, 2, percussive_db=-12)
    (thread := threading.Thread(target=spin)).start()
    try:
        return float(np.percentile(times_of(processor, audio[: 1000 * block], block), 99))
    finally:
        done.set()
        thread.join()


def fft_against_numpy(size: int) -> float:
    """Our time over NumPy's, for many frames. Ours includes its plan, its output and the window."""
    window, planes = np.hanning(size).astype(np.float32), np.ones((1, 200 * size), np.float32)
    frames, out = planes.reshape(-1, size) * window, np.empty((200, size // 2 + 1), np.complex64)
    rivals = (
        lambda: analyse(planes, window, size),
        lambda: np.fft.rfft(frames, norm="ortho", out=out),
    )
    ours, theirs = np.min([[*map(best_time, rivals)] for _ in range(10)], axis=0)
    return ours / theirs


def run(_arguments: Namespace) -> dict:
    audio, default, figures = song(SECONDS), DEFAULTS["method"], {}
    cases = [(method, "normal", 256) for method in reversed(STREAMING_METHODS)]
    cases += [
        (default, "normal", 64),
        (default, "lowest", 256),
        (default, "lowest", 64),
        (default, "low", 256),
        (default, "low", 64),
        (default, "high", 256),
    ]
    print("\nStreaming, stereo at 48 kHz")
    row("", "real time", "of a core", "99.9th pct")
    # In turns, so that a slow spell of the machine does not fall on one row alone.
    medians = np.median([[load(audio, *case) for case in cases] for _ in range(TURNS)], axis=0)
    for (method, latency, block), (mean, worst) in zip(cases, medians, strict=True):
        figures[name := f"{method}, {latency} latency, {block} frames"] = {
            "mean": mean,
            "p99.9": worst,
        }
        row(name, f"{1 / mean:.0f} x", f"{mean:.1%}", f"{worst:.1%}")
    figures["beside a busy thread"] = seconds = beside_a_busy_thread(audio, 256)
    row("256 frames beside a busy thread, 99th pct", f"{1000 * seconds:.1f} ms")
    for size in (2048, 2304):
        figures[f"fft of {size}"] = ratio = fft_against_numpy(size)
        row(f"an FFT of {size} points, in NumPy's time", f"{ratio:.2f}")
    return figures
