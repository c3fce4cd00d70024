"""What training lowers, with its gradient: the error of the waveform that the engine would play.

With asymmetric windows most of a frame is never heard, so an error taken on spectra would teach
the wrong thing. The plain error is nearly all kick and bass, so two more terms look after snare
and cymbals: the error as the ear weighs it, and the error of each band against the mix there.

The gradient is written out, and a test checks it. Under torch's autograd each of the many steps
from outputs to waveform would keep a tensor of all bins.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import scale_bins
from streamhpss.dsp.simd import LANES, load, splat, total
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.weighting import a_weighting
from streamhpss.dsp.windows import hann, window_pair
from streamhpss.methods.learned.features import (
    BANDS,
    BINS,
    EDGES,
    LEVEL,
    POLARITY,
    SINGLE_BINS,
    STEREO_WIDTH,
    SURPRISE,
    TAILS,
    TIME_MEDIAN,
)
from streamhpss.methods.learned.masking import (
    LOGIT,
    MEDIAN_AHEAD,
    REACH,
    SIDE_LOGIT,
    SURPRISE_AHEAD,
    TAPS,
    WEIGHTS,
    Masking,
    later_ratio,
)
from streamhpss.training.examples import Stretch
from streamhpss.training.task import Loss

# Errors this far under the drums, or under the mix, are as good as none.
_UNDER_DRUMS, _UNDER_MUSIC, _UNDER_PLAIN_SIGNALS = 10**-2.0, 10**-2.8, 10**-5.0
# The weights of the two other terms, and of a stretch that is not music.
_A_WEIGHTED, _WHITENED, _PLAIN_SIGNAL = 0.5, 0.15, 0.3
_WHITENED_EDGES = EDGES[::4]


@inlined
def _add_powers(spectrum: Spectra, powers: Floats) -> None:
    for k in range(BINS):
        powers[k] += spectrum[k].real * spectrum[k].real + spectrum[k].imag * spectrum[k].imag


class _Playback(State):
    """Plays a stretch at the rate that the network's bins cover, and backpropagates through it.

    The error is measured in sine windows that overlap by half, which keep its energy.
    """

    def __init__(self, grid: Grid, stride: int, frames: int) -> None:
        self.reach = REACH * stride
        narrow, size = grid.narrowed(2 * BINS), 2 * BINS
        self.masking, self.fft, self.hop = Masking(grid, stride), RealFft(size), narrow.hop
        analysis, synthesis = window_pair(narrow)
        self.synthesis = np.pad(synthesis, (size - len(synthesis), 0))
        self.sine = np.sqrt(hann(size)).astype(np.float32)
        self.energy_per_power = narrow.hop / float(np.sum(analysis**2))
        windows = -(-((frames - 1) * narrow.hop + size) // BINS) + 1
        self.waveform = zeros(2, (windows + 1) * BINS)
        self.errors = zeros(2, windows, BINS + 1, dtype=np.complex64)
        self.frame = zeros(BINS + 1, dtype=np.complex64)
        self.gradients, self.side_gradients = zeros(BINS), zeros(BINS)
        self.error_powers, self.drum_powers, self.mix_powers = (zeros(BINS) for _ in range(3))

    @kernel
    def estimate(
        self,
        outputs: Floats,
        stereo: Floats,
        bins: Floats,
        mixture: Spectra,
        frame: int,
        out: Spectra,
    ) -> None:
        masking = self.masking
        soon = frame + masking.looks_ahead * SURPRISE_AHEAD
        later = frame + masking.looks_ahead * MEDIAN_AHEAD
        masking.weigh(outputs[frame], bins[frame], bins[soon], bins[later])
        masking.apply(
            mixture[frame + self.reach], mixture, frame + self.reach, stereo[frame], 2.0, 1.0, out
        )

    @kernel
    def forward(
        self,
        outputs: Floats,
        stereo: Floats,
        bins: Floats,
        mixture: Spectra,
        drums: Spectra,
        masks: Floats,
        out: Spectra,
    ) -> None:
        for frame in range(len(outputs)):
            self.estimate(outputs, stereo, bins, mixture, frame, out)
            for k in range(BINS):
                masks[frame, 0, k] = self.masking.mask[k]
                masks[frame, 1, k] = self.masking.side_mask[k]
            for channel in range(drums.shape[1]):
                error, truth = out[0, channel], drums[frame, channel]
                for k in range(BINS):
                    error[k] -= truth[k]
                error[BINS] = 0
                _add_powers(truth, self.drum_powers)
                _add_powers(mixture[frame + self.reach, channel], self.mix_powers)
                self.fft.add_inverse(
                    error, self.synthesis, self.waveform[channel, BINS + frame * self.hop :]
                )
        for channel in range(drums.shape[1]):
            for window in range(self.errors.shape[1]):
                error = self.errors[channel, window]
                self.fft.forward(self.waveform[channel, window * BINS :], self.sine, error)
                _add_powers(error, self.error_powers)

    @kernel
    def backward(
        self,
        weights: Floats,
        outputs: Floats,
        stereo: Floats,
        bins: Floats,
        mixture: Spectra,
        masks: Floats,
        out: Floats,
    ) -> None:
        """``weights`` are the loss's gradients along `error_powers`."""
        channels = mixture.shape[1]
        back = self.frame
        gradients = self.gradients
        side_gradients = self.side_gradients
        one, two = np.float32(1), np.float32(2)
        for channel in range(channels):
            self.waveform[channel, :] = 0
            for window in range(self.errors.shape[1]):
                scale_bins(self.errors[channel, window], weights, back)
                self.fft.add_inverse(back, self.sine, self.waveform[channel, window * BINS :])
        for frame in range(len(outputs)):
            mask = masks[frame, 0]
            width, polarity = stereo[frame, STEREO_WIDTH], stereo[frame, POLARITY]
            gradients[:] = 0
            side_gradients[:] = 0
            for channel in range(channels):
                self.fft.forward(
                    self.waveform[channel, BINS + frame * self.hop :], self.synthesis, back
                )
                # Each bin but the first stands for a pair in the full spectrum.
                back[0] /= 2
                own = mixture[frame + self.reach, channel]
                other = mixture[frame + self.reach, channels - 1 - channel]
                for k in range(BINS):
                    along = own[k].real * back[k].real + own[k].imag * back[k].imag
                    gradients[k] += along
                    across = other[k].real * back[k].real + other[k].imag * back[k].imag
                    side_gradients[k] += along - polarity * across
                self.filter_gradients(
                    outputs[frame], mixture, frame + self.reach, channel, mask, out[frame]
                )
            for k in range(BINS):
                share, half = mask[k], width / two
                side = min(max(share + masks[frame, 1, k] / (half + np.float32(1e-9)), 0), one)
                along_side = side_gradients[k] * half
                side_gradients[k] = along_side * side * (one - side)
                gradients[k] = (gradients[k] - along_side) * share * (one - share) + side_gradients[
                    k
                ]
            self.band_gradients(bins, frame, out[frame])

    @inlined
    def filter_gradients(
        self, outputs: Floats, mixture: Spectra, now: int, channel: int, mask: Floats, out: Floats
    ) -> None:
        taps, turns, back = self.masking.taps, self.masking.turns, self.frame
        for tap in range(TAPS):
            tapped = mixture[now + taps[tap, 0], channel]
            higher = taps[tap, 1]
            at = WEIGHTS + 2 * tap
            for k in range(max(-higher, 0), SINGLE_BINS):
                gradient = back[k] * (turns[tap, k] * tapped[k + higher]).conjugate()
                doubt = 2 * mask[k] * (1 - mask[k])
                out[k, at] += doubt * gradient.real
                out[k, at + 1] += doubt * gradient.imag
                along = gradient.real * outputs[k, at] + gradient.imag * outputs[k, at + 1]
                self.gradients[k] += along * (2 - 4 * mask[k])

    @inlined
    def band_gradients(self, bins: Floats, frame: int, out: Floats) -> None:
        ahead, edges, now = self.masking.looks_ahead, self.masking.edges, bins[frame]
        soon, later = bins[frame + ahead * SURPRISE_AHEAD], bins[frame + ahead * MEDIAN_AHEAD]
        for k in range(SINGLE_BINS):
            out[k, LOGIT], out[k, SIDE_LOGIT] = self.gradients[k], self.side_gradients[k]
        for band in range(SINGLE_BINS, BANDS):
            for entry in range(WEIGHTS + LEVEL + 2 * ahead):
                product, gradients = (
                    splat(0),
                    self.side_gradients if entry == SIDE_LOGIT else self.gradients,
                )
                for start in range(edges[band], edges[band + 1], LANES):
                    k = min(start, edges[band + 1] - LANES)
                    gradient = load(gradients, k) * load(TAILS, LANES + k - start)
                    if entry == WEIGHTS + LEVEL:
                        gradient *= later_ratio(now, later, TIME_MEDIAN, k)
                    elif entry > WEIGHTS + LEVEL:
                        gradient *= later_ratio(now, soon, SURPRISE, k)
                    elif entry >= WEIGHTS:
                        gradient *= load(now, (entry - WEIGHTS) * BINS + k)
                    product += gradient
                out[band, entry] = total(product)


class Objective:
    """Measures stretches of ``frames`` frames on a grid."""

    def __init__(self, grid: Grid, stride: int, frames: int) -> None:
        self._playback = _Playback(grid, stride, frames)
        self._masks = zeros(frames, 2, BINS)
        self._a_weights = a_weighting(np.arange(BINS) * grid.spacing) ** 2

    def __call__(self, outputs: Floats, stretch: Stretch) -> Loss:
        """The loss of a network's (frames, BANDS, OUTPUTS) output."""
        playback, (_, bins, stereo, mixture, truth, is_music) = self._playback, stretch
        sums = playback.error_powers, playback.drum_powers, playback.mix_powers
        for stale in (*sums, playback.waveform):
            stale[:] = 0
        estimate = np.empty_like(mixture[:1])
        playback.forward(
            outputs.reshape(len(outputs), -1), stereo, bins, mixture, truth, self._masks, estimate
        )
        # The error's windows overlap by half, and the others' by their hop.
        errors, drums, mix = np.array(sums, float) * [[1], *[[playback.energy_per_power]] * 2]
        for powers in (errors, drums, mix):
            powers[0] /= 2
        under_mix = _UNDER_MUSIC if is_music else _UNDER_PLAIN_SIGNALS
        floored = errors + _UNDER_DRUMS * drums + under_mix * mix + 1e-9
        band_levels = np.add.reduceat(mix, _WHITENED_EDGES[:-1]) + 1e-5 * mix.sum() + 1e-6
        whitening = np.repeat(1 / band_levels, np.diff(_WHITENED_EDGES))
        curves = np.array([np.ones(BINS), self._a_weights, whitening])
        terms = np.array([1, _A_WEIGHTED, _WHITENED]) * (1 if is_music else _PLAIN_SIGNAL)
        weights = np.append(2 * (terms / (curves @ floored)) @ curves, 0).astype(np.float32)
        gradient = np.zeros_like(outputs)
        playback.backward(weights, outputs, stereo, bins, mixture, self._masks, gradient)
        scores = [np.nan, np.nan]
        if is_music and drums.sum() > 3e-3 * mix.sum():
            scores = list(10 * np.log10(curves[:2] @ drums / (curves[:2] @ errors + 1e-30)))
        return Loss(terms @ np.log(curves @ floored), gradient, tuple(scores))
