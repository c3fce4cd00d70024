"""Neural networks make the mask, from the medians, the phases and SPNMF. See docs/learned.md."""

from streamhpss.dsp.grid import Grid
from streamhpss.methods.base import StreamMethod, WholeMethod
from streamhpss.methods.learned import first_release, stream, whole
from streamhpss.methods.learned.weighers import StreamWeigher, WholeWeigher
from streamhpss.methods.learned.weights import SHIPPED_WEIGHTS, weights_of
from streamhpss.methods.settings import Settings

__all__ = ["SHIPPED_WEIGHTS", "Stream", "StreamWeigher", "Whole", "WholeWeigher"]


# Other methods have classes here. These are factories, since the weights' format decides the class.
def Stream(grid: Grid, channels: int, settings: Settings) -> StreamMethod:
    weights = weights_of(settings.preset)
    if weights.first_release:
        return first_release.Stream(grid, channels, settings, weights.first_release)
    return stream.Stream(grid, channels, settings, weights.networks)


def Whole(rate: int, _channels: int, settings: Settings) -> WholeMethod:
    weights = weights_of(settings.preset)
    if weights.first_release:
        return first_release.Whole(rate, settings, weights.first_release)
    return whole.Whole(rate, settings, weights.networks)
