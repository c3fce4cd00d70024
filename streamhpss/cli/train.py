"""``streamhpss train``."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from streamhpss.cli.terminal import result_path, say
from streamhpss.errors import StreamhpssError

_FOLDERS = {
    "songs": "Folders of songs, each a folder of stems, as in MUSDB18-HQ.",
    "drums": "Folders of drum recordings.",
    "other": "Folders of recordings without drums.",
    "vocals": "Folders of singing and speech.",
    "validation": "Folders of songs that are only measured.",
}


class _Train(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let one option take several folders, as in ``--songs a b``."""
        spelt_out: list[str] = []
        option = None
        for word in args:
            if word.startswith("-"):
                option = word if word[2:] in _FOLDERS else None
            elif option and spelt_out[-1] != option:
                spelt_out.append(option)
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)


def _folder_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for name, text in reversed(_FOLDERS.items()):
        option = click.option(f"--{name}", metavar="DIR...", type=Path, multiple=True, help=text)
        function = option(function)
    return function


@click.command("train", cls=_Train)
@click.argument("folder", metavar="RUN", type=Path)
@_folder_options
@click.option(
    "--corpus", metavar="DIR", type=Path, help="Made-up songs, with their own validation."
)
@click.option(
    "--sources", metavar="DIR", type=Path, help="First render the corpus from these recordings."
)
@click.option("--start-from", metavar="WEIGHTS", type=Path, help="Weights to go on from.")
@click.option(
    "--recipe", "recipe_file", metavar="FILE", type=Path, help="Settings in place of the usual."
)
@click.option("--steps", type=click.IntRange(1), help="The run's length, in place of the recipe's.")
@click.option(
    "--learning-rate",
    type=click.FloatRange(1e-9, 1),
    help="In place of the recipe's.",
)
@click.option("--seed", type=click.IntRange(0, 2**32), help="In place of the recipe's.")
@click.option(
    "--threads",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="Cores to use; it takes two at most.",
)
@click.option("--without-spnmf", is_flag=True, help="To measure what those inputs add.")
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

    RUN is a folder for the recipe, the checkpoints and weights.npz. A run that is in it resumes.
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
        say("warning: --bfloat16 has no effect")
    saved = folder / RECIPE_NAME
    recipe = Recipe.read(*[saved] * saved.exists(), *filter(None, [recipe_file]))
    given = {name: options.pop(name) for name in ("steps", "learning_rate", "seed")}
    changes = {name: value for name, value in given.items() if value is not None}
    recipe = replace(recipe, schedule=replace(recipe.schedule, **changes))
    if corpus and sources:
        build_corpus(sources, corpus, recipe.corpus_songs, recipe.validation_songs)
    albums, held_out = (
        [*given, *sorted((corpus / split).iterdir() if corpus else ())]
        for given, split in ((songs, "train"), (validation, "validation"))
    )
    loose = {role: list(options.pop(role)) for role in ("drums", "other", "vocals")}
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    result_path(train(Run(folder, recipe, albums, held_out, loose=loose, **options), threads))
