"""What stands between a bare sample and a record: tuning, tone, amps, rooms, dynamics, codecs."""

import io

import numba
import numpy as np
import soundfile
from scipy import signal

from studio import RATE, Rng, Sound, decibels, log_uniform, rms


@numba.njit(cache=True, fastmath=True, nogil=True)
def varispeed(sound: Sound, start: float, speed: float, length: int) -> Sound:
    """``length`` samples from ``start`` at another tape speed, looping at the end."""
    out = np.empty(length, np.float32)
    span = len(sound) - 3
    position = start % span
    for n in range(length):
        i = int(position)
        x = position - i
        a, b, c, d = float(sound[i]), float(sound[i + 1]), float(sound[i + 2]), float(sound[i + 3])
        out[n] = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
        position += speed
        if position >= span:
            position -= span
    return out


def tune(sound: Sound, speed: float) -> Sound:
    return varispeed(sound, 0.0, speed, int((len(sound) - 4) / speed))


def fade_out(sound: Sound, hold: float, release: float) -> Sound:
    """The first ``hold`` seconds, then a release."""
    start, tail = int(hold * RATE), max(int(release * RATE), 8)
    out = sound[: start + tail].copy()
    out[start:] *= np.linspace(1, 0, tail, dtype=np.float32)[: len(out[start:])] ** 2
    return out


def _bell(hertz: float, gain_db: float, q: float) -> list[float]:
    angle, a = 2 * np.pi * hertz / RATE, 10 ** (gain_db / 40)
    width, cosine = np.sin(angle) / (2 * q), -2 * np.cos(angle)
    row = np.array([1 + width * a, cosine, 1 - width * a, 1 + width / a, cosine, 1 - width / a])
    return list(row / row[3])


def _filter(sections: list | np.ndarray, sound: Sound) -> Sound:
    # The offset keeps the filter's tail out of the denormal range, where it crawls.
    return signal.sosfilt(np.array(sections), sound + 1e-12).astype(np.float32)


def cut(sound: Sound, hertz: float, kind: str, order: int = 2) -> Sound:
    return _filter(signal.butter(order, hertz, kind, fs=RATE, output="sos"), sound)


def equalise(rng: Rng, sound: Sound, depth: float = 8, bands: int = 4) -> Sound:
    bells = [
        _bell(log_uniform(rng, 50, 14_000), rng.uniform(-depth, depth), log_uniform(rng, 0.4, 2.5))
        for _ in range(bands)
    ]
    return _filter(bells, sound)


def saturate(sound: Sound, drive: float) -> Sound:
    return np.tanh(sound * np.float32(drive / (np.abs(sound).max() + 1e-9)))


def amplifier(rng: Rng, sound: Sound, drive: float) -> Sound:
    """A guitar amplifier and its cabinet."""
    driven = saturate(cut(sound, rng.uniform(60, 500), "high", 1), drive)
    cabinet = [
        *signal.butter(4, rng.uniform(3200, 7500), fs=RATE, output="sos"),
        _bell(rng.uniform(90, 160), rng.uniform(0, 7), 1.2),
        *(_bell(log_uniform(rng, 300, 5000), rng.uniform(-8, 8), 3) for _ in range(4)),
    ]
    return _filter(cabinet, driven)


@numba.njit(cache=True, fastmath=True, nogil=True)
def gain_curve(sound: Sound, threshold: float, slope: float, attack: float, release: float):
    step = 16
    gains = np.empty(len(sound), np.float32)
    envelope, gain = threshold, 1.0
    rise, fall = 1 - np.exp(-step / (attack * RATE)), 1 - np.exp(-step / (release * RATE))
    for start in range(0, len(sound), step):
        peak = np.abs(sound[start : start + step]).max()
        envelope += (peak - envelope) * (rise if peak > envelope else fall)
        change = (max(envelope / threshold, 1.0) ** -slope - gain) / step
        for n in range(start, min(start + step, len(sound))):
            gain += change
            gains[n] = gain
    return gains


def compressor_gain(rng: Rng, sound: Sound) -> Sound:
    """The gain that a compressor with random settings would ride."""
    threshold = rms(sound) * decibels(rng, -6, 9)
    attack, release = log_uniform(rng, 3e-4, 0.03), log_uniform(rng, 0.04, 0.3)
    return gain_curve(sound, threshold, rng.uniform(0.3, 0.9), attack, release)


def room(rng: Rng, decay: float) -> Sound:
    """An impulse response of unit energy, with no direct sound; the highs die first."""
    time = np.arange(int(min(decay, 1.5) * RATE), dtype=np.float32) / RATE
    noise = rng.standard_normal(len(time), dtype=np.float32)
    dark = cut(noise, log_uniform(rng, 500, 4000), "low", 1)
    tail = 2 * dark * 10 ** (-3 * time / decay)
    tail += rng.uniform(0.1, 0.8) * noise * 10 ** (-3 * time / (decay * rng.uniform(0.3, 0.9)))
    tail[rng.integers(0, 1500, 8)] += rng.normal(0, 6, 8)
    tail = np.concatenate([np.zeros(int(rng.uniform(0.002, 0.025) * RATE), np.float32), tail])
    return (tail / np.sqrt(tail @ tail)).astype(np.float32)


def reverberation(rng: Rng, sound: Sound, decay: float) -> Sound:
    """The wet signal alone, as loud as the dry one."""
    wet = signal.fftconvolve(sound, room(rng, decay))[: len(sound)]
    return wet * np.float32(rms(sound) / rms(wet))


def echo(rng: Rng, sound: Sound, seconds: float) -> Sound:
    out, step, feedback = sound.copy(), int(seconds * RATE), rng.uniform(0.15, 0.5)
    for repeat in (1, 2, 3):
        out[repeat * step :] += np.float32(feedback**repeat) * sound[: -repeat * step]
    return out


def lossy(rng: Rng, sound: Sound) -> Sound:
    """Through Vorbis at a low quality and back."""
    coded, level = io.BytesIO(), rng.uniform(0.7, 1)
    with soundfile.SoundFile(coded, "w", RATE, 1, format="OGG", compression_level=level) as file:
        for block in np.array_split(sound / (2 * np.abs(sound).max() + 1e-9), 64):
            file.write(block)
    coded.seek(0)
    return soundfile.read(coded, dtype="float32")[0]
