"""Studio effects: tuning, filters, amplifiers, dynamics, panning and lossy coding."""

import io

import numpy as np
import soundfile
from scipy import signal

from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    compiled,
    decay,
    decibels,
    layered,
    log_uniform,
    peak,
    rms,
    times,
    white_noise,
)


@compiled
def _interpolate(sound: Sound, position: float) -> np.float32:
    """The Catmull-Rom interpolation of ``sound`` at ``position + 1``."""
    i = np.uint64(position)
    x = np.float32(position - i)
    a, b = np.float32(sound[i]), np.float32(sound[i + np.uint64(1)])
    c, d = np.float32(sound[i + np.uint64(2)]), np.float32(sound[i + np.uint64(3)])
    cubic = np.float32(3) * (b - c) + d - a
    square = a + a - np.float32(5) * b + np.float32(4) * c - d
    return b + np.float32(0.5) * x * (c - a + x * (square + x * cubic))


@compiled
def varispeed(sound: Sound, start: float, speed: float, length: int) -> Sound:
    """``length`` samples from ``start`` at another tape speed, looping at the end."""
    out = np.empty(length, np.float32)
    span = len(sound) - 3
    position = start % span
    for n in range(length):
        out[n] = _interpolate(sound, position)
        position += speed
        if position >= span:
            position -= span
    return out


@compiled
def warp(sound: Sound, speeds: Sound) -> Sound:
    """``sound`` at a tape speed that changes from sample to sample."""
    out = np.zeros(len(speeds), np.float32)
    position = 0.0
    for n in range(len(out)):
        if position < len(sound) - 3:
            out[n] = _interpolate(sound, position)
        position += speeds[n]
    return out


def tune(sound: Sound, speed: float) -> Sound:
    """Resample a whole sound, so that its pitch is ``speed`` times as high."""
    return varispeed(sound, start=0.0, speed=speed, length=int((len(sound) - 4) / speed))


def wander(rng: Rng, length: int, per_second: float) -> Sound:
    """A slow random curve of about unit size, with ``per_second`` random knots a second."""
    step = int(RATE / per_second)
    knots = white_noise(rng, length // step + 2)
    ramp = np.arange(step, dtype=np.float32) / step
    return (knots[:-1, None] + np.diff(knots)[:, None] * ramp).ravel()[:length]


def humanise(rng: Rng, sound: Sound) -> Sound:
    """Let pitch, level and tone drift, so that a sampler's notes stop being exact copies."""
    time_offset = wander(rng, len(sound), rng.uniform(1, 5)).astype(float) * log_uniform(rng, 5, 70)
    drifting = warp(sound, 1 + np.diff(time_offset, prepend=time_offset[0]))
    dark = cut(drifting, log_uniform(rng, 100, 1500), "low", order=1)
    depth = np.float32(rng.uniform(0.03, 0.25))
    level = wander(rng, len(sound), per_second=3)
    tone = wander(rng, len(sound), per_second=4)
    return drifting * (1 + depth * level) + dark * depth * tone


def fade_out(sound: Sound, hold: float, release: float) -> Sound:
    """The first ``hold`` seconds, then a release."""
    start = int(hold * RATE)
    tail = max(int(release * RATE), 8)
    out = sound[: start + tail].copy()
    out[start:] *= np.linspace(1, 0, tail, dtype=np.float32)[: len(out[start:])] ** 2
    return out


def bell(hertz: float, gain_db: float, q: float) -> np.ndarray:
    """A peaking filter, as one second-order section."""
    angle = 2 * np.pi * hertz / RATE
    a = 10 ** (gain_db / 40)
    width = np.sin(angle) / (2 * q)
    cosine = -2 * np.cos(angle)
    row = np.array([1 + width * a, cosine, 1 - width * a, 1 + width / a, cosine, 1 - width / a])
    return row / row[3]


def bells(rng: Rng, count: int, depth_db: float, highest: float = 14_000) -> list[np.ndarray]:
    """``count`` random peaking filters, with gains of up to ``depth_db`` either way."""
    return [
        bell(
            log_uniform(rng, 45, highest),
            rng.uniform(-depth_db, depth_db),
            log_uniform(rng, 0.4, 2.5),
        )
        for _ in range(count)
    ]


def butterworth(hertz: float, kind: str, order: int = 2) -> list[np.ndarray]:
    """A ``"low"``-pass or ``"high"``-pass filter of order 1, 2 or 4, as second-order sections.

    SciPy gives the same, but takes as long to design the filter as it takes to filter a drum hit.
    """
    k = np.tan(np.pi * hertz / RATE)
    if order == 1:
        zeros = (k, k, 0) if kind == "low" else (1, -1, 0)
        return [np.array([*zeros, k + 1, k - 1, 0]) / (k + 1)]
    zeros = (k * k, 2 * k * k, k * k) if kind == "low" else (1, -2, 1)
    dampings = 2 * np.sin(np.pi * np.arange(1, order, 2) / (2 * order))
    rows = (
        np.array([*zeros, 1 + d * k + k * k, 2 * k * k - 2, 1 - d * k + k * k]) for d in dampings
    )
    return [row / row[3] for row in rows]


@compiled
def _biquad(c: tuple[float, ...], x: float, state: tuple[float, float]) -> tuple:
    """One sample through a biquad in transposed direct form II.

    Returns the output and the state.
    """
    y = c[0] * x + state[0]
    return y, (c[1] * x + state[1] - c[4] * y, c[2] * x - c[5] * y)


@compiled
def _four_biquads(sections: tuple[tuple[float, ...], ...], sound: Sound) -> None:
    """Filter in place by four biquads.

    With all state in registers it takes a third of SciPy's time.
    """
    first = second = third = fourth = (0.0, 0.0)
    for n in range(len(sound)):
        # The offset keeps the filter's tail out of the denormal range, where it crawls.
        x, first = _biquad(sections[0], sound[n] + 1e-12, first)
        x, second = _biquad(sections[1], x, second)
        x, third = _biquad(sections[2], x, third)
        sound[n], fourth = _biquad(sections[3], x, fourth)


def filtered(sound: Sound, sections: list[np.ndarray]) -> Sound:
    """Through second-order sections, along the last axis."""
    out = np.array(sound, np.float32, order="C")
    fours = np.array(sections + [np.array([1.0, 0, 0, 1, 0, 0])] * (-len(sections) % 4))
    for channel in np.atleast_2d(out):
        for four in fours.reshape(-1, 4, 6):
            _four_biquads(tuple(map(tuple, four.tolist())), channel)
    return out


def cut(sound: Sound, hertz: float, kind: str, order: int = 2) -> Sound:
    """A `butterworth` filter. ``kind`` names what passes: ``"low"`` or ``"high"``."""
    return filtered(sound, butterworth(hertz, kind, order))


def equalise(rng: Rng, sound: Sound, depth_db: float = 8, bands: int = 4) -> Sound:
    return filtered(sound, bells(rng, bands, depth_db))


def saturate(sound: Sound, drive: float, bias: float = 0.0) -> Sound:
    """Soft clipping; a ``bias`` adds the even harmonics of a valve."""
    driven = sound * np.float32(drive / peak(sound)) + np.float32(bias)
    return np.tanh(driven) - np.float32(np.tanh(bias))


def amplifier(rng: Rng, sound: Sound, drive: float) -> Sound:
    """A guitar amplifier and its cabinet."""
    driven = saturate(cut(sound, rng.uniform(60, 500), "high", order=1), drive, rng.uniform(0, 0.4))
    cabinet = [
        *butterworth(rng.uniform(3200, 7500), "low", order=4),
        *butterworth(rng.uniform(50, 110), "high"),
        bell(rng.uniform(90, 160), rng.uniform(0, 7), q=1.2),
        *(bell(log_uniform(rng, 300, 5000), rng.uniform(-8, 8), q=3) for _ in range(4)),
    ]
    return filtered(driven, cabinet)


@compiled
def gain_curve(
    sound: Sound, threshold: float, slope: float, attack: float, release: float
) -> Sound:
    """A compressor's gain for each sample.

    ``slope`` is 1 - 1 / ratio, so 1 is a limiter. The envelope is updated every 16 samples.
    """
    step = 16
    gains = np.empty(len(sound), np.float32)
    envelope = threshold
    gain = 1.0
    attack_step = 1 - np.exp(-step / (attack * RATE))
    release_step = 1 - np.exp(-step / (release * RATE))
    for start in range(0, len(sound), step):
        end = min(start + step, len(sound))
        peak = np.float32(0)
        for n in range(start, end):
            peak = max(peak, abs(sound[n]))
        envelope += (peak - envelope) * (attack_step if peak > envelope else release_step)
        change = (max(envelope / threshold, 1.0) ** -slope - gain) / step
        for n in range(start, end):
            gain += change
            gains[n] = gain
    return gains


def compressor_gain(rng: Rng, sound: Sound) -> Sound:
    """The gain for each sample of a compressor with random settings."""
    threshold = rms(sound) * decibels(rng, -6, 9)
    attack, release = log_uniform(rng, 3e-4, 0.03), log_uniform(rng, 0.04, 0.3)
    return gain_curve(sound, threshold, rng.uniform(0.3, 0.9), attack, release)


def clipping_gain(sound: Sound, ceiling: float, is_hard: bool) -> Sound:
    """The gain for each sample that clips ``sound`` at ``ceiling``.

    Parts that are each multiplied by it still add up to the clipped sum.
    """
    size = np.maximum(np.abs(sound) / np.float32(ceiling), 1e-3)
    return (np.minimum(size, 1) if is_hard else np.tanh(size)) / size


def smear(rng: Rng, sound: Sound, seconds: float, amount: float) -> Sound:
    """A mono sound with dense reflections of about ``seconds``, as a distant microphone has it."""
    time = times(4 * seconds)
    response = cut(white_noise(rng, len(time)), log_uniform(rng, 200, 8000), "low", order=1)
    reflections = signal.fftconvolve(sound, response * decay(time, seconds))
    return layered(sound, reflections * np.float32(amount * peak(sound) / peak(reflections)))


def delayed(sound: Sound, samples: int) -> Sound:
    """Delay by ``samples``, keeping the length."""
    late = np.zeros_like(sound)
    late[..., samples:] = sound[..., : max(sound.shape[-1] - samples, 0)]
    return late


def pan(sound: Sound, position: float, channels: int = 2) -> Sound:
    """A mono sound as mid and side, from -1 (right) to 1 (left)."""
    return np.stack([sound, np.float32(position) * sound][:channels])


def spread(rng: Rng, sound: Sound, position: float, channels: int = 2) -> Sound:
    """Pan as a spaced pair of microphones does: the far one is delayed, and has another EQ."""
    if channels == 1:
        return sound[None]
    late = delayed(equalise(rng, sound, depth_db=5, bands=2), int(log_uniform(rng, 2, 150)))
    left, right = (sound, late) if position > 0 else (late, sound)
    left, right = left * np.float32(1 + position), right * np.float32(1 - position)
    return np.stack([left + right, left - right]) / 2


def chorus(rng: Rng, sound: Sound, channels: int = 2) -> Sound:
    """Add a copy with a modulated delay. In stereo, the copy is the side channel."""
    speeds = 1 + rng.uniform(0.002, 0.008) * np.sin(
        log_uniform(rng, 2, 20) * times(len(sound) / RATE + 1)[: len(sound)]
    )
    copy = warp(np.pad(sound, (int(rng.integers(300, 1200)), 0)), speeds.astype(float))
    copy *= np.float32(rng.uniform(0.3, 0.9))
    return np.stack([sound, copy]) if channels == 2 else (sound + copy)[None]


def echo(rng: Rng, sound: Sound, seconds: float) -> Sound:
    out = sound.copy()
    step = int(seconds * RATE)
    feedback = rng.uniform(0.15, 0.5)
    for repeat in (1, 2, 3):
        out[..., repeat * step :] += np.float32(feedback**repeat) * sound[..., : -repeat * step]
    return out


def lossy(rng: Rng, sound: Sound) -> Sound:
    """Encode (channels, samples) as Vorbis at a low quality, and decode it again."""
    coded = io.BytesIO()
    level = rng.uniform(0.7, 1)
    with soundfile.SoundFile(
        coded, "w", RATE, len(sound), format="OGG", compression_level=level
    ) as file:
        for block in np.array_split(sound.T / (2 * np.abs(sound).max() + 1e-9), 64):
            file.write(block)
    coded.seek(0)
    return soundfile.read(coded, dtype="float32", always_2d=True)[0].T


def phase_scrambled(rng: Rng, sound: Sound, seconds: float) -> Sound:
    """Convolve (channels, samples) with a short noise burst that changes every ``seconds``.

    Onsets and timbre are kept, but no waveform repeats.
    """
    hop = int(seconds * RATE)
    length = sound.shape[1]
    shape = np.exp(-np.arange(RATE // 8) / (log_uniform(rng, 0.005, 0.03) * RATE))
    padded = np.pad(sound, ((0, 0), (hop, 2 * hop)))
    window = signal.get_window("hann", 2 * hop)
    out = np.zeros((len(sound), length + 3 * hop + len(shape)), np.float32)
    for start in range(0, length + hop, hop):
        burst = shape * rng.standard_normal(len(shape)) / np.linalg.norm(shape)
        segment = signal.fftconvolve(padded[:, start : start + 2 * hop] * window, burst[None])
        out[:, start : start + segment.shape[1]] += segment
    return out[:, hop : hop + length]
