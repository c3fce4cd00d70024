"""What the first release's network hears: 1024 bins, and SPNMF on all of them."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.medians import FrequencyMedian, RunningMedian
from streamhpss.dsp.simd import LANES, load, store
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.cues import FLOOR, PhaseCues, RecentLevel, log_ratio
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import dictionary_choice
from streamhpss.methods.spnmf.online import OnlineSpnmf, Tuning

BINS, BANDS = 1024, 64
BIN_FEATURES, BAND_FEATURES = 8, 12
_HARMONIC_RANK, _SINGLE_BINS = 8, 20
EDGES = np.concatenate(
    [np.arange(_SINGLE_BINS), np.geomspace(_SINGLE_BINS, BINS, BANDS - _SINGLE_BINS + 1).round()]
).astype(np.int64)

_TREND_SECONDS, _MEDIAN_SECONDS, _MEDIAN_BINS = 1.5, 0.2, 17
# Rows of what is measured in each bin. The first six are compared with the magnitude.
_TIME_MEDIAN, _FREQUENCY_MEDIAN, _TONES, _DRUMS, _PREVIOUS, _SURPRISE, _MAGNITUDE = range(7)
_PLACE_RE, _PLACE_IM, _PLACE_NORM, _TURN_RE, _TURN_IM, _TURN_NORM, _ROWS = range(7, 14)


@kernel
def _shared_features(rows: Floats, out: Floats) -> None:
    """The eight features that bins and bands share, from rows of either."""
    size = rows.shape[1]
    for k in range(0, size, LANES):
        inverse = 1.0 / (load(rows, _MAGNITUDE * size + k) + FLOOR)
        for row in range(6):
            store(out, row * size + k, log_ratio(load(rows, row * size + k), inverse))
        inverse = 2.0 / (load(rows, _PLACE_NORM * size + k) + FLOOR**2)
        store(out, 6 * size + k, load(rows, _PLACE_RE * size + k) * inverse)
        store(out, 7 * size + k, load(rows, _PLACE_IM * size + k) * inverse)


class Features(State):
    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.choice = dictionary_choice(grid, BINS, settings.preset)
        basis = settings.preset.dictionary.harmonic_on(grid.spacing, BINS, _HARMONIC_RANK)
        self.spnmf = OnlineSpnmf(
            grid, self.choice.first_dictionary(), basis, Tuning(adapt=settings["adapt"])
        )
        self.time_median = RunningMedian(BINS, grid.frames_in(_MEDIAN_SECONDS))
        self.frequency_median = FrequencyMedian(BINS, _MEDIAN_BINS)
        self.level, self.phases = RecentLevel(grid), PhaseCues(grid, channels, BINS)
        self.magnitudes, self.rows, self.edges = zeros(BINS), zeros(_ROWS, BINS), EDGES
        self.means = zeros(_ROWS, BANDS)
        self.ratios = zeros(BIN_FEATURES, BANDS)
        self.trend = zeros(BANDS)
        self.follow = grid.hop / grid.rate / _TREND_SECONDS

    @kernel
    def describe(self, spectrum: Spectra, bands: Floats, bins: Floats) -> None:
        """Fill (BANDS * BAND_FEATURES,) and (BIN_FEATURES, BINS) from a (channels, bins) frame."""
        rows = self.rows
        means = self.means
        magnitudes = self.magnitudes
        level = self.level
        trend = self.trend
        level.hear(spectrum, magnitudes)
        self.time_median.push(magnitudes, rows[_TIME_MEDIAN])
        self.frequency_median.filter(magnitudes, rows[_FREQUENCY_MEDIAN])
        self.choice.listen(magnitudes, self.spnmf)
        self.spnmf.split(magnitudes, rows[_TONES], rows[_DRUMS])
        for at in range(0, _PREVIOUS * BINS, LANES):
            store(rows, at, load(rows, at) * level.scale)
        self.phases.hear(spectrum, level, rows[_PREVIOUS:])
        _shared_features(rows, bins)
        for band in range(BANDS):
            for row in range(_ROWS):
                values, mean = rows[row, self.edges[band] : self.edges[band + 1]], np.float32(0)
                for k in range(len(values)):
                    mean += values[k]
                means[row, band] = mean / len(values)
        _shared_features(means, self.ratios)
        pace = max(self.follow, 1 / level.count)
        for band in range(BANDS):
            out = bands[band * BAND_FEATURES :]
            for row in range(BIN_FEATURES):
                out[row] = self.ratios[row, band]
            inverse = 2 / (means[_TURN_NORM, band] + FLOOR**2)
            loudness = np.log(means[_MAGNITUDE, band] + FLOOR)
            trend[band] += pace * (loudness - trend[band])
            out[8], out[9] = means[_TURN_RE, band] * inverse, means[_TURN_IM, band] * inverse
            out[10], out[11] = 0.5 * loudness + 0.7, loudness - trend[band]
