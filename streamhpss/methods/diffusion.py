"""Complementary diffusion (Ono et al. 2008): tones spread along time, and hits along frequency.

The compressed spectrogram W is split into a harmonic part H and a percussive part P. Only W
(``mix``) and H (``tones``) are stored, since P is W - H.
"""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import EPSILON
from streamhpss.dsp.simd import (
    LANES,
    exp,
    load,
    log,
    maximum,
    minimum,
    padded,
    splat,
    store,
    where_less,
)
from streamhpss.dsp.state import State, States, zeros
from streamhpss.methods.base import MaskStream, MaskWhole
from streamhpss.methods.settings import Settings

# How far a stream's block reaches into the past. More costs time and gains little.
_PAST_SECONDS = 0.03


class Diffusion(State):
    """W and H for a ring buffer of frames.

    Each row is padded by a SIMD vector at both ends, so that every bin has neighbours and stays
    aligned.
    """

    def __init__(self, frames: int, bins: int, alpha: float, gamma: float) -> None:
        self.bins = bins
        width = LANES + padded(bins) + LANES
        self.mix = zeros(frames, width)
        # H is double-buffered: a step reads the buffer `side`, and writes the other.
        self.tones = zeros(2, frames, width)
        self.side = 0
        self.oldest = 0
        # The cost's curvature is at most 4, so a quarter of its gradient never overshoots.
        self.along_time = alpha / 4
        self.along_frequency = (1 - alpha) / 4
        self.gamma = gamma

    @inlined
    def slot(self, frame: int) -> int:
        """The row that holds a frame, which is counted from the oldest."""
        slot = self.oldest + frame
        return slot if slot < len(self.mix) else slot - len(self.mix)

    @inlined
    def repeat_edges(self, row: Floats) -> None:
        """Make the first and last bins their own neighbours, so that nothing flows out."""
        end = LANES + self.bins
        row[LANES - 1], row[end] = row[LANES], row[end - 1]

    @kernel
    def push(self, magnitudes: Floats) -> None:
        """Replace the oldest frame by new (bins,) magnitudes. Half of it starts as harmonic."""
        mix = self.mix[self.oldest]
        tones = self.tones[self.side, self.oldest]
        for start in range(0, self.bins, LANES):
            at = min(start, self.bins - LANES)
            magnitude = load(magnitudes, at)
            # Squaring afterwards doubles the range of levels that `exp` covers.
            root = where_less(magnitude, EPSILON, 0.0, exp(log(magnitude) * self.gamma))
            store(mix, LANES + at, root * root)
            store(tones, LANES + at, root * root * 0.5)
        self.repeat_edges(mix)
        self.repeat_edges(tones)
        self.oldest = self.slot(1)

    @kernel
    def run(self, steps: int) -> None:
        """Update every frame ``steps`` times.

        A frame's step needs only the previous step of that frame and its two neighbours. So the
        steps run as a wavefront, each one frame behind the last, while those frames are still in
        the cache.
        """
        frames = len(self.mix)
        for front in range(frames + steps - 1):
            for step in range(max(front - frames + 1, 0), min(front + 1, steps)):
                self.update(front - step, (self.side + step) % 2)
        self.side = (self.side + steps) % 2

    @inlined
    def update(self, frame: int, side: int) -> None:
        """One step of one frame. The oldest and the newest are their own neighbours in time."""
        slot = self.slot(frame)
        mix = self.mix[slot]
        now = self.tones[side, slot]
        out = self.tones[1 - side, slot]
        before = self.tones[side, self.slot(max(frame - 1, 0))]
        after = self.tones[side, self.slot(min(frame + 1, len(self.mix) - 1))]
        along_time = splat(self.along_time)
        along_frequency = splat(self.along_frequency)
        for at in range(LANES, LANES + self.bins, LANES):
            mix_value = load(mix, at)
            tone = load(now, at)
            below = load(mix, at - 1) - load(now, at - 1)
            above = load(mix, at + 1) - load(now, at + 1)
            over_time = load(before, at) + load(after, at) - 2.0 * tone
            over_frequency = below + above - 2.0 * (mix_value - tone)
            moved = tone + along_time * over_time - along_frequency * over_frequency
            store(out, at, minimum(maximum(moved, 0.0), mix_value))
        self.repeat_edges(out)

    @kernel
    def read(self, frame: int, harmonic: Floats, percussive: Floats) -> None:
        """Fill H and P of a frame, counted from the oldest, as magnitudes relative to the mix's."""
        slot = self.slot(frame)
        mix = self.mix[slot]
        tones = self.tones[self.side, slot]
        exponent = 0.5 / self.gamma
        for start in range(0, self.bins, LANES):
            at = min(start, self.bins - LANES)
            mix_value = load(mix, LANES + at)
            share = where_less(0.0, mix_value, load(tones, LANES + at) / mix_value, 0.5)
            store(harmonic, at, exp(log(maximum(share, EPSILON)) * exponent))
            store(percussive, at, exp(log(maximum(1.0 - share, EPSILON)) * exponent))

    @kernel
    def push_all(self, magnitudes: Floats) -> None:
        for frame in range(len(magnitudes)):
            self.push(magnitudes[frame])

    @kernel
    def read_all(self, harmonic: Floats, percussive: Floats) -> None:
        for frame in range(len(harmonic)):
            self.read(frame, harmonic[frame], percussive[frame])


def _diffusion(frames: int, grid: Grid, settings: Settings) -> Diffusion:
    return Diffusion(frames, grid.bins, settings["diffusion_alpha"], settings["diffusion_gamma"])


class Whole(MaskWhole):
    """Each step spreads by one frame, so with that much context the sections are exact."""

    crossfade = 0.0

    def __init__(self, rate: int, channels: int, settings: Settings) -> None:
        super().__init__(rate, channels, settings)
        reach = settings["diffusion_iterations"] * self.grid.hop + 2 * self.grid.fft_size
        self.context = reach / rate
        self.section = max(12.0, 8 * self.context)

    def estimate(self, spectra: Spectra, magnitudes: Floats) -> tuple[Floats, Floats]:
        block = _diffusion(len(magnitudes), self.grid, self.settings)
        block.push_all(magnitudes)
        block.run(self.settings["diffusion_iterations"])
        harmonic, percussive = np.empty_like(magnitudes), np.empty_like(magnitudes)
        block.read_all(harmonic, percussive)
        return harmonic, percussive


class Stream(MaskStream):
    """A sliding block of the recent past and the look-ahead, which diffuses at every hop.

    At the lowest latency, neighbouring frames are too alike to tell a hit from a tone. So several
    blocks take the frames in turn, and each holds frames that lie one normal hop apart.
    """

    def __init__(self, grid: Grid, channels: int, settings: Settings) -> None:
        super().__init__(grid, channels, settings)
        block_count = HOPS_PER_NORMAL_HOP[grid.mode] if grid.mode == "lowest" else 1
        self.output_frame = grid.frames_in(_PAST_SECONDS / block_count)
        frames = self.output_frame + 1 + grid.lookahead
        self.blocks = States(_diffusion(frames, grid, settings) for _ in range(block_count))
        self.next_block = 0
        # A frame's steps are spread over the hops that it spends in the look-ahead.
        self.steps = math.ceil(settings["diffusion_iterations"] / (grid.lookahead + 1))

    @kernel
    def estimate(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        block = self.blocks[self.next_block]
        self.next_block = (self.next_block + 1) % len(self.blocks)
        block.push(magnitudes)
        block.run(self.steps)
        block.read(self.output_frame, harmonic, percussive)
