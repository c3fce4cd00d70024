"""``streamhpss learn``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamhpss.cli.terminal import print_message, print_result, progress_display
from streamhpss.errors import StreamhpssError, printable
from streamhpss.parameters import PARAMETERS

if TYPE_CHECKING:
    from rich.progress import Progress

    from streamhpss.dsp.arrays import Floats
    from streamhpss.io.reader import Reader
    from streamhpss.learn import FrameSample


_REST_FLAGS = ("--rest", "--harmonic")


class _LearnCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Turn ``--rest a b`` into ``--rest a --rest b``, so that it can take a wildcard."""
        expanded = list[str]()
        is_after_rest = False
        for word in args:
            if word.startswith("-"):
                is_after_rest = word.partition("=")[0] in _REST_FLAGS
            elif is_after_rest and expanded[-1] not in _REST_FLAGS:
                expanded.append("--rest")
            expanded.append(word)
        return super().parse_args(ctx, expanded)


@click.command("learn", cls=_LearnCommand)
@click.argument("drum_files", metavar="DRUM_FILES...", nargs=-1, required=True, type=Path)
@click.option(
    "-o",
    "--output",
    metavar="NAME.yaml",
    required=True,
    type=Path,
    help="The preset to write. With just a NAME, it is saved with your own presets.",
)
@click.option(
    *_REST_FLAGS,
    "rest_files",
    metavar="FILES",
    multiple=True,
    type=Path,
    help="Recordings without drums, to learn what the rest sounds like.",
)
@click.option(
    "--rank",
    type=click.IntRange(1, int(PARAMETERS["drum_rank"].high)),
    default=8,
    show_default=True,
    help="How many drum templates (spectra) to learn.",
)
@click.option(
    "--divergence",
    default="euclidean",
    show_default=True,
    type=click.Choice(PARAMETERS["divergence"].choices, case_sensitive=False),
    help="The cost that NMF lowers while it learns.",
)
@click.option(
    "--frames",
    "raw_frames",
    is_flag=True,
    help="Use spectra of the recordings as templates, without NMF.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The random seed."
)
def command(
    drum_files: tuple[Path, ...],
    output: Path,
    rest_files: tuple[Path, ...],
    rank: int,
    divergence: str,
    raw_frames: bool,
    seed: int,
) -> None:
    """Learn a preset from recordings of your drums.

    DRUM_FILES are audio files with only drums in them, or folders of such files.
    """
    from streamhpss.learn import OWN_KIT_PARAMETERS, learn_dictionary
    from streamhpss.presets import Preset, save_preset, user_folder
    from streamhpss.presets.library import SUFFIXES

    if output.is_dir() or (output.suffix and output.suffix.lower() not in SUFFIXES):
        raise StreamhpssError(f"{output}: -o takes a preset's name, or a file that ends in .yaml")
    if not output.suffix:
        folder = user_folder() / "presets" if len(output.parts) == 1 else Path()
        output = (folder / output).with_suffix(".yaml")
    drum_paths = _expand_folders(drum_files)
    rest_paths = _expand_folders(rest_files)
    with progress_display() as display:
        drums = _sample_frames(display, drum_paths, seed)
        rest = _sample_frames(display, rest_paths, seed) if rest_files else None
        display.add_task("learning", total=None)
        dictionary = learn_dictionary(
            drums, rest, rank=rank, divergence=divergence, raw_frames=raw_frames, seed=seed
        )
    count = len(drum_paths)
    description = f"Learned from {count} drum recording{'' if count == 1 else 's'}."
    preset = Preset(output.stem, dictionary, OWN_KIT_PARAMETERS, description)
    if backup := save_preset(preset, output):
        print_message(f"the old file was kept as {backup}")
    print_result(output)


def _expand_folders(given: tuple[Path, ...]) -> list[Path]:
    from streamhpss.io.folders import audio_files

    paths = []
    for path in given:
        if not (found := list(audio_files(path)) if path.is_dir() else [path]):
            raise StreamhpssError(f"{path}: no audio files in this folder")
        paths += found
    return paths


def _sample_frames(display: "Progress", paths: list[Path], seed: int) -> "FrameSample":
    from streamhpss.io.opening import open_audio
    from streamhpss.learn import FrameSample

    sample = FrameSample(seed)
    readers = [open_audio(path) for path in paths]
    bar = display.add_task("", total=sum(reader.frames for reader in readers) or None)
    silent = []

    def blocks_with_progress(reader: "Reader") -> Iterator["Floats"]:
        for block in reader.blocks():
            display.advance(bar, len(block))
            yield block

    for path, reader in zip(paths, readers, strict=True):
        display.update(bar, description=printable(path.name))
        if not sample.add(blocks_with_progress(reader), reader.rate, reader.channels):
            silent.append(path)
        for warning in reader.warnings:
            print_message(f"warning: {warning}")
    if len(silent) == len(paths):
        others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        raise StreamhpssError(f"{paths[0]}{others}: silent, so there is nothing to learn")
    for path in silent:
        print_message(f"warning: {path}: silent, so it was left out")
    return sample
