"""A small studio that turns openly licensed samples and MIDI into stems to learn from."""

import zlib
from pathlib import Path

import numpy as np
import soundfile
import soxr

RATE = 44_100
Rng = np.random.Generator
Sound = np.ndarray


def load(path: Path) -> Sound:
    """A file as mono float32 at the studio's rate."""
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    mono = audio.mean(axis=1)
    return mono if rate == RATE else soxr.resample(mono, rate, RATE)


def held_out(name: str) -> bool:
    """Whether a song or recording is among the tenth that is kept for validation."""
    return zlib.crc32(name.encode()) % 10 == 1


def pick(rng: Rng, items):
    """One of ``items``, which need not be numbers."""
    return items[rng.integers(len(items))]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def decibels(rng: Rng, low: float, high: float) -> float:
    """A random gain."""
    return float(10 ** (rng.uniform(low, high) / 20))


def rms(sound: Sound) -> float:
    flat = sound.ravel()
    return float(np.sqrt(flat @ flat / max(flat.size, 1))) + 1e-12


def add_at(track: Sound, sound: Sound, seconds: float, gain: float = 1.0) -> None:
    """Mix ``sound`` into ``track``; what falls outside is dropped."""
    start = int(seconds * RATE)
    first, last = max(start, 0), min(start + len(sound), len(track))
    if first < last:
        track[first:last] += np.float32(gain) * sound[first - start : last - start]
