"""The weighers of `learned`: networks that weigh the deltas of the repeats stage."""

from collections.abc import Mapping

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import Grid
from streamhpss.methods import weighers
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.methods.learned.network import Network, NetworkWeights, run_whole
from streamhpss.methods.learned.weights import shipped_weights, weights_of
from streamhpss.methods.settings import Settings

assert OUTPUTS == weighers.WEIGHTS_PER_BIN, "a network's outputs are used as the weights"


def _networks(settings: Settings) -> Mapping[str, NetworkWeights]:
    """First-release weights have no networks for the repeats, so they get the shipped ones."""
    return weights_of(settings.preset).networks or shipped_weights().networks


class WholeWeigher(weighers.WholeWeigher):
    """One network for the first round, and another for all later ones."""

    def __init__(self, settings: Settings) -> None:
        networks = _networks(settings)
        self._first = networks["first_repeats"]
        self._later = networks["later_repeats"]
        self.needs_dc_removal = self._first.design.normalises_input

    def weigh(self, features: Floats, round_number: int) -> Floats:
        return run_whole(self._later if round_number else self._first, features)


def StreamWeigher(grid: Grid, settings: Settings) -> Network:
    """A `Network` has a stream weigher's interface as it is."""
    return Network(_networks(settings)["stream_repeats"], grid.mode)
