"""Growing a trained network into a larger one that starts out with the same outputs.

New units get random input weights, and zero weights into the old units. So they change nothing at
first, but do get gradients.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.methods.learned.designs import LOOKAHEAD_TAPS, Design
from streamhpss.methods.learned.network import NetworkWeights

_SIZES = ("encoder_width", "width", "narrow_cells", "wide_cells", "blocks")
_GATES = 4
_NEIGHBOURS = 3


def design_to_grow_into(own: Design, wanted: Design) -> Design:
    """``wanted``, but with no size below that of ``own``.

    The groups and the frames per step cannot change, so they are ``own``'s.
    """
    sizes = {name: max(getattr(own, name), getattr(wanted, name)) for name in _SIZES}
    return replace(wanted, groups=own.groups, frames_per_step=own.frames_per_step, **sizes)


def _old_indices(old: int, new: int, parts: int = 1) -> Integers:
    """The old units' indices on an axis of equal ``parts``, each grown from ``old`` to ``new``."""
    return (new * np.arange(parts)[:, None] + np.arange(old)).ravel()


def _inserted(old: Floats, fresh: Floats, inputs: Integers, outputs: Integers) -> Floats:
    """``fresh`` (..., inputs, outputs) with ``old`` inserted. Only old inputs feed old outputs."""
    grown = fresh.copy()
    grown[..., outputs] = 0
    grown[..., inputs[:, None], outputs] = old
    return grown


def _extended(old: Floats, fresh: Floats, outputs: Integers) -> Floats:
    """``fresh`` with ``old`` at these indices of its last axis."""
    grown = fresh.copy()
    grown[..., outputs] = old
    return grown


class _Growth:
    """Grows each layer. All blocks add to one residual stream, and read it through a layer norm.

    New channels of the residual stream start as the mean of the old ones. The norm then makes them
    zero, and scales the old ones up by a constant factor. The layers that read the stream divide
    that factor out again.
    """

    def __init__(
        self, weights: NetworkWeights, design: Design, fresh: Mapping[str, Floats]
    ) -> None:
        self._old = weights.design
        self._new = design
        self._arrays = weights.arrays
        self._fresh = fresh
        self._norm_scale = np.float32((self._old.width / design.width) ** 0.5)

    def _widen_residual(self, old: Floats) -> Floats:
        """Widen a last axis of one or more groups' residual channels, by repeating their mean."""
        groups = old.reshape(*old.shape[:-1], -1, self._old.width)
        means = groups.mean(axis=-1, keepdims=True).repeat(self._new.width - self._old.width, -1)
        return np.concatenate([groups, means], axis=-1).reshape(*old.shape[:-1], -1)

    def _grow_writer(self, old: Floats, name: str, inputs: Integers) -> Floats:
        """Grow a layer that adds to the residual stream. Its new inputs get zero weights."""
        grown = np.zeros_like(self._fresh[name])
        grown[..., inputs, :] = self._widen_residual(old)
        return grown

    def _grow_reader(self, old: Floats, fresh: Floats, groups: int, outputs: Integers) -> Floats:
        """Grow a layer that reads the residual stream.

        Its new inputs keep their random weights, which breaks the symmetry of the new channels.
        """
        inputs = _old_indices(self._old.width, self._new.width, groups)
        grown = fresh.copy()
        grown[..., inputs[:, None], outputs] = self._norm_scale * old
        return grown

    def _cells(self, size: str, parts: int = 1) -> Integers:
        """The indices of the old cells of one direction of an LSTM, in each of ``parts`` parts."""
        old, new = (getattr(design, size) // design.directions for design in (self._old, self._new))
        return _old_indices(old, new, parts)

    def outer_layers(self) -> dict[str, Floats]:
        old = self._arrays
        fresh = self._fresh
        encoded = np.arange(self._old.encoder_width)
        modes = [self._old.mode_index(mode) for mode in self._new.modes]
        by_genre = np.array([np.zeros_like(old["up.bias"]), *old.get("genre.bias", ())])
        genres = [self._old.genre_index(genre) for genre in self._new.genres]
        grown = {
            "encode": _extended(old["encode"], fresh["encode"], encoded),
            "encode.bias": _extended(old["encode.bias"][modes], fresh["encode.bias"], encoded),
            "down": self._grow_writer(old["down"], "down", encoded),
            "down.bias": self._widen_residual(old["down.bias"]),
            "up": self._grow_reader(old["up"], fresh["up"], 1, encoded),
            "up.bias": _extended(old["up.bias"], fresh["up.bias"], encoded),
            "head": _inserted(
                old["head"], fresh["head"], encoded, np.arange(old["head"].shape[-1])
            ),
            "head.bias": old["head.bias"],
        }
        if genres:
            grown["genre.bias"] = _extended(by_genre[genres], fresh["genre.bias"], encoded)
        if self._new.looks_ahead:
            later = _old_indices(self._old.width, self._new.width, len(LOOKAHEAD_TAPS))
            grown["ahead"] = self._grow_writer(old["ahead"], "ahead", later)
        return grown

    def block(self, source: int, number: int) -> dict[str, Floats]:
        """The old block ``source``, grown, with the names of the new block ``number``."""
        old = _block_arrays(self._arrays, source)
        fresh = _block_arrays(self._fresh, number)
        directions = self._old.directions
        narrow_gates = self._cells("narrow_cells", _GATES)
        wide_gates = self._cells("wide_cells", _GATES)
        summary = self._cells("wide_cells", directions)
        input_weights, recurrent_weights = np.split(old["narrow"], [self._old.width], axis=1)
        fresh_input, fresh_recurrent = np.split(fresh["narrow"], [self._new.width], axis=1)
        narrow = [
            self._grow_reader(input_weights, fresh_input, 1, narrow_gates),
            _inserted(
                recurrent_weights, fresh_recurrent, self._cells("narrow_cells"), narrow_gates
            ),
        ]
        wide_inputs = np.concatenate([summary, self._new.wide_cells + self._cells("wide_cells")])
        neighbours = self._cells("narrow_cells", _NEIGHBOURS * directions)
        grown = {
            "narrow": np.concatenate(narrow, axis=1),
            "narrow.bias": _extended(old["narrow.bias"], fresh["narrow.bias"], narrow_gates),
            "spread": self._grow_writer(old["spread"], f"{number}.spread", neighbours),
            "gather": self._grow_reader(old["gather"], fresh["gather"], self._old.groups, summary),
            "gather.bias": _extended(old["gather.bias"], fresh["gather.bias"], summary),
            "wide": _inserted(old["wide"], fresh["wide"], wide_inputs, wide_gates),
            "wide.bias": _extended(old["wide.bias"], fresh["wide.bias"], wide_gates),
            "scatter": self._grow_writer(old["scatter"], f"{number}.scatter", summary),
        }
        return {f"{number}.{name}": array for name, array in grown.items()}


def _block_arrays(arrays: Mapping[str, Floats], number: int) -> dict[str, Floats]:
    prefix = f"{number}."
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def grown(
    weights: NetworkWeights, design: Design, fresh: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The arrays for ``design``, which comes from `design_to_grow_into`.

    ``fresh`` has randomly initialised arrays of that design. New blocks are spread among the old
    ones. Each starts as a copy of the next old block, with its output layers at zero.
    """
    growth = _Growth(weights, design, fresh)
    arrays = growth.outer_layers()
    old_blocks = weights.design.blocks
    for number in range(design.blocks):
        source = number * old_blocks // design.blocks
        arrays |= growth.block(source, number)
        next_source = (number + 1) * old_blocks // design.blocks
        if next_source == source:
            arrays[f"{number}.spread"][:] = 0
            arrays[f"{number}.scatter"][:] = 0
    return arrays
