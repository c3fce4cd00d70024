"""Weighers, which decide how much each delta of the repeats stage counts in each bin.

The stage (`engine.repeats`) proposes changes to the drums, called deltas, with features that
describe them. A weigher maps those features to a weight for each delta.

The classes here are the default: they ignore the features, and give fixed weights. A method
supplies its own by having a ``WholeWeigher`` and a ``StreamWeigher`` of the same interface in its
module.
"""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.state import State
from streamhpss.methods.settings import Settings

# One weight for each delta, padded to a whole SIMD vector.
WEIGHTS_PER_BIN = 16
# The weights of the first eight deltas; the others get zero. ``scripts/experiment repeats`` fits
# them by least squares, for `hybrid`.
_FIRST_ROUND = (0.68, 0.22, -0.08, 0.5, 0.39, 0.54, -0.32, 0.6)
_LATER_ROUNDS = (0.24, 0.62, -0.24, 0.54, 0.23, 0.21, -0.25, 0.56)
_STREAM = (0.49, 0.08, 0.35, 0.45, -0.01, 0.46, 0.19, 0.47)


def _padded(weights: tuple[float, ...]) -> Floats:
    return np.pad(np.array(weights, np.float32), (0, WEIGHTS_PER_BIN - len(weights)))


class WholeWeigher:
    """Weighs all frames of a passage at once. `weigh` may run on several threads at once."""

    # Whether the stage must remove any DC offset from the rest before it computes the features.
    needs_dc_removal = False

    def __init__(self, settings: Settings) -> None:
        pass

    def weigh(self, features: Floats, round_number: int) -> Floats:
        """From (frames, bins, features) to float32 (frames, bins, WEIGHTS_PER_BIN).

        Rounds count from 0. The features may be overwritten.
        """
        weights = _padded(_LATER_ROUNDS if round_number else _FIRST_ROUND)
        return np.tile(weights, (*features.shape[:2], 1))


class StreamWeigher(State):
    """Weighs one frame at a time, in kernels. ``needs_dc_removal`` is as in `WholeWeigher`."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.needs_dc_removal = False
        self.weights = _padded(_STREAM)

    @inlined
    def run(self, features: Floats, weights: Floats) -> None:
        """From flat (bins, features), fill flat (bins, WEIGHTS_PER_BIN) ``weights``."""
        for at in range(0, len(weights), WEIGHTS_PER_BIN):
            copy(self.weights, weights[at : at + WEIGHTS_PER_BIN])

    @inlined
    def reset(self) -> None:
        """Clear any state, at a gap between songs."""
