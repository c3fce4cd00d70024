"""The loss of the mask networks, and its gradient.

The error is measured on the waveform that the engine would play. An asymmetric synthesis window
keeps only a frame's last two hops, so an error on the spectra would train for the wrong thing.

The loss is a weighted sum of the logarithms of three error energies. The unweighted one is nearly
all kick and bass. So two more terms emphasise snare and cymbals: the A-weighted error, and the
error whitened by the mix's level in each band.

The gradient is derived by hand, and a test checks it against finite differences. Under torch's
autograd, each of the many steps from outputs to waveform would keep a tensor of all bins.
"""

import math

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
    POLARITY,
    PREDICTION_ERROR,
    SINGLE_BINS,
    STEREO_WIDTH,
    TAIL_MASKS,
    TIME_MEDIAN,
)
from streamhpss.methods.learned.masking import (
    FILTER_REACH,
    FIRST_COEFFICIENT,
    LOGIT,
    MEDIAN_AHEAD,
    PREDICTION_ERROR_AHEAD,
    SIDE_LOGIT,
    TAPS,
    WEIGHTED_FEATURES,
    Masking,
    lookahead_ratio,
)
from streamhpss.stem_table import DRUMS_ROW
from streamhpss.training.examples import Segment
from streamhpss.training.task import Loss

# Floors under the error, as shares of the drums' and of the mix's energy. Once the error is below
# them, lowering it further gains little. Test signals, such as tones and clicks, can be separated
# almost perfectly, so their floor is far lower.
_DRUMS_FLOOR = 10 ** (-20 / 10)
_MIX_FLOOR_FOR_MUSIC = 10 ** (-28 / 10)
_MIX_FLOOR_FOR_TEST_SIGNALS = 10 ** (-50 / 10)
# The weights of the A-weighted and the whitened term, and of a segment of a test signal.
_A_WEIGHTED = 0.5
_WHITENED = 0.15
_SYNTHETIC_WEIGHT = 0.3
# Whitening works in 16 wide bands, and takes each to have at least this share of the mix's energy.
_WHITENED_EDGES = EDGES[::4]
_MIN_BAND_SHARE = 1e-5
# The hop, in samples, at which the error's waveform is analysed again: half a window.
_ERROR_HOP = BINS
# Every segment counts in the loss, but its SDR is reported only if the drums have this share of the
# mix's energy.
_MIN_SCORED_DRUMS = 3e-3


@inlined
def _add_powers(spectrum: Spectra, powers: Floats) -> None:
    for k in range(BINS):
        powers[k] += spectrum[k].real * spectrum[k].real + spectrum[k].imag * spectrum[k].imag


class _Resynthesis(State):
    """Resynthesises a segment's error, and backpropagates through that.

    It drops the bins above the network's, so it runs at about 33 kHz. The error's waveform is
    analysed again in sine windows that overlap by half, which preserves its energy, so that each
    frequency can be weighted. `forward` and `backward` take the arrays of a `Segment`.
    """

    def __init__(self, grid: Grid, stride: int, frames: int) -> None:
        self.reach = FILTER_REACH * stride
        narrow_grid = grid.narrowed(2 * BINS)
        size = 2 * BINS
        self.masking = Masking(grid, stride)
        self.fft = RealFft(size)
        self.hop = narrow_grid.hop
        analysis, synthesis = window_pair(narrow_grid)
        self.synthesis = np.pad(synthesis, (size - len(synthesis), 0))
        self.sine = np.sqrt(hann(size)).astype(np.float32)
        # Converts a sum of STFT powers to the waveform's energy.
        self.energy_per_power = narrow_grid.hop / float(np.sum(analysis**2))
        windows = math.ceil(((frames - 1) * narrow_grid.hop + size) / _ERROR_HOP) + 1
        self.waveform = zeros(2, (windows + 1) * _ERROR_HOP)
        self.errors = zeros(2, windows, BINS + 1, dtype=np.complex64)
        self.spectrum_gradient = zeros(BINS + 1, dtype=np.complex64)
        self.gradients = zeros(BINS)
        self.side_gradients = zeros(BINS)
        self.error_powers = zeros(BINS)
        self.drum_powers = zeros(BINS)
        self.mix_powers = zeros(BINS)

    @kernel
    def estimate(
        self,
        outputs: Floats,
        stereo: Floats,
        bin_features: Floats,
        mixture: Spectra,
        frame: int,
        out: Spectra,
    ) -> None:
        """Fill (1, channels, bins) ``out`` with one frame of the drums, as the engine would."""
        masking = self.masking
        soon = frame + masking.looks_ahead * PREDICTION_ERROR_AHEAD
        later = frame + masking.looks_ahead * MEDIAN_AHEAD
        masking.decode(outputs[frame], bin_features[frame], bin_features[soon], bin_features[later])
        # With these, the mask is a plain sigmoid of the logit.
        power, margin = 2.0, 1.0
        masking.apply(
            mixture[frame + self.reach],
            mixture,
            frame + self.reach,
            stereo[frame],
            power,
            margin,
            out,
        )

    @kernel
    def forward(
        self,
        outputs: Floats,
        stereo: Floats,
        bin_features: Floats,
        mixture: Spectra,
        drums: Spectra,
        masks: Floats,
        out: Spectra,
    ) -> None:
        """Add each bin's energy to ``error_powers``, ``drum_powers`` and ``mix_powers``.

        ``masks``, (frames, 2, BINS), keeps `Masking`'s ``mask`` and ``cross_gain`` for
        `backward`. ``out`` is scratch space.
        """
        for frame in range(len(outputs)):
            self.estimate(outputs, stereo, bin_features, mixture, frame, out)
            for k in range(BINS):
                masks[frame, 0, k] = self.masking.mask[k]
                masks[frame, 1, k] = self.masking.cross_gain[k]
            for channel in range(drums.shape[1]):
                error = out[DRUMS_ROW, channel]
                target = drums[frame, channel]
                for k in range(BINS):
                    error[k] -= target[k]
                error[BINS] = 0
                _add_powers(target, self.drum_powers)
                _add_powers(mixture[frame + self.reach, channel], self.mix_powers)
                self.fft.add_inverse(
                    error, self.synthesis, self.waveform[channel, _ERROR_HOP + frame * self.hop :]
                )
        for channel in range(drums.shape[1]):
            for window in range(self.errors.shape[1]):
                error = self.errors[channel, window]
                self.fft.forward(self.waveform[channel, window * _ERROR_HOP :], self.sine, error)
                _add_powers(error, self.error_powers)

    @kernel
    def backward(
        self,
        weights: Floats,
        outputs: Floats,
        stereo: Floats,
        bin_features: Floats,
        mixture: Spectra,
        masks: Floats,
        out: Floats,
    ) -> None:
        """Fill ``out``, zeroed (frames, BANDS, OUTPUTS), with the gradient of the loss.

        ``weights`` is twice the loss's gradient with respect to ``error_powers``.
        """
        channels = mixture.shape[1]
        spectrum_gradient = self.spectrum_gradient
        gradients = self.gradients
        side_gradients = self.side_gradients
        one = np.float32(1)
        two = np.float32(2)
        # The gradient with respect to the error's waveform is that error, weighted by frequency.
        for channel in range(channels):
            self.waveform[channel, :] = 0
            for window in range(self.errors.shape[1]):
                scale_bins(self.errors[channel, window], weights, spectrum_gradient)
                self.fft.add_inverse(
                    spectrum_gradient, self.sine, self.waveform[channel, window * _ERROR_HOP :]
                )
        for frame in range(len(outputs)):
            mask = masks[frame, 0]
            width = stereo[frame, STEREO_WIDTH]
            polarity = stereo[frame, POLARITY]
            gradients[:] = 0
            side_gradients[:] = 0
            for channel in range(channels):
                # The adjoint of synthesis is analysis under the synthesis window.
                self.fft.forward(
                    self.waveform[channel, _ERROR_HOP + frame * self.hop :],
                    self.synthesis,
                    spectrum_gradient,
                )
                # Each bin but the first stands for a pair in the full spectrum.
                spectrum_gradient[0] /= 2
                own = mixture[frame + self.reach, channel]
                other = mixture[frame + self.reach, channels - 1 - channel]
                for k in range(BINS):
                    re, im = spectrum_gradient[k].real, spectrum_gradient[k].imag
                    own_product = own[k].real * re + own[k].imag * im
                    gradients[k] += own_product
                    other_product = other[k].real * re + other[k].imag * im
                    side_gradients[k] += own_product - polarity * other_product
                self.filter_gradients(
                    outputs[frame], mixture, frame + self.reach, channel, mask, out[frame]
                )
            # From the two masks back through their sigmoids, to the logits.
            for k in range(BINS):
                gain = mask[k]
                half_width = width / two
                # Recover the side's mask from the cross gain.
                side = min(max(gain + masks[frame, 1, k] / (half_width + np.float32(1e-9)), 0), one)
                side_gradient = side_gradients[k] * half_width
                side_gradients[k] = side_gradient * side * (one - side)
                mid_gradient = (gradients[k] - side_gradient) * gain * (one - gain)
                gradients[k] = mid_gradient + side_gradients[k]
            self.band_gradients(bin_features, frame, out[frame])

    @inlined
    def filter_gradients(
        self, outputs: Floats, mixture: Spectra, now: int, channel: int, mask: Floats, out: Floats
    ) -> None:
        """Add one channel's gradients for the complex filter's coefficients to ``out``.

        The filter is faded by the mask, so this adds to the mask's gradient too.
        """
        taps = self.masking.taps
        phase_shifts = self.masking.phase_shifts
        spectrum_gradient = self.spectrum_gradient
        for tap in range(TAPS):
            tapped = mixture[now + taps[tap, 0], channel]
            bin_offset = taps[tap, 1]
            at = FIRST_COEFFICIENT + 2 * tap
            for k in range(max(-bin_offset, 0), SINGLE_BINS):
                tap_input = phase_shifts[tap, k] * tapped[k + bin_offset]
                gradient = spectrum_gradient[k] * tap_input.conjugate()
                uncertainty = 2 * mask[k] * (1 - mask[k])
                out[k, at] += uncertainty * gradient.real
                out[k, at + 1] += uncertainty * gradient.imag
                uncertainty_gradient = (
                    gradient.real * outputs[k, at] + gradient.imag * outputs[k, at + 1]
                )
                self.gradients[k] += uncertainty_gradient * (2 - 4 * mask[k])

    @inlined
    def band_gradients(self, bin_features: Floats, frame: int, out: Floats) -> None:
        """From the gradients of each bin's logits to those of each band's outputs."""
        ahead = self.masking.looks_ahead
        edges = self.masking.edges
        now = bin_features[frame]
        soon = bin_features[frame + ahead * PREDICTION_ERROR_AHEAD]
        later = bin_features[frame + ahead * MEDIAN_AHEAD]
        for k in range(SINGLE_BINS):
            out[k, LOGIT], out[k, SIDE_LOGIT] = self.gradients[k], self.side_gradients[k]
        for band in range(SINGLE_BINS, BANDS):
            for output in range(FIRST_COEFFICIENT + WEIGHTED_FEATURES + 2 * ahead):
                product = splat(0)
                gradients = self.side_gradients if output == SIDE_LOGIT else self.gradients
                for start in range(edges[band], edges[band + 1], LANES):
                    k = min(start, edges[band + 1] - LANES)
                    # The last vector reaches back over bins already counted, so zero those lanes.
                    gradient = load(gradients, k) * load(TAIL_MASKS, LANES + k - start)
                    if output == FIRST_COEFFICIENT + WEIGHTED_FEATURES:
                        gradient *= lookahead_ratio(now, later, TIME_MEDIAN, k)
                    elif output > FIRST_COEFFICIENT + WEIGHTED_FEATURES:
                        gradient *= lookahead_ratio(now, soon, PREDICTION_ERROR, k)
                    elif output >= FIRST_COEFFICIENT:
                        gradient *= load(now, (output - FIRST_COEFFICIENT) * BINS + k)
                    product += gradient
                out[band, output] = total(product)


class MaskLoss:
    """The loss for segments of ``frames`` frames on a grid."""

    def __init__(self, grid: Grid, stride: int, frames: int) -> None:
        self._resynthesis = _Resynthesis(grid, stride, frames)
        self._masks = zeros(frames, 2, BINS)
        self._a_weights = a_weighting(np.arange(BINS) * grid.spacing) ** 2

    def __call__(self, outputs: Floats, segment: Segment) -> Loss:
        """The loss of a network's (frames, BANDS, OUTPUTS) output."""
        resynthesis = self._resynthesis
        _, bin_features, stereo, mixture, target, is_music = segment
        sums = resynthesis.error_powers, resynthesis.drum_powers, resynthesis.mix_powers
        for buffer in (*sums, resynthesis.waveform):
            buffer[:] = 0
        estimate = np.empty_like(mixture[:1])
        resynthesis.forward(
            outputs.reshape(len(outputs), -1),
            stereo,
            bin_features,
            mixture,
            target,
            self._masks,
            estimate,
        )
        errors, drums, mix = np.array(sums, float)
        # `errors` is already an energy, but the other two are sums of STFT powers.
        drums *= resynthesis.energy_per_power
        mix *= resynthesis.energy_per_power
        # Bin 0 counts half, since each of the others stands for a pair in the full spectrum.
        for powers in (errors, drums, mix):
            powers[0] /= 2
        mix_floor = _MIX_FLOOR_FOR_MUSIC if is_music else _MIX_FLOOR_FOR_TEST_SIGNALS
        floored = errors + _DRUMS_FLOOR * drums + mix_floor * mix + 1e-9
        band_levels = (
            np.add.reduceat(mix, _WHITENED_EDGES[:-1]) + _MIN_BAND_SHARE * mix.sum() + 1e-6
        )
        whitening = np.repeat(1 / band_levels, np.diff(_WHITENED_EDGES))
        # One row of weights over the bins for each of the three terms.
        weightings = np.array([np.ones(BINS), self._a_weights, whitening])
        segment_weight = 1 if is_music else _SYNTHETIC_WEIGHT
        term_weights = np.array([1, _A_WEIGHTED, _WHITENED]) * segment_weight
        bin_weights = 2 * (term_weights / (weightings @ floored)) @ weightings
        weights = np.append(bin_weights, 0).astype(np.float32)
        gradient = np.zeros_like(outputs)
        resynthesis.backward(weights, outputs, stereo, bin_features, mixture, self._masks, gradient)
        # The drum SDR in dB, plain and A-weighted.
        scores = [np.nan, np.nan]
        if is_music and drums.sum() > _MIN_SCORED_DRUMS * mix.sum():
            ratios = weightings[:2] @ drums / (weightings[:2] @ errors + 1e-30)
            scores = [10 * np.log10(ratio) if ratio else np.nan for ratio in ratios]
        return Loss(term_weights @ np.log(weightings @ floored), gradient, tuple(scores))
