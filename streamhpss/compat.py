"""Drop-in replacements for librosa's harmonic-percussive separation.

They take librosa's arguments and give its shapes, dtypes and values. As in librosa, and unlike the
rest of streamhpss, time is the last axis, kernel sizes are in frames and bins, and each channel is
separated on its own.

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

_MAX_KERNEL_SIZE = 10_001
_MAX_FFT_SIZE = 2**22
_HARMONIC = 0
_PERCUSSIVE = 1
_PAD_MODES = ("constant", "edge", "linear_ramp", "reflect", "symmetric", "empty")


def decompose_hpss(
    S: np.ndarray,
    *,
    kernel_size: KernelSize = 31,
    power: float = 2.0,
    mask: bool = False,
    margin: Margin = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """``librosa.decompose.hpss``: the harmonic and percussive parts of a spectrogram.

    ``S`` is (..., bins, frames), real or complex. With ``mask=True`` it returns the two masks.
    """
    S = np.asarray(S)
    if S.ndim < 2 or S.size == 0 or S.dtype.kind not in "cfiu":
        raise StreamhpssError(f"S must be numbers of shape (..., bins, frames), not {S.shape}")
    magnitudes = np.abs(S) if np.iscomplexobj(S) else S
    if not (magnitudes.min() >= 0 and np.isfinite(magnitudes.max())):
        raise StreamhpssError("S must be finite, and complex or non-negative")
    dtype = np.float64 if magnitudes.dtype == np.float64 else np.float32
    channels = magnitudes.reshape(-1, *S.shape[-2:]).swapaxes(1, 2)
    masks = np.empty((len(channels), 2, *channels.shape[1:]), dtype)
    for channel, out in zip(channels, masks, strict=True):
        _compute_masks(np.ascontiguousarray(channel, dtype), kernel_size, power, margin, out)
    pair = (masks[:, part].swapaxes(1, 2).reshape(S.shape) for part in range(2))
    harmonic_part, percussive_part = (
        part.astype(bool) if np.isinf(power) else part for part in pair
    )
    return (harmonic_part, percussive_part) if mask else (S * harmonic_part, S * percussive_part)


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
    harmonic_part, percussive_part = _separate_audio(
        y, (_HARMONIC, _PERCUSSIVE), *options, pad_mode
    )
    return harmonic_part, percussive_part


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
    """``librosa.effects.harmonic``: the harmonic part of (..., samples) audio."""
    options = kernel_size, power, mask, margin, n_fft, hop_length, win_length, window, center
    return _separate_audio(y, (_HARMONIC,), *options, pad_mode)[0]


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
    """``librosa.effects.percussive``: the percussive part of (..., samples) audio."""
    options = kernel_size, power, mask, margin, n_fft, hop_length, win_length, window, center
    return _separate_audio(y, (_PERCUSSIVE,), *options, pad_mode)[0]


def _check_pair(name: str, value: Any, low: float, high: float) -> tuple[Any, Any]:
    pair = (value, value) if np.ndim(value) == 0 else tuple(value)
    if len(pair) != 2 or not all(is_between(n, low, high) for n in pair):
        raise StreamhpssError(
            f"{name} takes one or two numbers from {low} to {high}, not {quoted(value)}"
        )
    return pair[0], pair[1]


def _check_count(name: str, value: Any, high: float) -> int:
    if not (isinstance(value, numbers.Integral) and 1 <= int(value) <= high):
        raise StreamhpssError(f"{name} takes a whole number from 1 to {high}, not {quoted(value)}")
    return int(value)


def _compute_masks(
    magnitudes: Floats, kernel_size: KernelSize, power: float, margin: Margin, out: Floats
) -> None:
    """Fill ``out`` with the harmonic and the percussive mask of (frames, bins) magnitudes."""
    sizes = _check_pair("kernel_size", kernel_size, 1, _MAX_KERNEL_SIZE)
    frames, bins = (_check_count("kernel_size", size, _MAX_KERNEL_SIZE) for size in sizes)
    margins = _check_pair("margin", margin, 1, np.inf)
    if not (isinstance(power, numbers.Real) and power > 0):
        raise StreamhpssError(f"power must be above zero, not {quoted(power)}")
    medians = median_over_time(magnitudes, frames), median_over_frequency(magnitudes, bins)
    tiny = np.finfo(out.dtype).tiny
    # Where both medians are zero, librosa splits the bin evenly, unless a margin is in use.
    tie = 0.5 if margins == (1, 1) else 0.0
    for own, other, own_margin, mask in zip(medians, medians[::-1], margins, out, strict=True):
        scalars = np.array([power, own_margin, tiny, tie], out.dtype)
        exact_masks(own.ravel(), other.ravel(), *scalars, mask.ravel())


def _separate_audio(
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
    n_fft = _check_count("n_fft", n_fft, _MAX_FFT_SIZE)
    win_length = _check_count("win_length", n_fft if win_length is None else win_length, n_fft)
    hop = _check_count(
        "hop_length", win_length // 4 if hop_length is None else hop_length, _MAX_FFT_SIZE
    )
    if center and not (callable(pad_mode) or pad_mode in _PAD_MODES):
        raise StreamhpssError(f"pad_mode takes {', '.join(_PAD_MODES)}, not {quoted(pad_mode)}")
    length = y.shape[-1]
    padding = n_fft // 2 if center else 0
    if length + 2 * padding < n_fft:
        raise StreamhpssError(
            f"n_fft={n_fft} is longer than the signal; lower it, or set center=True"
        )
    dtype = np.float64 if y.dtype.itemsize >= 8 else np.float32
    fft_window: Floats = _fft_window(window, win_length, n_fft).astype(dtype)
    rows = y.reshape(int(np.prod(y.shape[:-1])), length).astype(dtype, copy=False)
    results = [np.zeros(rows.shape, y.dtype) for _ in parts]
    for index, row in enumerate(rows):
        spectra = analyse(
            np.pad(row, padding, pad_mode if center else "constant")[None], fft_window, hop
        )
        masks = np.empty((2, len(spectra), spectra.shape[2]), dtype)
        _compute_masks(np.abs(spectra[:, 0]), kernel_size, power, margin, masks)
        stem = np.empty((1, *spectra.shape), spectra.dtype)
        for result, part in zip(results, parts, strict=True):
            _mask_spectra(spectra, masks[part : part + 1], mask, n_fft, stem)
            audio = synthesise(stem[0], fft_window, hop)[0, padding : padding + length]
            result[index, : len(audio)] = audio
    return [result.reshape(y.shape) for result in results]


def _mask_spectra(
    spectra: Spectra, masks: Floats, mask_only: bool, n_fft: int, out: Spectra
) -> None:
    if mask_only:
        # librosa takes the inverse STFT of the masks themselves. Its FFT is scaled differently.
        out[0, :, 0] = masks[0] / np.sqrt(n_fft)
    else:
        apply_masks(spectra, masks, out)


def _fft_window(window: Any, length: int, n_fft: int) -> Floats:
    if not (isinstance(window, str) and window == "hann"):
        message = "window has no effect: as in librosa 0.11, a Hann window is always used"
        warnings.warn(message, stacklevel=4)
    return np.pad(hann(length), ((n_fft - length) // 2, (n_fft - length + 1) // 2))
