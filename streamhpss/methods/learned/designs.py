"""A network's design (its architecture), and the arrays that a weights file holds for it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from streamhpss.dsp.grid import HOPS_PER_NORMAL_HOP, LOOKAHEAD_FRAMES
from streamhpss.dsp.simd import LANES
from streamhpss.errors import StreamhpssError, quoted

# A network's outputs for each band of each frame.
OUTPUTS = 16
# At high latency, the last block of a stream's network also gets the frames this far ahead.
LOOKAHEAD_TAPS = (1, 2, 4, 7, 11, LOOKAHEAD_FRAMES)
# The inputs that the engine gives each network, which a design cannot change. The first two
# networks make the masks, the next three weigh the deltas of the repeats stage, and the last
# classifies the genre for the preset `auto`.
INTERFACES: dict[str, dict[str, Any]] = {
    "stream": {"bands": 64, "features": 16, "directions": 1, "looks_ahead": True},
    "whole": {"bands": 64, "features": 16, "directions": 2, "looks_ahead": False},
    "stream_repeats": {"bands": 32, "features": 48, "directions": 1, "looks_ahead": False},
    "first_repeats": {"bands": 48, "features": 48, "directions": 2, "looks_ahead": False},
    "later_repeats": {"bands": 48, "features": 48, "directions": 2, "looks_ahead": False},
    "genre": {"bands": 64, "features": 16, "directions": 1, "looks_ahead": False},
}
# A weights file may lack these.
OPTIONAL_NETWORKS = ("genre",)
_MAX_SIZE = 2048
_MAX_BLOCKS = 16
_MAX_NAMES = 32


@dataclass(frozen=True, kw_only=True)
class Design:
    """A network that maps ``features`` inputs to `OUTPUTS` outputs, for each of ``bands``.

    Neighbouring bands form ``groups``. An encoder maps each group's features to ``encoder_width``
    channels, and then to ``width``. It stacks ``frames_per_step`` frames into one time step. Each
    of the residual ``blocks`` that follow has two LSTMs. The narrow one runs along time in every
    group, with shared weights. The wide one runs along time on a summary of all groups. With two
    ``directions`` they are bidirectional, and each direction has half of the cells.

    The encoder has a bias for each latency mode in ``modes``, and adds one for each of ``genres``.

    A ``multirate`` network runs all blocks but the last only once per hop of the normal latency
    mode. With ``normalises_input``, the features are made invariant to a DC offset, to a channel's
    polarity and to a sudden drop in level, and the stems' echo after such a drop is limited.
    """

    bands: int
    features: int
    groups: int
    encoder_width: int
    width: int
    narrow_cells: int
    wide_cells: int
    blocks: int
    directions: int = 1
    frames_per_step: int = 1
    looks_ahead: bool = False
    modes: tuple[str, ...] = ("high",)
    genres: tuple[str, ...] = ()
    multirate: bool = False
    normalises_input: bool = False

    @classmethod
    def parse(cls, network: str, entries: object) -> Self:
        """Read the design of the named network from a file's entries.

        Kernels check no bounds, so every size is checked here.
        """
        if not isinstance(entries, Mapping):
            raise StreamhpssError(f"the design of '{network}' is missing")
        kinds = {field.name: field.type for field in fields(cls)}
        values = dict(INTERFACES[network])
        for name, value in entries.items():
            if name not in kinds:
                raise StreamhpssError(f"the design of '{network}' has an unknown {quoted(name)}")
            if not _is_of_kind(value, kinds[name]) or values.get(name, value) != value:
                raise StreamhpssError(f"'{network}' cannot have {quoted(value)} as its {name}")
            values[name] = tuple(value) if isinstance(value, list) else value
        if missing := [name for name in kinds if name not in values and not hasattr(cls, name)]:
            raise StreamhpssError(f"the design of '{network}' lacks {', '.join(missing)}")
        design = cls(**values)
        if fault := design._fault():
            raise StreamhpssError(f"in the design of '{network}', {fault}")
        return design

    def _fault(self) -> str | None:
        if self.encoder_width % LANES or self.width % LANES:
            return f"encoder_width and width must be multiples of {LANES}"
        if self.narrow_cells % (cells := LANES * self.directions) or self.wide_cells % cells:
            return f"narrow_cells and wide_cells must be multiples of {cells}"
        if self.bands % self.groups or self.groups < 2:
            return f"groups must be at least 2, and divide the {self.bands} bands"
        if self.blocks > _MAX_BLOCKS:
            return f"blocks must be at most {_MAX_BLOCKS}"
        if self.frames_per_step not in ((1,) if self.directions == 1 else (1, 2, 4)):
            return "frames_per_step must be 1 for a stream, and else 1, 2 or 4"
        if self.multirate and self.directions > 1:
            return "multirate is only for a stream"
        if not {"high"} | ({"normal", "low"} if self.directions == 1 else set()) <= {*self.modes}:
            return "modes must hold high and, for a stream, normal and low"
        return None

    def mode_index(self, mode: str) -> int:
        """The index of a latency mode's bias. A network not trained on lowest uses that of low."""
        return self.modes.index(mode if mode in self.modes else "low")

    def stride(self, mode: str) -> int:
        """The frames from one run of the early blocks to the next, in a latency mode.

        The phase features and the complex filter also step through time by this many frames.
        """
        return HOPS_PER_NORMAL_HOP[mode] if self.multirate else 1

    def genre_index(self, genre: str) -> int:
        """A genre's position in ``genres``, counted from 1, or 0 if it has no bias of its own."""
        return self.genres.index(genre) + 1 if genre in self.genres else 0

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each array. Matrices are (inputs, outputs), after any groups or directions.

        In the order in which they run:

        - ``encode`` and ``down`` are the encoder's two layers.
        - In each block, ``narrow`` is the LSTM of each group, and ``spread`` a convolution over
          three neighbouring groups. ``gather`` projects all groups to the input of the LSTM
          ``wide``, and ``scatter`` projects its output back.
        - ``ahead`` mixes in the look-ahead frames, before the last block.
        - ``up`` and ``head`` are the decoder's two layers, with a skip connection from ``encode``.
        """
        groups = self.groups
        directions = self.directions
        bands = self.frames_per_step * self.bands // groups
        shapes: dict[str, tuple[int, ...]] = {
            "encode": (groups, bands * self.features, self.encoder_width),
            "encode.bias": (len(self.modes), groups, self.encoder_width),
            "down": (groups, self.encoder_width, self.width),
            "down.bias": (groups, self.width),
            "up": (groups, self.width, self.encoder_width),
            "up.bias": (groups, self.encoder_width),
            "head": (groups, self.encoder_width, bands * OUTPUTS),
            "head.bias": (groups, bands * OUTPUTS),
        }
        if self.genres:
            shapes["genre.bias"] = (len(self.genres), groups, self.encoder_width)
        if self.looks_ahead:
            shapes["ahead"] = (len(LOOKAHEAD_TAPS) * self.width, self.width)
        for block in range(self.blocks):
            for name, inputs, cells in (
                ("narrow", self.width, self.narrow_cells // directions),
                ("wide", self.wide_cells, self.wide_cells // directions),
            ):
                shapes[f"{block}.{name}"] = (directions, inputs + cells, 4 * cells)
                shapes[f"{block}.{name}.bias"] = (directions, 4 * cells)
            shapes[f"{block}.spread"] = (3 * self.narrow_cells, self.width)
            shapes[f"{block}.gather"] = (groups * self.width, self.wide_cells)
            shapes[f"{block}.gather.bias"] = (self.wide_cells,)
            shapes[f"{block}.scatter"] = (self.wide_cells, groups * self.width)
        return shapes


def _is_of_kind(value: object, kind: object) -> bool:
    if kind is bool:
        return isinstance(value, bool)
    if kind is int:
        return type(value) is int and 0 < value <= _MAX_SIZE
    return (
        isinstance(value, list | tuple)
        and len(value) <= _MAX_NAMES
        and all(isinstance(name, str) for name in value)
    )
