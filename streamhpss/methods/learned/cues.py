"""The level of the last seconds, and what the phases say. Networks of every release hear these."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import link_frame
from streamhpss.dsp.simd import LANES, Vector, load, log, maximum, minimum, splat, sqrt, store
from streamhpss.dsp.state import State, aligned, zeros

# Against the recent level: what lies under it counts as nothing.
FLOOR = 3e-4
# The rows that `PhaseCues.hear` fills.
PREVIOUS, SURPRISE, MAGNITUDE = range(3)
PLACE_RE, PLACE_IM, PLACE_NORM, TURN_RE, TURN_IM, TURN_NORM = range(3, 9)

RATIO_SCALE = 0.7

_LEVEL_SECONDS = 3.0
# A level that falls quickly is at most this many times the mean of this many seconds.
_FALL_HEADROOM, _FALL_SECONDS = 3.0, 0.35


@inlined
def log_ratio(estimate: Vector, inverse_magnitude: Vector) -> Vector:
    """An estimate against the magnitude, as a number of about unit size."""
    return RATIO_SCALE * log(minimum(maximum((estimate + FLOOR) * inverse_magnitude, 0.01), 100.0))


class RecentLevel(State):
    """The mean level of the recent frames that were not silent. It forgets a spike entirely.

    If it ``falls_quickly``, it follows at once when someone turns the volume down. ``scale`` brings
    the newest frame to the level, and ``rescale`` the one ``stride`` before, which was scaled
    already.
    """

    def __init__(self, grid: Grid, stride: int = 1, falls_quickly: bool = False) -> None:
        self.levels = zeros(grid.frames_in(_LEVEL_SECONDS), dtype=np.float64)
        self.latest = zeros(grid.frames_in(_FALL_SECONDS), dtype=np.float64)
        self.falls_quickly = falls_quickly
        self.past_means = zeros(stride, dtype=np.float64)
        self.count = 0
        self.scale = 1.0
        self.rescale = 0.0

    @inlined
    def forget(self) -> None:
        self.count = 0
        self.levels[:] = 0
        self.latest[:] = 0
        self.past_means[:] = 0

    @kernel
    def hear(self, spectrum: Spectra, magnitudes: Floats) -> None:
        """Also fill ``magnitudes``, which may be longer or shorter than the spectrum."""
        link_frame(spectrum, magnitudes)
        power = 0.0
        for k in range(len(magnitudes)):
            power += np.float64(magnitudes[k]) * magnitudes[k]
        newest = np.sqrt(power / len(magnitudes))
        self.levels[self.count % len(self.levels)] = newest
        self.latest[self.count % len(self.latest)] = newest
        level = _mean_of_sound(self.levels, 1.0)
        if self.falls_quickly:
            level = min(level, _FALL_HEADROOM * _mean_of_sound(self.latest, level))
        slot = self.count % len(self.past_means)
        self.scale = 1 / level
        self.rescale = min(self.past_means[slot] / level, 1e4)
        self.past_means[slot] = level
        self.count += 1


@inlined
def _mean_of_sound(levels: Floats, if_silent: float) -> float:
    """The mean of the levels that are not zero."""
    level = 0.0
    count = 0
    for n in range(len(levels)):
        level += levels[n]
        count += levels[n] > 0
    return level / count if count else if_silent


class PhaseCues(State):
    """What the phases say, summed over channels.

    A bin times its neighbours' conjugates points to where in the frame its energy lies. Times its
    own last conjugate, it gives the turn of its phase, and so its exact frequency. The surprise is
    how far the bin is from where the last turn would have taken it. The last frame is the one
    ``stride`` back.
    """

    def __init__(self, grid: Grid, channels: int, bins: int, stride: int = 1) -> None:
        # This frame and the last as real and imaginary parts, with a vector of zeros at each end.
        self.planes = zeros(channels, 2, bins + 2 * LANES)
        self.before = zeros(stride, channels, 2, bins + 2 * LANES)
        self.last_turn = zeros(stride, 2, bins)
        # Phases are taken against a bin's own frequency, and against the middle of what is heard.
        turn = 2 * np.pi * np.arange(bins) * stride * grid.hop / grid.fft_size
        self.own_turn = aligned(np.array([np.cos(turn), np.sin(turn)]), np.float32)
        middle = -np.pi * grid.synthesis_size / grid.fft_size
        self.middle_cos, self.middle_sin = np.float32(np.cos(middle)), np.float32(np.sin(middle))

    @inlined
    def forget(self) -> None:
        self.last_turn[:] = 0

    @kernel
    def hear(self, spectrum: Spectra, level: RecentLevel, rows: Floats) -> None:
        planes = self.planes
        before = self.before[level.count % len(self.before)]
        last_turn = self.last_turn[level.count % len(self.before)]
        channels, bins, plane = len(planes), rows.shape[1], planes.shape[2]
        gain, rescale = np.float32(level.scale / np.sqrt(channels)), np.float32(level.rescale)
        for channel in range(channels):
            source = spectrum[channel]
            real, imaginary = planes[channel, 0, LANES:], planes[channel, 1, LANES:]
            for k in range(min(len(source), bins)):
                real[k], imaginary[k] = source[k].real * gain, source[k].imag * gain
        for k in range(0, bins, LANES):
            power = last = around = place_re = place_im = turn_re = turn_im = splat(0)
            for channel in range(channels):
                at_re = 2 * channel * plane + LANES + k
                at_im = at_re + plane
                re, im = load(planes, at_re), load(planes, at_im)
                low_re, low_im = load(planes, at_re - 1), load(planes, at_im - 1)
                high_re, high_im = load(planes, at_re + 1), load(planes, at_im + 1)
                old_re, old_im = load(before, at_re) * rescale, load(before, at_im) * rescale
                store(before, at_re, re)
                store(before, at_im, im)
                power += re * re + im * im
                last += old_re * old_re + old_im * old_im
                around += low_re * low_re + low_im * low_im + high_re * high_re + high_im * high_im
                place_re += re * (high_re + low_re) + im * (high_im + low_im)
                place_im += im * (high_re - low_re) - re * (high_im - low_im)
                turn_re += re * old_re + im * old_im
                turn_im += im * old_re - re * old_im
            expected = turn_re * load(last_turn, k) + turn_im * load(last_turn, bins + k)
            surprise = maximum(power + last - 2.0 * expected, 1e-3 * power)
            length = sqrt(turn_re * turn_re + turn_im * turn_im) + FLOOR**2
            store(last_turn, k, turn_re / length)
            store(last_turn, bins + k, turn_im / length)
            store(rows, MAGNITUDE * bins + k, sqrt(power))
            store(rows, PREVIOUS * bins + k, sqrt(last))
            store(rows, SURPRISE * bins + k, sqrt(surprise))
            cos, sin = load(self.own_turn, k), load(self.own_turn, bins + k)
            store(rows, TURN_RE * bins + k, turn_re * cos + turn_im * sin)
            store(rows, TURN_IM * bins + k, turn_im * cos - turn_re * sin)
            store(rows, TURN_NORM * bins + k, 0.5 * (power + last))
            cos, sin = splat(self.middle_cos), splat(self.middle_sin)
            store(rows, PLACE_RE * bins + k, place_re * cos + place_im * sin)
            store(rows, PLACE_IM * bins + k, place_im * cos - place_re * sin)
            store(rows, PLACE_NORM * bins + k, power + 0.5 * around)
