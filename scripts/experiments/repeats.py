"""Fitting the tables by which the repeats stage weighs its steps where no network does.

They ship, so they are fitted on made-up mixes from the training corpus and never on scored songs.
"""

from argparse import Namespace
from collections.abc import Iterable
from unittest import mock

import numpy as np
import soxr

from experiments import table
from streamhpss import separate
from streamhpss.engine.repeats import weighing, whole
from streamhpss.engine.repeats.candidates import KINDS
from streamhpss.methods.learned.designs import OUTPUTS
from streamhpss.training.library import Library
from streamhpss.training.mixing import mix
from streamhpss.training.studio.sound import RATE

_MIXES, _SECONDS, _STEPS = 64, 15, 2 * KINDS
# The stage works below 700 Hz, so a stream at this rate does the same at less cost.
_STREAM_RATE = 16_000


def _fitted(problems: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """From each mix's (steps, samples) changes and its error. Each error counts alike, as in dB."""
    grams, pulls = zip(*((x @ x.T / (y @ y), x @ y / (y @ y)) for x, y in problems), strict=True)
    return np.linalg.solve(sum(grams), sum(pulls))


def _corrected(stage: whole.Backfitting, steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The change that these weights make, which stays in the stage."""
    before, outputs = stage.drums, np.pad(weights, (0, OUTPUTS - _STEPS)).astype(np.float32)
    stage.correct(np.tile(outputs, (len(steps), whole.BINS, 1)), steps)
    return stage.drums - before


def _whole_rounds(mixes: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    stages = []
    for drums, mixture in mixes:
        found = separate(mixture, RATE, method="hybrid", repeats=0).percussive
        axis, sources = whole.narrowed(mixture, found, RATE)
        (stage := whole.Backfitting(sources)).search()
        stages.append((stage, soxr.resample(drums @ axis, RATE, whole.RATE, "LQ")))

    def problem(stage: whole.Backfitting, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps, error = stage.candidates()[1], truth - stage.drums
        changes = np.array([_corrected(stage, steps, one) for one in np.eye(_STEPS)])
        _corrected(stage, steps, -np.ones(_STEPS))
        return changes, error

    first = _fitted(problem(*entry) for entry in stages)
    for stage, _ in stages:
        _corrected(stage, stage.candidates()[1], first)
    return [first, _fitted(problem(*entry) for entry in stages)]


def _stream_problem(drums: np.ndarray, mixture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    drums, mixture = (soxr.resample(x[:, 0], RATE, _STREAM_RATE) for x in (drums, mixture))

    def found(weights: np.ndarray) -> np.ndarray:
        with mock.patch.object(weighing, "_STREAM", tuple(weights)):
            return separate(mixture, _STREAM_RATE, method="hybrid", streaming=True).percussive

    plain = found(np.zeros(_STEPS))
    return np.array([found(one) - plain for one in np.eye(_STEPS)]), drums - plain


def report(arguments: Namespace) -> None:
    """``songs`` is the corpus."""
    library, rng = (
        Library(sorted((arguments.songs / "train").iterdir()), {}),
        np.random.default_rng(0),
    )
    pairs = (mix(rng, library, _SECONDS * RATE) for _ in range(_MIXES))
    mixes = [(d.T, np.ascontiguousarray((d + r).T)) for d, r, _ in pairs if d.any() and r.any()]
    rows = [*_whole_rounds(mixes), _fitted(_stream_problem(*entry) for entry in mixes)]
    names = "first round", "later rounds", "stream"
    table(
        ["", *range(_STEPS)], ([name, *row.tolist()] for name, row in zip(names, rows, strict=True))
    )
