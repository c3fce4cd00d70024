"""The repeats stage on a whole signal. It searches both before and after each frame."""

import numpy as np
import soxr

from streamhpss.dsp.arrays import Floats, Integers, Spectra, for_kernels
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.silence import SONG_GAP_SECONDS, split_at_gaps
from streamhpss.dsp.simd import LANES, load, load_broadcast, splat, store, total
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.stft import analyse, sanitised, synthesise
from streamhpss.dsp.windows import hann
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
from streamhpss.engine.repeats.search import COARSE, LAG_BATCH, Neighbours, Peaks
from streamhpss.methods import whole_weigher
from streamhpss.methods.settings import Settings

# The stage's own STFT, at a sixteenth of 44.1 kHz. It corrects the lowest `BINS` bins.
RATE = 2756.25
FRAME = 192
HOP = 48
BINS = 48
WINDOW = hann(FRAME).astype(np.float32)
# In samples. The 174 ms around a frame are compared with all that lies from 0.11 to 20 s away.
_MATCH_LENGTH = 480
_MIN_LAG = 300
_MAX_LAG = 55_125
_TAPER = np.hanning(_MATCH_LENGTH + 2)[1:-1].astype(np.float32)
# The coarse search runs once for each pair of frames, so it advances by a block of two hops. It
# correlates each block only once, and sums the blocks under a staircase version of the taper.
_BLOCK = 2 * HOP // COARSE
_STEPPED_TAPER = _TAPER.reshape(-1, 2 * HOP).mean(axis=1)
# How far the compared segment extends beyond each end of its frame.
_MARGIN = (_MATCH_LENGTH - FRAME) // 2


class _Search(State):
    """The coarse search over one decimated source of ``length`` samples."""

    def __init__(self, length: int) -> None:
        self.max_lag = min(_MAX_LAG // COARSE, length)
        self.products = zeros(
            len(_STEPPED_TAPER), 2 * self.max_lag + 3 * LAG_BATCH + 2 * _MATCH_LENGTH
        )
        self.similarity = zeros(2 * self.max_lag + LAG_BATCH)
        self.peaks = Peaks(2 * self.max_lag + LAG_BATCH)

    @kernel
    def run(self, signal: Floats, energies: Floats, positions: Integers) -> None:
        """Fill (frame pairs, LANES - 1) ``positions`` with each pair's neighbours.

        ``energies`` has the tapered energy of the segment at each position. ``products`` is a ring
        of the latest blocks' correlations, indexed by lag, and ``similarity`` is indexed by
        position.
        """
        products = self.products
        max_lag = self.max_lag
        taper_steps = len(_STEPPED_TAPER)
        zero_lag = max_lag + _MATCH_LENGTH
        end = len(positions) * _BLOCK
        for block in range(len(positions) + taper_steps - 1):
            here = block * _BLOCK
            first = max(here - max_lag, 0)
            last = min(here + max_lag + LAG_BATCH, end + taper_steps * _BLOCK + LAG_BATCH)
            lags = (last - first) // LAG_BATCH * LAG_BATCH + LAG_BATCH
            row = products[block % taper_steps, zero_lag + first - here :][:lags]
            search.correlate(signal[here : here + _BLOCK], signal[first:], row)
            pair = block - taper_steps + 1
            if pair < 0:
                continue
            here = pair * _BLOCK
            first, last = max(here - max_lag, 0), min(here + max_lag, end)
            similarity = self.similarity[: (last - first) // LAG_BATCH * LAG_BATCH]
            own_energy = energies[here] + 1e-12
            for position in range(0, len(similarity), LANES):
                product = splat(0)
                lag = zero_lag + first + position - here
                for taper_step in range(taper_steps):
                    at = (pair + taper_step) % taper_steps * products.shape[1] + lag
                    product += load_broadcast(_STEPPED_TAPER, taper_step) * load(products, at)
                total_energy = load(energies, first + position) + own_energy
                store(similarity, position, product / total_energy)
            own_position = here - first
            min_lag = _MIN_LAG // COARSE
            similarity[max(own_position - min_lag, 0) : own_position + min_lag] = -1
            self.peaks.pick(similarity, COARSE * first, positions[pair])


class _Round(State):
    """Aligns every frame's neighbours, and computes its features and deltas."""

    def __init__(self) -> None:
        self.candidates = Candidates(WINDOW, BINS)
        self.neighbours = Neighbours()
        self.pattern = zeros(_MATCH_LENGTH)
        self.positions = np.zeros(LANES - 1, np.int64)

    @kernel
    def run(
        self,
        signals: Floats,
        spectra: Spectra,
        positions: Integers,
        features: Floats,
        deltas: Floats,
    ) -> None:
        for frame in range(len(spectra)):
            self.candidates.start(spectra[frame, DRUMS], spectra[frame, REST])
            for source in range(2):
                signal = signals[source]
                energy = splat(0)
                for n in range(0, _MATCH_LENGTH, LANES):
                    samples = load(signal, frame * HOP + n)
                    store(self.pattern, n, samples * load(_TAPER, n))
                    energy += samples * samples * load(_TAPER, n)
                # The search was for the middle of a pair of frames, half a hop from each.
                shift = frame % 2 * HOP - HOP // 2
                for lane in range(LANES - 1):
                    position = positions[source, frame // 2, lane]
                    self.positions[lane] = position + shift if position >= 0 else -1
                self.neighbours.align(self.pattern, _TAPER, total(energy), signal, self.positions)
                self.candidates.gather(source, self.neighbours, signals, _MARGIN)
            self.candidates.extract(features[frame], deltas[frame])


@kernel
def _corrections(weights: Floats, deltas: Floats, out: Spectra) -> None:
    # `WholeRepeats` applies the real strength once, after the last round.
    strength = 1.0
    for frame in range(len(deltas)):
        correction(weights[frame], deltas[frame], strength, out[frame, 0])


class Backfitting:
    """The stage on one channel. ``sources`` is the drums and the rest, (2, samples) at `RATE`.

    Call `search` once. Then, for each round, call `candidates`, weigh the deltas, and call
    `correct`.
    """

    def __init__(self, sources: Floats) -> None:
        self._length = sources.shape[1]
        # Enough frames to cover the signal, rounded up to a multiple of any network's step.
        self._frames = -(-(sources.shape[1] + FRAME) // (4 * HOP)) * 4
        self._level = max(float(np.sqrt(np.mean(np.square(sources, dtype=float)))), 1e-30)
        # Padded, so that no kernel reads past either end. `_sources` views the unpadded part.
        self._signals = zeros(2, self._frames * HOP + 2 * _MATCH_LENGTH + 4 * COARSE * LAG_BATCH)
        self._sources = self._signals[:, _MARGIN + FRAME :][:, : self._length]
        self._sources[:] = sources / self._level
        self._positions = np.zeros((2, self._frames // 2, LANES - 1), np.int64)

    @property
    def drums(self) -> Floats:
        return self._sources[DRUMS] * self._level

    def search(self) -> None:
        """Find the neighbours of every frame, for both sources."""
        for signal, positions in zip(self._signals, self._positions, strict=True):
            coarse = zeros(len(signal) // COARSE - LANES)
            # A pair's segment lies half-way between those of its two frames.
            search.decimate(signal[HOP // 2 - search.LOW_PASS_DELAY :], coarse)
            energies = zeros(len(positions) * _BLOCK // LAG_BATCH * LAG_BATCH + LAG_BATCH)
            search.correlate(np.repeat(_STEPPED_TAPER, _BLOCK), coarse * coarse, energies)
            _Search(len(coarse)).run(coarse, energies, positions)
            positions[positions >= 0] += HOP // 2

    def spectra_of(self, signal: Floats) -> Spectra:
        """The STFT of a signal as long as the sources, framed and scaled as the deltas are."""
        padded = np.pad(signal / np.float32(self._level), (FRAME, 5 * HOP + FRAME))
        return analyse(padded[None], WINDOW, HOP)[: self._frames, 0]

    def candidates(self) -> tuple[Floats, Floats]:
        """The features, (frames, BINS, FEATURES), and the deltas, (frames, DELTAS, 2, BINS)."""
        spectra = analyse(self._signals[:, _MARGIN:], WINDOW, HOP)[: self._frames]
        features = np.empty((self._frames, BINS, FEATURES), np.float32)
        deltas = np.empty((self._frames, DELTAS, 2, BINS), np.float32)
        _Round().run(
            self._signals, spectra, self._positions, features.reshape(self._frames, -1), deltas
        )
        return features, deltas

    def correct(self, weights: Floats, deltas: Floats) -> None:
        """Add the weighted sum of the deltas to the drums, and subtract it from the rest."""
        spectra = np.zeros((self._frames, 1, FRAME // 2 + 1), np.complex64)
        _corrections(weights.reshape(self._frames, -1), deltas, spectra)
        change = synthesise(spectra, WINDOW, HOP)[0, FRAME:]
        change = np.pad(change, (0, max(self._length - len(change), 0)))[: self._length]
        self._sources += np.array([change, -change])


@kernel
def _project(mix: Floats, drums: Floats, axis: Floats, out: Floats) -> None:
    """Fill (samples, 2) ``out`` with the drums and the rest, mixed down along ``axis``."""
    for n in range(len(mix)):
        along_mix = along_drums = np.float32(0)
        for channel in range(len(axis)):
            along_mix += axis[channel] * np.float32(sanitised(mix[n, channel]))
            along_drums += axis[channel] * drums[n, channel]
        out[n, DRUMS], out[n, REST] = along_drums, along_mix - along_drums


@kernel
def _find_silence(mix: Floats, is_silent: np.ndarray) -> None:
    for n in range(len(mix)):
        is_silent[n] = True
        for channel in range(mix.shape[1]):
            is_silent[n] &= sanitised(mix[n, channel]) == 0


def downmix_and_resample(
    mix: Floats, drums: Floats, rate: int, remove_dc: bool = False
) -> tuple[Floats, Floats]:
    """Mix (samples, channels) down along the drums' principal axis, and resample to `RATE`.

    Returns the axis, (channels,), and the drums and the rest, (2, samples).
    """
    sampled = drums[:: max(int(rate / RATE), 1)].astype(float)
    axis = np.linalg.eigh(sampled.T @ sampled)[1][:, -1]
    # An eigenvector's sign is arbitrary, so make its first sizeable entry positive.
    axis = (axis * np.sign(axis[np.argmax(np.abs(axis) > 0.1)])).astype(np.float32)
    sources = np.empty((len(mix), 2), np.float32)
    _project(mix, drums, axis, sources)
    if remove_dc:
        sources[:, REST] -= np.float32(sources[:, REST].mean(dtype=float))
    return axis, soxr.resample(sources, rate, RATE, "LQ").T


class WholeRepeats:
    """Refines the drums of a section. `refine` may run on several threads at once."""

    def __init__(self, rate: int, settings: Settings) -> None:
        self._rate = rate
        self._rounds = settings["repeats"]
        self._weigher = whole_weigher(settings)
        self._strength = correction_strength(settings["power"], settings["margin"])

    def refine(self, mix: Floats, drums: Floats) -> None:
        """Correct (samples, channels) drums in place."""
        if not self._strength:
            return
        mix = for_kernels(mix, np.float32)
        _find_silence(mix, is_silent := np.empty(len(mix), bool))
        for passage in split_at_gaps(is_silent, round(SONG_GAP_SECONDS * self._rate)):
            # A shorter passage is too short to hold neighbours.
            if passage.stop - passage.start > 2 * _MIN_LAG * self._rate / RATE:
                self._refine_passage(mix[passage], drums[passage])

    def _refine_passage(self, mix: Floats, drums: Floats) -> None:
        axis, sources = downmix_and_resample(mix, drums, self._rate, self._weigher.needs_dc_removal)
        stage = Backfitting(sources)
        stage.search()
        for round_number in range(self._rounds):
            features, deltas = stage.candidates()
            stage.correct(self._weigher.weigh(features, round_number), deltas)
            del features, deltas
        change = (stage.drums - sources[DRUMS]) * self._strength
        change = soxr.resample(change, RATE, self._rate, "LQ")[: len(mix)]
        for channel, weight in enumerate(axis):
            drums[: len(change), channel] += weight * change
