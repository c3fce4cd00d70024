"""The running level and the phase features, which the networks of every release take as input."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import link_frame
from streamhpss.dsp.simd import LANES, Vector, load, log, maximum, minimum, splat, sqrt, store
from streamhpss.dsp.state import State, aligned, zeros

# The noise floor of all features, relative to the running level.
FLOOR = 3e-4
# The rows that `PhaseFeatures.update` fills. The group delay and the instantaneous frequency are
# complex numbers whose angle holds the value, each with a norm to divide it by.
PREVIOUS, PREDICTION_ERROR, MAGNITUDE = range(3)
GROUP_DELAY_RE, GROUP_DELAY_IM, GROUP_DELAY_NORM = range(3, 6)
INST_FREQ_RE, INST_FREQ_IM, INST_FREQ_NORM = range(6, 9)

# Brings log ratios to about unit size.
RATIO_SCALE = 0.7

_LEVEL_SECONDS = 3.0
# With `falls_quickly`, the level is at most this many times the mean over this many seconds.
_FALL_HEADROOM = 3.0
_FALL_SECONDS = 0.35


@inlined
def log_ratio(estimate: Vector, inverse_magnitude: Vector) -> Vector:
    """The scaled logarithm of an estimate over the magnitude, limited to ±40 dB."""
    return RATIO_SCALE * log(minimum(maximum((estimate + FLOOR) * inverse_magnitude, 0.01), 100.0))


class RunningLevel(State):
    """The mean RMS level of the last three seconds, not counting silent frames.

    It is a moving average, so a spike leaves no trace afterwards. With ``falls_quickly``, it
    follows within half a second when the volume is turned down.

    ``scale`` normalises the newest frame by the level. ``rescale`` converts the frame ``stride``
    before, which was normalised by its own level, to the present one.
    """

    def __init__(self, grid: Grid, stride: int = 1, falls_quickly: bool = False) -> None:
        self.levels = zeros(grid.frames_in(_LEVEL_SECONDS), dtype=np.float64)
        self.short_levels = zeros(grid.frames_in(_FALL_SECONDS), dtype=np.float64)
        self.falls_quickly = falls_quickly
        self.past_means = zeros(stride, dtype=np.float64)
        self.count = 0
        self.scale = 1.0
        self.rescale = 0.0

    @inlined
    def reset(self) -> None:
        self.count = 0
        self.levels[:] = 0
        self.short_levels[:] = 0
        self.past_means[:] = 0

    @kernel
    def update(self, spectrum: Spectra, magnitudes: Floats) -> None:
        """Take the next (channels, bins) frame, and fill ``magnitudes`` as `link_frame` does."""
        link_frame(spectrum, magnitudes)
        power = 0.0
        for k in range(len(magnitudes)):
            power += np.float64(magnitudes[k]) * magnitudes[k]
        newest = np.sqrt(power / len(magnitudes))
        self.levels[self.count % len(self.levels)] = newest
        self.short_levels[self.count % len(self.short_levels)] = newest
        level = _mean_of_nonzero(self.levels, 1.0)
        if self.falls_quickly:
            level = min(level, _FALL_HEADROOM * _mean_of_nonzero(self.short_levels, level))
        slot = self.count % len(self.past_means)
        self.scale = 1 / level
        self.rescale = min(self.past_means[slot] / level, 1e4)
        self.past_means[slot] = level
        self.count += 1


@inlined
def _mean_of_nonzero(levels: Floats, if_silent: float) -> float:
    """The mean of the levels that are not zero."""
    level = 0.0
    count = 0
    for n in range(len(levels)):
        level += levels[n]
        count += levels[n] > 0
    return level / count if count else if_silent


class PhaseFeatures(State):
    """Features of each bin's phase, summed over the channels.

    - Group delay: a bin times the conjugates of its neighbours in frequency. Its angle tells when
      in the frame the energy occurs.
    - Instantaneous frequency: a bin times its own conjugate in the previous frame. Its angle is the
      phase advance, which tells the exact frequency.
    - Prediction error: the distance of a bin from where its previous phase advance would have taken
      it. It is small for a steady tone.

    The previous frame is the one ``stride`` back.
    """

    def __init__(self, grid: Grid, channels: int, bins: int, stride: int = 1) -> None:
        # This frame and the previous ones, as real and imaginary rows with a vector of zeros at
        # each end.
        self.planes = zeros(channels, 2, bins + 2 * LANES)
        self.previous = zeros(stride, channels, 2, bins + 2 * LANES)
        self.last_advance = zeros(stride, 2, bins)
        # The phase advance is measured relative to that of the bin's centre frequency, and the
        # group delay relative to the centre of the synthesis window.
        advance = 2 * np.pi * np.arange(bins) * stride * grid.hop / grid.fft_size
        self.centre_advance = aligned(np.array([np.cos(advance), np.sin(advance)]), np.float32)
        centre = -np.pi * grid.synthesis_size / grid.fft_size
        self.centre_cos, self.centre_sin = np.float32(np.cos(centre)), np.float32(np.sin(centre))

    @inlined
    def reset(self) -> None:
        self.last_advance[:] = 0

    @kernel
    def update(self, spectrum: Spectra, level: RunningLevel, rows: Floats) -> None:
        """Take the next (channels, bins) frame, and fill the nine ``rows`` that are named above."""
        planes = self.planes
        previous = self.previous[level.count % len(self.previous)]
        last_advance = self.last_advance[level.count % len(self.previous)]
        channels = len(planes)
        bins = rows.shape[1]
        plane = planes.shape[2]
        gain = np.float32(level.scale / np.sqrt(channels))
        rescale = np.float32(level.rescale)
        for channel in range(channels):
            source = spectrum[channel]
            real, imaginary = planes[channel, 0, LANES:], planes[channel, 1, LANES:]
            for k in range(min(len(source), bins)):
                real[k], imaginary[k] = source[k].real * gain, source[k].imag * gain
        for k in range(0, bins, LANES):
            power = previous_power = neighbour_power = splat(0)
            delay_re = delay_im = splat(0)
            advance_re = advance_im = splat(0)
            for channel in range(channels):
                at_re = 2 * channel * plane + LANES + k
                at_im = at_re + plane
                re, im = load(planes, at_re), load(planes, at_im)
                low_re, low_im = load(planes, at_re - 1), load(planes, at_im - 1)
                high_re, high_im = load(planes, at_re + 1), load(planes, at_im + 1)
                old_re, old_im = load(previous, at_re) * rescale, load(previous, at_im) * rescale
                store(previous, at_re, re)
                store(previous, at_im, im)
                power += re * re + im * im
                previous_power += old_re * old_re + old_im * old_im
                neighbour_power += (
                    low_re * low_re + low_im * low_im + high_re * high_re + high_im * high_im
                )
                delay_re += re * (high_re + low_re) + im * (high_im + low_im)
                delay_im += im * (high_re - low_re) - re * (high_im - low_im)
                advance_re += re * old_re + im * old_im
                advance_im += im * old_re - re * old_im
            # The squared distance from the prediction, expanded as |a|² + |b|² - 2 a·b.
            last_re, last_im = load(last_advance, k), load(last_advance, bins + k)
            expected = advance_re * last_re + advance_im * last_im
            error = maximum(power + previous_power - 2.0 * expected, 1e-3 * power)
            length = sqrt(advance_re * advance_re + advance_im * advance_im) + FLOOR**2
            store(last_advance, k, advance_re / length)
            store(last_advance, bins + k, advance_im / length)
            store(rows, MAGNITUDE * bins + k, sqrt(power))
            store(rows, PREVIOUS * bins + k, sqrt(previous_power))
            store(rows, PREDICTION_ERROR * bins + k, sqrt(error))
            cos, sin = load(self.centre_advance, k), load(self.centre_advance, bins + k)
            store(rows, INST_FREQ_RE * bins + k, advance_re * cos + advance_im * sin)
            store(rows, INST_FREQ_IM * bins + k, advance_im * cos - advance_re * sin)
            store(rows, INST_FREQ_NORM * bins + k, 0.5 * (power + previous_power))
            cos, sin = splat(self.centre_cos), splat(self.centre_sin)
            store(rows, GROUP_DELAY_RE * bins + k, delay_re * cos + delay_im * sin)
            store(rows, GROUP_DELAY_IM * bins + k, delay_im * cos - delay_re * sin)
            store(rows, GROUP_DELAY_NORM * bins + k, power + 0.5 * neighbour_power)
