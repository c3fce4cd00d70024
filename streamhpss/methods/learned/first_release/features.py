"""The input features of the first release's network: 1024 bins, with SPNMF on all of them."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.medians import FrequencyMedian, RunningMedian
from streamhpss.dsp.simd import LANES, load, store
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.level_and_phase import FLOOR, PhaseFeatures, RunningLevel, log_ratio
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import dictionary_choice
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning

BINS = 1024
BANDS = 64
BIN_FEATURES = 8
BAND_FEATURES = 12
_HARMONIC_RANK = 8
_SINGLE_BINS = 20
EDGES = np.concatenate(
    [np.arange(_SINGLE_BINS), np.geomspace(_SINGLE_BINS, BINS, BANDS - _SINGLE_BINS + 1).round()]
).astype(np.int64)

_TREND_SECONDS = 1.5
_MEDIAN_SECONDS = 0.2
_MEDIAN_BINS = 17
# Rows of raw measurements for each bin. The first six become log ratios to the magnitude.
_TIME_MEDIAN, _FREQUENCY_MEDIAN, _TONES, _DRUMS, _PREVIOUS, _PREDICTION_ERROR, _MAGNITUDE = range(7)
(
    _GROUP_DELAY_RE,
    _GROUP_DELAY_IM,
    _GROUP_DELAY_NORM,
    _INST_FREQ_RE,
    _INST_FREQ_IM,
    _INST_FREQ_NORM,
    _ROWS,
) = range(7, 14)


@kernel
def _shared_features(rows: Floats, out: Floats) -> None:
    """Fill the eight features that bins and bands share, from the measurements of either."""
    size = rows.shape[1]
    for k in range(0, size, LANES):
        inverse = 1.0 / (load(rows, _MAGNITUDE * size + k) + FLOOR)
        for row in range(6):
            store(out, row * size + k, log_ratio(load(rows, row * size + k), inverse))
        inverse = 2.0 / (load(rows, _GROUP_DELAY_NORM * size + k) + FLOOR**2)
        store(out, 6 * size + k, load(rows, _GROUP_DELAY_RE * size + k) * inverse)
        store(out, 7 * size + k, load(rows, _GROUP_DELAY_IM * size + k) * inverse)


class Features(State):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.choice = dictionary_choice(grid, BINS, settings.preset)
        basis = settings.preset.dictionary.harmonic_on(grid.spacing, BINS, _HARMONIC_RANK)
        self.spnmf = OnlineSpnmf(
            grid, self.choice.first_dictionary(), basis, Tuning(adapt=settings["adapt"])
        )
        self.time_median = RunningMedian(BINS, grid.frames_in(_MEDIAN_SECONDS))
        self.frequency_median = FrequencyMedian(BINS, _MEDIAN_BINS)
        self.level = RunningLevel(grid)
        self.phases = PhaseFeatures(grid, channels, BINS)
        self.magnitudes = zeros(BINS)
        self.rows = zeros(_ROWS, BINS)
        self.edges = EDGES
        self.means = zeros(_ROWS, BANDS)
        self.ratios = zeros(BIN_FEATURES, BANDS)
        self.trend = zeros(BANDS)
        self.min_smoothing = grid.hop / grid.rate / _TREND_SECONDS

    @kernel
    def extract(self, spectrum: Spectra, bands: Floats, bins: Floats) -> None:
        """Fill (BANDS * BAND_FEATURES,) and (BIN_FEATURES, BINS) from a (channels, bins) frame."""
        rows = self.rows
        means = self.means
        magnitudes = self.magnitudes
        level = self.level
        trend = self.trend
        level.update(spectrum, magnitudes)
        self.time_median.push(magnitudes, rows[_TIME_MEDIAN])
        self.frequency_median.filter(magnitudes, rows[_FREQUENCY_MEDIAN])
        self.choice.update(magnitudes, self.spnmf)
        self.spnmf.split(magnitudes, rows[_TONES], rows[_DRUMS])
        for at in range(0, _PREVIOUS * BINS, LANES):
            store(rows, at, load(rows, at) * level.scale)
        self.phases.update(spectrum, level, rows[_PREVIOUS:])
        _shared_features(rows, bins)
        for band in range(BANDS):
            for row in range(_ROWS):
                values = rows[row, self.edges[band] : self.edges[band + 1]]
                mean = np.float32(0)
                for k in range(len(values)):
                    mean += values[k]
                means[row, band] = mean / len(values)
        _shared_features(means, self.ratios)
        smoothing = max(self.min_smoothing, 1 / level.count)
        for band in range(BANDS):
            out = bands[band * BAND_FEATURES :]
            for row in range(BIN_FEATURES):
                out[row] = self.ratios[row, band]
            # Only bands have the last four: the instantaneous frequency, the level, and its rise.
            inverse = 2 / (means[_INST_FREQ_NORM, band] + FLOOR**2)
            loudness = np.log(means[_MAGNITUDE, band] + FLOOR)
            trend[band] += smoothing * (loudness - trend[band])
            out[8] = means[_INST_FREQ_RE, band] * inverse
            out[9] = means[_INST_FREQ_IM, band] * inverse
            out[10] = 0.5 * loudness + 0.7
            out[11] = loudness - trend[band]
