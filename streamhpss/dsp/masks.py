"""Magnitudes from spectra, and soft masks from the magnitude estimates of two sources."""

from typing import Any

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import LANES, load, log, maximum, minimum, sigmoid, store
from streamhpss.stem_table import DRUMS_ROW, RESIDUAL_ROW

# Far below any signal level. It turns 0/0 into an even split.
EPSILON = 1e-30
# Stands in for an infinite mask exponent, which gives a binary mask.
MAX_POWER = 1e9


@kernel
def link_frame(spectrum: Spectra, magnitudes: Floats) -> None:
    """The RMS magnitude over the channels of a (channels, bins) frame, so phases cannot cancel.

    ``magnitudes`` may be shorter than the frame, or longer and then ends in zeros.
    """
    channels, bins = spectrum.shape
    weight = np.float32(1 / channels)
    magnitudes[:] = 0
    for channel in range(channels):
        for k in range(min(bins, len(magnitudes))):
            value = spectrum[channel, k]
            magnitudes[k] += value.real * value.real + value.imag * value.imag
    for k in range(len(magnitudes)):
        magnitudes[k] = np.sqrt(magnitudes[k] * weight)


@kernel
def link_channels(spectra: Spectra, magnitudes: Floats) -> None:
    """`link_frame` for each frame: (frames, channels, bins) to (frames, bins)."""
    for frame in range(len(spectra)):
        link_frame(spectra[frame], magnitudes[frame])


@inlined
def _soft_mask(own: Any, other: Any, power: float, margin: float) -> Any:
    """The soft mask ``own**power / (own**power + (margin * other)**power)``, on SIMD vectors.

    It is finite for every power.
    """
    ratio = minimum(maximum((other + EPSILON) / (own + EPSILON), 1e-9), 1e9) * margin
    if power == 2:
        return 1.0 / (1.0 + ratio * ratio)
    return sigmoid(log(ratio) * -min(power, MAX_POWER))


@inlined
def has_residual_row(stems: Floats | Spectra) -> bool:
    """Whether an array with a row for each estimated stem has one for the residual."""
    return len(stems) > RESIDUAL_ROW


@kernel
def soft_masks(
    harmonic: Floats, percussive: Floats, power: float, margin: float, masks: Floats
) -> None:
    """Fill ``masks`` with the drums' mask and, if it has a row for that, the residual's.

    The two estimates are magnitudes of any one shape, which each mask has too.
    """
    size = harmonic.size
    for start in range(0, size, LANES):
        at = min(start, size - LANES)
        tones = load(harmonic, at)
        drums = load(percussive, at)
        mask = _soft_mask(drums, tones, power, margin)
        store(masks, DRUMS_ROW * size + at, mask)
        if has_residual_row(masks):
            residual_mask = 1.0 - mask - _soft_mask(tones, drums, power, margin)
            store(masks, RESIDUAL_ROW * size + at, residual_mask)


@inlined
def scale_bins(spectrum: Spectra, mask: Floats, out: Spectra) -> None:
    """``out = mask * spectrum`` of one channel's frame."""
    for k in range(len(spectrum)):
        value = spectrum[k]
        out[k] = complex(value.real * mask[k], value.imag * mask[k])


@kernel
def apply_masks(spectra: Spectra, masks: Floats, stems: Spectra) -> None:
    """``stems[s] = masks[s] * spectra``, the same mask on every channel."""
    for stem in range(len(masks)):
        for frame in range(len(spectra)):
            for channel in range(spectra.shape[1]):
                scale_bins(spectra[frame, channel], masks[stem, frame], stems[stem, frame, channel])


@kernel
def exact_masks(
    own: Floats, other: Floats, power: Any, margin: Any, tiny: Any, tie: Any, out: Floats
) -> None:
    """librosa's ``softmask`` of flat arrays, in their own precision.

    Where both inputs are below ``tiny``, the mask is ``tie``.
    """
    if np.isinf(power):
        for n in range(len(out)):
            out[n] = own[n] > other[n] * margin
    elif power == 2:
        for n in range(len(out)):
            largest = max(own[n], other[n] * margin)
            a, b = own[n] / largest, other[n] * margin / largest
            out[n] = tie if largest < tiny else a * a / (a * a + b * b)
    else:
        for n in range(len(out)):
            ratio = other[n] * margin / own[n]
            out[n] = tie if max(own[n], other[n] * margin) < tiny else 1 / (1 + ratio**power)
