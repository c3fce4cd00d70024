"""The short-time Fourier transform of whole signals, a cache-sized batch of frames at a time."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.windows import hann, window_pair

_BATCH = 32
# Analysis ignores what lies outside this range, so that squares stay normal float32 numbers.
_QUIETEST, _LOUDEST = 1e-15, 1e15


def rfft(frames: Floats, out: Spectra) -> None:
    # With the default norm, NumPy would compute float32 input in float64.
    np.fft.rfft(frames, norm="ortho", out=out)


def irfft(spectra: Spectra, out: Floats) -> None:
    np.fft.irfft(spectra, out.shape[-1], norm="ortho", out=out)


@inlined
def tamed(sample: float) -> float:
    """A sample fit for analysis: zero in place of NaN, infinity and the absurd."""
    return sample if _QUIETEST < abs(sample) < _LOUDEST else 0


@kernel
def _plant(audio: Floats, start: int, planes: Floats) -> None:
    for channel in range(audio.shape[1]):
        plane = planes[channel, start:]
        for n in range(len(audio)):
            plane[n] = tamed(audio[n, channel])


@kernel
def cut_frames(planes: Floats, start: int, hop: int, window: Floats, frames: Floats) -> None:
    """Windowed (frames, channels, size) from (channels, samples)."""
    for frame in range(len(frames)):
        for channel in range(len(planes)):
            source, target = planes[channel, start + frame * hop :], frames[frame, channel]
            for n in range(len(window)):
                target[n] = source[n] * window[n]


@kernel
def overlap_add(frames: Floats, start: int, hop: int, window: Floats, planes: Floats) -> None:
    """Add the windowed ends of (frames, channels, size) into (channels, samples)."""
    for frame in range(len(frames)):
        for channel in range(len(planes)):
            source = frames[frame, channel, frames.shape[2] - len(window) :]
            target = planes[channel, start + frame * hop :]
            for n in range(len(window)):
                target[n] += source[n] * window[n]


def analyse(planes: Floats, window: Floats, hop: int) -> Spectra:
    """The spectra of every whole frame of (channels, samples), in float32 or float64."""
    size = len(window)
    count = 1 + (planes.shape[1] - size) // hop
    spectra = np.empty((count, len(planes), size // 2 + 1), np.result_type(planes, np.complex64))
    batch = np.empty((_BATCH, len(planes), size), planes.dtype)
    for first in range(0, count, _BATCH):
        frames = batch[: count - first]
        cut_frames(planes, first * hop, hop, window, frames)
        rfft(frames, spectra[first : first + _BATCH])
    return spectra


def synthesise(spectra: Spectra, window: Floats, hop: int) -> Floats:
    """The least-squares inverse of `analyse`."""
    count, channels, _ = spectra.shape
    size = len(window)
    planes = np.zeros((channels, (count - 1) * hop + size), window.dtype)
    weights = np.zeros_like(planes[:1])
    batch = np.empty((_BATCH, channels, size), window.dtype)
    windows = np.tile(window, (_BATCH, 1, 1))
    for first in range(0, count, _BATCH):
        frames = batch[: count - first]
        irfft(spectra[first : first + _BATCH], frames)
        overlap_add(frames, first * hop, hop, window, planes)
        overlap_add(windows[: len(frames)], first * hop, hop, window, weights)
    weights[weights <= np.finfo(weights.dtype).tiny] = 1
    planes /= weights
    return planes


def stft(audio: Floats, grid: Grid) -> Spectra:
    """Spectra of (samples, channels), with frame ``t`` centred on sample ``t * hop``."""
    # Below fourfold overlap, the last samples would lie only under the far end of one window.
    extra = grid.hop if 4 * grid.hop > grid.fft_size else 0
    planes = np.zeros((audio.shape[1], len(audio) + grid.fft_size + extra), np.float32)
    _plant(np.ascontiguousarray(audio, np.float32), grid.fft_size // 2, planes)
    return analyse(planes, window_pair(grid)[0], grid.hop)


def istft(spectra: Spectra, grid: Grid, length: int) -> Floats:
    """The inverse of `stft`."""
    planes = synthesise(spectra, hann(grid.fft_size).astype(np.float32), grid.hop)
    return planes[:, grid.fft_size // 2 :][:, :length].T
