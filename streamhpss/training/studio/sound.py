"""What the whole studio shares: its sample rate, reading files, and random draws."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np
import soundfile
import soxr

RATE = 44_100
Rng = np.random.Generator
# float32 samples: (samples,) from one instrument, or (1 or 2, samples) as mid and side.
Sound = np.ndarray
# The lowest and highest value of something that is drawn at random.
Range = tuple[float, float]
Item = TypeVar("Item")

# Unlike the engine's kernels, these may allocate. They are not cached, since numba would run a
# damaged cache file, and all of them compile in seconds.
compiled = numba.njit(fastmath=True, error_model="numpy", nogil=True)


@compiled
def _sum_and_difference(audio: np.ndarray) -> Sound:
    out = np.empty((2, len(audio)), np.float32)
    flat = audio.ravel()
    for n in range(len(audio)):
        left, right = np.float32(flat[2 * n]), np.float32(flat[2 * n + 1])
        out[0, n] = np.float32(0.5) * (left + right)
        out[1, n] = np.float32(0.5) * (left - right)
    return out


def mid_side(audio: np.ndarray) -> Sound:
    """(samples, channels) as mid and, if there are two channels, side."""
    if audio.shape[1] == 1:
        return audio.T.astype(np.float32)
    return _sum_and_difference(audio) if audio.shape[1] == 2 else mid_side(audio.mean(1)[:, None])


def left_right(sound: Sound) -> Sound:
    """Mid and side as (channels, samples)."""
    if len(sound) == 1:
        return sound
    channels = np.empty_like(sound)
    np.add(sound[0], sound[1], out=channels[0])
    np.subtract(sound[0], sound[1], out=channels[1])
    return channels


def load_mid_side(path: Path) -> Sound:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return mid_side(audio if rate == RATE else soxr.resample(audio, rate, RATE))


def load(path: Path) -> Sound:
    """A file in mono."""
    return load_mid_side(path)[0]


def held_out(name: str) -> bool:
    """Whether a song or recording is among the tenth that is kept for validation."""
    return zlib.crc32(name.encode()) % 10 == 1


def pick(rng: Rng, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def pick_weighted(rng: Rng, weights: Mapping[Item, float]) -> Item:
    shares = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def decibels(rng: Rng, low: float, high: float) -> float:
    """A linear gain, drawn uniformly between ``low`` and ``high`` dB."""
    return float(10 ** (rng.uniform(low, high) / 20))


def white_noise(rng: Rng, length: int) -> Sound:
    return rng.standard_normal(length, dtype=np.float32)


def rms(sound: Sound) -> float:
    """The RMS level of one output channel. The powers of mid and side add up."""
    flat = sound.ravel()
    return float(np.sqrt(flat @ flat / max(sound.shape[-1], 1))) + 1e-12


def peak(sound: Sound) -> float:
    return float(max(sound.max(), -sound.min())) + 1e-12


def silence(seconds: float) -> Sound:
    return np.zeros(int(seconds * RATE), np.float32)


def times(seconds: float) -> Sound:
    return np.arange(int(seconds * RATE), dtype=np.float32) / RATE


def decay(time: Sound, seconds: float) -> Sound:
    """An exponential envelope. It stops short of denormal numbers, on which arithmetic is slow."""
    return np.exp(np.maximum(time * np.float32(-1 / seconds), -30))


def add_at(track: Sound, sound: Sound, seconds: float, gain: float = 1.0) -> None:
    """Mix ``sound`` into ``track``; what falls outside is dropped."""
    start = int(seconds * RATE)
    first, last = max(start, 0), min(start + len(sound), len(track))
    if first < last:
        track[first:last] += np.float32(gain) * sound[first - start : last - start]


def layered(*sounds: Sound) -> Sound:
    """The sum of mono sounds that start together, as long as the longest."""
    total = np.zeros(max(map(len, sounds)), np.float32)
    for sound in sounds:
        total[: len(sound)] += sound
    return total
