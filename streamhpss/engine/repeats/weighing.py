"""How much each step of a correction counts: by a network under `learned`, or else a table."""

from collections.abc import Callable

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.state import State
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.network import Network, NetworkWeights, run_whole
from streamhpss.methods.learned.weights import shipped_weights, weights_of
from streamhpss.methods.settings import Settings

# Least-squares weights of the first eight steps for `hybrid`, from ``scripts/experiment repeats``.
_FIRST_ROUND = (0.68, 0.22, -0.08, 0.5, 0.39, 0.54, -0.32, 0.6)
_LATER_ROUNDS = (0.24, 0.62, -0.24, 0.54, 0.23, 0.21, -0.25, 0.56)
_STREAM = (0.49, 0.08, 0.35, 0.45, -0.01, 0.46, 0.19, 0.47)


def _table(weights: tuple[float, ...], *shape: int) -> Floats:
    return np.tile(np.pad(np.array(weights, np.float32), (0, OUTPUTS - len(weights))), (*shape, 1))


def _network(settings: Settings, name: str) -> NetworkWeights:
    """Weights of the first release have no such networks, so they get the shipped ones."""
    return (weights_of(settings.preset).networks or shipped_weights().networks)[name]


def removes_dc(settings: Settings, name: str) -> bool:
    """Whether the weigher of this name expects the rest to have no offset."""
    return settings["method"] == "learned" and _network(settings, name).design.normalises_input


def whole_weigher(settings: Settings) -> Callable[[Floats, int], Floats]:
    """From (frames, bins, FEATURES) and the number of the round to (frames, bins, OUTPUTS)."""
    if settings["method"] != "learned":
        return lambda features, number: _table(
            _LATER_ROUNDS if number else _FIRST_ROUND, *features.shape[:2]
        )
    networks = [_network(settings, name) for name in ("first_repeats", "later_repeats")]
    return lambda features, number: run_whole(networks[number > 0], features)


class FixedWeigher(State):
    """Runs as a `Network` does."""

    def __init__(self, bins: int) -> None:
        self.outputs = _table(_STREAM, bins).ravel()

    @inlined
    def run(self, features: Floats, outputs: Floats) -> None:
        copy(self.outputs, outputs)

    @inlined
    def reset(self) -> None:
        pass


def stream_weigher(grid: Grid, settings: Settings, bins: int) -> Network | FixedWeigher:
    if settings["method"] != "learned":
        return FixedWeigher(bins)
    return Network(_network(settings, "stream_repeats"), grid.mode)
