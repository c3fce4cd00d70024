"""Drop-ins for librosa's harmonic-percussive separation: its arguments, axes, dtypes and numbers.

As in librosa, and unlike the rest of streamhpss, time is the last axis, kernels count frames and
bins, and each channel is separated alone.

>>> y_harmonic, y_percussive = hpss(np.ones((2, 22_050), np.float32), margin=(1.0, 3.0))
>>> y_percussive.shape
(2, 22050)
"""

import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.masks import apply_masks, exact_masks
from streamhpss.dsp.medians import median_over_frequency, median_over_time
from streamhpss.dsp.stft import analyse, synthesise
from streamhpss.dsp.windows import hann
from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import is_between

__all__ = ["decompose_hpss", "harmonic", "hpss", "percussive"]

KernelSize = int | Sequence[int]
Margin = float | Sequence[float]
Window = str | tuple[Any, ...] | float | Callable[[int], np.ndarray] | ArrayLike

_LARGEST_KERNEL, _LARGEST_FFT = 10_001, 2**22
_PAD_MODES = ("constant", "edge", "linear_ramp", "reflect", "symmetric", "empty")


def decompose_hpss(
    S: np.ndarray,
    *,
    kernel_size: KernelSize = 31,
    power: float = 2.0,
    mask: bool = False,
    margin: Margin = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """``librosa.decompose.hpss``: the harmonic and percussive parts of a (..., bins, frames)
    spectrogram, complex or not, or with ``mask`` their masks."""
    S = np.asarray(S)
    if S.ndim < 2 or S.size == 0 or S.dtype.kind not in "cfiu":
        raise StreamhpssError(f"S must be numbers of shape (..., bins, frames), not {S.shape}")
    magnitudes = np.abs(S) if np.iscomplexobj(S) else S
    if not (magnitudes.min() >= 0 and np.isfinite(magnitudes.max())):
        raise StreamhpssError("S must be finite, and complex or non-negative")
    precision = np.float64 if magnitudes.dtype == np.float64 else np.float32
    planes = magnitudes.reshape(-1, *S.shape[-2:]).swapaxes(1, 2)
    masks = np.empty((len(planes), 2, *planes.shape[1:]), precision)
    for plane, out in zip(planes, masks, strict=True):
        _masks(np.ascontiguousarray(plane, precision), kernel_size, power, margin, out)
    pair = (masks[:, part].swapaxes(1, 2).reshape(S.shape) for part in range(2))
    first, second = (part.astype(bool) if np.isinf(power) else part for part in pair)
    return (first, second) if mask else (S * first, S * second)


def hpss(
    y: np.ndarray,
    *,
    kernel_size: KernelSize = 31,
    power: float = 2.0,
    mask: bool = False,
    margin: Margin = 1.0,
    n_fft: int = 2048,
    hop_length: int | None = None,
    win_length: int | None = None,
    window: Window = "hann",
    center: bool = True,
    pad_mode: str | Callable[..., Any] = "constant",
) -> tuple[np.ndarray, np.ndarray]:
    """``librosa.effects.hpss``: the harmonic and percussive parts of (..., samples) audio."""
    options = kernel_size, power, mask, margin, n_fft, hop_length, win_length, window, center
    first, second = _effect(y, (0, 1), *options, pad_mode)
    return first, second


def harmonic(
    y: np.ndarray,
    *,
    kernel_size: KernelSize = 31,
    power: float = 2.0,
    mask: bool = False,
    margin: Margin = 1.0,
    n_fft: int = 2048,
    hop_length: int | None = None,
    win_length: int | None = None,
    window: Window = "hann",
    center: bool = True,
    pad_mode: str | Callable[..., Any] = "constant",
) -> np.ndarray:
    """``librosa.effects.harmonic``: the first of `hpss`'s results."""
    options = kernel_size, power, mask, margin, n_fft, hop_length, win_length, window, center
    return _effect(y, (0,), *options, pad_mode)[0]


def percussive(
    y: np.ndarray,
    *,
    kernel_size: KernelSize = 31,
    power: float = 2.0,
    mask: bool = False,
    margin: Margin = 1.0,
    n_fft: int = 2048,
    hop_length: int | None = None,
    win_length: int | None = None,
    window: Window = "hann",
    center: bool = True,
    pad_mode: str | Callable[..., Any] = "constant",
) -> np.ndarray:
    """``librosa.effects.percussive``: the second of `hpss`'s results."""
    options = kernel_size, power, mask, margin, n_fft, hop_length, win_length, window, center
    return _effect(y, (1,), *options, pad_mode)[0]


def _pair(name: str, value: Any, low: float, high: float) -> tuple[Any, Any]:
    pair = (value, value) if np.ndim(value) == 0 else tuple(value)
    if len(pair) != 2 or not all(is_between(n, low, high) for n in pair):
        raise StreamhpssError(
            f"{name} takes one or two numbers from {low} to {high}, not {quoted(value)}"
        )
    return pair[0], pair[1]


def _count(name: str, value: Any, high: float) -> int:
    if not (isinstance(value, numbers.Integral) and 1 <= int(value) <= high):
        raise StreamhpssError(f"{name} takes a whole number from 1 to {high}, not {quoted(value)}")
    return int(value)


def _masks(
    magnitudes: Floats, kernel_size: KernelSize, power: float, margin: Margin, out: Floats
) -> None:
    sizes = _pair("kernel_size", kernel_size, 1, _LARGEST_KERNEL)
    frames, bins = (_count("kernel_size", size, _LARGEST_KERNEL) for size in sizes)
    margins = _pair("margin", margin, 1, np.inf)
    if not (isinstance(power, numbers.Real) and power > 0):
        raise StreamhpssError(f"power must be above zero, not {quoted(power)}")
    medians = median_over_time(magnitudes, frames), median_over_frequency(magnitudes, bins)
    tiny, tie = np.finfo(out.dtype).tiny, 0.5 * (margins == (1, 1))
    for own, other, lead, mask in zip(medians, medians[::-1], margins, out, strict=True):
        exact_masks(
            own.ravel(), other.ravel(), *np.array([power, lead, tiny, tie], out.dtype), mask.ravel()
        )


def _effect(
    y: np.ndarray,
    parts: tuple[int, ...],
    kernel_size: KernelSize,
    power: float,
    mask: bool,
    margin: Margin,
    n_fft: int,
    hop_length: int | None,
    win_length: int | None,
    window: Window,
    center: bool,
    pad_mode: Any,
) -> list[np.ndarray]:
    if (
        not isinstance(y, np.ndarray)
        or y.dtype.kind != "f"
        or y.ndim == 0
        or not np.isfinite(y).all()
    ):
        raise StreamhpssError("y must be a NumPy array of finite floating-point samples")
    n_fft = _count("n_fft", n_fft, _LARGEST_FFT)
    win_length = _count("win_length", n_fft if win_length is None else win_length, n_fft)
    hop = _count("hop_length", win_length // 4 if hop_length is None else hop_length, _LARGEST_FFT)
    if center and not (callable(pad_mode) or pad_mode in _PAD_MODES):
        raise StreamhpssError(f"pad_mode takes {', '.join(_PAD_MODES)}, not {quoted(pad_mode)}")
    length, edge = y.shape[-1], n_fft // 2 * bool(center)
    if length + 2 * edge < n_fft:
        raise StreamhpssError(
            f"n_fft={n_fft} is longer than the signal; lower it, or set center=True"
        )
    precision = np.float64 if y.dtype.itemsize >= 8 else np.float32
    taper: Floats = _taper(window, win_length, n_fft).astype(precision)
    rows = y.reshape(int(np.prod(y.shape[:-1])), length).astype(precision, copy=False)
    results = [np.zeros(rows.shape, y.dtype) for _ in parts]
    for index, row in enumerate(rows):
        spectra = analyse(np.pad(row, edge, pad_mode if center else "constant")[None], taper, hop)
        masks = np.empty((2, len(spectra), spectra.shape[2]), precision)
        _masks(np.abs(spectra[:, 0]), kernel_size, power, margin, masks)
        stem = np.empty((1, *spectra.shape), spectra.dtype)
        for result, part in zip(results, parts, strict=True):
            _stem(spectra, masks[part : part + 1], mask, n_fft, stem)
            audio = synthesise(stem[0], taper, hop)[0, edge : edge + length]
            result[index, : len(audio)] = audio
    return [result.reshape(y.shape) for result in results]


def _stem(spectra: Spectra, masks: Floats, mask_only: bool, n_fft: int, out: Spectra) -> None:
    if mask_only:
        # librosa inverts the masks themselves, and its FFTs are scaled otherwise than ours.
        out[0, :, 0] = masks[0] / np.sqrt(n_fft)
    else:
        apply_masks(spectra, masks, out)


def _taper(window: Any, length: int, n_fft: int) -> Floats:
    if not (isinstance(window, str) and window == "hann"):
        message = "window has no effect: as in librosa 0.11, a Hann window is always used"
        warnings.warn(message, stacklevel=4)
    return np.pad(hann(length), ((n_fft - length) // 2, (n_fft - length + 1) // 2))
