"""Picking the dictionary that best explains the attacks in a sound."""

from collections.abc import Sequence

import numpy as np

from streamhpss.dsp import simd
from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import kernel
from streamhpss.dsp.matrix import combine, project
from streamhpss.dsp.medians import FrequencyMedian
from streamhpss.methods.parts.online_spnmf import OnlineSpnmf, Tuning, template_rows
from streamhpss.methods.settings import Settings
from streamhpss.presets import Preset

_BANDS, _LOWEST, _HIGHEST, _UPDATES = 48, 30.0, 16_000.0, 20
# An attack is a frame of which this share is new since `_RISE_SECONDS` before.
_NEW_SHARE, _RISE_SECONDS = 0.2, 0.035
# Above the kick, partials are cut down to their surroundings. Otherwise the attacks of notes would
# vote for whichever dictionary has the most pitched drums.
_KICK_BINS, _MEDIAN_HZ = 9, 660.0
# To take over, a dictionary must cost this much less than the one in use. In a stream it must do
# so for `_PATIENCE_SECONDS` on end, judged over the last `_MEMORY_SECONDS`.
_LEAD, _PATIENCE_SECONDS, _MEMORY_SECONDS = 0.9, 3.0, 15.0


@kernel
def _listen(
    magnitudes: Floats,
    medians: Floats,
    edges: Integers,
    past: Floats,
    count: int,
    dictionaries: Floats,
    work: Floats,
    memory: float,
    costs: Floats,
) -> None:
    rise, model, activations, pull = work[0], work[1], work[2], work[3]
    for frame in range(len(magnitudes)):
        before, level, new = past[(count + frame) % len(past)], 0.0, 0.0
        for band in range(_BANDS):
            size = np.float32(0)
            for k in range(edges[band], edges[band + 1]):
                ceiling = np.inf if k < _KICK_BINS else 2 * medians[frame, k]
                size += min(magnitudes[frame, k], ceiling)
            rise[band], before[band] = max(size - before[band], 0), size
            level, new = level + float(size), new + rise[band]
        if new <= _NEW_SHARE * level or count + frame < len(past):
            continue
        for candidate in range(len(dictionaries)):
            dictionary, cost = dictionaries[candidate], 0.0
            activations[:] = 1 / len(dictionary)
            for _ in range(_UPDATES):
                combine(dictionary, activations, model)
                for band in range(_BANDS):
                    model[band] = (rise[band] / np.float32(new) + 1e-5) / (model[band] + 1e-7)
                project(dictionary, model, pull)
                for k in range(len(dictionary)):
                    activations[k] = max(activations[k] * pull[k], 1e-9)
            for band in range(_BANDS):
                cost += rise[band] / new * np.log(model[band])
            costs[candidate] = costs[candidate] * memory + cost * (new / level) ** 2


class Listener:
    """Sums, for each preset, the KL divergence that its dictionary leaves of each attack."""

    def __init__(self, grid: Grid, bins: int, presets: Sequence[Preset], memory: float = 1.0):
        hertz = np.geomspace(_LOWEST, min(_HIGHEST, grid.rate / 2), _BANDS + 1)
        # No band is narrower than a bin.
        edges = np.maximum(hertz / grid.spacing, 1 + np.arange(_BANDS + 1)).clip(max=bins)
        self._edges = edges.astype(np.uint64)
        pooled = []
        for preset in presets:
            sums = np.cumsum(preset.dictionary.drums_on(grid.spacing, bins), axis=0, dtype=float)
            bands = np.diff(sums[self._edges - np.uint64(1)], axis=0)
            pooled.append(bands / bands.sum(axis=0))
        self._dictionaries = _stacked(pooled)
        self._past = np.zeros((grid.frames_in(_RISE_SECONDS), _BANDS), np.float32)
        self._work = simd.zeros(4, max(_BANDS, simd.padded(self._dictionaries.shape[1])))
        self._median = FrequencyMedian(bins, grid.bins_in(_MEDIAN_HZ))
        self._medians = np.empty((1, bins), np.float32)
        self._memory, self._count = memory, 0
        self.costs = np.zeros(len(presets))

    def __call__(self, magnitudes: Floats) -> None:
        if len(self._medians) != len(magnitudes):
            self._medians = np.empty_like(magnitudes)
        _listen(
            magnitudes,
            self._median(magnitudes, self._medians),
            self._edges,
            self._past,
            self._count,
            self._dictionaries,
            self._work,
            self._memory,
            self.costs,
        )
        self._count += len(magnitudes)

    def choice(self, holder: int = 0) -> int:
        best = int(self.costs.argmin())
        return best if self.costs[best] < _LEAD * self.costs[holder] else holder


def _stacked(dictionaries: list[Floats]) -> Floats:
    """In the kernels' layout, with empty templates where one has fewer than another."""
    rank = max(dictionary.shape[1] for dictionary in dictionaries)
    return np.stack(
        [template_rows(np.pad(d, ((0, 0), (0, rank - d.shape[1])))) for d in dictionaries]
    )


class ListeningSpnmf(OnlineSpnmf):
    """Starts with the first preset's dictionary, and changes when another clearly fits better."""

    def __init__(self, grid: Grid, presets: Sequence[Preset], basis: Floats, tuning: Tuning):
        bins, seconds = len(basis), grid.hop / grid.rate
        self._candidates = _stacked([p.dictionary.drums_on(grid.spacing, bins) for p in presets])
        super().__init__(grid, self._candidates[0, :, :bins].T, basis, tuning)
        # About one frame in six is an attack, and only those age the costs.
        self._listener = Listener(grid, bins, presets, np.exp(-6 * seconds / _MEMORY_SECONDS))
        self._names = [preset.name for preset in presets]
        self._holder = self._challenger = self._waited = 0
        self._patience = grid.frames_in(_PATIENCE_SECONDS)
        self.heard_preset = self._names[0]

    def __call__(self, magnitudes: Floats, harmonic: Floats, percussive: Floats) -> None:
        self._listener(magnitudes)
        choice = self._listener.choice(self._holder)
        self._waited = self._waited + len(magnitudes) if choice == self._challenger else 0
        self._challenger = choice
        if choice != self._holder and self._waited >= self._patience:
            self._holder, self.heard_preset = choice, self._names[choice]
            self.use_dictionary(self._candidates[choice])
        super().__call__(magnitudes, harmonic, percussive)


def online_spnmf(
    grid: Grid, settings: Settings, bins: int, rank: int, tuning: Tuning
) -> OnlineSpnmf:
    """The stage for a preset: with its own dictionary, or listening if it says so."""
    preset = settings.preset
    basis = preset.dictionary.harmonic_on(grid.spacing, bins, rank)
    if preset.listen_for:
        return ListeningSpnmf(grid, preset.listen_for, basis, tuning)
    return OnlineSpnmf(grid, preset.dictionary.drums_on(grid.spacing, bins), basis, tuning)
