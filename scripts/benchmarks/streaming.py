"""The Processor, block after block, on one thread."""

import threading
import time
from argparse import Namespace

import numpy as np

import streamhpss
from benchmarks import best_time, row, song
from streamhpss.dsp.stft import analyse
from streamhpss.parameters import DEFAULTS, STREAMING_METHODS

RATE = 48_000
SECONDS = 40
ROUNDS = 3


def block_times(processor: streamhpss.Processor, audio: np.ndarray, block: int) -> np.ndarray:
    times = []
    for start in range(0, len(audio) - block, block):
        started = time.perf_counter()
        processor.process(audio[start : start + block])
        times.append(time.perf_counter() - started)
    return np.array(times)


def load(audio: np.ndarray, method: str, latency: str, block: int) -> tuple[float, float]:
    """The mean and the 99.9th percentile of a block's processing time, over its duration."""
    processor = streamhpss.Processor(RATE, 2, percussive_db=-12, method=method, latency=latency)
    loads = block_times(processor, audio, block) * RATE / block
    return loads.mean(), np.percentile(loads, 99.9)


def beside_a_busy_thread(audio: np.ndarray, block: int) -> float:
    """The 99th percentile of a block's time, while another thread competes for the GIL."""
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            sum(range(100))

    # It is built first, since a busy thread would slow that too.
    processor = streamhpss.Processor(RATE, 2, percussive_db=-12)
    (thread := threading.Thread(target=spin)).start()
    try:
        return float(np.percentile(block_times(processor, audio[: 1000 * block], block), 99))
    finally:
        done.set()
        thread.join()


def fft_against_numpy(size: int) -> float:
    """Our time over NumPy's, for many frames. Ours includes its plan, its output and the window."""
    window = np.hanning(size).astype(np.float32)
    signal = np.ones((1, 200 * size), np.float32)
    frames = signal.reshape(-1, size) * window
    out = np.empty((200, size // 2 + 1), np.complex64)
    both = (
        lambda: analyse(signal, window, size),
        lambda: np.fft.rfft(frames, norm="ortho", out=out),
    )
    ours, theirs = np.min([[*map(best_time, both)] for _ in range(10)], axis=0)
    return ours / theirs


def run(_arguments: Namespace) -> dict:
    audio = song(SECONDS)
    default = DEFAULTS["method"]
    figures = {}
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
    # The cases alternate, so that a slow spell of the machine does not affect just one of them.
    medians = np.median([[load(audio, *case) for case in cases] for _ in range(ROUNDS)], axis=0)
    for (method, latency, block), (mean, worst) in zip(cases, medians, strict=True):
        name = f"{method}, {latency} latency, {block} frames"
        figures[name] = {"mean": mean, "p99.9": worst}
        row(name, f"{1 / mean:.0f} x", f"{mean:.1%}", f"{worst:.1%}")
    figures["beside a busy thread"] = seconds = beside_a_busy_thread(audio, block=256)
    row("256 frames beside a busy thread, 99th pct", f"{1000 * seconds:.1f} ms")
    for size in (2048, 2304):
        figures[f"fft of {size}"] = ratio = fft_against_numpy(size)
        row(f"an FFT of {size} points, in NumPy's time", f"{ratio:.2f}")
    return figures
