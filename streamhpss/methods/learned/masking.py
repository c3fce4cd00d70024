"""From a network's outputs for each band to the drums' spectrum.

A band has sixteen outputs. The first is the logit of its mask, and the second is added to that for
the side channel. The meaning of the other fourteen depends on the band:

- In a band of one bin, they are a complex filter over that bin and its neighbours in time and
  frequency ("deep filtering"), whose output is added to the masked bin. Unlike a mask, it can
  cancel a bass note that shares the bin.
- In a wider band, seven of them (nine with look-ahead) are coefficients of each bin's features, and
  the rest are unused. The weighted sum of the features is added to the logit, so the mask keeps its
  full frequency resolution.

A logit stands for the natural logarithm of the drums' power over the rest's.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import MAX_POWER, has_residual_row, scale_bins
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    load,
    load_broadcast,
    maximum,
    minimum,
    padded,
    sigmoid,
    splat,
    store,
    total,
)
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import (
    BANDS,
    BINS,
    EDGES,
    LEVEL,
    LEVEL_SCALE,
    POLARITY,
    PREDICTION_ERROR,
    SINGLE_BINS,
    STEREO_WIDTH,
    TIME_MEDIAN,
)
from streamhpss.methods.learned.level_and_phase import RATIO_SCALE
from streamhpss.stem_table import DRUMS_ROW, RESIDUAL_ROW

# Indices into a band's outputs. The coefficients are the filter's, or the features'.
LOGIT, SIDE_LOGIT, FIRST_COEFFICIENT = range(3)
# How many of a bin's features have a coefficient: the seven that come before `LEVEL`.
WEIGHTED_FEATURES = LEVEL
# With look-ahead, a bin has two more features: the time median and the prediction error this many
# frames later. By then the median's window holds mostly what follows this frame, and the
# prediction is made from this frame and the next.
MEDIAN_AHEAD = 12
PREDICTION_ERROR_AHEAD = 2
# The filter's taps as (frame offset, bin offset), without and with look-ahead.
_PAST_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (-2, 0), (0, -2), (0, 2))
_CENTRED_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (-2, 0), (1, 0), (2, 0))
TAPS = 7
# The largest offset of any tap, in frames or bins.
FILTER_REACH = 2

# Bins above the network's 16.5 kHz use the mean logit of this range of bins, 13 to 16 kHz.
_TOP_BINS = (600, 744)


@inlined
def lookahead_ratio(now: Floats, later: Floats, feature: int, k: int) -> Vector:
    """A later frame's time median or prediction error, as a log ratio to this frame's magnitude.

    ``now`` and ``later`` are the bin features of the two frames. The result is one vector, from bin
    ``k`` on. Like `log_ratio`, it is limited to ±40 dB, which is ±3.2 in its scale.
    """
    rise = load(later, LEVEL * BINS + k) - load(now, LEVEL * BINS + k)
    ratio = load(later, feature * BINS + k) + RATIO_SCALE / LEVEL_SCALE * rise
    return minimum(maximum(ratio, -3.2), 3.2)


class Masking(State):
    """Call `decode` with a frame's network outputs, and then `apply` with its spectrum.

    The filter's taps in time lie ``stride`` frames apart.
    """

    def __init__(self, grid: Grid, stride: int = 1) -> None:
        self.looks_ahead = grid.lookahead > 0
        self.edges = EDGES
        self.taps = np.array(_CENTRED_TAPS if grid.lookahead else _PAST_TAPS) * (stride, 1)
        # These phase shifts bring each tap into phase with the bin that it contributes to,
        # for a sound at the centre of the synthesis window.
        frame_offsets, bin_offsets = self.taps.T[..., None]
        time_phase = -2 * np.pi * frame_offsets * np.arange(SINGLE_BINS) * grid.hop / grid.fft_size
        frequency_phase = -np.pi * bin_offsets * grid.synthesis_size / grid.fft_size
        self.phase_shifts = np.exp(1j * (time_phase + frequency_phase)).astype(np.complex64)
        size = padded(max(grid.bins, BINS)) + LANES
        self.logits = zeros(size)
        self.side_logits = zeros(size)
        self.mask = zeros(size)
        self.cross_gain = zeros(size)
        self.residual_mask = zeros(size)
        self.filter = zeros(TAPS, SINGLE_BINS, dtype=np.complex64)

    @kernel
    def decode(self, outputs: Floats, now: Floats, soon: Floats, later: Floats) -> None:
        """Compute each bin's logits, and the filter, from flat (BANDS, OUTPUTS) ``outputs``.

        ``now`` is this frame's (BIN_FEATURES, BINS) features. ``soon`` and ``later`` are those
        `PREDICTION_ERROR_AHEAD` and `MEDIAN_AHEAD` frames on.
        """
        logits = self.logits
        side_logits = self.side_logits
        edges = self.edges
        for k in range(SINGLE_BINS):
            band_outputs = outputs[k * OUTPUTS :]
            logits[k] = band_outputs[LOGIT]
            side_logits[k] = band_outputs[SIDE_LOGIT]
            for tap in range(TAPS):
                at = FIRST_COEFFICIENT + 2 * tap
                real, imaginary = band_outputs[at], band_outputs[at + 1]
                self.filter[tap, k] = complex(real, imaginary) * self.phase_shifts[tap, k]
        for band in range(SINGLE_BINS, BANDS):
            weights = band * OUTPUTS + FIRST_COEFFICIENT
            # Whole vectors spill into the next bands, which then overwrite them.
            for start in range(edges[band], edges[band + 1], LANES):
                k = min(start, BINS - LANES)
                logit = load_broadcast(outputs, band * OUTPUTS + LOGIT)
                for feature in range(WEIGHTED_FEATURES):
                    weight = load_broadcast(outputs, weights + feature)
                    logit += weight * load(now, feature * BINS + k)
                if self.looks_ahead:
                    median = lookahead_ratio(now, later, TIME_MEDIAN, k)
                    prediction_error = lookahead_ratio(now, soon, PREDICTION_ERROR, k)
                    at = weights + WEIGHTED_FEATURES
                    logit += load_broadcast(outputs, at) * median
                    logit += load_broadcast(outputs, at + 1) * prediction_error
                store(logits, k, logit)
                store(side_logits, k, load_broadcast(outputs, band * OUTPUTS + SIDE_LOGIT))
        top = splat(0)
        for k in range(_TOP_BINS[0], _TOP_BINS[1], LANES):
            top += load(logits, k)
        logits[BINS:] = total(top) / (_TOP_BINS[1] - _TOP_BINS[0])

    @kernel
    def apply(
        self,
        spectrum: Spectra,
        frames: Spectra,
        position: int,
        stereo: Floats,
        power: float,
        margin: float,
        stems: Spectra,
    ) -> None:
        """Mask and filter a (channels, bins) ``spectrum`` into (stems, channels, bins) ``stems``.

        ``frames`` is a ring buffer of spectra, or of their lowest bins, with this one at index
        ``position``. ``stems`` must not share memory with ``spectrum``.
        """
        channels, bins = spectrum.shape
        width = stereo[STEREO_WIDTH]
        polarity = stereo[POLARITY]
        mask = self.mask
        cross_gain = self.cross_gain
        residual_mask = self.residual_mask
        has_residual = has_residual_row(stems)
        # With magnitudes P and H, the logit is 2 log(P / H). So this sigmoid is the usual soft
        # mask, P^power / (P^power + (margin H)^power).
        steepness = splat(min(power, MAX_POWER) / 2)
        threshold = splat(2 * np.log(margin))
        for k in range(0, bins, LANES):
            logit = load(self.logits, k)
            gain = sigmoid((logit - threshold) * steepness)
            store(mask, k, gain)
            if channels == 2:
                side = sigmoid((logit + load(self.side_logits, k) - threshold) * steepness)
                store(cross_gain, k, (side - gain) * (width * np.float32(0.5)))
            if has_residual:
                # The residual is what is neither drums nor rest by the margin.
                store(residual_mask, k, sigmoid((logit + threshold) * steepness) - gain)
        for channel in range(channels):
            own = spectrum[channel]
            drums = stems[DRUMS_ROW, channel]
            if channels == 2:
                # Separate masks for mid and side, written for left and right. With m the mid's mask
                # and c = width * (side's mask - m) / 2, left becomes (m + c) * left - c * right.
                other = spectrum[1 - channel]
                for k in range(bins):
                    x, y = own[k], other[k]
                    own_gain = mask[k] + cross_gain[k]
                    other_gain = polarity * cross_gain[k]
                    drums[k] = complex(
                        x.real * own_gain - y.real * other_gain,
                        x.imag * own_gain - y.imag * other_gain,
                    )
            else:
                scale_bins(own, mask, drums)
            if has_residual:
                scale_bins(own, residual_mask, stems[RESIDUAL_ROW, channel])
            # The filter fades out where the mask is near 0 or 1, so a binary mask stays binary.
            for tap in range(TAPS):
                tapped = frames[(position + self.taps[tap, 0]) % len(frames), channel]
                bin_offset = self.taps[tap, 1]
                for k in range(max(-bin_offset, 0), min(SINGLE_BINS, bins - max(bin_offset, 0))):
                    uncertainty = np.float32(2) * mask[k] * (np.float32(1) - mask[k])
                    drums[k] += self.filter[tap, k] * tapped[k + bin_offset] * uncertainty
