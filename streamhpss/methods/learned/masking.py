"""From a network's outputs for each band to the drums' spectrum.

A band has sixteen outputs. The first is the logit of its mask, and the second what the
side channel adds to that. Where a band is one bin, the others are a complex filter over that bin
and its neighbours in time and frequency, which can undo a bass note's share of a bin as no mask
can. In wider bands they weigh the features of each bin, so the mask keeps its full resolution.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import HARDEST, scale_bins
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    load,
    load_one,
    maximum,
    minimum,
    padded,
    sigmoid,
    splat,
    store,
    total,
)
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.cues import RATIO_SCALE
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import (
    BANDS,
    BINS,
    EDGES,
    LEVEL,
    LEVEL_SCALE,
    POLARITY,
    SINGLE_BINS,
    STEREO_WIDTH,
    SURPRISE,
    TIME_MEDIAN,
)

LOGIT, SIDE_LOGIT, WEIGHTS = range(3)
# With look-ahead, a bin is also compared with the time median and the surprise of later frames.
MEDIAN_AHEAD, SURPRISE_AHEAD = 12, 2
# The filter's taps as (frames later, bins higher), without and with look-ahead.
_PAST_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (-2, 0), (0, -2), (0, 2))
_CENTRED_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (-2, 0), (1, 0), (2, 0))
TAPS, REACH = 7, 2

# Sound above the network's bins gets the mean logit of these, 13 to 16 kHz.
_TOP = (600, 744)


@inlined
def later_ratio(now: Floats, later: Floats, feature: int, k: int) -> Vector:
    """A later frame's estimate against this frame's magnitude, from the features of both."""
    rise = load(later, LEVEL * BINS + k) - load(now, LEVEL * BINS + k)
    ratio = load(later, feature * BINS + k) + RATIO_SCALE / LEVEL_SCALE * rise
    return minimum(maximum(ratio, -3.2), 3.2)


class Masking(State):
    """Give a frame's outputs to `weigh`, and then its spectrum to `apply`.

    The filter's taps in time lie ``stride`` frames apart.
    """

    def __init__(self, grid: Grid, stride: int = 1) -> None:
        self.looks_ahead, self.edges = grid.lookahead > 0, EDGES
        self.taps = np.array(_CENTRED_TAPS if grid.lookahead else _PAST_TAPS) * (stride, 1)
        # These turns bring each tap into phase with its bin.
        later, higher = self.taps.T[..., None]
        turn = -2 * np.pi * later * np.arange(SINGLE_BINS) * grid.hop / grid.fft_size
        place = -np.pi * higher * grid.synthesis_size / grid.fft_size
        self.turns = np.exp(1j * (turn + place)).astype(np.complex64)
        size = padded(max(grid.bins, BINS)) + LANES
        self.logits, self.side_logits = zeros(size), zeros(size)
        self.mask, self.side_mask, self.residual_mask = zeros(size), zeros(size), zeros(size)
        self.filter = zeros(TAPS, SINGLE_BINS, dtype=np.complex64)

    @kernel
    def weigh(self, outputs: Floats, now: Floats, soon: Floats, later: Floats) -> None:
        """From flat (BANDS, OUTPUTS) outputs and the bins' features to logits and a filter.

        ``soon`` and ``later`` are the features `SURPRISE_AHEAD` and `MEDIAN_AHEAD` frames on.
        """
        logits, side_logits, edges = self.logits, self.side_logits, self.edges
        for k in range(SINGLE_BINS):
            own = outputs[k * OUTPUTS :]
            logits[k] = own[LOGIT]
            side_logits[k] = own[SIDE_LOGIT]
            for tap in range(TAPS):
                real, imaginary = own[WEIGHTS + 2 * tap], own[WEIGHTS + 2 * tap + 1]
                self.filter[tap, k] = complex(real, imaginary) * self.turns[tap, k]
        for band in range(SINGLE_BINS, BANDS):
            weights = band * OUTPUTS + WEIGHTS
            # Whole vectors spill into the next bands, which then overwrite them.
            for start in range(edges[band], edges[band + 1], LANES):
                k = min(start, BINS - LANES)
                logit = load_one(outputs, band * OUTPUTS + LOGIT)
                for feature in range(LEVEL):
                    logit += load_one(outputs, weights + feature) * load(now, feature * BINS + k)
                if self.looks_ahead:
                    median = later_ratio(now, later, TIME_MEDIAN, k)
                    surprise = later_ratio(now, soon, SURPRISE, k)
                    logit += load_one(outputs, weights + LEVEL) * median
                    logit += load_one(outputs, weights + LEVEL + 1) * surprise
                store(logits, k, logit)
                store(side_logits, k, load_one(outputs, band * OUTPUTS + SIDE_LOGIT))
        top = splat(0)
        for k in range(_TOP[0], _TOP[1], LANES):
            top += load(logits, k)
        logits[BINS:] = total(top) / (_TOP[1] - _TOP[0])

    @kernel
    def apply(
        self,
        spectrum: Spectra,
        around: Spectra,
        now: int,
        stereo: Floats,
        power: float,
        margin: float,
        stems: Spectra,
    ) -> None:
        """Fill (1 or 2, channels, bins) ``stems``, none of which is ``spectrum``.

        ``around`` is a ring of frames, or of their lowest bins, with this one at ``now``.
        """
        channels, bins = spectrum.shape
        width, polarity = stereo[STEREO_WIDTH], stereo[POLARITY]
        mask, side_mask, residual_mask = self.mask, self.side_mask, self.residual_mask
        slope, lead = splat(min(power, HARDEST) / 2), splat(2 * np.log(margin))
        for k in range(0, bins, LANES):
            logit = load(self.logits, k)
            share = sigmoid((logit - lead) * slope)
            store(mask, k, share)
            if channels == 2:
                side = sigmoid((logit + load(self.side_logits, k) - lead) * slope)
                store(side_mask, k, (side - share) * (width * np.float32(0.5)))
            if len(stems) > 1:
                store(residual_mask, k, sigmoid((logit + lead) * slope) - share)
        for channel in range(channels):
            own, drums = spectrum[channel], stems[0, channel]
            if channels == 2:
                other = spectrum[1 - channel]
                for k in range(bins):
                    x, y = own[k], other[k]
                    both, side = mask[k] + side_mask[k], polarity * side_mask[k]
                    drums[k] = complex(x.real * both - y.real * side, x.imag * both - y.imag * side)
            else:
                scale_bins(own, mask, drums)
            if len(stems) > 1:
                scale_bins(own, residual_mask, stems[1, channel])
            # The filter fades out where the mask is sure, so a hard mask stays a mask.
            for tap in range(TAPS):
                tapped = around[(now + self.taps[tap, 0]) % len(around), channel]
                higher = self.taps[tap, 1]
                for k in range(max(-higher, 0), min(SINGLE_BINS, bins - max(higher, 0))):
                    doubt = np.float32(2) * mask[k] * (np.float32(1) - mask[k])
                    drums[k] += self.filter[tap, k] * tapped[k + higher] * doubt
