"""Buffering between blocks of any size and STFT frames, with the input delayed to match."""

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.fft import RealFft
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import shift
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.stft import sanitised
from streamhpss.dsp.windows import window_pair
from streamhpss.engine.post_echo import PostEchoLimiter
from streamhpss.engine.tracks import DRY, HARMONIC, PERCUSSIVE, RESIDUAL
from streamhpss.stem_table import DRUMS_ROW, ESTIMATED_STEMS, RESIDUAL_ROW


class Reblocker(State):
    """The streaming STFT and its inverse.

    For each sub-block, call `write_input` with up to `room` frames. If that completes the hop, call
    `analyse`, `synthesise` and perhaps `limit_post_echo`. Then call `read_stems`.
    """

    def __init__(self, grid: Grid, channels: int) -> None:
        self.fft = RealFft(grid.fft_size)
        self.hop = grid.hop
        self.analysis, self.synthesis = window_pair(grid)
        self.history = zeros(channels, grid.fft_size)
        # float64, so that input of either precision comes back bit for bit.
        self.delay_line = zeros(grid.latency, channels, dtype=np.float64)
        # The overlap-add buffer of each estimated stem. It holds the last finished hop, and
        # then the frames that are still being summed.
        self.tails = zeros(len(ESTIMATED_STEMS), channels, grid.hop + grid.synthesis_size)
        self.filled = self.delay_slot = 0
        self.limiter = PostEchoLimiter(grid)
        self.next_input = zeros(2 * grid.hop, channels, dtype=np.float64)

    @inlined
    def room(self) -> int:
        """The frames left until the hop is complete."""
        return self.hop - self.filled

    @inlined
    def is_silent(self, stem: int) -> bool:
        """Whether a stem is silent in the hop that was just finished."""
        sounds = False
        for channel in range(self.tails.shape[1]):
            finished = self.tails[stem, channel, self.hop :]
            for n in range(self.hop):
                sounds |= finished[n] != 0
        return not sounds

    @kernel
    def write_input(self, tracks: Floats, count: int) -> None:
        """Store the dry track's new input for analysis, and replace it by the delayed input."""
        history = self.history
        line = self.delay_line
        slot = self.delay_slot
        first = history.shape[1] - self.room()
        for n in range(count):
            for channel in range(len(history)):
                sample = tracks[DRY, n, channel]
                tracks[DRY, n, channel] = line[slot, channel]
                line[slot, channel] = sample if np.isfinite(sample) else 0
                history[channel, first + n] = sanitised(sample)
            slot = slot + 1 if slot + 1 < len(line) else 0
        self.filled = self.filled + count
        self.delay_slot = slot

    @kernel
    def analyse(self, spectrum: Spectra) -> None:
        """Fill a (channels, bins) spectrum from the latest input, and start a new hop."""
        for channel in range(len(spectrum)):
            self.fft.forward(self.history[channel], self.analysis, spectrum[channel])
            shift(self.history[channel], self.hop)
        self.filled = 0

    @kernel
    def synthesise(self, stems: Spectra) -> None:
        """Overlap-add one frame of the stems, (stems, channels, bins). Any others fade out."""
        for stem in range(len(self.tails)):
            for channel in range(stems.shape[1]):
                tail = self.tails[stem, channel]
                shift(tail, self.hop)
                if stem < len(stems):
                    self.fft.add_inverse(stems[stem, channel], self.synthesis, tail[self.hop :])

    @kernel
    def limit_post_echo(self, tracks: Floats, count: int) -> None:
        """Limit the hop that was just finished. The limiter is left with the drums' gains."""
        # The hop's first sample has just left the delay line, and is the last of the dry track.
        mix = self.next_input
        line = self.delay_line
        for channel in range(mix.shape[1]):
            mix[0, channel] = tracks[DRY, count - 1, channel]
        slot = self.delay_slot
        for n in range(1, len(mix)):
            for channel in range(mix.shape[1]):
                mix[n, channel] = line[slot, channel]
            slot = slot + 1 if slot + 1 < len(line) else 0
        self.limiter.take_mix(mix)
        for stem in (RESIDUAL_ROW, DRUMS_ROW):
            if stem == RESIDUAL_ROW and self.is_silent(stem):
                continue
            tail = self.tails[stem, :, self.hop :].T
            self.limiter.find_gains(tail)
            self.limiter.apply(tail)

    @kernel
    def read_stems(self, tracks: Floats, count: int, with_residual: bool) -> None:
        """Fill the stems' tracks for the ``count`` frames that were last written."""
        tails = self.tails
        first = self.hop + self.filled - count + 1
        for n in range(count):
            for channel in range(tracks.shape[2]):
                drums = tails[DRUMS_ROW, channel, first + n]
                residual = tails[RESIDUAL_ROW, channel, first + n] if with_residual else 0
                tracks[PERCUSSIVE, n, channel] = drums
                tracks[RESIDUAL, n, channel] = residual
                tracks[HARMONIC, n, channel] = tracks[DRY, n, channel] - drums - residual
