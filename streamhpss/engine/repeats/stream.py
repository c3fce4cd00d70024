"""The repeats stage on a stream. It searches the last sixteen seconds, and adds no delay.

The stage downsamples by resynthesising the lowest bins of each frame with a 128-point inverse FFT.
So its own sample rate is 128 times the bin spacing, about 2.8 kHz, at any rate of the stream.
"""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.dc_remover import DcRemover
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy, shift
from streamhpss.dsp.silence import SilenceDetector
from streamhpss.dsp.simd import LANES, load, splat, store, total
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.dsp.windows import hann, window_pair
from streamhpss.engine.repeats import search
from streamhpss.engine.repeats.candidates import (
    DELTAS,
    DRUMS,
    FEATURES,
    REST,
    Candidates,
    correction,
    correction_strength,
)
from streamhpss.engine.repeats.search import COARSE, LAG_BATCH, LOW_PASS_DELAY, Neighbours, Peaks
from streamhpss.methods import stream_weigher
from streamhpss.methods.base import FrameBuffer
from streamhpss.methods.settings import Settings
from streamhpss.methods.weighers import WEIGHTS_PER_BIN

# The stage's FFT size, the bins that it corrects, and how far back it searches.
FRAME = 128
BINS = 32
SECONDS = 16.5
# Segments of 140 ms are compared. This and the next are in samples at the stage's rate.
_MATCH_LENGTH = 384
# For the drums and for the rest. The drums' neighbours are at least 110 ms old, since a ringing
# drum resembles itself. For a held note, its last few cycles are the best neighbours.
_MIN_LAG = (300, 0)
# The time constant of the drums' covariance between channels.
_AXIS_SECONDS = 2.0
# The highest 24 bins fade out before the inverse FFT, since a sharp cut-off would ring.
_ROLL_OFF = np.minimum(np.arange(FRAME // 2, -1, -1) / 24, 1).astype(np.float32)


class _History(State):
    """A ring buffer of the last ``length`` samples of both sources.

    Each sample is written twice, ``length`` apart, so the history is always one contiguous slice.
    """

    def __init__(self, length: int) -> None:
        self.samples = zeros(2, 2 * length + 2 * LAG_BATCH)
        self.length = length
        self.oldest = 0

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
    """Searches the past of one channel, and computes each frame's deltas and features."""

    def __init__(self, grid: Grid) -> None:
        narrow_grid = grid.narrowed(FRAME)
        match_length = _MATCH_LENGTH
        analysis, self.synthesis = window_pair(narrow_grid)
        self.fft = RealFft(FRAME)
        self.hop = narrow_grid.hop
        self.candidates = Candidates(analysis, BINS)
        self.neighbours = Neighbours()
        # The last samples of the overlap-add still lack later frames. For those, the newest frame
        # is used alone, with its analysis window divided out.
        self.unfinished = narrow_grid.synthesis_size - narrow_grid.hop
        self.inverse_window = (analysis / (analysis**2 + 1e-3))[-self.unfinished :].copy()
        # The taper weighs the recent past most, and falls again with the analysis window's end.
        fall = np.where(np.arange(FRAME) > analysis.argmax(), analysis**2, 1)
        rise = hann(2 * match_length)[1 : match_length + 1]
        taper = rise * np.pad(fall, (match_length - FRAME, 0), "edge")
        self.taper = aligned(taper, np.float32)
        self.coarse_taper = aligned(taper[::COARSE], np.float32)
        position_count = math.ceil(SECONDS * narrow_grid.rate / COARSE / LAG_BATCH) * LAG_BATCH
        # The sources at the stage's rate, the same decimated, and the energy of the coarse segment
        # that starts at each position. The fine history is a little longer, for the decimation
        # filter.
        self.fine = _History(COARSE * position_count + match_length + LANES)
        self.coarse = _History(position_count + match_length // COARSE)
        self.energies = _History(position_count + 1)
        self.similarity = zeros(position_count)
        self.peaks = Peaks(position_count)
        self.positions = np.full((2, LANES - 1), -1, np.int64)
        # Each source is searched only once per normal hop, and the two take turns. In between, the
        # last lags still hold.
        self.search_period = HOPS_PER_NORMAL_HOP[grid.mode]
        self.search_phase = 0
        self.excluded_lags = np.array(
            [max(lag - self.unfinished - LANES, 0) // COARSE for lag in _MIN_LAG]
        )
        self.tails = zeros(2, narrow_grid.synthesis_size)
        self.spectrum = zeros(FRAME // 2 + 1, dtype=np.complex64)
        self.segment = zeros(2, match_length)
        self.pattern = zeros(match_length + 2 * LANES)
        self.new = zeros(2, narrow_grid.hop)
        self.new_coarse = zeros(2, narrow_grid.hop // COARSE)
        self.new_energies = zeros(2, narrow_grid.hop // COARSE)
        self.coarse_pattern = zeros(match_length // COARSE)

    @kernel
    def extract(self, sources: Spectra, features: Floats, deltas: Floats) -> None:
        """Take the next frame, and fill its features and deltas as `Candidates.extract` does.

        ``sources`` is (2, FRAME // 2 + 1): the lowest bins of the drums and of the rest.
        """
        self.append_frame(sources)
        self.candidates.start(sources[DRUMS], sources[REST])
        match_length = len(self.taper)
        fine = self.fine
        for source in range(2):
            segment = self.segment[source]
            pattern = self.pattern[LANES : LANES + match_length]
            copy(
                fine.of(source)[fine.length - match_length + self.unfinished :],
                segment[: match_length - self.unfinished],
            )
            energy = splat(0)
            for n in range(0, match_length, LANES):
                samples = load(segment, n)
                store(pattern, n, samples * load(self.taper, n))
                energy += samples * samples * load(self.taper, n)
            if self.search_phase == source * self.search_period // 2:
                self.find(source)
            self.neighbours.align(
                pattern, self.taper, total(energy), fine.of(source), self.positions[source]
            )
            self.candidates.gather(
                source, self.neighbours, fine.samples, fine.oldest + match_length - FRAME
            )
        self.search_phase = (self.search_phase + 1) % self.search_period
        self.candidates.extract(features, deltas)

    @inlined
    def reset(self) -> None:
        for history in (self.fine, self.coarse, self.energies):
            for at in range(0, history.samples.size - LANES, LANES):
                store(history.samples, at, 0)

    @inlined
    def append_frame(self, sources: Spectra) -> None:
        """Resynthesise a frame at the stage's rate, and append a hop to the three histories."""
        hop = self.hop
        match_length = len(self.coarse_taper)
        for source in range(2):
            for k in range(len(_ROLL_OFF)):
                self.spectrum[k] = sources[source, k] * _ROLL_OFF[k]
            tail = self.tails[source]
            self.fft.add_inverse(self.spectrum, self.synthesis, tail)
            copy(tail, self.new[source])
            shift(tail, hop)
            frame_end = self.fft.samples[-self.unfinished :]
            segment_end = self.segment[source, -self.unfinished :]
            for n in range(self.unfinished):
                segment_end[n] = frame_end[n] * self.inverse_window[n]
        self.fine.append(self.new)
        for source in range(2):
            search.decimate(self.fine.of(source)[-hop - LANES + COARSE :], self.new_coarse[source])
        self.coarse.append(self.new_coarse)
        for source in range(2):
            coarse = self.coarse.of(source)[-match_length - hop // COARSE + 1 :]
            for position in range(hop // COARSE):
                energy = splat(0)
                for n in range(0, match_length, LANES):
                    samples = load(coarse, position + n)
                    energy += samples * samples * load(self.coarse_taper, n)
                self.new_energies[source, position] = total(energy)
        self.energies.append(self.new_energies)

    @inlined
    def find(self, source: int) -> None:
        """Run the coarse search for one source, and store the positions of its neighbours."""
        pattern = self.coarse_pattern
        similarity = self.similarity
        energies = self.energies.of(source)
        search.decimate(self.pattern[LANES - LOW_PASS_DELAY :], pattern)
        own_energy = 1e-36
        for n in range(len(pattern)):
            own_energy += pattern[n] * pattern[n] / (self.coarse_taper[n] + 0.01)
        search.correlate(pattern, self.coarse.of(source), similarity)
        for position in range(0, len(similarity), LANES):
            total_energy = load(energies, position) + own_energy
            store(similarity, position, load(similarity, position) / total_energy)
        similarity[len(similarity) - self.excluded_lags[source] :] = -1
        self.peaks.pick(similarity, COARSE + LOW_PASS_DELAY, self.positions[source])


class Projection(State):
    """Mixes the channels down to one, along the principal axis of the drums.

    The axis is tracked by one step of power iteration for each frame. With ``removes_dc``, a DC
    offset is removed first, since it would make all segments of the rest look similar.
    """

    def __init__(self, grid: Grid, channels: int, removes_dc: bool) -> None:
        self.removes_dc = removes_dc
        self.dc_remover = DcRemover(grid, channels, min(grid.bins, FRAME // 2 + 1))
        self.mix = zeros(channels, min(grid.bins, FRAME // 2 + 1), dtype=np.complex64)
        self.covariance = np.zeros((channels, channels))
        self.axis = np.zeros(channels)
        self.next_axis = np.zeros(channels)
        self.decay = math.exp(-grid.hop / grid.rate / _AXIS_SECONDS)
        self.sources = zeros(2, FRAME // 2 + 1, dtype=np.complex64)

    @kernel
    def update(self, spectrum: Spectra, drums: Spectra) -> None:
        """Take (channels, bins) frames of the mix and the drums, and fill ``sources``."""
        covariance = self.covariance
        axis = self.axis
        mix = self.mix
        channels, bins = mix.shape
        for channel in range(channels):
            copy(spectrum[channel], mix[channel])
        if self.removes_dc:
            self.dc_remover.remove(mix)
        power = 1e-60
        strongest = 0
        for channel in range(channels):
            for k in range(bins):
                power += (
                    np.float64(mix[channel, k].real) ** 2 + np.float64(mix[channel, k].imag) ** 2
                )
        # Each frame is normalised by its power, and silent ones are skipped. The tiny constants
        # keep clear of zero and of denormals.
        for row in range(channels if power > 1e-60 else 0):
            for column in range(channels):
                product = 0.0
                for k in range(bins):
                    a, b = drums[row, k], drums[column, k]
                    product += np.float64(a.real) * b.real + np.float64(a.imag) * b.imag
                covariance[row, column] = (
                    covariance[row, column] * self.decay + product / power + 1e-100
                )
            # The margin stops rounding from deciding between equal channels.
            if covariance[row, row] > 1.01 * covariance[strongest, strongest]:
                strongest = row
        # This nudge starts the axis from zero, and frees it if the drums become orthogonal to it.
        axis[strongest] += 1e-3 if axis[strongest] >= 0 else -1e-3
        length = 0.0
        for row in range(channels):
            self.next_axis[row] = 0
            for column in range(channels):
                self.next_axis[row] += covariance[row, column] * axis[column]
            length += self.next_axis[row] ** 2
        self.sources[:] = 0
        for channel in range(channels):
            axis[channel] = self.next_axis[channel] / np.sqrt(length) if length > 0 else 0
            weight = np.float32(axis[channel])
            for k in range(bins):
                self.sources[DRUMS, k] += weight * drums[channel, k]
                self.sources[REST, k] += weight * (mix[channel, k] - drums[channel, k])


class StreamRepeats(State):
    """Refines the drums that a method has left in the frame."""

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        self.weigher = stream_weigher(grid, settings)
        self.projection = Projection(grid, channels, self.weigher.needs_dc_removal)
        self.past = PastRepeats(grid)
        self.silence = SilenceDetector(grid)
        self.features = zeros(BINS * FEATURES)
        self.weights = zeros(BINS * WEIGHTS_PER_BIN)
        self.deltas = zeros(DELTAS, 2, BINS)
        self.change = zeros(BINS, dtype=np.complex64)

    @kernel
    def split(self, frame: FrameBuffer) -> None:
        drums = frame.drums()
        projection = self.projection
        if self.silence.update(frame.spectra[frame.oldest]):
            if self.silence.gap_just_began():
                self.past.reset()
            self.past.search_phase = 0
            self.weigher.reset()
            projection.covariance[:] = 0
            projection.axis[:] = 0
            projection.dc_remover.reset()
            return
        projection.update(frame.spectra[frame.oldest], drums)
        self.past.extract(projection.sources, self.features, self.deltas)
        self.weigher.run(self.features, self.weights)
        strength = correction_strength(frame.power, frame.margin)
        correction(self.weights, self.deltas, strength, self.change)
        for channel in range(len(drums)):
            for k in range(min(BINS, drums.shape[1])):
                drums[channel, k] += np.float32(projection.axis[channel]) * self.change[k]
