"""The networks' input features. Training calls this same code.

At every sample rate the features cover the same 768 bins of about 21.5 Hz. Bins that a low rate
lacks are zero, and higher ones are left out. All magnitudes are relative to the mean RMS level of
the last three seconds.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.dc_remover import DcRemover
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.medians import FrequencyMedian, RunningMedian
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
from streamhpss.methods.learned.designs import Design
from streamhpss.methods.learned.level_and_phase import FLOOR, PhaseFeatures, RunningLevel, log_ratio
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning

BINS = 768
BANDS = 64
# The lowest bands, where kick, snare and bass overlap, are one bin each. The others are spaced
# logarithmically.
SINGLE_BINS = 24
EDGES = np.concatenate(
    [np.arange(SINGLE_BINS), np.geomspace(SINGLE_BINS, BINS, BANDS - SINGLE_BINS + 1).round()]
).astype(np.int64)
# The rank of the harmonic basis that `Features` is given for its SPNMF.
HARMONIC_RANK = 4

# The features of each bin, which each band has too. The first four are log(x / magnitude), where
# x is a median, the previous frame's magnitude, or the error of predicting the bin from its phase.
TIME_MEDIAN, FREQUENCY_MEDIAN, PREVIOUS, PREDICTION_ERROR = range(4)
# The group delay, as a phasor whose angle is the phase step from bin to bin. Then the side
# channel's share of the magnitude, and the log magnitude.
GROUP_DELAY_RE, GROUP_DELAY_IM, SIDE, LEVEL = range(4, 8)
# Only bands have the remaining eight. The instantaneous frequency is a phasor whose angle is the
# phase step from frame to frame. `TONES` and `DRUMS` are log(x / magnitude) for the two estimates
# of structured projective NMF (SPNMF).
INST_FREQ_RE, INST_FREQ_IM, TONES, DRUMS = range(8, 12)
# `RISE` is the log magnitude less its running mean. `PAN` and `WIDTH` describe the stereo field.
RISE, ROOT_MAGNITUDE, PAN, WIDTH = range(12, 16)
BIN_FEATURES = 8
BAND_FEATURES = 16
# This and the unnamed factors and offsets below bring each feature to about unit size. The networks
# were trained with them, so they must not change.
LEVEL_SCALE = 0.5
# What masking needs to know of a frame's stereo field: its width, and 1 or -1 for the polarity of
# the second channel.
STEREO_WIDTH, POLARITY, STEREO_VALUE_COUNT = range(3)

_MEAN_SECONDS = 1.5
_MEDIAN_SECONDS = 0.2
_MEDIAN_BINS = 17
# Rows of raw measurements for each bin, which are then averaged over each band. `PhaseFeatures`
# fills those from `_PREVIOUS` to `_INST_FREQ_NORM`. A `_NORM` row is the divisor of its phasor.
_TIME_MEDIAN, _FREQUENCY_MEDIAN, _PREVIOUS, _PREDICTION_ERROR, _MAGNITUDE = range(5)
(
    _GROUP_DELAY_RE,
    _GROUP_DELAY_IM,
    _GROUP_DELAY_NORM,
    _INST_FREQ_RE,
    _INST_FREQ_IM,
    _INST_FREQ_NORM,
) = range(5, 11)
_SIDE, _PAN, _POWER, _ROW_COUNT = range(11, 15)
# The stereo width is one half when the determinant of the normalised mid/side covariance has this
# value. That determinant is about the share of the power that no panning of one signal explains.
_HALF_WIDTH_POWER = 1e-4
# The polarity changes once the side has had this many times the power of the mid.
_FLIP_RATIO = 1.5


def summed_over_bands(templates: Floats) -> Floats:
    """Sum (BINS, rank) templates over each band, to (BANDS, rank)."""
    return np.add.reduceat(templates, EDGES[:-1], axis=0)


@kernel
def _features_of_bins_and_bands(rows: Floats, width: float, out: Floats) -> None:
    """Fill the first `BIN_FEATURES` rows of ``out`` from the measurements of bins or of bands."""
    size = rows.shape[1]
    for k in range(0, size, LANES):
        magnitude = load(rows, _MAGNITUDE * size + k) + FLOOR
        for row in range(4):
            store(out, row * size + k, log_ratio(load(rows, row * size + k), 1.0 / magnitude))
        inverse = 2.0 / (load(rows, _GROUP_DELAY_NORM * size + k) + FLOOR**2)
        store(out, GROUP_DELAY_RE * size + k, load(rows, _GROUP_DELAY_RE * size + k) * inverse)
        store(out, GROUP_DELAY_IM * size + k, load(rows, _GROUP_DELAY_IM * size + k) * inverse)
        side = load(rows, _SIDE * size + k) / (load(rows, _POWER * size + k) + FLOOR**2)
        store(out, SIDE * size + k, 3 * width * sqrt(side))
        store(out, LEVEL * size + k, LEVEL_SCALE * log(magnitude) + 0.7)


class Features(State):
    """Extracts the features frame by frame, causally.

    ``dictionary`` and ``harmonic_basis`` are SPNMF's templates, from `summed_over_bands`, and
    ``adapt`` is how far SPNMF adapts the dictionary. ``design`` is the configuration of the network
    that the features are for, and gives two options:

    - ``stride`` is how many frames back "the previous frame" is, in this latency mode.
    - ``normalises_input`` removes any DC offset, lets the running level fall quickly, and takes as
      the mid whichever of the channels' sum and difference has been louder. So inverting a
      channel's polarity changes no feature.

    The attribute ``width`` runs from 0, for a mono sound however it is panned, to 1 for true
    stereo. The stereo features are scaled by it.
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
        self.dc_remover = DcRemover(grid, channels, min(grid.bins, BINS))
        self.polarity = 0
        stride = design.stride(grid.mode)
        self.level = RunningLevel(grid, stride, falls_quickly=self.normalises)
        self.phases = PhaseFeatures(grid, channels, BINS, stride)
        self.magnitudes = zeros(BINS)
        self.rows = zeros(_ROW_COUNT, BINS)
        self.means = zeros(_ROW_COUNT, BANDS)
        self.band_features = zeros(BAND_FEATURES, BANDS)
        self.sums = zeros(BANDS)
        self.tones = zeros(BANDS)
        self.drums = zeros(BANDS)
        self.mean_log_magnitude = zeros(BANDS)
        self.edges = EDGES
        self.inverse_widths = (1 / np.diff(EDGES)).astype(np.float32)
        self.min_smoothing = grid.hop / grid.rate / _MEAN_SECONDS
        self.mid_power = self.side_power = self.cross_re = self.width = 0.0

    @kernel
    def extract(self, spectrum: Spectra, bands: Floats, bins: Floats, stereo: Floats) -> None:
        """Take the next (channels, bins) frame, and fill its features.

        ``bands`` is flat (BANDS, BAND_FEATURES), ``bins`` is (BIN_FEATURES, BINS), and ``stereo``
        is (STEREO_VALUE_COUNT,). If the design normalises its input, the DC offset is removed from
        ``spectrum`` in place.
        """
        rows = self.rows
        magnitudes = self.magnitudes
        level = self.level
        phases = self.phases
        if self.normalises:
            self.dc_remover.remove(spectrum)
        level.update(spectrum, magnitudes)
        self.time_median.push(magnitudes, rows[_TIME_MEDIAN])
        self.frequency_median.filter(magnitudes, rows[_FREQUENCY_MEDIAN])
        # The two medians are the first two rows. Normalise them by the running level.
        for at in range(0, 2 * BINS, LANES):
            store(rows, at, load(rows, at) * level.scale)
        phases.update(spectrum, level, rows[_PREVIOUS:_SIDE])
        # At the start, the running means are plain means of the frames so far.
        smoothing = max(self.min_smoothing, 1 / level.count)
        if len(spectrum) == 2:
            self.measure_stereo(smoothing)
        stereo[STEREO_WIDTH] = self.width
        stereo[POLARITY] = -1 if self.polarity < 0 else 1
        _features_of_bins_and_bands(rows, self.width, bins)
        self.average_bands()
        self.extract_band_features(smoothing, bands)

    @inlined
    def reset(self) -> None:
        self.spnmf.reset()
        self.time_median.reset()
        self.level.reset()
        self.phases.reset()
        self.dc_remover.reset()
        self.polarity = 0
        self.mean_log_magnitude[:] = 0
        self.mid_power = self.side_power = self.cross_re = self.width = 0.0

    @inlined
    def measure_stereo(self, smoothing: float) -> None:
        """Measure each bin's side power and panning, and update the running stereo width."""
        # Four rows: left and right, each real and imaginary, after one vector of padding.
        planes = self.phases.planes
        rows = self.rows
        row_length = self.phases.planes.shape[2]
        mid_power = side_power = cross = splat(0)
        for k in range(0, BINS, LANES):
            left_re, left_im = load(planes, LANES + k), load(planes, row_length + LANES + k)
            right_re = load(planes, 2 * row_length + LANES + k)
            right_im = load(planes, 3 * row_length + LANES + k)
            mid_re, mid_im = left_re + right_re, left_im + right_im
            side_re, side_im = left_re - right_re, left_im - right_im
            mid = 0.5 * (mid_re * mid_re + mid_im * mid_im)
            side = 0.5 * (side_re * side_re + side_im * side_im)
            pan = 0.5 * (mid_re * side_re + mid_im * side_im)
            store(rows, _SIDE * BINS + k, side)
            store(rows, _PAN * BINS + k, pan)
            store(rows, _POWER * BINS + k, mid + side)
            mid_power = mid_power + mid
            side_power = side_power + side
            cross = cross + pan
        # Each frame is normalised by its power, so that a spike does not dominate the means.
        # The tiny offset keeps a mean that decays out of the slow denormal range.
        power = total(mid_power + side_power)
        if power > 0:
            self.mid_power += smoothing * (total(mid_power) / power - self.mid_power + 1e-30)
            self.side_power += smoothing * (total(side_power) / power - self.side_power + 1e-30)
            self.cross_re += smoothing * (total(cross) / power - self.cross_re + 1e-30)
            determinant_squared = max(self.mid_power * self.side_power - self.cross_re**2, 0) ** 2
            self.width = determinant_squared / (determinant_squared + _HALF_WIDTH_POWER**2)
            if self.normalises:
                self.update_polarity()
        if self.polarity < 0:
            # With one channel inverted, mid and side swap roles.
            for k in range(0, BINS, LANES):
                side = load(rows, _POWER * BINS + k) - load(rows, _SIDE * BINS + k)
                store(rows, _SIDE * BINS + k, maximum(side, 0.0))

    @inlined
    def update_polarity(self) -> None:
        """Decide between 1 and -1. From 0, which means undecided, there is no hysteresis."""
        ratio = _FLIP_RATIO if self.polarity else 1.0
        if self.side_power > ratio * self.mid_power:
            self.polarity = -1
        elif self.mid_power >= ratio * self.side_power:
            self.polarity = 1

    @inlined
    def average_bands(self) -> None:
        """Average each row of measurements over each band."""
        rows = self.rows
        means = self.means
        edges = self.edges
        inverse_widths = self.inverse_widths
        for row in range(_ROW_COUNT):
            values = rows[row]
            out = means[row]
            for band in range(SINGLE_BINS):
                out[band] = values[band]
        for band in range(SINGLE_BINS, BANDS):
            low, high = edges[band], edges[band + 1]
            # The band's last vector overlaps bins that are counted elsewhere, so those are masked.
            last_start = low + (high - low - 1) // LANES * LANES
            tail = load(TAIL_MASKS, high - last_start)
            for row in range(_ROW_COUNT):
                mean = load(rows, row * BINS + high - LANES) * tail
                for k in range(low, last_start, LANES):
                    mean += load(rows, row * BINS + k)
                means[row, band] = total(mean) * inverse_widths[band]

    @inlined
    def extract_band_features(self, smoothing: float, bands: Floats) -> None:
        means = self.means
        out = self.band_features
        scale = self.level.scale
        _features_of_bins_and_bands(means, self.width, out)
        for band in range(0, BANDS, LANES):
            mean = load(means, _MAGNITUDE * BANDS + band)
            store(self.sums, band, mean / (load(self.inverse_widths, band) * scale))
        self.spnmf.split(self.sums, self.tones, self.drums)
        for band in range(0, BANDS, LANES):
            magnitude = load(means, _MAGNITUDE * BANDS + band) + FLOOR
            to_mean = load(self.inverse_widths, band) * scale
            for row, estimate in ((TONES, self.tones), (DRUMS, self.drums)):
                ratio = log_ratio(load(estimate, band) * to_mean, 1.0 / magnitude)
                store(out, row * BANDS + band, ratio)
            inverse = 2.0 / (load(means, _INST_FREQ_NORM * BANDS + band) + FLOOR**2)
            re = load(means, _INST_FREQ_RE * BANDS + band)
            store(out, INST_FREQ_RE * BANDS + band, re * inverse)
            im = load(means, _INST_FREQ_IM * BANDS + band)
            store(out, INST_FREQ_IM * BANDS + band, im * inverse)
            level = log(magnitude)
            mean_level = load(self.mean_log_magnitude, band)
            mean_level += smoothing * (level - mean_level)
            store(self.mean_log_magnitude, band, mean_level)
            store(out, RISE * BANDS + band, level - mean_level)
            store(out, ROOT_MAGNITUDE * BANDS + band, minimum(0.7 * sqrt(magnitude), 8.0))
            power = load(means, _POWER * BANDS + band) + FLOOR**2
            pan = 4 * self.width * load(means, _PAN * BANDS + band) / power
            store(out, PAN * BANDS + band, pan)
            store(out, WIDTH * BANDS + band, self.width)
        for band in range(BANDS):
            for row in range(BAND_FEATURES):
                bands[band * BAND_FEATURES + row] = out[row, band]


# The vector at index n is a mask that keeps the last n lanes.
TAIL_MASKS = np.repeat(np.array([0, 1], np.float32), LANES)
