"""The `auto` preset: picking the dictionary that best explains a sound's onsets."""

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

# Dictionaries are compared on log-spaced bands, by this many multiplicative updates.
_BANDS = 48
_LOWEST_HZ = 30.0
_HIGHEST_HZ = 16_000.0
_UPDATES = 20
# A frame is an onset if its spectral flux over `_RISE_SECONDS` is this share of its magnitude.
_ONSET_THRESHOLD = 0.2
_RISE_SECONDS = 0.035
# Above the kick's bins, peaks are clipped to twice the median around them. Otherwise the onsets of
# notes would favour whichever dictionary has the most pitched drums.
_KICK_BINS = 9
_MEDIAN_HZ = 660.0
# To replace the current dictionary, another must cost less than this share of it. In a stream it
# must do so for `_HOLD_SECONDS` without a break, on costs averaged over `MEMORY_SECONDS`.
_SWITCH_RATIO = 0.9
_HOLD_SECONDS = 3.0
MEMORY_SECONDS = 15.0


def _stacked(dictionaries: list[Floats]) -> Floats:
    """Stack dictionaries as `template_rows`, padded with zero templates to the same rank."""
    rank = max(dictionary.shape[1] for dictionary in dictionaries)
    rows = [template_rows(np.pad(d, ((0, 0), (0, rank - d.shape[1])))) for d in dictionaries]
    return aligned(np.stack(rows))


class Classifier(Protocol):
    """Picks among presets. Its methods are kernels, as `DictionaryClassifier` describes them."""

    def update(self, frame: Floats, /) -> None: ...

    def choice(self, current: int) -> int: ...

    def reset(self) -> None: ...


class DictionaryClassifier(State):
    """Fits each preset's dictionary to each onset, and sums the KL divergences.

    At every onset the old sums are multiplied by ``decay``.
    """

    def __init__(self, grid: Grid, bins: int, presets: Sequence[Preset], decay: float = 1.0):
        hertz = np.geomspace(_LOWEST_HZ, min(_HIGHEST_HZ, grid.rate / 2), _BANDS + 1)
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
        self.flux = zeros(size)
        self.model = zeros(size)
        self.activations = zeros(size)
        self.numerator = zeros(size)
        self.median = FrequencyMedian(bins, grid.bins_in(_MEDIAN_HZ))
        self.medians = zeros(bins)
        self.decay = decay
        self.count = 0
        self.costs = np.zeros(len(presets))

    @kernel
    def update(self, magnitudes: Floats) -> None:
        """Take the next frame's (bins,) magnitudes."""
        flux = self.flux
        model = self.model
        activations = self.activations
        edges = self.edges
        self.median.filter(magnitudes, self.medians)
        before = self.past[self.count % len(self.past)]
        level = 0.0
        total_flux = 0.0
        self.count += 1
        for band in range(_BANDS):
            magnitude = np.float32(0)
            for k in range(edges[band], edges[band + 1]):
                magnitude += min(magnitudes[k], np.inf if k < _KICK_BINS else 2 * self.medians[k])
            flux[band] = max(magnitude - before[band], 0)
            before[band] = magnitude
            level = level + np.float64(magnitude)
            total_flux = total_flux + flux[band]
        if total_flux <= _ONSET_THRESHOLD * level or self.count <= len(self.past):
            return
        for candidate in range(len(self.dictionaries)):
            dictionary = self.dictionaries[candidate]
            cost = 0.0
            activations[:] = 1 / len(dictionary)
            # KL multiplicative updates. `model` is left holding the ratio of data to model.
            for _ in range(_UPDATES):
                combine(dictionary, activations, model)
                for band in range(_BANDS):
                    model[band] = (flux[band] / np.float32(total_flux) + 1e-5) / (
                        model[band] + 1e-7
                    )
                project(dictionary, model, self.numerator)
                for k in range(len(dictionary)):
                    activations[k] = max(activations[k] * self.numerator[k], 1e-9)
            for band in range(_BANDS):
                cost += flux[band] / total_flux * np.log(model[band])
            self.costs[candidate] = (
                self.costs[candidate] * self.decay + cost * (total_flux / level) ** 2
            )

    @kernel
    def choice(self, current: int) -> int:
        """The index of the preset to use next, given that of the ``current`` one."""
        costs = self.costs
        best = 0
        for candidate in range(len(costs)):
            best = candidate if costs[candidate] < costs[best] else best
        return best if costs[best] < _SWITCH_RATIO * costs[current] else current

    @inlined
    def reset(self) -> None:
        self.costs[:] = 0


def best_dictionary(grid: Grid, presets: Sequence[Preset], sections: Iterable[Spectra]) -> int:
    """The index of the preset for a whole signal, given as (frames, channels, bins) sections."""
    classifier = DictionaryClassifier(grid, grid.bins, presets)
    for spectra in sections:
        magnitudes = np.empty((len(spectra), grid.bins), np.float32)
        link_channels(spectra, magnitudes)
        for frame in magnitudes:
            classifier.update(frame)
    return classifier.choice(0)


class FixedDictionary(State):
    """The interface of `AutoDictionary`, for a preset that has no candidates."""

    picked_preset = None

    def __init__(self, dictionary: Floats) -> None:
        self._dictionary = dictionary
        self.current = 0

    def first_dictionary(self) -> Floats:
        return self._dictionary

    @inlined
    def update(self, frame: Floats, spnmf: OnlineSpnmf) -> None:
        pass

    @inlined
    def reset(self, spnmf: OnlineSpnmf) -> None:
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
        self._names = [preset.name for preset in presets]
        self._rows = len(dictionaries[0])
        self.candidates = _stacked(dictionaries)
        self.classifier = classifier
        self.current = self.last_choice = self.frames_held = 0
        self.hold_frames = grid.frames_in(_HOLD_SECONDS)

    @property
    def picked_preset(self) -> str:
        return self._names[self.current]

    def first_dictionary(self) -> Floats:
        return self.candidates[0, :, : self._rows].T

    @inlined
    def reset(self, spnmf: OnlineSpnmf) -> None:
        self.current = self.last_choice = self.frames_held = 0
        self.classifier.reset()
        spnmf.use_dictionary(self.candidates[0])

    @kernel
    def update(self, frame: Floats, spnmf: OnlineSpnmf) -> None:
        """Update the classifier, and switch the dictionary once its choice has held."""
        self.classifier.update(frame)
        choice = self.classifier.choice(self.current)
        self.frames_held = self.frames_held + 1 if choice == self.last_choice else 0
        self.last_choice = choice
        if choice != self.current and self.frames_held >= self.hold_frames:
            self.current = choice
            spnmf.use_dictionary(self.candidates[choice])


def dictionary_choice(
    grid: Grid,
    bins: int,
    preset: Preset,
    pool: Callable[[Floats], Floats] = np.asarray,
    classifier: Classifier | None = None,
) -> FixedDictionary | AutoDictionary:
    """The object that chooses the dictionary for a stream's SPNMF.

    Each dictionary is resampled to ``bins`` bins and passed through ``pool``. Without a
    ``classifier``, a `DictionaryClassifier` is used, whose input is a frame's magnitudes.
    """
    presets = preset.listen_for or (preset,)
    dictionaries = [pool(entry.dictionary.drums_on(grid.spacing, bins)) for entry in presets]
    if not preset.listen_for:
        return FixedDictionary(dictionaries[0])
    # About one frame in six is an onset, and the costs decay only at those.
    decay = math.exp(-6 * grid.hop / grid.rate / MEMORY_SECONDS)
    classifier = classifier or DictionaryClassifier(grid, bins, presets, decay)
    return AutoDictionary(grid, presets, dictionaries, classifier)
