"""Candidate corrections to a frame of the drums, from similar passages elsewhere in the song.

There are two sources, the drums and the rest. A source's *neighbours* are the 15 passages where its
waveform is most like this frame's. From them come four new estimates of each source, and each
estimate implies a correction to the drums, called a *delta*. A network, or a table of constants
(see `methods.weighers`), then gives each delta a weight.

This is kernel backfitting (Liutkus et al. 2014) with a self-similarity kernel. The neighbours are
aligned waveforms and not magnitudes, so the estimates have a phase too. Each SIMD lane holds one
neighbour, and lane 0 the frame itself.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.fft import ColumnFft, transpose
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.simd import (
    LANES,
    Vector,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where_less,
)
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.engine.repeats.search import Neighbours
from streamhpss.methods.weighers import WEIGHTS_PER_BIN

# Row indices of the two sources. REST is the mix minus the drums, so it includes any residual stem.
DRUMS, REST = range(2)
# The four estimates of a source:
# - WIENER: a Wiener filter over the mix at the neighbours' positions and in the frame itself.
# - SMOOTHED: a similarity-weighted mean of the source at the neighbours and at the frame itself.
# - MIXES: a nearly even mean of the mix at the neighbours' positions.
# - NEAREST: a mean of the source at the few most similar neighbours.
WIENER, SMOOTHED, MIXES, NEAREST, ESTIMATORS = range(5)
# There is a delta towards each of the eight estimates. Four more are the two sources themselves, as
# they are and shifted in phase by 90 degrees, which allows a complex gain on each source.
DELTAS = 2 * ESTIMATORS + 4
# The network's inputs for each bin: 4 for each estimate, 6 for each source, and 4 for the mix.
FEATURES = 48

# Statistics of each source's neighbours: the mean power of the source and of the mix there, and the
# Wiener weight of the frame itself.
_SOURCE_POWER, _MIX_POWER, _OWN_WEIGHT, _STATISTICS = range(4)
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
# Relative to the frame's total power.
_FLOOR = 1e-9
# Neighbours are divided by the frame's level, so beside a nearly silent frame they could overflow.
# Their samples are clipped to this.
_MAX_SAMPLE = 1e3


class Candidates(State):
    """Computes a frame's deltas and features, for its lowest ``bins`` bins under ``window``.

    Call `start` with the frame, `gather` for each source, and then `extract`.
    """

    def __init__(self, window: Floats, bins: int) -> None:
        size = len(window)
        self.fft = ColumnFft(size)
        # This scale makes the FFT orthonormal, and includes the half that `pool` needs to unpack
        # it.
        self.window = aligned(window / (2 * size**0.5), np.float32)
        # The FFT's two alternating buffers, each with a real and an imaginary part.
        self.work = zeros(2, 2, size * LANES)
        # Scratch space for transposing samples into lanes.
        self.block = zeros(2, LANES, LANES)
        # Spectra are stored as real and imaginary rows, scaled so that the frame has a power of
        # one. `own` is the frame itself, (sources, 2, bins).
        self.own = zeros(2, 2, bins)
        self.scale = 0.0
        self.estimates = zeros(2, ESTIMATORS, 2, bins)
        self.statistics = zeros(2, _STATISTICS, bins)
        # For each source: the similarity of the nearest neighbours, and the mean of all.
        self.similarity = zeros(2, 2)
        self.features = zeros(FEATURES, bins)

    @kernel
    def start(self, drums: Spectra, rest: Spectra) -> None:
        """Take the current estimates of a frame's two sources, each at least (bins,)."""
        own = self.own
        power = 0.0
        for k in range(own.shape[2]):
            for value in (drums[k], rest[k]):
                power += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
        self.scale = scale = 1 / np.sqrt(power) if power > 1e-40 else 0.0
        for k in range(own.shape[2]):
            own[DRUMS, 0, k], own[DRUMS, 1, k] = drums[k].real * scale, drums[k].imag * scale
            own[REST, 0, k], own[REST, 1, k] = rest[k].real * scale, rest[k].imag * scale

    @kernel
    def gather(self, source: int, neighbours: Neighbours, signals: Floats, offset: int) -> None:
        """Transform one source's neighbours, and compute its four estimates.

        ``signals`` is (sources, samples). Neighbour i is read from ``neighbours.starts[i]``
        plus ``offset``.
        """
        work = self.work
        block = self.block
        size = len(self.window)
        # These match each neighbour's level to the frame's. Lane 0's is zero; `pool` fills it in.
        gains = load(neighbours.gains, 0) * self.scale
        # One complex transform takes this source as its real part and the other as its imaginary.
        for part in range(2):
            signal = signals[source ^ part]
            for first in range(0, size, LANES):
                window = load(self.window, first)
                for lane in range(LANES):
                    start = neighbours.starts[lane] + offset + first
                    store(block, lane * LANES, window * load(signal, start))
                transpose(block)
                for n in range(LANES):
                    samples = minimum(gains * load(block, n * LANES), _MAX_SAMPLE)
                    store(work[0, part], (first + n) * LANES, maximum(samples, -_MAX_SAMPLE))
        result = self.fft.run(work, 0, LANES)
        self.pool(source, neighbours, work[result, 0], work[result, 1])

    @inlined
    def pool(self, source: int, neighbours: Neighbours, re: Floats, im: Floats) -> None:
        """Combine the neighbours' (size, LANES) spectra into the four estimates."""
        size = len(self.window)
        own = self.own
        out = self.estimates[source]
        statistics = self.statistics[source]
        is_own = where_less(load(_LANE_NUMBERS, 0), 0.5, 1.0, 0.0)
        similarities = load(neighbours.similarity, 0)
        is_present = where_less(0.0, similarities, 1.0, 0.0)
        # Weights by similarity to the power of 8 (medium), 4 (broad) and about 32 (sharp). The
        # small constants keep the sums from being zero when there are no neighbours.
        fourth_power = similarities * similarities * similarities * similarities
        medium = fourth_power * fourth_power / total(fourth_power * fourth_power)
        broad = fourth_power * (1.0 - is_own)
        broad /= total(broad) + 1e-6
        sharp = broad * broad + 1e-4
        sharp *= sharp * sharp * sharp * (1.0 - is_own)
        sharp /= total(sharp)
        self.similarity[source, 0] = total(sharp * similarities)
        self.similarity[source, 1] = total(similarities) / LANES
        # A phase ramp delays each neighbour by its fraction of a sample. The angle for each bin is
        # small, so a short Taylor series gives its cosine and sine.
        angle = load(neighbours.fractions, 0) * (2 * np.pi / size)
        step_cos, step_sin = 1.0 - 0.5 * angle * angle, angle - angle * angle * angle * (1 / 6)
        cos = splat(1)
        sin = splat(0)
        source_below = splat(0)
        other_below = splat(0)
        for k in range(own.shape[2]):
            # Unpack the two real signals from the complex transform, and add the frame in lane 0.
            mirror = (size - k) % size * LANES
            a = load(re, k * LANES)
            b = load(im, k * LANES)
            c = load(re, mirror)
            d = load(im, mirror)
            source_re = (a + c) * cos - (b - d) * sin + is_own * own[source, 0, k]
            source_im = (a + c) * sin + (b - d) * cos + is_own * own[source, 1, k]
            other_re = (b + d) * cos - (c - a) * sin + is_own * own[1 - source, 0, k]
            other_im = (b + d) * sin + (c - a) * cos + is_own * own[1 - source, 1, k]
            cos, sin = cos * step_cos - sin * step_sin, cos * step_sin + sin * step_cos
            mix_re, mix_im = source_re + other_re, source_im + other_im
            source_bin = source_re * source_re + source_im * source_im
            other_bin = other_re * other_re + other_im * other_im
            # Powers are summed over this bin and the one below, to steady them.
            source_power = source_bin + source_below
            other_power = other_bin + other_below
            source_below = source_bin
            other_below = other_bin
            # The Wiener model: the mix at each neighbour is a noisy observation of this frame's
            # source. The noise's variance is the other source's power there, plus `mismatch`, which
            # grows as the similarity falls. So a neighbour counts most where it is similar and the
            # other source is quiet. `prior` is the source's own variance: its mean power, weighted
            # by how well each neighbour was separated, and doubled so that the estimate shrinks
            # less.
            mismatch = (1.0 - similarities) * (source_power + total(source_power * is_own)) + _FLOOR
            wiener_error = source_power * other_power / (source_power + other_power + _FLOOR)
            inverse_variance = is_present / (wiener_error + mismatch)
            prior = 2 * total(inverse_variance * source_power) / total(inverse_variance) + _FLOOR
            wiener_weights = is_present / (other_power + mismatch)
            wiener_weights /= total(wiener_weights) + 1 / prior
            out[WIENER, 0, k] = total(wiener_weights * mix_re)
            out[WIENER, 1, k] = total(wiener_weights * mix_im)
            out[SMOOTHED, 0, k] = total(medium * source_re)
            out[SMOOTHED, 1, k] = total(medium * source_im)
            out[MIXES, 0, k] = total(broad * mix_re)
            out[MIXES, 1, k] = total(broad * mix_im)
            out[NEAREST, 0, k] = total(sharp * source_re)
            out[NEAREST, 1, k] = total(sharp * source_im)
            statistics[_SOURCE_POWER, k] = total(broad * source_bin)
            statistics[_MIX_POWER, k] = total(broad * (mix_re * mix_re + mix_im * mix_im))
            statistics[_OWN_WEIGHT, k] = total(wiener_weights * is_own)

    @inlined
    def delta_at(self, delta: int, k: int) -> tuple[Vector, Vector]:
        """The real and imaginary parts of a delta, for one vector of bins from ``k`` on."""
        own = self.own
        bins = self.own.shape[2]
        source = delta // ESTIMATORS if delta < 2 * ESTIMATORS else delta % 2
        re, im = load(own, 2 * source * bins + k), load(own, (2 * source + 1) * bins + k)
        if delta < 2 * ESTIMATORS:
            # What the rest gains, the drums lose.
            sign = 1 - 2 * source
            re = (load(self.estimates, 2 * delta * bins + k) - re) * sign
            im = (load(self.estimates, (2 * delta + 1) * bins + k) - im) * sign
        elif delta >= DELTAS - 2:
            re, im = 0.0 - im, re
        return re, im

    @kernel
    def extract(self, features: Floats, deltas: Floats) -> None:
        """Fill flat (bins, FEATURES) ``features``, and (DELTAS, 2, bins) ``deltas``.

        The deltas are back at the signal's own level. The constants here keep divisions finite and
        bring each feature to about unit size. The networks were trained with them, so they must not
        change.
        """
        own = self.own
        out = self.features
        statistics = self.statistics
        bins = self.own.shape[2]
        unscale = 1 / self.scale if self.scale else 0.0
        for k in range(0, bins, LANES):
            drums_re, drums_im = load(own, k), load(own, bins + k)
            rest_re, rest_im = load(own, 2 * bins + k), load(own, 3 * bins + k)
            drums = drums_re * drums_re + drums_im * drums_im
            rest = rest_re * rest_re + rest_im * rest_im
            all_drums = drums + load(statistics[DRUMS, _SOURCE_POWER], k)
            all_rest = rest + load(statistics[REST, _SOURCE_POWER], k)
            # A separation error is seldom larger than the weaker source, so each delta's power is
            # softly limited to about that: the harmonic mean of the two sources' powers, each
            # summed over this frame and the mean of its neighbours.
            max_power = 2.0 * all_drums * all_rest / (all_drums + all_rest + _FLOOR) + _FLOOR**2
            inverse = 1.0 / (drums + rest + _FLOOR)
            for delta in range(DELTAS):
                re, im = self.delta_at(delta, k)
                power = re * re + im * im
                gain = sqrt(max_power / (max_power + power)) * unscale
                store(deltas, 2 * delta * bins + k, re * gain)
                store(deltas, (2 * delta + 1) * bins + k, im * gain)
                if delta < 2 * ESTIMATORS:
                    # An estimate's features: its delta's power, and the delta's correlation with
                    # the drums, with the rest and with another delta.
                    inverse_norm = 1.0 / sqrt(power + 1e-3 * max_power + _FLOOR)
                    at = 4 * delta * bins + k
                    store(out, at, _log_ratio(power / max_power))
                    drums_norm = inverse_norm / sqrt(drums + 0.1 * max_power)
                    rest_norm = inverse_norm / sqrt(rest + 0.1 * max_power)
                    store(out, at + bins, (re * drums_re + im * drums_im) * drums_norm)
                    store(out, at + 2 * bins, (re * rest_re + im * rest_im) * rest_norm)
                    # A correction is more credible if another agrees with it. The pairs are:
                    # - each of the rest's deltas, and the drums' delta of the same estimator;
                    # - the drums' WIENER delta, and their SMOOTHED delta;
                    # - each other delta of the drums, and the rest's WIENER delta.
                    peer = delta - ESTIMATORS if delta >= ESTIMATORS else ESTIMATORS + WIENER
                    peer_re, peer_im = self.delta_at(SMOOTHED if delta == WIENER else peer, k)
                    peer_power = peer_re * peer_re + peer_im * peer_im
                    peer_norm = sqrt(peer_power + 1e-3 * max_power + _FLOOR)
                    peer_product = re * peer_re + im * peer_im
                    store(out, at + 3 * bins, peer_product * inverse_norm / peer_norm)
            # A source's features: its power here, the three statistics, and the two similarities.
            at = 4 * 2 * ESTIMATORS * bins + k
            for source in range(2):
                source_power = drums if source == DRUMS else rest
                store(out, at, _log_ratio(source_power * inverse))
                mean_source_power = load(statistics[source, _SOURCE_POWER], k)
                store(out, at + bins, _log_ratio(mean_source_power * inverse))
                mean_mix_power = load(statistics[source, _MIX_POWER], k)
                store(out, at + 2 * bins, _log_ratio(mean_mix_power * inverse))
                own_weight = load(statistics[source, _OWN_WEIGHT], k)
                store(out, at + 3 * bins, 2.0 * sqrt(own_weight) - 0.5)
                for kind in range(2):
                    dissimilarity = _log_ratio(splat(1 - self.similarity[source, kind]))
                    store(out, at + (4 + kind) * bins, dissimilarity * 2.0 + 1.0)
                at += 6 * bins
            # The mix's features: the sources' normalised cross-spectrum, their power, and
            # `max_power`.
            cross_norm = 1.0 / sqrt(
                (drums + 0.1 * max_power) * (rest + 0.1 * max_power) + _FLOOR**2
            )
            store(out, at, (drums_re * rest_re + drums_im * rest_im) * cross_norm)
            store(out, at + bins, (drums_im * rest_re - drums_re * rest_im) * cross_norm)
            store(out, at + 2 * bins, _log_ratio((drums + rest) * bins))
            store(out, at + 3 * bins, _log_ratio(max_power * bins))
        for k in range(bins):
            for feature in range(FEATURES):
                features[k * FEATURES + feature] = out[feature, k]


@inlined
def _log_ratio(ratio: Vector) -> Vector:
    """The logarithm of a power ratio, softly limited to ±30 dB and scaled to about unit size."""
    return 0.4 * log((ratio + 1e-3) / (1e-3 * ratio + 1.0)) + 0.4


@kernel
def correction(weights: Floats, deltas: Floats, strength: float, out: Spectra) -> None:
    """Fill (bins,) ``out`` with ``strength`` times the weighted sum of a frame's deltas.

    ``weights`` is flat (bins, WEIGHTS_PER_BIN), and ``deltas`` is (DELTAS, 2, bins).
    """
    for k in range(deltas.shape[2]):
        re = im = np.float32(0)
        for delta in range(DELTAS):
            re += weights[k * WEIGHTS_PER_BIN + delta] * deltas[delta, 0, k]
            im += weights[k * WEIGHTS_PER_BIN + delta] * deltas[delta, 1, k]
        out[k] = complex(re * strength, im * strength)


@kernel
def correction_strength(power: float, margin: float) -> float:
    """How much of the correction to apply, from 0 to 1.

    The correction is fitted to drums from a Wiener mask, which is ``power`` 2 and ``margin`` 1. It
    would undo a harder or softer mask that the user chose, so it shrinks away from those values.
    """
    return min(power / 2, 2 / power) / margin
