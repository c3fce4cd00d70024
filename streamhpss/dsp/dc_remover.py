"""Removing a DC offset from a signal's spectra."""

import math

import numpy as np

from streamhpss.dsp.arrays import Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.dsp.windows import window_pair

# The time constant of the running mean. It makes a high-pass filter at 0.5 Hz, whose effect on a
# kick is 40 dB down.
_SMOOTHING_SECONDS = 0.3
# The estimate is clamped to twice the largest of this many lowest bins. With so many, music never
# reaches the clamp, which would treat it differently with an offset than without.
_LOWEST_BINS = 32


class DcRemover(State):
    """Tracks each channel's DC offset, and subtracts its spectrum from the first ``bins`` bins."""

    def __init__(self, grid: Grid, channels: int, bins: int) -> None:
        spectrum = np.fft.rfft(window_pair(grid)[0].astype(float), norm="ortho")[:bins]
        # The spectrum of a constant signal under the analysis window, scaled to one at bin 0.
        self.dc_spectrum = aligned(spectrum / spectrum[0].real, np.complex64)
        self.smoothing = 1 - math.exp(-grid.hop / grid.rate / _SMOOTHING_SECONDS)
        # Each channel's offset, as its value in bin 0.
        self.offsets = zeros(channels)

    @inlined
    def reset(self) -> None:
        self.offsets[:] = 0

    @kernel
    def remove(self, spectrum: Spectra) -> None:
        """Remove the offset from the next (channels, bins) frame, in place."""
        for channel in range(len(spectrum)):
            bins = spectrum[channel]
            offset = self.offsets[channel] + self.smoothing * (bins[0].real - self.offsets[channel])
            # The clamp keeps silence silent, and stops a spike from lingering in the estimate.
            limit = 0.0
            for k in range(min(_LOWEST_BINS, len(bins))):
                limit = max(limit, 2 * (abs(bins[k].real) + abs(bins[k].imag)))
            self.offsets[channel] = min(max(offset, -limit), limit)
            amplitude = self.offsets[channel]
            for k in range(len(self.dc_spectrum)):
                unit = self.dc_spectrum[k]
                bins[k] -= complex(amplitude * unit.real, amplitude * unit.imag)
