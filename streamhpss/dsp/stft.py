"""The short-time Fourier transform of whole signals."""

from collections.abc import Iterator

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra, for_kernels
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.windows import hann, window_pair

# Where `RealFft` cannot be used, NumPy transforms this many frames at a time, to stay in cache.
_BATCH = 32
# Analysis treats sample magnitudes outside this range as zero, so that their squares neither
# overflow nor go denormal in float32.
_MIN_SAMPLE = 1e-15
_MAX_SAMPLE = 1e15
# The most frames that `IncrementalStft` yields at a time.
_CUTTER_BATCH = 128


@inlined
def sanitised(sample: float) -> float:
    """The sample, or zero if it is NaN, infinite, or too large or small to analyse."""
    return sample if _MIN_SAMPLE < abs(sample) < _MAX_SAMPLE else 0


@kernel
def _deinterleave(audio: Floats, start: int, planes: Floats) -> None:
    for channel in range(audio.shape[1]):
        plane = planes[channel, start:]
        for n in range(len(audio)):
            plane[n] = sanitised(audio[n, channel])


@kernel
def _interleave(planes: Floats, start: int, audio: Floats) -> None:
    for channel in range(audio.shape[1]):
        plane = planes[channel, start:]
        for n in range(len(audio)):
            audio[n, channel] = plane[n]


@kernel
def _analyse(fft: RealFft, planes: Floats, window: Floats, hop: int, spectra: Spectra) -> None:
    for frame in range(len(spectra)):
        for channel in range(len(planes)):
            fft.forward(planes[channel, frame * hop :], window, spectra[frame, channel])


@kernel
def _synthesise(fft: RealFft, spectra: Spectra, window: Floats, hop: int, planes: Floats) -> None:
    for frame in range(len(spectra)):
        for channel in range(len(planes)):
            fft.add_inverse(spectra[frame, channel], window, planes[channel, frame * hop :])


@kernel
def overlap_add(frames: Floats, window: Floats, hop: int, plane: Floats) -> None:
    for frame in range(len(frames)):
        source = frames[frame]
        target = plane[frame * hop :]
        for n in range(len(window)):
            target[n] += source[n] * window[n]


def analyse(planes: Floats, window: Floats, hop: int) -> Spectra:
    """The STFT of float32 or float64 (channels, samples), unpadded, as (frames, channels, bins)."""
    size = len(window)
    count = 1 + (planes.shape[1] - size) // hop
    spectra = np.empty((count, len(planes), size // 2 + 1), np.result_type(planes, np.complex64))
    if planes.dtype == np.float32 and RealFft.supports(size):
        _analyse(RealFft(size), np.ascontiguousarray(planes), window, hop, spectra)
        return spectra
    frames = np.lib.stride_tricks.sliding_window_view(planes, size, axis=1)[:, ::hop].swapaxes(0, 1)
    for first in range(0, count, _BATCH):
        batch = slice(first, first + _BATCH)
        # With the default norm, NumPy would compute float32 input in float64.
        np.fft.rfft(frames[batch] * window, norm="ortho", out=spectra[batch])
    return spectra


class IncrementalStft:
    """An incremental STFT of a signal that comes in blocks. Frame 0 is centred on sample 0."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._window = window_pair(grid)[0]
        self._pending: Floats | None = None

    def spectra(self, block: Floats) -> Iterator[Spectra]:
        """Take a (samples, channels) block, and yield the frames that it completes, in batches."""
        size = self._grid.fft_size
        hop = self._grid.hop
        if self._pending is None:
            self._pending = np.zeros((block.shape[1], size // 2), np.float32)
        for start in range(0, len(block), _CUTTER_BATCH * hop):
            planes = np.hstack(
                [self._pending, block[start : start + _CUTTER_BATCH * hop].T], dtype=np.float32
            )
            count = max(1 + (planes.shape[1] - size) // hop, 0)
            self._pending = planes[:, count * hop :]
            if count:
                yield analyse(planes, self._window, hop)


def _window_sums(squares: Floats, hop: int, count: int) -> Floats:
    """The overlap-added squared window of ``count`` frames, with ones in place of zeros."""
    sums = np.zeros((count - 1) * hop + len(squares), squares.dtype)
    overlap_add(np.ones((count, len(squares)), squares.dtype), squares, hop, sums)
    sums[sums <= np.finfo(sums.dtype).tiny] = 1
    return sums


def synthesise(spectra: Spectra, window: Floats, hop: int) -> Floats:
    """The least-squares inverse of `analyse`, as (channels, samples)."""
    count, channels, _ = spectra.shape
    size = len(window)
    planes = np.zeros((channels, (count - 1) * hop + size), window.dtype)
    if window.dtype == np.float32 and RealFft.supports(size):
        _synthesise(RealFft(size), np.ascontiguousarray(spectra), window, hop, planes)
    else:
        for first in range(0, count, _BATCH):
            for channel, plane in enumerate(planes):
                frames = np.fft.irfft(spectra[first : first + _BATCH, channel], size, norm="ortho")
                overlap_add(frames, window, hop, plane[first * hop :])
    # Away from the two ends the window sum is periodic in the hop, so a few frames give all of it.
    end = -(-size // hop)
    sums = _window_sums(window**2, hop, min(count, 2 * end + 1))
    middle = max(count - 2 * end - 1, 0) * hop
    planes[:, : end * hop] /= sums[: end * hop]
    for plane in planes if middle else ():
        plane[end * hop :][:middle].reshape(-1, hop)[:] *= 1 / sums[end * hop :][:hop]
    planes[:, end * hop + middle :] /= sums[end * hop :]
    return planes


def stft(audio: Floats, grid: Grid, to_silence: bool = False) -> Spectra:
    """The STFT of (samples, channels), with frame ``t`` centred on sample ``t * hop``.

    The last frame is the last one centred in the signal or, with ``to_silence``, the last one that
    overlaps it.
    """
    # Below fourfold overlap, the last samples would lie only under the far end of one window.
    extra = grid.fft_size // 2 if to_silence else grid.hop * (4 * grid.hop > grid.fft_size)
    planes = np.zeros((audio.shape[1], len(audio) + grid.fft_size + extra), np.float32)
    _deinterleave(for_kernels(audio, np.float32), grid.fft_size // 2, planes)
    return analyse(planes, window_pair(grid)[0], grid.hop)


def istft(spectra: Spectra, grid: Grid, audio: Floats) -> Floats:
    """The inverse of `stft`. Fills and returns ``audio``, a C-contiguous (samples, channels)."""
    planes = synthesise(spectra, hann(grid.fft_size).astype(np.float32), grid.hop)
    _interleave(planes, grid.fft_size // 2, audio)
    return audio
