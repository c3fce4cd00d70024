"""Repeats in a stream, which are found in its last sixteen seconds and add no delay.

The stage plays the lowest bins of each frame through a short inverse transform, so its own rate is
128 times the bins' spacing, about 2.8 kHz, whatever the stream's.
"""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy, shift
from streamhpss.dsp.offset import OffsetRemover
from streamhpss.dsp.silence import Pause
from streamhpss.dsp.simd import LANES, load, splat, store, total
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.dsp.windows import hann, window_pair
from streamhpss.engine.repeats import search
from streamhpss.engine.repeats.candidates import (
    DRUMS,
    FEATURES,
    STEPS,
    Candidates,
    correction,
    share_under,
)
from streamhpss.engine.repeats.search import COARSE, LOW_PASS_DELAY, RUN, Neighbours, Peaks
from streamhpss.engine.repeats.weighing import removes_offset, stream_weigher
from streamhpss.methods.base import Frame
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.settings import Settings

FRAME, BINS = 128, 32
SECONDS = 16.5
# The present is compared over its last 140 ms. The drums' neighbours are at least 110 ms old, since
# a ringing drum resembles itself; a held note's last cycles are just what is wanted.
_CONTEXT, _NEAREST = 384, (300, 0)
_AXIS_SECONDS = 2.0
# The highest bins fade out, or cutting them off would ring.
_ROLL_OFF = np.minimum(np.arange(FRAME // 2, -1, -1) / 24, 1).astype(np.float32)


class _History(State):
    """The last ``length`` samples of two signals.

    Each is written twice, so they lie in one piece.
    """

    def __init__(self, length: int) -> None:
        self.samples, self.length, self.oldest = zeros(2, 2 * length + 2 * RUN), length, 0

    @inlined
    def of(self, source: int) -> Floats:
        return self.samples[source, self.oldest : self.oldest + self.length]

    @inlined
    def append(self, new: Floats) -> None:
        for n in range(new.shape[1]):
            for source in range(2):
                self.samples[source, self.oldest] = new[source, n]
                self.samples[source, self.oldest + self.length] = new[source, n]
            self.oldest = self.oldest + 1 if self.oldest + 1 < self.length else 0


class PastRepeats(State):
    """The candidates for each frame of one channel, from its past."""

    def __init__(self, grid: Grid) -> None:
        low, context = grid.narrowed(FRAME), _CONTEXT
        analysis, self.synthesis = window_pair(low)
        self.fft, self.hop = RealFft(FRAME), low.hop
        self.candidates, self.neighbours = Candidates(analysis, BINS), Neighbours()
        # Later frames have yet to add to a frame's end, so there the frame stands in for the sum.
        self.unfinished = low.synthesis_size - low.hop
        self.unwindow = (analysis / (analysis**2 + 1e-3))[-self.unfinished :].copy()
        fall = np.where(np.arange(FRAME) > analysis.argmax(), analysis**2, 1)
        taper = hann(2 * context)[1 : context + 1] * np.pad(fall, (context - FRAME, 0), "edge")
        self.taper = aligned(taper, np.float32)
        self.coarse_taper = aligned(taper[::COARSE], np.float32)
        places = math.ceil(SECONDS * low.rate / COARSE / RUN) * RUN
        # The coarse signal is this much behind the fine, and its energies are by a context's start.
        self.fine = _History(COARSE * places + context + LANES)
        self.coarse, self.energies = _History(places + context // COARSE), _History(places + 1)
        self.likeness = zeros(places)
        self.peaks = Peaks(places)
        self.places = np.full((2, LANES - 1), -1, np.int64)
        # At short hops each source is searched for only in its turn. A lag still holds until then.
        self.turns = HOPS_PER_NORMAL_HOP[grid.mode]
        self.turn = 0
        self.too_near = np.array(
            [max(lag - self.unfinished - LANES, 0) // COARSE for lag in _NEAREST]
        )
        self.tails = zeros(2, low.synthesis_size)
        self.spectrum = zeros(FRAME // 2 + 1, dtype=np.complex64)
        self.present, self.pattern = zeros(2, context), zeros(context + 2 * LANES)
        self.new = zeros(2, low.hop)
        self.new_coarse = zeros(2, low.hop // COARSE)
        self.new_energies = zeros(2, low.hop // COARSE)
        self.coarse_pattern = zeros(context // COARSE)

    @kernel
    def describe(self, sources: Spectra, features: Floats, steps: Floats) -> None:
        """Take the lowest bins of a frame of the drums and the rest, (2, FRAME // 2 + 1)."""
        self.remember(sources)
        self.candidates.start(sources[0], sources[1])
        context, fine = len(self.taper), self.fine
        for source in range(2):
            present, pattern = self.present[source], self.pattern[LANES : LANES + context]
            copy(
                fine.of(source)[fine.length - context + self.unfinished :],
                present[: context - self.unfinished],
            )
            energy = splat(0)
            for n in range(0, context, LANES):
                samples = load(present, n)
                store(pattern, n, samples * load(self.taper, n))
                energy += samples * samples * load(self.taper, n)
            if self.turn == source * self.turns // 2:
                self.find(source)
            self.neighbours.align(
                pattern, self.taper, total(energy), fine.of(source), self.places[source]
            )
            self.candidates.gather(
                source, self.neighbours, fine.samples, fine.oldest + context - FRAME
            )
        self.turn = (self.turn + 1) % self.turns
        self.candidates.describe(features, steps)

    @inlined
    def forget(self) -> None:
        for history in (self.fine, self.coarse, self.energies):
            for at in range(0, history.samples.size - LANES, LANES):
                store(history.samples, at, 0)

    @inlined
    def remember(self, sources: Spectra) -> None:
        hop, context = self.hop, len(self.coarse_taper)
        for source in range(2):
            for k in range(len(_ROLL_OFF)):
                self.spectrum[k] = sources[source, k] * _ROLL_OFF[k]
            tail = self.tails[source]
            self.fft.add_inverse(self.spectrum, self.synthesis, tail)
            copy(tail, self.new[source])
            shift(tail, hop)
            frame_end = self.fft.samples[-self.unfinished :]
            present_end = self.present[source, -self.unfinished :]
            for n in range(self.unfinished):
                present_end[n] = frame_end[n] * self.unwindow[n]
        self.fine.append(self.new)
        for source in range(2):
            search.decimate(self.fine.of(source)[-hop - LANES + COARSE :], self.new_coarse[source])
        self.coarse.append(self.new_coarse)
        for source in range(2):
            coarse = self.coarse.of(source)[-context - hop // COARSE + 1 :]
            for place in range(hop // COARSE):
                energy = splat(0)
                for n in range(0, context, LANES):
                    energy += (
                        load(coarse, place + n)
                        * load(coarse, place + n)
                        * load(self.coarse_taper, n)
                    )
                self.new_energies[source, place] = total(energy)
        self.energies.append(self.new_energies)

    @inlined
    def find(self, source: int) -> None:
        pattern, likeness, energies = self.coarse_pattern, self.likeness, self.energies.of(source)
        search.decimate(self.pattern[LANES - LOW_PASS_DELAY :], pattern)
        own = 1e-36
        for n in range(len(pattern)):
            own += pattern[n] * pattern[n] / (self.coarse_taper[n] + 0.01)
        search.correlate(pattern, self.coarse.of(source), likeness)
        for place in range(0, len(likeness), LANES):
            store(likeness, place, load(likeness, place) / (load(energies, place) + own))
        likeness[len(likeness) - self.too_near[source] :] = -1
        self.peaks.pick(likeness, COARSE + LOW_PASS_DELAY, self.places[source])


class Projection(State):
    """Follows the axis through the channels that the drums lie on, by power iteration.

    An offset would make all of the rest sound alike, so it may be removed.
    """

    def __init__(self, grid: Grid, channels: int, removes_offset: bool) -> None:
        self.removes_offset = removes_offset
        self.offset = OffsetRemover(grid, channels, min(grid.bins, FRAME // 2 + 1))
        self.mix = zeros(channels, min(grid.bins, FRAME // 2 + 1), dtype=np.complex64)
        self.covariance = np.zeros((channels, channels))
        self.axis = np.zeros(channels)
        self.next = np.zeros(channels)
        self.memory = math.exp(-grid.hop / grid.rate / _AXIS_SECONDS)
        self.sources = zeros(2, FRAME // 2 + 1, dtype=np.complex64)

    @kernel
    def hear(self, spectrum: Spectra, drums: Spectra) -> None:
        """Fill ``sources`` from a (channels, bins) frame."""
        covariance, axis, mix = self.covariance, self.axis, self.mix
        channels, bins = mix.shape
        for channel in range(channels):
            copy(spectrum[channel], mix[channel])
        if self.removes_offset:
            self.offset.remove(mix)
        power = 1e-60
        strongest = 0
        for channel in range(channels):
            for k in range(bins):
                power += (
                    np.float64(mix[channel, k].real) ** 2 + np.float64(mix[channel, k].imag) ** 2
                )
        for row in range(channels if power > 1e-60 else 0):
            for column in range(channels):
                product = 0.0
                for k in range(bins):
                    a, b = drums[row, k], drums[column, k]
                    product += np.float64(a.real) * b.real + np.float64(a.imag) * b.imag
                covariance[row, column] = (
                    covariance[row, column] * self.memory + product / power + 1e-100
                )
            strongest = (
                row if covariance[row, row] > 1.01 * covariance[strongest, strongest] else strongest
            )
        # The nudge starts the axis off, and frees it when the drums move to right angles with it.
        axis[strongest] += 1e-3 if axis[strongest] >= 0 else -1e-3
        length = 0.0
        for row in range(channels):
            self.next[row] = 0
            for column in range(channels):
                self.next[row] += covariance[row, column] * axis[column]
            length += self.next[row] ** 2
        self.sources[:] = 0
        for channel in range(channels):
            axis[channel] = self.next[channel] / np.sqrt(length) if length > 0 else 0
            weight = np.float32(axis[channel])
            for k in range(bins):
                self.sources[0, k] += weight * drums[channel, k]
                self.sources[1, k] += weight * (mix[channel, k] - drums[channel, k])


class StreamRepeats(State):
    """Refines the stems that a method has left in the frame."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.projection = Projection(grid, channels, removes_offset(settings, "stream_repeats"))
        self.past = PastRepeats(grid)
        self.pause = Pause(grid)
        self.weigher = stream_weigher(grid, settings, BINS)
        self.features, self.outputs = zeros(BINS * FEATURES), zeros(BINS * OUTPUTS)
        self.steps, self.change = zeros(STEPS, 2, BINS), zeros(BINS, dtype=np.complex64)

    @kernel
    def split(self, frame: Frame) -> None:
        drums, projection = frame.both_stems[DRUMS], self.projection
        if self.pause.hear(frame.spectra[frame.due]):
            if self.pause.has_just_begun():
                self.past.forget()
            self.past.turn = 0
            self.weigher.forget()
            projection.covariance[:] = 0
            projection.axis[:] = 0
            projection.offset.forget()
            return
        projection.hear(frame.spectra[frame.due], drums)
        self.past.describe(projection.sources, self.features, self.steps)
        self.weigher.run(self.features, self.outputs)
        correction(self.outputs, self.steps, share_under(frame.power, frame.margin), self.change)
        for channel in range(len(drums)):
            for k in range(min(BINS, drums.shape[1])):
                drums[channel, k] += np.float32(projection.axis[channel]) * self.change[k]
