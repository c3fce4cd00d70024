"""The Genre control: changing a running method's dictionary and its network's genre.

Every genre's templates are prepared at build time, so a change only copies a few arrays. It acts
between two STFT frames, whose overlap is the crossfade.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.state import Flat, State, aligned
from streamhpss.engine.blocks import BlockEngine
from streamhpss.methods import stream_method
from streamhpss.methods.learned.stream import Stream as LearnedStream
from streamhpss.methods.settings import Settings
from streamhpss.methods.spnmf.auto_preset import AutoDictionary, FixedDictionary
from streamhpss.methods.spnmf.online import OnlineSpnmf
from streamhpss.parameters import GENRES
from streamhpss.presets import Preset, load_preset
from streamhpss.presets.dictionary import Dictionary

Found = TypeVar("Found")


def _find(tree: Flat, kind: type[Found]) -> Found | None:
    """The first state of a class in a tree of states."""
    return next((state for _, state in tree.states if isinstance(state, kind)), None)


def _constant(values: np.ndarray) -> np.ndarray:
    """A read-only copy, which all instances of the plug-in share."""
    array = aligned(values)
    array.flags.writeable = False
    return array


def _genre_rows(tree: Flat) -> Integers:
    """For each candidate of a method, its network's row of biases. Empty without such a network."""
    method = _find(tree, LearnedStream)
    return method.genre_rows if method else np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class _PaddedDictionary(Dictionary):
    """It has silent templates up to ``rank``, which leave room for a larger dictionary."""

    rank: int = 0

    def drums_on(self, spacing: float, bins: int) -> Floats:
        templates = super().drums_on(spacing, bins)
        return np.pad(templates, ((0, 0), (0, max(self.rank - templates.shape[1], 0))))


@dataclass(frozen=True)
class _Templates:
    """For each of `GENRES`: its drum dictionary, its harmonic basis and its row of biases."""

    dictionaries: Floats
    bases: Floats
    rows: Integers


class NoGenres(State):
    """The interface of `GenreSwitch`, for a method that has no dictionary."""

    @kernel
    def select(self, value: float) -> None:
        pass


class GenreSwitch(State):
    """Writes a genre's templates over those of an engine's method, or puts its own back.

    Under a preset such as ``auto``, it overwrites every candidate, so that any pick is this genre.
    """

    def __init__(self, engine: Flat, spnmf: OnlineSpnmf, templates: _Templates) -> None:
        automatic = _find(engine, AutoDictionary)
        self.spnmf = spnmf
        choice = automatic or _find(engine, FixedDictionary)
        assert choice is not None
        self.choice = choice
        self.candidates = automatic.candidates if automatic else aligned(spnmf.original[None])
        self.genre_rows = _genre_rows(engine)
        self.own_candidates = _constant(self.candidates)
        self.own_basis = _constant(spnmf.initial_basis)
        self.own_rows = self.genre_rows.copy()
        self.dictionaries = templates.dictionaries
        self.bases = templates.bases
        self.rows = templates.rows
        self.selected = 0

    @kernel
    def select(self, value: float) -> None:
        """Take the control's value: 0 for the built-in preset, and from 1 for `GENRES`."""
        selected = 0 if np.isnan(value) else int(min(max(value, 0), len(self.rows)) + 0.5)
        if selected == self.selected:
            return
        self.selected = selected
        genre = selected - 1
        for candidate in range(len(self.candidates)):
            dictionary = self.dictionaries[genre] if selected else self.own_candidates[candidate]
            for row in range(len(dictionary)):
                copy(dictionary[row], self.candidates[candidate, row])
        for candidate in range(len(self.genre_rows)):
            self.genre_rows[candidate] = self.rows[genre] if selected else self.own_rows[candidate]
        spnmf = self.spnmf
        spnmf.use_dictionary(self.candidates[self.choice.current])
        basis = self.bases[genre] if selected else self.own_basis
        for row in range(len(basis)):
            copy(basis[row], spnmf.initial_basis[row])
            copy(basis[row], spnmf.basis[row])


class Genres:
    """The genres of one build. Engines must be made from its ``settings``."""

    def __init__(self, settings: Settings) -> None:
        own = settings.preset
        genres = [load_preset(name) for name in GENRES]
        rank = max(entry.dictionary.drums.shape[1] for entry in (own, *own.listen_for, *genres))

        def padded(preset: Preset) -> Preset:
            return replace(
                preset,
                dictionary=_PaddedDictionary(**vars(preset.dictionary), rank=rank),
                listen_for=tuple(map(padded, preset.listen_for)),
            )

        self.settings = replace(settings, preset=padded(own))
        self._genre_settings = [
            Settings(
                replace(own, dictionary=padded(preset).dictionary, listen_for=()),
                {**settings.options, "genre": name},
            )
            for name, preset in zip(GENRES, genres, strict=True)
        ]
        self._templates = dict[tuple[float, int], _Templates]()

    def switch_for(self, engine: BlockEngine) -> GenreSwitch | NoGenres:
        tree = Flat(engine)
        spnmf = _find(tree, OnlineSpnmf)
        if spnmf is None:
            return NoGenres()
        grid = engine.grid
        # Templates depend only on the bins, which many rates and modes have in common.
        key = grid.spacing, grid.bins
        if key not in self._templates:
            self._templates[key] = self._templates_on(grid)
        return GenreSwitch(tree, spnmf, self._templates[key])

    def _templates_on(self, grid: Grid) -> _Templates:
        """Build the method for each genre, since it alone knows how it resamples a dictionary."""
        dictionaries = []
        bases = []
        rows = []
        for settings in self._genre_settings:
            method = Flat(stream_method(grid, 1, settings))
            spnmf = _find(method, OnlineSpnmf)
            assert spnmf is not None
            dictionaries.append(spnmf.original)
            bases.append(spnmf.initial_basis)
            rows.append(next(iter(_genre_rows(method)), 0))
        return _Templates(*(_constant(np.array(values)) for values in (dictionaries, bases, rows)))
