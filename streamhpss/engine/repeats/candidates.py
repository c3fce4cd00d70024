"""New estimates of a frame of the drums, from the neighbours of each source.

This is kernel backfitting (Liutkus et al. 2014) with a self-similarity kernel. As the neighbours
are aligned waveforms and not magnitudes, they bring their phase with them.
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
from streamhpss.methods.learned.designs import OUTPUTS

DRUMS, REST = range(2)
# From each source's neighbours: a Wiener filter over the mixes there, a mean of the source there
# and here, a broad mean of the mixes there, and the source at the very best places.
WIENER, SMOOTHED, MIXES, NEAREST, KINDS = range(5)
# A correction is a weighted sum of the steps to those eight, and of both sources as they are and
# turned by a quarter of a cycle.
STEPS = 2 * KINDS + 4
FEATURES = 48

_SOURCE_POWER, _MIX_POWER, _OWN_SHARE, _SPREADS = range(4)
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
# Against the frame's own power.
_FLOOR = 1e-9
# A neighbour's samples are held to this, or beside a frame that has died away they would overflow.
_LOUDEST = 1e3


class Candidates(State):
    """Works on the lowest ``bins`` bins of frames under ``window``.

    Give a frame to `start`, each source's neighbours to `gather`, and then call `describe`.
    """

    def __init__(self, window: Floats, bins: int) -> None:
        size = len(window)
        self.fft, self.window = ColumnFft(size), aligned(window / (2 * size**0.5), np.float32)
        self.work, self.block = zeros(2, 2, size * LANES), zeros(2, LANES, LANES)
        # Spectra are real and imaginary rows, at a scale that gives the frame a power of one.
        self.own, self.scale = zeros(2, 2, bins), 0.0
        self.estimates, self.spreads = zeros(2, KINDS, 2, bins), zeros(2, _SPREADS, bins)
        self.likeness, self.features = zeros(2, 2), zeros(FEATURES, bins)

    @kernel
    def start(self, drums: Spectra, rest: Spectra) -> None:
        own, power = self.own, 0.0
        for k in range(own.shape[2]):
            for value in (drums[k], rest[k]):
                power += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
        self.scale = scale = 1 / np.sqrt(power) if power > 1e-40 else 0.0
        for k in range(own.shape[2]):
            own[DRUMS, 0, k], own[DRUMS, 1, k] = drums[k].real * scale, drums[k].imag * scale
            own[REST, 0, k], own[REST, 1, k] = rest[k].real * scale, rest[k].imag * scale

    @kernel
    def gather(self, source: int, neighbours: Neighbours, signals: Floats, offset: int) -> None:
        """``signals`` holds both sources. A neighbour's frame begins ``offset`` after its start."""
        work, block, size = self.work, self.block, len(self.window)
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
                    samples = minimum(gains * load(block, n * LANES), _LOUDEST)
                    store(work[0, part], (first + n) * LANES, maximum(samples, -_LOUDEST))
        result = self.fft.run(work, 0, LANES)
        self.pool(source, neighbours, work[result, 0], work[result, 1])

    @inlined
    def pool(self, source: int, neighbours: Neighbours, re: Floats, im: Floats) -> None:
        size = len(self.window)
        own = self.own
        out = self.estimates[source]
        spreads = self.spreads[source]
        is_own = where_less(load(_LANE_NUMBERS, 0), 0.5, 1.0, 0.0)
        alike = load(neighbours.likeness, 0)
        is_there = where_less(0.0, alike, 1.0, 0.0)
        fourth = alike * alike * alike * alike
        smoothing = fourth * fourth / total(fourth * fourth)
        broad = fourth * (1.0 - is_own)
        broad /= total(broad) + 1e-6
        sharp = broad * broad + 1e-4
        sharp *= sharp * sharp * sharp * (1.0 - is_own)
        sharp /= total(sharp)
        self.likeness[source, 0] = total(sharp * alike)
        self.likeness[source, 1] = total(alike) / LANES
        angle = load(neighbours.fractions, 0) * (2 * np.pi / size)
        step_cos, step_sin = 1.0 - 0.5 * angle * angle, angle - angle * angle * angle * (1 / 6)
        cos, sin, wanted_below, unwanted_below = splat(1), splat(0), splat(0), splat(0)
        for k in range(own.shape[2]):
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
            wanted_here = source_re * source_re + source_im * source_im
            unwanted_here = other_re * other_re + other_im * other_im
            wanted, unwanted = wanted_here + wanted_below, unwanted_here + unwanted_below
            wanted_below, unwanted_below = wanted_here, unwanted_here
            # A neighbour counts most where it is alike and the other source is quiet.
            mismatch = (1.0 - alike) * (wanted + total(wanted * is_own)) + _FLOOR
            trust = is_there / (wanted * unwanted / (wanted + unwanted + _FLOOR) + mismatch)
            prior = 2 * total(trust * wanted) / total(trust) + _FLOOR
            clear = is_there / (unwanted + mismatch)
            clear /= total(clear) + 1 / prior
            out[WIENER, 0, k], out[WIENER, 1, k] = total(clear * mix_re), total(clear * mix_im)
            out[SMOOTHED, 0, k] = total(smoothing * source_re)
            out[SMOOTHED, 1, k] = total(smoothing * source_im)
            out[MIXES, 0, k], out[MIXES, 1, k] = total(broad * mix_re), total(broad * mix_im)
            out[NEAREST, 0, k] = total(sharp * source_re)
            out[NEAREST, 1, k] = total(sharp * source_im)
            spreads[_SOURCE_POWER, k] = total(broad * wanted_here)
            spreads[_MIX_POWER, k] = total(broad * (mix_re * mix_re + mix_im * mix_im))
            spreads[_OWN_SHARE, k] = total(clear * is_own)

    @inlined
    def step_at(self, step: int, k: int) -> tuple[Vector, Vector]:
        """What a step would add to the drums, from bin ``k`` on."""
        own, bins = self.own, self.own.shape[2]
        source = step // KINDS if step < 2 * KINDS else step % 2
        re, im = load(own, 2 * source * bins + k), load(own, (2 * source + 1) * bins + k)
        if step < 2 * KINDS:
            # What the rest gains, the drums lose.
            sign = 1 - 2 * source
            re = (load(self.estimates, 2 * step * bins + k) - re) * sign
            im = (load(self.estimates, (2 * step + 1) * bins + k) - im) * sign
        elif step >= STEPS - 2:
            re, im = 0.0 - im, re
        return re, im

    @kernel
    def describe(self, features: Floats, steps: Floats) -> None:
        """Fill flat (bins, FEATURES), and (STEPS, 2, bins) at the signal's own level."""
        own, out, spreads, bins = self.own, self.features, self.spreads, self.own.shape[2]
        unscale = 1 / self.scale if self.scale else 0.0
        for k in range(0, bins, LANES):
            drums_re, drums_im = load(own, k), load(own, bins + k)
            rest_re, rest_im = load(own, 2 * bins + k), load(own, 3 * bins + k)
            drums = drums_re * drums_re + drums_im * drums_im
            rest = rest_re * rest_re + rest_im * rest_im
            all_drums = drums + load(spreads[DRUMS, _SOURCE_POWER], k)
            all_rest = rest + load(spreads[REST, _SOURCE_POWER], k)
            # An error is hardly larger than the weaker source, so no step is either.
            longest = 2.0 * all_drums * all_rest / (all_drums + all_rest + _FLOOR) + _FLOOR**2
            inverse = 1.0 / (drums + rest + _FLOOR)
            for step in range(STEPS):
                re, im = self.step_at(step, k)
                power = re * re + im * im
                limit = sqrt(longest / (longest + power)) * unscale
                store(steps, 2 * step * bins + k, re * limit)
                store(steps, (2 * step + 1) * bins + k, im * limit)
                if step < 2 * KINDS:
                    unit, at = 1.0 / sqrt(power + 1e-3 * longest + _FLOOR), 4 * step * bins + k
                    store(out, at, _level(power / longest))
                    to_drums = unit / sqrt(drums + 0.1 * longest)
                    to_rest = unit / sqrt(rest + 0.1 * longest)
                    store(out, at + bins, (re * drums_re + im * drums_im) * to_drums)
                    store(out, at + 2 * bins, (re * rest_re + im * rest_im) * to_rest)
                    # The rest's steps are compared with the drums' of their kind, and the drums'
                    # with the rest's first.
                    peer = step - KINDS if step >= KINDS else KINDS + WIENER
                    peer_re, peer_im = self.step_at(SMOOTHED if step == WIENER else peer, k)
                    size = sqrt(peer_re * peer_re + peer_im * peer_im + 1e-3 * longest + _FLOOR)
                    store(out, at + 3 * bins, (re * peer_re + im * peer_im) * unit / size)
            at = 8 * KINDS * bins + k
            for source in range(2):
                mine = drums if source == DRUMS else rest
                store(out, at, _level(mine * inverse))
                store(out, at + bins, _level(load(spreads[source, _SOURCE_POWER], k) * inverse))
                store(out, at + 2 * bins, _level(load(spreads[source, _MIX_POWER], k) * inverse))
                store(out, at + 3 * bins, 2.0 * sqrt(load(spreads[source, _OWN_SHARE], k)) - 0.5)
                for kind in range(2):
                    unlike = _level(splat(1 - self.likeness[source, kind]))
                    store(out, at + (4 + kind) * bins, unlike * 2.0 + 1.0)
                at += 6 * bins
            both = 1.0 / sqrt((drums + 0.1 * longest) * (rest + 0.1 * longest) + _FLOOR**2)
            store(out, at, (drums_re * rest_re + drums_im * rest_im) * both)
            store(out, at + bins, (drums_im * rest_re - drums_re * rest_im) * both)
            store(out, at + 2 * bins, _level((drums + rest) * bins))
            store(out, at + 3 * bins, _level(longest * bins))
        for k in range(bins):
            for feature in range(FEATURES):
                features[k * FEATURES + feature] = out[feature, k]


@inlined
def _level(ratio: Vector) -> Vector:
    """A power ratio from -30 to 30 dB as a number of about unit size."""
    return 0.4 * log((ratio + 1e-3) / (1e-3 * ratio + 1.0)) + 0.4


@kernel
def correction(outputs: Floats, steps: Floats, share: float, out: Spectra) -> None:
    """``share`` of the sum of a frame's steps under their flat (bins, OUTPUTS) weights."""
    for k in range(steps.shape[2]):
        re = im = np.float32(0)
        for step in range(STEPS):
            re += outputs[k * OUTPUTS + step] * steps[step, 0, k]
            im += outputs[k * OUTPUTS + step] * steps[step, 1, k]
        out[k] = complex(re * share, im * share)


@kernel
def share_under(power: float, margin: float) -> float:
    """The stage aims at a Wiener filter's result, so it gives way to a harder or softer mask."""
    return min(power / 2, 2 / power) / margin
