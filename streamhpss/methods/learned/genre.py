"""The `auto` preset under `learned`: a small network classifies the genre."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State, zeros
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.features import BANDS
from streamhpss.methods.learned.network import Network, NetworkWeights
from streamhpss.parameters import GENRES
from streamhpss.presets import Preset

# Hysteresis: a genre is picked when its mean probability passes the first, and kept until it falls
# below the second.
_PICK_ABOVE = 0.6
_KEEP_ABOVE = 0.35
# The mean starts with this many seconds of "no genre", so that a short sound decides nothing.
_PRIOR_SECONDS = 1.0


def _genre_of(preset: Preset) -> str:
    return str(preset.parameters.get("genre", GENRES[0]))


class GenreClassifier(State):
    """Averages the network's probabilities over about the last ``memory_seconds``.

    The network runs once per hop of the normal latency mode. Its logit for each of `GENRES` is the
    mean over the bands of the output with that index. Index 0 means no clear genre.
    """

    def __init__(
        self,
        grid: Grid,
        weights: NetworkWeights,
        presets: Sequence[Preset],
        memory_seconds: float,
    ) -> None:
        self.network = Network(weights, grid.mode)
        self.stride = HOPS_PER_NORMAL_HOP[grid.mode]
        self.phase = 0
        step_seconds = self.stride * grid.hop / grid.rate
        self.decay = math.exp(-step_seconds / memory_seconds)
        self.prior = _PRIOR_SECONDS / step_seconds
        self.genres = np.array([GENRES.index(_genre_of(preset)) for preset in presets])
        self.outputs = zeros(BANDS * OUTPUTS)
        self.exponentials = np.zeros(len(GENRES))
        self.sums = np.zeros(len(GENRES))
        self.sums[0] = self.prior

    @kernel
    def update(self, bands: Floats) -> None:
        """Take the next frame's flat (BANDS, BAND_FEATURES) features."""
        is_due = self.phase == 0
        self.phase = (self.phase + 1) % self.stride
        if not is_due:
            return
        self.network.run(bands, self.outputs)
        exponentials = self.exponentials
        total = 0.0
        for genre in range(len(exponentials)):
            logit = 0.0
            for band in range(BANDS):
                logit += self.outputs[band * OUTPUTS + genre] / BANDS
            exponentials[genre] = math.exp(min(max(logit, -50.0), 50.0))
            total += exponentials[genre]
        for genre in range(len(exponentials)):
            self.sums[genre] = self.decay * self.sums[genre] + exponentials[genre] / total

    @kernel
    def choice(self, current: int) -> int:
        """The index of the preset to use next, given that of the ``current`` one."""
        total = 0.0
        for genre in range(len(self.sums)):
            total += self.sums[genre]
        for candidate in range(1, len(self.genres)):
            if self.sums[self.genres[candidate]] > _PICK_ABOVE * total:
                return candidate
        return current if self.sums[self.genres[current]] > _KEEP_ABOVE * total else 0

    @inlined
    def reset(self) -> None:
        self.network.reset()
        self.phase = 0
        self.sums[:] = 0
        self.sums[0] = self.prior


def classifier_among(
    presets: Sequence[Preset],
    grid: Grid,
    networks: Mapping[str, NetworkWeights],
    memory_seconds: float = math.inf,
) -> GenreClassifier | None:
    """A classifier that picks one of the presets, if the weights have one and it can.

    It can if each preset has a different genre. Only the first may have none.
    """
    genres = [_genre_of(preset) for preset in presets]
    differ = len(set(genres)) == len(genres) > 1 and GENRES[0] not in genres[1:]
    if "genre" not in networks or not differ:
        return None
    return GenreClassifier(grid, networks["genre"], presets, memory_seconds)
