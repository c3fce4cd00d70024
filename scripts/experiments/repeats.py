"""Fitting the fixed weights of the repeats stage's deltas, for methods that have no network.

The weights ship, so they are fitted on mixes from the training corpus and never on scored songs.
"""

from argparse import Namespace
from collections.abc import Iterable
from unittest import mock

import numpy as np
import soxr

from experiments import table
from streamhpss import separate
from streamhpss.engine.repeats import whole
from streamhpss.engine.repeats.candidates import ESTIMATORS
from streamhpss.methods import weighers
from streamhpss.training.library import Library
from streamhpss.training.mixing import mix
from streamhpss.training.studio.sound import RATE

_MIXES = 64
_SECONDS = 15
_FITTED_DELTAS = 2 * ESTIMATORS
# The stage works below 700 Hz, so a stream at this rate does the same at less cost.
_STREAM_RATE = 16_000


def _fitted(problems: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Least-squares weights, from each mix's (deltas, samples) changes and its (samples,) error.

    Each mix is normalised by its error's energy, so all count alike, as they do in a mean of dB.
    """
    grams, correlations = zip(
        *((x @ x.T / (y @ y), x @ y / (y @ y)) for x, y in problems), strict=True
    )
    return np.linalg.solve(sum(grams), sum(correlations))


def _corrected(stage: whole.Backfitting, deltas: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Apply these weights to the stage's drums, and return the change that they made."""
    before = stage.drums
    outputs = np.pad(weights, (0, weighers.WEIGHTS_PER_BIN - _FITTED_DELTAS)).astype(np.float32)
    stage.correct(np.tile(outputs, (len(deltas), whole.BINS, 1)), deltas)
    return stage.drums - before


def _whole_rounds(mixes: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    stages = []
    for drums, mixture in mixes:
        found = separate(mixture, RATE, method="hybrid", repeats=0).percussive
        axis, sources = whole.downmix_and_resample(mixture, found, RATE)
        (stage := whole.Backfitting(sources)).search()
        stages.append((stage, soxr.resample(drums @ axis, RATE, whole.RATE, "LQ")))

    def problem(stage: whole.Backfitting, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        deltas = stage.candidates()[1]
        error = truth - stage.drums
        changes = np.array([_corrected(stage, deltas, one) for one in np.eye(_FITTED_DELTAS)])
        # Undo the changes that were just tried.
        _corrected(stage, deltas, -np.ones(_FITTED_DELTAS))
        return changes, error

    first = _fitted(problem(*entry) for entry in stages)
    for stage, _ in stages:
        _corrected(stage, stage.candidates()[1], first)
    return [first, _fitted(problem(*entry) for entry in stages)]


def _stream_problem(drums: np.ndarray, mixture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    drums, mixture = (soxr.resample(x[:, 0], RATE, _STREAM_RATE) for x in (drums, mixture))

    def found(weights: np.ndarray) -> np.ndarray:
        with mock.patch.object(weighers, "_STREAM", tuple(weights)):
            return separate(mixture, _STREAM_RATE, method="hybrid", streaming=True).percussive

    plain = found(np.zeros(_FITTED_DELTAS))
    return np.array([found(one) - plain for one in np.eye(_FITTED_DELTAS)]), drums - plain


def report(arguments: Namespace) -> None:
    """``songs`` is the corpus."""
    library = Library(sorted((arguments.songs / "train").iterdir()), {})
    rng = np.random.default_rng(0)
    pairs = (mix(rng, library, _SECONDS * RATE) for _ in range(_MIXES))
    mixes = [(d.T, np.ascontiguousarray((d + r).T)) for d, r, _ in pairs if d.any() and r.any()]
    rows = [*_whole_rounds(mixes), _fitted(_stream_problem(*entry) for entry in mixes)]
    names = "first round", "later rounds", "stream"
    table(
        ["", *range(_FITTED_DELTAS)],
        ([name, *row.tolist()] for name, row in zip(names, rows, strict=True)),
    )
