"""A whole training run: the two chains of networks, each in a process of its own."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import numpy as np

from streamhpss.allocator import keep_freed_memory
from streamhpss.atomic import replacing
from streamhpss.child import Child, relay_log
from streamhpss.errors import StreamhpssError, describe
from streamhpss.methods.learned.designs import DESIGNS
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.methods.learned.weights import read_weights, shipped_weights, write_weights
from streamhpss.presets import shipped_folder
from streamhpss.presets.preset import unused_path
from streamhpss.training.library import Library

_log = logging.getLogger(__name__)
# Each network learns from what those before it in its chain have left.
_CHAINS = (("stream", "stream_repeats"), ("whole", "first_repeats", "later_repeats"))
# Of the steps of the networks before them: the steps of those that weigh the repeats, and the
# number of mixes that they learn from.
_REPEATS_STEPS, _REPEATS_SONGS = 0.125, 0.04
# The share of a network's last steps that it is the mean of. The scores of `stream` waver as
# it trains, most of all at low latency, and a long mean steadies them.
_SETTLING = {"stream": 0.125}


@dataclass(frozen=True)
class Run:
    """``albums`` and ``validation`` are folders of songs. ``loose`` has recordings by role."""

    folder: Path
    albums: list[Path]
    validation: list[Path]
    steps: int
    learning_rate: float
    loose: dict[str, list[Path]] = field(default_factory=dict)
    start_from: Path | None = None
    seed: int = 0
    without_spnmf: bool = False

    def trained(self, name: str) -> dict[str, np.ndarray] | None:
        if not (path := self.folder / f"{name}.npz").exists():
            return None
        with np.load(path) as arrays:
            return {key: values.astype(np.float32) for key, values in arrays.items()}


def _train_chain(run: Run, chain: tuple[str, ...]) -> Iterator[None]:
    """Pauses whenever there are new weights."""
    import torch

    from streamhpss.training.examples import Examples
    from streamhpss.training.masks_course import MasksCourse
    from streamhpss.training.repeats_course import RepeatsCourse
    from streamhpss.training.trainer import Course, Schedule, Trainer

    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    libraries = Library(run.albums, run.loose), Library(run.validation, {})
    earlier: dict[str, NetworkWeights] = {}
    for name in chain:
        course: Course
        if earlier:
            steps, songs = (
                max(round(share * run.steps), 1) for share in (_REPEATS_STEPS, _REPEATS_SONGS)
            )
            course = RepeatsCourse(
                name, earlier, libraries, run.folder / "first-stage", songs, run.seed
            )
        else:
            training, validation = (Examples(library, run.seed) for library in libraries)
            steps, course = run.steps, MasksCourse(name, training, validation, run.without_spnmf)
        first = read_weights(run.start_from).networks[name].arrays if run.start_from else None
        settling = int(_SETTLING.get(name, 0) * steps)
        schedule = Schedule(steps, run.learning_rate, run.seed, settling)
        trainer = Trainer(course, schedule, run.folder / f"{name}.pt", first)
        for _ in trainer.epochs():
            with replacing(run.folder / f"{name}.npz") as draft, draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **course.finished(trainer.average.arrays()))
            yield
        arrays = course.finished(trainer.average.arrays())
        earlier[name] = NetworkWeights(
            DESIGNS[name], {key: a.astype(np.float32) for key, a in arrays.items()}
        )


def _work(line: Any, run: Run, chains: tuple[tuple[str, ...], ...]) -> None:
    relay_log(line)
    try:
        for chain in chains:
            for _ in _train_chain(run, chain):
                line.send(True)
        line.send(None)
    except BrokenPipeError:
        pass
    except (StreamhpssError, OSError, MemoryError) as error:
        line.send(StreamhpssError(describe(error)))


@contextmanager
def _huge_pages() -> Iterator[None]:
    """For processes that start in the block. On a virtual machine they save a fifth of the time."""
    is_ours = "GLIBC_TUNABLES" not in os.environ
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
    try:
        yield
    finally:
        if is_ours:
            del os.environ["GLIBC_TUNABLES"]


def _past_the_first_release(run: Run) -> Run:
    """Weights of format 1 are of another network, so they can neither be trained nor replaced."""
    if (path := run.folder / "weights.npz").exists() and read_weights(path).first_release:
        kept = shutil.copy(path, unused_path(path))
        _log.warning("%s is of format 1, and is kept as %s", path, kept)
    if run.start_from and read_weights(run.start_from).first_release:
        words = "%s is of format 1, whose network is no longer trained; starting from what ships"
        _log.warning(words, run.start_from)
        return replace(run, start_from=shipped_folder() / "learned.npz")
    return run


def train(run: Run, processes: int = 2) -> Path:
    """Start or resume a run, and give its weights file, which is whole after every checkpoint.

    Networks that have yet to be reached are there as the run found them, or else as they ship.
    """
    run.folder.mkdir(parents=True, exist_ok=True)
    run = _past_the_first_release(run)
    standing = (read_weights(run.start_from) if run.start_from else shipped_weights()).networks
    path = run.folder / "weights.npz"
    shares = [(chain,) for chain in _CHAINS] if processes > 1 else [_CHAINS]
    with _huge_pages():
        children = [Child(_work, run, share) for share in shares]
    try:
        working = [child.line for child in children]
        while working:
            ready = wait(working)
            for line in [line for line in working if line in ready]:
                try:
                    message = line.recv()
                except EOFError:
                    raise StreamhpssError(
                        "a training process died; start again to resume"
                    ) from None
                if isinstance(message, StreamhpssError):
                    raise message
                if isinstance(message, str):
                    _log.info("%s", message)
                    continue
                write_weights(
                    path, {name: run.trained(name) or standing[name].arrays for name in DESIGNS}
                )
                if message is None:
                    working.remove(line)
    finally:
        for child in children:
            child.stop(0)
    return path
