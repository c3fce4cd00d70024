"""What the network hears. Training calls this same code.

Every rate is seen through the same 1024 bins of about 21.5 Hz: those that a low rate lacks are
silent, and those above are left out. Everything is relative to the level of the last seconds.
"""

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Integers, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.medians import FrequencyMedian, RunningMedian
from streamhpss.dsp.simd import LANES, load, log, maximum, minimum, sqrt, store
from streamhpss.methods.parts.online_spnmf import OnlineSpnmf

BINS, BANDS = 1024, 64
BIN_FEATURES, BAND_FEATURES = 8, 12
HARMONIC_RANK = 8
# A band to each bin where kick and bass meet, then bands of equal musical width.
_SINGLE_BINS = 20
EDGES = np.concatenate(
    [np.arange(_SINGLE_BINS), np.geomspace(_SINGLE_BINS, BINS, BANDS - _SINGLE_BINS + 1).round()]
).astype(np.uint64)

_LEVEL_SECONDS, _TREND_SECONDS, _MEDIAN_SECONDS, _MEDIAN_BINS = 3.0, 1.5, 0.2, 17
_FLOOR = 3e-4
# Rows of the scratch array. The first six are compared with the magnitude.
_TIME_MEDIAN, _FREQUENCY_MEDIAN, _TONES, _DRUMS, _PREVIOUS, _SURPRISE = range(6)
_MAGNITUDE, _PLACE_RE, _PLACE_IM, _PLACE_NORM, _TURN_RE, _TURN_IM, _TURN_NORM = range(6, 13)
_ROWS = 13
SPNMF_FEATURES = slice(_TONES, _DRUMS + 1)
_PLANE = BINS + 2 * LANES


@kernel
def _magnitudes(spectra: Spectra, out: Floats) -> None:
    frames, channels, bins = spectra.shape
    share = np.float32(1 / channels)
    for frame in range(frames):
        out[frame] = 0
        for channel in range(channels):
            for k in range(min(bins, BINS)):
                value = spectra[frame, channel, k]
                out[frame, k] += value.real * value.real + value.imag * value.imag
        for k in range(BINS):
            out[frame, k] = np.sqrt(out[frame, k] * share)


@kernel
def _level(magnitudes: Floats, levels: Floats, slot: int) -> float:
    """The mean level of the recent frames that were not silent. It forgets a spike entirely."""
    power = 0.0
    for k in range(BINS):
        power += float(magnitudes[k]) ** 2
    levels[slot] = np.sqrt(power / BINS)
    level, heard = 0.0, 0
    for past in levels:
        level += past
        heard += past > 0
    return level / heard if heard else 1.0


@kernel
def _phase_cues(
    spectrum: Spectra,
    scale: float,
    rescale: float,
    planes: Floats,
    before: Floats,
    turns: Floats,
    advance: Floats,
    rows: Floats,
) -> None:
    """What the phases say, summed over channels.

    A bin times its neighbours' conjugates points to where in the frame its energy lies. Times its
    own last conjugate, it gives the turn of its phase, and so its exact frequency. The surprise is
    how far the bin is from where the last turn would have taken it.
    """
    channels, bins = spectrum.shape
    gain = np.float32(scale / np.sqrt(channels))
    for channel in range(channels):
        for k in range(min(bins, BINS)):
            planes[channel, 0, LANES + k] = spectrum[channel, k].real * gain
            planes[channel, 1, LANES + k] = spectrum[channel, k].imag * gain
    for k in range(0, BINS, LANES):
        power = last = around = place_re = place_im = turn_re = turn_im = simd.splat(0)
        for channel in range(channels):
            r = 2 * channel * _PLANE + LANES + k
            i = r + _PLANE
            re, im = load(planes, r), load(planes, i)
            low_re, low_im = load(planes, r - 1), load(planes, i - 1)
            high_re, high_im = load(planes, r + 1), load(planes, i + 1)
            old_re, old_im = load(before, r) * rescale, load(before, i) * rescale
            store(before, r, re)
            store(before, i, im)
            power += re * re + im * im
            last += old_re * old_re + old_im * old_im
            around += low_re * low_re + low_im * low_im + high_re * high_re + high_im * high_im
            place_re += re * (high_re + low_re) + im * (high_im + low_im)
            place_im += im * (high_re - low_re) - re * (high_im - low_im)
            turn_re += re * old_re + im * old_im
            turn_im += im * old_re - re * old_im
        expected = turn_re * load(turns, k) + turn_im * load(turns, BINS + k)
        surprise = maximum(power + last - 2.0 * expected, 1e-3 * power)
        length = sqrt(turn_re * turn_re + turn_im * turn_im) + _FLOOR**2
        store(turns, k, turn_re / length)
        store(turns, BINS + k, turn_im / length)
        store(rows, _MAGNITUDE * BINS + k, sqrt(power))
        store(rows, _PREVIOUS * BINS + k, sqrt(last))
        store(rows, _SURPRISE * BINS + k, sqrt(surprise))
        cos, sin = load(advance, k), load(advance, BINS + k)
        store(rows, _TURN_RE * BINS + k, turn_re * cos + turn_im * sin)
        store(rows, _TURN_IM * BINS + k, turn_im * cos - turn_re * sin)
        store(rows, _TURN_NORM * BINS + k, 0.5 * (power + last))
        cos, sin = load(advance, 2 * BINS), load(advance, 3 * BINS)
        store(rows, _PLACE_RE * BINS + k, place_re * cos + place_im * sin)
        store(rows, _PLACE_IM * BINS + k, place_im * cos - place_re * sin)
        store(rows, _PLACE_NORM * BINS + k, power + 0.5 * around)


@kernel
def _ratios(rows: Floats, out: Floats) -> None:
    """The eight features that bins and bands share, from rows of either."""
    width = rows.shape[1]
    for k in range(0, width, LANES):
        inverse = 1.0 / (load(rows, _MAGNITUDE * width + k) + _FLOOR)
        for row in range(6):
            ratio = (load(rows, row * width + k) + _FLOOR) * inverse
            store(out, row * width + k, 0.7 * log(minimum(maximum(ratio, 0.01), 100.0)))
        inverse = 2.0 / (load(rows, _PLACE_NORM * width + k) + _FLOOR**2)
        store(out, 6 * width + k, load(rows, _PLACE_RE * width + k) * inverse)
        store(out, 7 * width + k, load(rows, _PLACE_IM * width + k) * inverse)


@kernel
def _band_features(
    rows: Floats,
    edges: Integers,
    means: Floats,
    ratios: Floats,
    trend: Floats,
    follow: float,
    out: Floats,
) -> None:
    for band in range(BANDS):
        low, high = edges[band], edges[band + 1]
        share = np.float32(1 / (high - low))
        for row in range(_ROWS):
            mean = np.float32(0)
            for k in range(low, high):
                mean += rows[row, k]
            means[row, band] = mean * share
    _ratios(means, ratios)
    for band in range(BANDS):
        for row in range(BIN_FEATURES):
            out[band, row] = ratios[row, band]
        inverse = 2 / (means[_TURN_NORM, band] + _FLOOR**2)
        level = np.log(means[_MAGNITUDE, band] + _FLOOR)
        trend[band] += follow * (level - trend[band])
        out[band, 8] = means[_TURN_RE, band] * inverse
        out[band, 9] = means[_TURN_IM, band] * inverse
        out[band, 10] = 0.5 * level + 0.7
        out[band, 11] = level - trend[band]


@kernel
def _describe(
    spectra: Spectra,
    magnitudes: Floats,
    estimates: Floats,
    count: int,
    follow: float,
    levels: Floats,
    last_level: Floats,
    planes: Floats,
    turns: Floats,
    advance: Floats,
    rows: Floats,
    edges: Integers,
    means: Floats,
    trend: Floats,
    bands: Floats,
    bins: Floats,
) -> None:
    for frame in range(len(spectra)):
        level = _level(magnitudes[frame], levels, (count + frame) % len(levels))
        rescale, scale = min(last_level[0] / level, 1e4), np.float32(1 / level)
        last_level[0] = level
        _phase_cues(spectra[frame], 1 / level, rescale, planes[0], planes[1], turns, advance, rows)
        for row in range(4):
            for k in range(BINS):
                rows[row, k] = estimates[row, frame, k] * scale
        _ratios(rows, bins[frame])
        pace = max(follow, 1 / (count + frame + 1))
        _band_features(rows, edges, means[0], means[1], trend, pace, bands[frame])


class Features:
    """Describes a stream, ``frames`` frames at a call, from its past alone."""

    def __init__(self, grid: Grid, channels: int, frames: int, spnmf: OnlineSpnmf) -> None:
        self._spnmf = spnmf
        self._time_median = RunningMedian(BINS, grid.frames_in(_MEDIAN_SECONDS))
        self._frequency_median = FrequencyMedian(BINS, _MEDIAN_BINS)
        self._magnitudes = simd.zeros(frames, BINS)
        self._estimates = simd.zeros(4, frames, BINS)
        self._count = 0
        self._follow = grid.hop / grid.rate / _TREND_SECONDS
        # Phases are taken against a bin's own frequency, and against the middle of what is heard.
        turn = 2 * np.pi * np.arange(BINS) * grid.hop / grid.fft_size
        place = np.full(BINS, -np.pi * grid.synthesis_size / grid.fft_size)
        advance = np.array([np.cos(turn), np.sin(turn), np.cos(place), np.sin(place)], np.float32)
        self._state = (
            np.zeros(grid.frames_in(_LEVEL_SECONDS)),
            np.zeros(1),
            simd.zeros(2, channels, 2, _PLANE),
            simd.zeros(2, BINS),
            advance,
            simd.zeros(_ROWS, BINS),
            EDGES,
            simd.zeros(2, _ROWS, BANDS),
            simd.zeros(BANDS),
        )

    def forget(self) -> None:
        """Start the levels and their trends afresh."""
        self._count = 0
        self._state[0][:] = 0

    def __call__(self, spectra: Spectra, bands: Floats, bins: Floats) -> None:
        """Fill (frames, BANDS, BAND_FEATURES) and (frames, BIN_FEATURES, BINS)."""
        magnitudes, estimates = self._magnitudes, self._estimates
        _magnitudes(spectra, magnitudes)
        self._time_median(magnitudes, estimates[_TIME_MEDIAN])
        self._frequency_median(magnitudes, estimates[_FREQUENCY_MEDIAN])
        self._spnmf(magnitudes, estimates[_TONES], estimates[_DRUMS])
        _describe(
            spectra, magnitudes, estimates, self._count, self._follow, *self._state, bands, bins
        )
        self._count += len(spectra)
