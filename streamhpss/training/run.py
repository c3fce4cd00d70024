"""A whole training run: the two chains of networks, each in a process of its own."""

import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamhpss.allocator import keep_freed_memory
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.methods.learned.designs import Design
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.methods.learned.weights import (
    SHIPPED_WEIGHTS,
    read_weights,
    shipped_weights,
    write_weights,
)
from streamhpss.presets.preset import unused_path
from streamhpss.training.growing import design_to_grow_into
from streamhpss.training.library import Library
from streamhpss.training.recipe import Recipe
from streamhpss.training.workers import in_processes

_log = logging.getLogger(__name__)
RECIPE_NAME = "recipe.yaml"
# The networks of a chain are trained in order, each on the output of those before it.
_CHAINS = (("stream", "stream_repeats", "genre"), ("whole", "first_repeats", "later_repeats"))


@dataclass(frozen=True)
class Run:
    """``albums`` and ``validation`` are folders of songs. ``loose`` has recordings by role."""

    folder: Path
    recipe: Recipe
    albums: list[Path]
    validation: list[Path]
    loose: dict[str, list[Path]] = field(default_factory=dict)
    start_from: Path | None = None
    without_spnmf: bool = False

    @property
    def weights(self) -> Path:
        return self.folder / "weights.npz"

    @property
    def checkpoints(self) -> Path:
        return self.folder / "checkpoints"


def _train_chain(run: Run, chain: tuple[str, ...]) -> Iterator[tuple[str, NetworkWeights]]:
    """Train each network of a chain, and yield its name and weights after every checkpoint."""
    import torch

    from streamhpss.training.examples import Examples
    from streamhpss.training.genre_task import GenreTask
    from streamhpss.training.masks_task import MasksTask
    from streamhpss.training.repeats_task import RepeatsTask
    from streamhpss.training.task import Task
    from streamhpss.training.trainer import Trainer

    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    libraries = Library(run.albums, run.loose), Library(run.validation, {})
    earlier: dict[str, NetworkWeights] = {}
    for name in chain:
        recipe = run.recipe.networks[name]
        schedule = run.recipe.schedule_of(name)
        task: Task
        if name == "genre":
            if not any(song.genre for song, _ in libraries[0].songs):
                _log.info("no song names its genre, so the genre network stays as it is")
                continue
            training, validation = (Examples(library, schedule.seed) for library in libraries)
            task = GenreTask(recipe, earlier["stream"].design, training, validation)
        elif earlier:
            folder = run.checkpoints / "first-stage"
            task = RepeatsTask(recipe, schedule, earlier, libraries, folder)
        else:
            training, validation = (Examples(library, schedule.seed) for library in libraries)
            task = MasksTask(recipe, training, validation, run.without_spnmf)
        initial = read_weights(run.start_from).networks.get(name) if run.start_from else None
        trainer = Trainer(task, schedule, run.checkpoints / f"{name}.pt", initial)
        for _ in trainer.epochs():
            yield name, trainer.weights
        earlier[name] = trainer.weights
        yield name, earlier[name]


def _train_chains(
    run: Run, chains: tuple[tuple[str, ...], ...]
) -> Iterator[tuple[str, Design, Mapping[str, Floats]]]:
    """A training process's job."""
    for chain in chains:
        for name, weights in _train_chain(run, chain):
            yield name, weights.design, weights.arrays


@contextmanager
def _huge_pages() -> Iterator[None]:
    """Turn on huge pages for processes started in this block.

    On a virtual machine they save a fifth of the time.
    """
    is_ours = "GLIBC_TUNABLES" not in os.environ
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
    try:
        yield
    finally:
        if is_ours:
            del os.environ["GLIBC_TUNABLES"]


def _upgraded(run: Run) -> Run:
    """Convert a run folder of an earlier release, which has no recipe and unusable checkpoints.

    Its weights are kept under another name, and training starts from them.
    """
    if run.weights.exists() and not (run.folder / RECIPE_NAME).exists():
        kept = Path(shutil.copy(run.weights, unused_path(run.weights)))
        _log.warning("%s is from an earlier release, and is kept as %s", run.weights, kept)
        if not read_weights(kept).first_release:
            run = replace(run, start_from=kept)
        run.weights.unlink()
    if run.start_from and read_weights(run.start_from).first_release:
        message = "%s is of format 1, whose network is no longer trained; starting from what ships"
        _log.warning(message, run.start_from)
        run = replace(run, start_from=SHIPPED_WEIGHTS)
    return run


def _grown_recipe(recipe: Recipe, networks: Mapping[str, NetworkWeights]) -> Recipe:
    """The recipe, with no network smaller than in the weights that training starts from."""
    changed = {
        name: replace(entry, design=design_to_grow_into(networks[name].design, entry.design))
        for name, entry in recipe.networks.items()
        if name in networks
    }
    return replace(recipe, networks={**recipe.networks, **changed})


def _check_resumable(run: Run) -> None:
    """Refuse a changed design or batch size, which a checkpoint's arrays would not fit."""
    if not (path := run.folder / RECIPE_NAME).exists():
        return
    for name, before in Recipe.read(path).networks.items():
        now = run.recipe.networks[name]
        has_begun = (run.checkpoints / f"{name}.pt").exists()
        if has_begun and (before.design, before.batches) != (now.design, now.batches):
            raise StreamhpssError(
                f"{run.folder}: '{name}' has begun with another design or other batches; "
                "train in a new folder"
            )


def train(run: Run, processes: int = 2) -> Path:
    """Start or resume a run, and return its weights file, which is usable after every checkpoint.

    Until a network's training begins, the file holds its starting weights, or else the shipped
    ones.
    """
    run = _upgraded(run)
    initial = read_weights(run.start_from) if run.start_from else shipped_weights()
    if run.start_from:
        run = replace(run, recipe=_grown_recipe(run.recipe, initial.networks))
    _check_resumable(run)
    run.checkpoints.mkdir(parents=True, exist_ok=True)
    run.recipe.write(run.folder / RECIPE_NAME)
    networks = dict((read_weights(run.weights) if run.weights.exists() else initial).networks)
    write_weights(run.weights, networks)
    assignments = [(chain,) for chain in _CHAINS] if processes > 1 else [_CHAINS]
    with _huge_pages(), in_processes(_train_chains, [(run, x) for x in assignments]) as results:
        for name, design, arrays in results:
            networks[name] = NetworkWeights(design, arrays)
            write_weights(run.weights, networks)
    return run.weights
