"""Repeats in a whole signal, which are found on both sides of each frame."""

import numpy as np
import soxr

from streamhpss.dsp.arrays import Floats, Integers, Spectra, for_kernels
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.silence import PAUSE_SECONDS, passages
from streamhpss.dsp.simd import LANES, load, load_one, splat, store, total
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.stft import analyse, sanitised, synthesise
from streamhpss.dsp.windows import hann
from streamhpss.engine.repeats import search
from streamhpss.engine.repeats.candidates import (
    FEATURES,
    STEPS,
    Candidates,
    correction,
    share_under,
)
from streamhpss.engine.repeats.search import COARSE, RUN, Neighbours, Peaks
from streamhpss.engine.repeats.weighing import removes_offset, whole_weigher
from streamhpss.methods.settings import Settings

RATE, FRAME, HOP, BINS = 2756.25, 192, 48, 48
WINDOW = hann(FRAME).astype(np.float32)
# Frames are compared over 174 ms around them, with all that lies from 0.11 to 20 s away.
_CONTEXT, _NEAREST, _FARTHEST = 480, 300, 55_125
_TAPER = np.hanning(_CONTEXT + 2)[1:-1].astype(np.float32)
# The coarse search serves two frames at once. It slides over blocks of that length, so it finds
# each block's products once and sums them under steps of the taper.
_BLOCK = 2 * HOP // COARSE
_STAIRS = _TAPER.reshape(-1, 2 * HOP).mean(axis=1)
_MARGIN = (_CONTEXT - FRAME) // 2


class _Search(State):
    def __init__(self, length: int) -> None:
        self.reach = min(_FARTHEST // COARSE, length)
        self.products = zeros(len(_STAIRS), 2 * self.reach + 3 * RUN + 2 * _CONTEXT)
        self.likeness, self.peaks = zeros(2 * self.reach + RUN), Peaks(2 * self.reach + RUN)

    @kernel
    def run(self, signal: Floats, energies: Floats, places: Integers) -> None:
        """Find each pair of frames its neighbours.

        ``products`` is by lag, and ``likeness`` by place.
        """
        products, reach, stairs = self.products, self.reach, len(_STAIRS)
        zero_lag, end = reach + _CONTEXT, len(places) * _BLOCK
        for block in range(len(places) + stairs - 1):
            here = block * _BLOCK
            first, last = max(here - reach, 0), min(here + reach + RUN, end + stairs * _BLOCK + RUN)
            lags = (last - first) // RUN * RUN + RUN
            row = products[block % stairs, zero_lag + first - here :][:lags]
            search.correlate(signal[here : here + _BLOCK], signal[first:], row)
            pair = block - stairs + 1
            if pair < 0:
                continue
            here = pair * _BLOCK
            first, last = max(here - reach, 0), min(here + reach, end)
            likeness = self.likeness[: (last - first) // RUN * RUN]
            own = energies[here] + 1e-12
            for place in range(0, len(likeness), LANES):
                product, lag = splat(0), zero_lag + first + place - here
                for stair in range(stairs):
                    at = (pair + stair) % stairs * products.shape[1] + lag
                    product += load_one(_STAIRS, stair) * load(products, at)
                store(likeness, place, product / (load(energies, first + place) + own))
            itself, too_near = here - first, _NEAREST // COARSE
            likeness[max(itself - too_near, 0) : itself + too_near] = -1
            self.peaks.pick(likeness, COARSE * first, places[pair])


class _Round(State):
    def __init__(self) -> None:
        self.candidates, self.neighbours = Candidates(WINDOW, BINS), Neighbours()
        self.pattern, self.places = zeros(_CONTEXT), np.zeros(LANES - 1, np.int64)

    @kernel
    def run(
        self, signals: Floats, spectra: Spectra, places: Integers, features: Floats, steps: Floats
    ) -> None:
        for frame in range(len(spectra)):
            self.candidates.start(spectra[frame, 0], spectra[frame, 1])
            for source in range(2):
                signal, energy = signals[source], splat(0)
                for n in range(0, _CONTEXT, LANES):
                    samples = load(signal, frame * HOP + n)
                    store(self.pattern, n, samples * load(_TAPER, n))
                    energy += samples * samples * load(_TAPER, n)
                for lane in range(LANES - 1):
                    place = places[source, frame // 2, lane]
                    self.places[lane] = place + frame % 2 * HOP - HOP // 2 if place >= 0 else -1
                self.neighbours.align(self.pattern, _TAPER, total(energy), signal, self.places)
                self.candidates.gather(source, self.neighbours, signals, _MARGIN)
            self.candidates.describe(features[frame], steps[frame])


@kernel
def _corrections(outputs: Floats, steps: Floats, out: Spectra) -> None:
    for frame in range(len(steps)):
        correction(outputs[frame], steps[frame], 1.0, out[frame, 0])


class Backfitting:
    """Rounds of the stage on one channel of the drums and the rest, (2, samples) at `RATE`."""

    def __init__(self, sources: Floats) -> None:
        self._length = sources.shape[1]
        self._frames = -(-(sources.shape[1] + FRAME) // (4 * HOP)) * 4
        self._level = max(float(np.sqrt(np.mean(np.square(sources, dtype=float)))), 1e-30)
        self._signals = zeros(2, self._frames * HOP + 2 * _CONTEXT + 4 * COARSE * RUN)
        self._own = self._signals[:, _MARGIN + FRAME :][:, : self._length]
        self._own[:] = sources / self._level
        self._places = np.zeros((2, self._frames // 2, LANES - 1), np.int64)

    @property
    def drums(self) -> Floats:
        return self._own[0] * self._level

    def search(self) -> None:
        for signal, places in zip(self._signals, self._places, strict=True):
            coarse = zeros(len(signal) // COARSE - LANES)
            # A pair's context lies half-way between those of its two frames.
            search.decimate(signal[HOP // 2 - search.LOW_PASS_DELAY :], coarse)
            energies = zeros(len(places) * _BLOCK // RUN * RUN + RUN)
            search.correlate(np.repeat(_STAIRS, _BLOCK), coarse * coarse, energies)
            _Search(len(coarse)).run(coarse, energies, places)
            places[places >= 0] += HOP // 2

    def spectra_of(self, signal: Floats) -> Spectra:
        """Of another signal as long as the sources, in the frames and at the scale of the steps."""
        padded = np.pad(signal / np.float32(self._level), (FRAME, 5 * HOP + FRAME))
        return analyse(padded[None], WINDOW, HOP)[: self._frames, 0]

    def candidates(self) -> tuple[Floats, Floats]:
        """Each frame's features and steps."""
        spectra = analyse(self._signals[:, _MARGIN:], WINDOW, HOP)[: self._frames]
        features = np.empty((self._frames, BINS, FEATURES), np.float32)
        steps = np.empty((self._frames, STEPS, 2, BINS), np.float32)
        _Round().run(
            self._signals, spectra, self._places, features.reshape(self._frames, -1), steps
        )
        return features, steps

    def correct(self, outputs: Floats, steps: Floats) -> None:
        spectra = np.zeros((self._frames, 1, FRAME // 2 + 1), np.complex64)
        _corrections(outputs.reshape(self._frames, -1), steps, spectra)
        change = synthesise(spectra, WINDOW, HOP)[0, FRAME:]
        change = np.pad(change, (0, max(self._length - len(change), 0)))[: self._length]
        self._own += np.array([change, -change])


@kernel
def _project(mix: Floats, drums: Floats, axis: Floats, out: Floats) -> None:
    """Fill (samples, 2) with the drums and the rest along an axis through the channels."""
    for n in range(len(mix)):
        along_mix = along_drums = np.float32(0)
        for channel in range(len(axis)):
            along_mix += axis[channel] * np.float32(sanitised(mix[n, channel]))
            along_drums += axis[channel] * drums[n, channel]
        out[n, 0], out[n, 1] = along_drums, along_mix - along_drums


@kernel
def _find_silence(mix: Floats, is_silent: np.ndarray) -> None:
    for n in range(len(mix)):
        is_silent[n] = True
        for channel in range(mix.shape[1]):
            is_silent[n] &= sanitised(mix[n, channel]) == 0


def narrowed(
    mix: Floats, drums: Floats, rate: int, without_offset: bool = False
) -> tuple[Floats, Floats]:
    """The axis that the drums lie on, and both sources along it at `RATE`."""
    sampled = drums[:: max(int(rate / RATE), 1)].astype(float)
    axis = np.linalg.eigh(sampled.T @ sampled)[1][:, -1]
    # Of two opposite axes that do equally well, always take the same.
    axis = (axis * np.sign(axis[np.argmax(np.abs(axis) > 0.1)])).astype(np.float32)
    sources = np.empty((len(mix), 2), np.float32)
    _project(mix, drums, axis, sources)
    if without_offset:
        sources[:, 1] -= np.float32(sources[:, 1].mean(dtype=float))
    return axis, soxr.resample(sources, rate, RATE, "LQ").T


class WholeRepeats:
    """`refine` may run on several threads."""

    def __init__(self, rate: int, settings: Settings) -> None:
        self._rate, self._rounds, self._weigh = rate, settings["repeats"], whole_weigher(settings)
        self._removes_offset = removes_offset(settings, "first_repeats")
        self._share = share_under(settings["power"], settings["margin"])

    def refine(self, mix: Floats, drums: Floats) -> None:
        """Correct (samples, channels) drums in place."""
        if not self._share:
            return
        mix = for_kernels(mix, np.float32)
        _find_silence(mix, is_silent := np.empty(len(mix), bool))
        for passage in passages(is_silent, round(PAUSE_SECONDS * self._rate)):
            if passage.stop - passage.start > 2 * _NEAREST * self._rate / RATE:
                self._refine_passage(mix[passage], drums[passage])

    def _refine_passage(self, mix: Floats, drums: Floats) -> None:
        axis, sources = narrowed(mix, drums, self._rate, self._removes_offset)
        stage = Backfitting(sources)
        stage.search()
        for number in range(self._rounds):
            features, steps = stage.candidates()
            stage.correct(self._weigh(features, number), steps)
            del features, steps
        change = (stage.drums - sources[0]) * self._share
        change = soxr.resample(change, RATE, self._rate, "LQ")[: len(mix)]
        for channel, weight in enumerate(axis):
            drums[: len(change), channel] += weight * change
