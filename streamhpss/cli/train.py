"""``streamhpss train``."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from streamhpss.cli.terminal import print_message, print_path
from streamhpss.errors import StreamhpssError

_FOLDER_OPTIONS = {
    "songs": "Folders of songs, each a folder of stems, as in MUSDB18-HQ.",
    "drums": "Folders of drum recordings.",
    "other": "Folders of recordings without drums.",
    "vocals": "Folders of singing and speech.",
    "validation": "Folders of songs to measure progress on. They are not trained on.",
}


class _TrainCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let one option take several folders, as in ``--songs a b``."""
        expanded: list[str] = []
        option = None
        for word in args:
            if word.startswith("-"):
                option = word if word[2:] in _FOLDER_OPTIONS else None
            elif option and expanded[-1] != option:
                expanded.append(option)
            expanded.append(word)
        return super().parse_args(ctx, expanded)


def _folder_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for name, text in reversed(_FOLDER_OPTIONS.items()):
        option = click.option(f"--{name}", metavar="DIR...", type=Path, multiple=True, help=text)
        function = option(function)
    return function


@click.command("train", cls=_TrainCommand)
@click.argument("folder", metavar="RUN", type=Path)
@_folder_options
@click.option(
    "--corpus",
    metavar="DIR",
    type=Path,
    help="A corpus of synthesised songs, which includes its own validation songs.",
)
@click.option(
    "--sources",
    metavar="DIR",
    type=Path,
    help="Build the corpus first, from the recordings in DIR.",
)
@click.option(
    "--start-from",
    metavar="WEIGHTS",
    type=Path,
    help="Start from these weights, not from random ones.",
)
@click.option(
    "--recipe",
    "recipe_file",
    metavar="FILE",
    type=Path,
    help="A YAML file of settings that override the default recipe.",
)
@click.option(
    "--steps", type=click.IntRange(1), help="How many steps to train for.  [default: the recipe's]"
)
@click.option(
    "--learning-rate",
    type=click.FloatRange(1e-9, 1),
    help="The peak learning rate.  [default: the recipe's]",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32), help="The random seed.  [default: the recipe's]"
)
@click.option(
    "--threads",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="How many processor cores to use. Training uses two at most. Rendering the corpus uses "
    "them all, with 4 GB of memory for each.",
)
@click.option(
    "--without-spnmf",
    is_flag=True,
    help="Train without the SPNMF features, to measure what they add.",
)
@click.option("--bfloat16", is_flag=True, hidden=True)
def command(
    folder: Path,
    songs: tuple[Path, ...],
    validation: tuple[Path, ...],
    corpus: Path | None,
    sources: Path | None,
    recipe_file: Path | None,
    threads: int,
    bfloat16: bool,
    **options: Any,
) -> None:
    """Train the networks of the method 'learned'.

    RUN is the folder for the recipe, the checkpoints and the result, weights.npz. If it holds an
    unfinished run, that run resumes.
    """
    if not all(map(find_spec, ("torch", "mido"))):
        raise StreamhpssError("training needs torch: install streamhpss with its 'train' extra")
    from streamhpss.training.corpus import build_corpus
    from streamhpss.training.recipe import Recipe
    from streamhpss.training.run import RECIPE_NAME, Run, train

    corpus = corpus or (folder / "corpus" if sources else None)
    if not (corpus or validation):
        raise StreamhpssError(
            "give --corpus, or --validation with songs that are kept out of training"
        )
    if bfloat16:
        print_message("warning: --bfloat16 has no effect")
    saved = folder / RECIPE_NAME
    overrides = [saved] if saved.exists() else []
    if recipe_file:
        overrides.append(recipe_file)
    recipe = Recipe.read(*overrides)
    given = {name: options.pop(name) for name in ("steps", "learning_rate", "seed")}
    changes = {name: value for name, value in given.items() if value is not None}
    recipe = replace(recipe, schedule=replace(recipe.schedule, **changes))
    if corpus and sources:
        build_corpus(sources, corpus, recipe.corpus_songs, recipe.validation_songs, threads)
    training_songs = list(songs)
    validation_songs = list(validation)
    if corpus:
        training_songs += sorted((corpus / "train").iterdir())
        validation_songs += sorted((corpus / "validation").iterdir())
    loose = {role: list(options.pop(role)) for role in ("drums", "other", "vocals")}
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    run = Run(folder, recipe, training_songs, validation_songs, loose=loose, **options)
    print_path(train(run, threads))
