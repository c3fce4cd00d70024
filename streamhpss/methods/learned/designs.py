"""The sizes of the networks, and what a weights file holds for each."""

from dataclasses import dataclass

from streamhpss.dsp.grid import LOOKAHEAD_FRAMES
from streamhpss.parameters import LATENCIES

# A network's output for each band.
VERDICT = 16
# At high latency, the last block of a stream's network also hears these later frames.
LATER = (1, 2, 4, 7, 11, LOOKAHEAD_FRAMES)


@dataclass(frozen=True)
class Design:
    """A network from ``features`` of each of ``bands`` to a verdict on each.

    The bands of ``fold`` frames are gathered into ``groups``, each ``hidden`` and then ``width``
    wide. ``blocks`` follow, each with an LSTM of ``narrow`` cells that all groups share and one of
    ``wide`` cells across them. With two ``ways`` they run backwards too, and halve those cells.
    """

    bands: int
    features: int
    groups: int
    hidden: int
    width: int
    narrow: int
    wide: int
    blocks: int
    ways: int = 1
    fold: int = 1
    looks_ahead: bool = False

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Weights are (inputs, outputs), after any axis of groups or ways."""
        bands, groups, ways = self.fold * self.bands // self.groups, self.groups, self.ways
        shapes: dict[str, tuple[int, ...]] = {
            "encode": (groups, bands * self.features, self.hidden),
            "encode.bias": (len(LATENCIES), groups, self.hidden),
            "down": (groups, self.hidden, self.width),
            "down.bias": (groups, self.width),
            "up": (groups, self.width, self.hidden),
            "up.bias": (groups, self.hidden),
            "head": (groups, self.hidden, bands * VERDICT),
            "head.bias": (groups, bands * VERDICT),
        }
        if self.looks_ahead:
            shapes["ahead"] = (len(LATER) * self.width, self.width)
        for block in range(self.blocks):
            for name, inputs, cells in (
                ("narrow", self.width, self.narrow),
                ("wide", self.wide, self.wide),
            ):
                shapes[f"{block}.{name}"] = (ways, inputs + cells // ways, 4 * cells // ways)
                shapes[f"{block}.{name}.bias"] = (ways, 4 * cells // ways)
            shapes[f"{block}.spread"] = (3 * self.narrow, self.width)
            shapes[f"{block}.gather"] = (groups * self.width, self.wide)
            shapes[f"{block}.gather.bias"] = (self.wide,)
            shapes[f"{block}.scatter"] = (self.wide, groups * self.width)
        return shapes


DESIGNS = {
    "stream": Design(64, 16, 16, 96, 48, 48, 128, 3, looks_ahead=True),
    "whole": Design(64, 16, 16, 128, 64, 64, 128, 4, ways=2, fold=2),
    # These weigh the candidates of the repeats stage.
    "stream_repeats": Design(32, 48, 16, 64, 32, 32, 64, 1),
    "first_repeats": Design(48, 48, 16, 64, 32, 32, 64, 1, ways=2),
    "later_repeats": Design(48, 48, 16, 64, 32, 32, 64, 1, ways=2),
}
