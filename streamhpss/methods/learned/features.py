"""What the networks hear. Training calls this same code.

Every rate is seen through the same 768 bins of about 21.5 Hz: those that a low rate lacks are
silent, and those above are left out. Everything is relative to the level of the last seconds.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.medians import FrequencyMedian, RunningMedian
from streamhpss.dsp.offset import OffsetRemover
from streamhpss.dsp.simd import (
    LANES,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.cues import FLOOR, PhaseCues, RecentLevel, log_ratio
from streamhpss.methods.learned.designs import Design
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning

BINS, BANDS = 768, 64
# A band to each bin where kick, snare and bass meet, then bands of equal musical width.
SINGLE_BINS = 24
EDGES = np.concatenate(
    [np.arange(SINGLE_BINS), np.geomspace(SINGLE_BINS, BINS, BANDS - SINGLE_BINS + 1).round()]
).astype(np.int64)
HARMONIC_RANK = 4

# A bin's features, which are also a band's first. The first four compare an estimate with the
# magnitude; the next two say where in the frame the energy lies.
TIME_MEDIAN, FREQUENCY_MEDIAN, PREVIOUS, SURPRISE, PLACE_RE, PLACE_IM, SIDE, LEVEL = range(8)
TURN_RE, TURN_IM, TONES, DRUMS, RISE, SIZE, PAN, WIDTH = range(8, 16)
BIN_FEATURES, BAND_FEATURES = 8, 16
LEVEL_SCALE = 0.5
# What masking needs to know of a frame's stereo field: its width, and 1 or -1 for the polarity of
# the second channel.
STEREO_WIDTH, POLARITY, STEREO_VALUES = range(3)

_TREND_SECONDS, _MEDIAN_SECONDS, _MEDIAN_BINS = 1.5, 0.2, 17
# Rows of what is measured in each bin and then averaged over each band.
_TIME_MEDIAN, _FREQUENCY_MEDIAN, _PREVIOUS, _SURPRISE, _MAGNITUDE = range(5)
_PLACE_RE, _PLACE_IM, _PLACE_NORM, _TURN_RE, _TURN_IM, _TURN_NORM = range(5, 11)
_SIDE, _PAN, _POWER, _ROWS = range(11, 15)
# Two channels count as half stereo when their weaker principal component is this far down.
_NARROWEST = 1e-4
# The polarity changes once the side has had this many times the power of the mid.
_FLIP_RATIO = 1.5


def pooled(templates: Floats) -> Floats:
    """(BINS, rank) templates summed over each band."""
    return np.add.reduceat(templates, EDGES[:-1], axis=0)


@kernel
def _shared_features(rows: Floats, width: float, out: Floats) -> None:
    """The features that bins and bands share, from rows of either."""
    size = rows.shape[1]
    for k in range(0, size, LANES):
        magnitude = load(rows, _MAGNITUDE * size + k) + FLOOR
        for row in range(4):
            store(out, row * size + k, log_ratio(load(rows, row * size + k), 1.0 / magnitude))
        inverse = 2.0 / (load(rows, _PLACE_NORM * size + k) + FLOOR**2)
        store(out, PLACE_RE * size + k, load(rows, _PLACE_RE * size + k) * inverse)
        store(out, PLACE_IM * size + k, load(rows, _PLACE_IM * size + k) * inverse)
        side = load(rows, _SIDE * size + k) / (load(rows, _POWER * size + k) + FLOOR**2)
        store(out, SIDE * size + k, 3 * width * sqrt(side))
        store(out, LEVEL * size + k, LEVEL_SCALE * log(magnitude) + 0.7)


class Features(State):
    """Describes a stream frame by frame, from its past alone.

    ``dictionary`` and ``harmonic_basis`` are `pooled`. ``width`` runs from 0, for one sound
    however it is panned, to 1 for a stereo field; the stereo features fade with it.

    For a design that normalises its input, the mid is whichever of the channels' sum and difference
    has been louder. So a flipped channel changes no feature.
    """

    def __init__(
        self,
        grid: Grid,
        channels: int,
        design: Design,
        dictionary: Floats,
        harmonic_basis: Floats,
        adapt: float,
    ) -> None:
        basis = harmonic_basis / np.linalg.norm(harmonic_basis, 2)
        self.spnmf = OnlineSpnmf(grid, dictionary, basis, Tuning(adapt=adapt))
        self.time_median = RunningMedian(BINS, grid.frames_in(_MEDIAN_SECONDS))
        self.frequency_median = FrequencyMedian(BINS, _MEDIAN_BINS)
        self.normalises = design.normalises_input
        self.offset = OffsetRemover(grid, channels, min(grid.bins, BINS))
        self.polarity = 0
        stride = design.stride(grid.mode)
        self.level = RecentLevel(grid, stride, falls_quickly=self.normalises)
        self.phases = PhaseCues(grid, channels, BINS, stride)
        self.magnitudes, self.rows = zeros(BINS), zeros(_ROWS, BINS)
        self.means, self.band_features = zeros(_ROWS, BANDS), zeros(BAND_FEATURES, BANDS)
        self.sums, self.tones, self.drums, self.trend = (zeros(BANDS) for _ in range(4))
        self.edges, self.shares = EDGES, (1 / np.diff(EDGES)).astype(np.float32)
        self.follow = grid.hop / grid.rate / _TREND_SECONDS
        self.mid_power = self.side_power = self.cross_re = self.width = 0.0

    @kernel
    def describe(self, spectrum: Spectra, bands: Floats, bins: Floats, stereo: Floats) -> None:
        """Fill flat (BANDS, BAND_FEATURES), (BIN_FEATURES, BINS) and (STEREO_VALUES,).

        ``spectrum`` is (channels, bins), and loses its offset if the design normalises its input.
        """
        rows, magnitudes, level, phases = self.rows, self.magnitudes, self.level, self.phases
        if self.normalises:
            self.offset.remove(spectrum)
        level.hear(spectrum, magnitudes)
        self.time_median.push(magnitudes, rows[_TIME_MEDIAN])
        self.frequency_median.filter(magnitudes, rows[_FREQUENCY_MEDIAN])
        for at in range(0, 2 * BINS, LANES):
            store(rows, at, load(rows, at) * level.scale)
        phases.hear(spectrum, level, rows[_PREVIOUS:_SIDE])
        pace = max(self.follow, 1 / level.count)
        if len(spectrum) == 2:
            self.place(pace)
        stereo[STEREO_WIDTH] = self.width
        stereo[POLARITY] = -1 if self.polarity < 0 else 1
        _shared_features(rows, self.width, bins)
        self.average()
        self.describe_bands(pace, bands)

    @inlined
    def forget(self) -> None:
        self.spnmf.forget()
        self.time_median.forget()
        self.level.forget()
        self.phases.forget()
        self.offset.forget()
        self.polarity = 0
        self.trend[:] = 0
        self.mid_power = self.side_power = self.cross_re = self.width = 0.0

    @inlined
    def place(self, pace: float) -> None:
        """Where each bin sits between two channels, and how wide the sound has been lately."""
        planes, rows, plane = self.phases.planes, self.rows, self.phases.planes.shape[2]
        mid_power = side_power = cross = splat(0)
        for k in range(0, BINS, LANES):
            left_re, left_im = load(planes, LANES + k), load(planes, plane + LANES + k)
            right_re = load(planes, 2 * plane + LANES + k)
            right_im = load(planes, 3 * plane + LANES + k)
            mid_re, mid_im = left_re + right_re, left_im + right_im
            side_re, side_im = left_re - right_re, left_im - right_im
            mid = 0.5 * (mid_re * mid_re + mid_im * mid_im)
            side = 0.5 * (side_re * side_re + side_im * side_im)
            pan = 0.5 * (mid_re * side_re + mid_im * side_im)
            store(rows, _SIDE * BINS + k, side)
            store(rows, _PAN * BINS + k, pan)
            store(rows, _POWER * BINS + k, mid + side)
            mid_power, side_power, cross = mid_power + mid, side_power + side, cross + pan
        # Each frame counts alike, so that a spike is soon forgotten.
        power = total(mid_power + side_power)
        if power > 0:
            self.mid_power += pace * (total(mid_power) / power - self.mid_power + 1e-30)
            self.side_power += pace * (total(side_power) / power - self.side_power + 1e-30)
            self.cross_re += pace * (total(cross) / power - self.cross_re + 1e-30)
            spread = max(self.mid_power * self.side_power - self.cross_re**2, 0) ** 2
            self.width = spread / (spread + _NARROWEST**2)
            if self.normalises:
                self.follow_polarity()
        if self.polarity < 0:
            for k in range(0, BINS, LANES):
                side = load(rows, _POWER * BINS + k) - load(rows, _SIDE * BINS + k)
                store(rows, _SIDE * BINS + k, maximum(side, 0.0))

    @inlined
    def follow_polarity(self) -> None:
        """The first frame favours neither polarity, which is 0 until then."""
        ratio = _FLIP_RATIO if self.polarity else 1.0
        if self.side_power > ratio * self.mid_power:
            self.polarity = -1
        elif self.mid_power >= ratio * self.side_power:
            self.polarity = 1

    @inlined
    def average(self) -> None:
        rows, means, edges, shares = self.rows, self.means, self.edges, self.shares
        for row in range(_ROWS):
            values, out = rows[row], means[row]
            for band in range(SINGLE_BINS):
                out[band] = values[band]
        for band in range(SINGLE_BINS, BANDS):
            low, high = edges[band], edges[band + 1]
            # The last vector reaches back over bins that are not its own, so it is masked.
            whole = low + (high - low - 1) // LANES * LANES
            tail = load(TAILS, high - whole)
            for row in range(_ROWS):
                mean = load(rows, row * BINS + high - LANES) * tail
                for k in range(low, whole, LANES):
                    mean += load(rows, row * BINS + k)
                means[row, band] = total(mean) * shares[band]

    @inlined
    def describe_bands(self, pace: float, bands: Floats) -> None:
        means, out, scale = self.means, self.band_features, self.level.scale
        _shared_features(means, self.width, out)
        for band in range(0, BANDS, LANES):
            mean = load(means, _MAGNITUDE * BANDS + band)
            store(self.sums, band, mean / (load(self.shares, band) * scale))
        self.spnmf.split(self.sums, self.tones, self.drums)
        for band in range(0, BANDS, LANES):
            magnitude = load(means, _MAGNITUDE * BANDS + band) + FLOOR
            to_mean = load(self.shares, band) * scale
            for row, layer in ((TONES, self.tones), (DRUMS, self.drums)):
                ratio = log_ratio(load(layer, band) * to_mean, 1.0 / magnitude)
                store(out, row * BANDS + band, ratio)
            inverse = 2.0 / (load(means, _TURN_NORM * BANDS + band) + FLOOR**2)
            store(out, TURN_RE * BANDS + band, load(means, _TURN_RE * BANDS + band) * inverse)
            store(out, TURN_IM * BANDS + band, load(means, _TURN_IM * BANDS + band) * inverse)
            level, trend = log(magnitude), load(self.trend, band)
            trend += pace * (level - trend)
            store(self.trend, band, trend)
            store(out, RISE * BANDS + band, level - trend)
            store(out, SIZE * BANDS + band, minimum(0.7 * sqrt(magnitude), 8.0))
            power = load(means, _POWER * BANDS + band) + FLOOR**2
            pan = 4 * self.width * load(means, _PAN * BANDS + band) / power
            store(out, PAN * BANDS + band, pan)
            store(out, WIDTH * BANDS + band, self.width)
        for band in range(BANDS):
            for row in range(BAND_FEATURES):
                bands[band * BAND_FEATURES + row] = out[row, band]


# From place n on: zeros, and then n ones.
TAILS = np.repeat(np.array([0, 1], np.float32), LANES)
