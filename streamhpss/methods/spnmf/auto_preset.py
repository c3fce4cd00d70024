"""The `auto` preset: picking the dictionary that best explains the attacks in a sound."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.masks import link_channels
from streamhpss.dsp.matrix import combine, project
from streamhpss.dsp.medians import FrequencyMedian
from streamhpss.dsp.state import State, aligned, zeros
from streamhpss.methods.spnmf.online import OnlineSpnmf, template_rows
from streamhpss.presets import Preset

_BANDS, _LOWEST, _HIGHEST, _UPDATES = 48, 30.0, 16_000.0, 20
# An attack is a frame of which this share is new since `_RISE_SECONDS` before.
_NEW_SHARE, _RISE_SECONDS = 0.2, 0.035
# Above the kick, partials are cut down to their surroundings. Otherwise the attacks of notes would
# vote for whichever dictionary has the most pitched drums.
_KICK_BINS, _MEDIAN_HZ = 9, 660.0
# To take over, a dictionary must cost this much less than the one in use. In a stream it must do
# so for `_PATIENCE_SECONDS` on end, judged over the last `MEMORY_SECONDS`.
_LEAD = 0.9
_PATIENCE_SECONDS = 3.0
MEMORY_SECONDS = 15.0


def _stacked(dictionaries: list[Floats]) -> Floats:
    """In the kernels' layout, with empty templates where one has fewer than another."""
    rank = max(dictionary.shape[1] for dictionary in dictionaries)
    rows = [template_rows(np.pad(d, ((0, 0), (0, rank - d.shape[1])))) for d in dictionaries]
    return aligned(np.stack(rows))


class Classifier(Protocol):
    """Picks among presets. Its methods are kernels."""

    def hear(self, frame: Floats, /) -> None: ...

    def choice(self, holder: int) -> int: ...

    def forget(self) -> None: ...


class Listener(State):
    """Sums, for each preset, the KL divergence that its dictionary leaves of each attack."""

    def __init__(self, grid: Grid, bins: int, presets: Sequence[Preset], memory: float = 1.0):
        hertz = np.geomspace(_LOWEST, min(_HIGHEST, grid.rate / 2), _BANDS + 1)
        # No band is narrower than a bin.
        edges = np.maximum(hertz / grid.spacing, 1 + np.arange(_BANDS + 1)).clip(max=bins)
        self.edges = edges.astype(np.int64)
        pooled = []
        for preset in presets:
            sums = np.cumsum(preset.dictionary.drums_on(grid.spacing, bins), axis=0, dtype=float)
            bands = np.diff(sums[self.edges - 1], axis=0)
            pooled.append(bands / bands.sum(axis=0))
        self.dictionaries = _stacked(pooled)
        self.past = zeros(grid.frames_in(_RISE_SECONDS), _BANDS)
        size = max(_BANDS, simd.padded(self.dictionaries.shape[1]))
        self.rise, self.model, self.activations, self.pull = (zeros(size) for _ in range(4))
        self.median, self.medians = FrequencyMedian(bins, grid.bins_in(_MEDIAN_HZ)), zeros(bins)
        self.memory, self.count, self.costs = memory, 0, np.zeros(len(presets))

    @kernel
    def hear(self, magnitudes: Floats) -> None:
        rise, model, activations, edges = self.rise, self.model, self.activations, self.edges
        self.median.filter(magnitudes, self.medians)
        before, level, new = self.past[self.count % len(self.past)], 0.0, 0.0
        self.count += 1
        for band in range(_BANDS):
            size = np.float32(0)
            for k in range(edges[band], edges[band + 1]):
                size += min(magnitudes[k], np.inf if k < _KICK_BINS else 2 * self.medians[k])
            rise[band], before[band] = max(size - before[band], 0), size
            level, new = level + np.float64(size), new + rise[band]
        if new <= _NEW_SHARE * level or self.count <= len(self.past):
            return
        for candidate in range(len(self.dictionaries)):
            dictionary, cost = self.dictionaries[candidate], 0.0
            activations[:] = 1 / len(dictionary)
            for _ in range(_UPDATES):
                combine(dictionary, activations, model)
                for band in range(_BANDS):
                    model[band] = (rise[band] / np.float32(new) + 1e-5) / (model[band] + 1e-7)
                project(dictionary, model, self.pull)
                for k in range(len(dictionary)):
                    activations[k] = max(activations[k] * self.pull[k], 1e-9)
            for band in range(_BANDS):
                cost += rise[band] / new * np.log(model[band])
            self.costs[candidate] = self.costs[candidate] * self.memory + cost * (new / level) ** 2

    @kernel
    def choice(self, holder: int) -> int:
        """The index of the preset that should follow the one in use."""
        costs, best = self.costs, 0
        for candidate in range(len(costs)):
            best = candidate if costs[candidate] < costs[best] else best
        return best if costs[best] < _LEAD * costs[holder] else holder

    @inlined
    def forget(self) -> None:
        self.costs[:] = 0


def best_dictionary(grid: Grid, presets: Sequence[Preset], sections: Iterable[Spectra]) -> int:
    """The index of the preset for a whole signal, given as (frames, channels, bins) sections."""
    listener = Listener(grid, grid.bins, presets)
    for spectra in sections:
        magnitudes = np.empty((len(spectra), grid.bins), np.float32)
        link_channels(spectra, magnitudes)
        for frame in magnitudes:
            listener.hear(frame)
    return listener.choice(0)


class FixedDictionary(State):
    """A stream's choice of dictionary when the preset has just one."""

    heard_preset = None

    def __init__(self, dictionary: Floats) -> None:
        self._dictionary = dictionary
        self.holder = 0

    def first_dictionary(self) -> Floats:
        return self._dictionary

    @inlined
    def listen(self, frame: Floats, spnmf: OnlineSpnmf) -> None:
        pass

    @inlined
    def forget(self, spnmf: OnlineSpnmf) -> None:
        pass


class AutoDictionary(State):
    """Starts with the first preset's dictionary, and changes when another clearly fits better."""

    def __init__(
        self,
        grid: Grid,
        presets: Sequence[Preset],
        dictionaries: list[Floats],
        classifier: Classifier,
    ):
        self._names, self._rows = [preset.name for preset in presets], len(dictionaries[0])
        self.candidates = _stacked(dictionaries)
        self.listener = classifier
        self.holder = self.challenger = self.waited = 0
        self.patience = grid.frames_in(_PATIENCE_SECONDS)

    @property
    def heard_preset(self) -> str:
        return self._names[self.holder]

    def first_dictionary(self) -> Floats:
        return self.candidates[0, :, : self._rows].T

    @inlined
    def forget(self, spnmf: OnlineSpnmf) -> None:
        self.holder = self.challenger = self.waited = 0
        self.listener.forget()
        spnmf.use_dictionary(self.candidates[0])

    @kernel
    def listen(self, frame: Floats, spnmf: OnlineSpnmf) -> None:
        self.listener.hear(frame)
        choice = self.listener.choice(self.holder)
        self.waited = self.waited + 1 if choice == self.challenger else 0
        self.challenger = choice
        if choice != self.holder and self.waited >= self.patience:
            self.holder = choice
            spnmf.use_dictionary(self.candidates[choice])


def dictionary_choice(
    grid: Grid,
    bins: int,
    preset: Preset,
    pool: Callable[[Floats], Floats] = np.asarray,
    classifier: Classifier | None = None,
) -> FixedDictionary | AutoDictionary:
    """What tells a stream's SPNMF its dictionary, whose ``bins`` rows ``pool`` may gather.

    Without a ``classifier``, it picks by the dictionaries, and must be given magnitudes.
    """
    presets = preset.listen_for or (preset,)
    dictionaries = [pool(entry.dictionary.drums_on(grid.spacing, bins)) for entry in presets]
    if not preset.listen_for:
        return FixedDictionary(dictionaries[0])
    # About one frame in six is an attack, and only those age the costs.
    memory = math.exp(-6 * grid.hop / grid.rate / MEMORY_SECONDS)
    classifier = classifier or Listener(grid, bins, presets, memory)
    return AutoDictionary(grid, presets, dictionaries, classifier)
