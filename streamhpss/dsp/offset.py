"""Taking a constant offset (DC) out of a signal's spectra."""

import math

import numpy as np

from streamhpss.dsp.arrays import Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.dsp.windows import window_pair

# This makes a high-pass filter at 0.5 Hz, whose effect on a kick is 40 dB down.
_SECONDS = 0.3
# The offset is held under twice the largest of these lowest bins. They are so many that music
# never meets that limit, at which sound with and without an offset would be treated differently.
_LOWEST_BINS = 32


class OffsetRemover(State):
    """Follows each channel's mean, and subtracts its spectrum from the first ``bins`` bins."""

    def __init__(self, grid: Grid, channels: int, bins: int) -> None:
        spectrum = np.fft.rfft(window_pair(grid)[0].astype(float), norm="ortho")[:bins]
        self.spectrum_of_one = aligned(spectrum / spectrum[0].real, np.complex64)
        self.smoothing = 1 - math.exp(-grid.hop / grid.rate / _SECONDS)
        # Each channel's offset, as the value that it gives the first bin.
        self.offsets = zeros(channels)

    @inlined
    def forget(self) -> None:
        self.offsets[:] = 0

    @kernel
    def remove(self, spectrum: Spectra) -> None:
        """On the next (channels, bins) frame, in place."""
        for channel in range(len(spectrum)):
            bins = spectrum[channel]
            offset = self.offsets[channel] + self.smoothing * (bins[0].real - self.offsets[channel])
            # With this limit, silence stays silent and a spike is forgotten at once.
            limit = 0.0
            for k in range(min(_LOWEST_BINS, len(bins))):
                limit = max(limit, 2 * (abs(bins[k].real) + abs(bins[k].imag)))
            self.offsets[channel] = min(max(offset, -limit), limit)
            size = self.offsets[channel]
            for k in range(len(self.spectrum_of_one)):
                one = self.spectrum_of_one[k]
                bins[k] -= complex(size * one.real, size * one.imag)
