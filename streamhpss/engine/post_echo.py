"""Limiting the post-echo that follows a sudden drop in level.

A mask is a filter, which spreads each sound over its frame. So when the volume is turned down or
the music stops, the loud part rings on in the stems, far above the mix. The stems' echoes cancel in
their sum, but not once a fader has moved.
"""

import math

import numpy as np

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, zeros
from streamhpss.dsp.stft import sanitised

# The time constant with which the power ahead of a sample is measured, and how long a time before
# the sample it is compared with.
_AHEAD_SECONDS = 0.0023
_PAST_SECONDS = 0.1
# After a drop to this share of its power, no stem may be louder than the mix. Where the mix has
# dropped less a stem may be far louder, since a kick and a bass can cancel for a moment.
_FULL_DROP = 10 ** (-22 / 10)


@inlined
def _power(audio: Floats, n: int) -> float:
    power = 0.0
    for channel in range(audio.shape[1]):
        power += np.float64(sanitised(audio[n, channel])) ** 2
    return power


class PostEchoLimiter(State):
    """Turns a stem down where the mix has just dropped, and the stem is louder than the mix.

    It works a hop at a time and looks one hop further, which the STFT's own delay covers. For each
    hop, call `take_mix`, and then `find_gains` and `apply` for each stem. They take (samples,
    channels) from the start of the hop. All channels get the same gain, so the stereo image stays.
    """

    def __init__(self, grid: Grid) -> None:
        self.hop = grid.hop
        self.smoothing = 1 - math.exp(-1 / (_AHEAD_SECONDS * grid.rate))
        # Over a shorter hop, low tones that cancel for a moment look more like a drop.
        self.full_drop = _FULL_DROP / HOPS_PER_NORMAL_HOP[grid.mode]
        self.past_energies = zeros(grid.frames_in(_PAST_SECONDS), dtype=np.float64)
        self.oldest = 0
        self.powers = zeros(grid.hop, dtype=np.float64)
        self.powers_ahead = zeros(grid.hop, dtype=np.float64)
        self.ceilings = zeros(grid.hop, dtype=np.float64)
        self.gains = zeros(grid.hop)

    @inlined
    def measure(self, audio: Floats) -> None:
        """Find the power of each sample of the hop, and the mean power that follows it."""
        powers, ahead = self.powers, self.powers_ahead
        smoothing = self.smoothing
        mean = 0.0
        for n in range(2 * len(powers) - 1, -1, -1):
            power = _power(audio, n)
            mean += smoothing * (power - mean)
            if n < len(powers):
                powers[n] = power
                ahead[n] = mean

    @kernel
    def take_mix(self, mix: Floats) -> None:
        """Find the most power that a stem may have at each sample of the hop."""
        self.measure(mix)
        energies = self.past_energies
        earlier = this_hop = 0.0
        for hop in range(len(energies)):
            earlier += energies[hop]
        for n in range(self.hop):
            ahead = self.powers_ahead[n]
            past = (earlier + this_hop) / (len(energies) * self.hop + n)
            threshold = self.full_drop * past
            self.ceilings[n] = ahead * max(ahead / threshold, 1.0) ** 2 if threshold else np.inf
            this_hop += self.powers[n]
        energies[self.oldest] = this_hop
        self.oldest = (self.oldest + 1) % len(energies)

    @kernel
    def find_gains(self, stem: Floats) -> None:
        """The further a stem is over its ceiling, the more of it is echo, so it goes well under."""
        self.measure(stem)
        for n in range(self.hop):
            power, ceiling = self.powers_ahead[n], self.ceilings[n]
            self.gains[n] = (ceiling / power) ** 2 if power > ceiling else 1.0

    @kernel
    def apply(self, stem: Floats) -> None:
        for n in range(self.hop):
            if self.gains[n] < 1:
                for channel in range(stem.shape[1]):
                    stem[n, channel] *= self.gains[n]


@kernel
def _limit_all(limiter: PostEchoLimiter, mix: Floats, stems: Floats) -> None:
    for start in range(0, len(mix) - 2 * limiter.hop + 1, limiter.hop):
        limiter.take_mix(mix[start:])
        for stem in range(len(stems)):
            limiter.find_gains(stems[stem, start:])
            limiter.apply(stems[stem, start:])


def limit_post_echo(grid: Grid, mix: Floats, stems: Floats) -> None:
    """Limit the (stems, samples, channels) of a whole signal in place, but for their last hop."""
    _limit_all(PostEchoLimiter(grid), for_kernels(mix, np.float32), stems)
