"""``streamhpss learn``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamhpss.cli.terminal import progress_display, result, say
from streamhpss.errors import StreamhpssError, plain
from streamhpss.parameters import PARAMETERS

if TYPE_CHECKING:
    from rich.progress import Progress

    from streamhpss.dsp.arrays import Floats
    from streamhpss.io.reader import Reader
    from streamhpss.learn import FrameSample


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let --harmonic take all the names up to the next option, as a wildcard gives them."""
        spread, harmonic = list[str](), False
        for word in args:
            if word.startswith("-"):
                harmonic = word.partition("=")[0] == "--harmonic"
            elif harmonic and spread[-1] != "--harmonic":
                spread.append("--harmonic")
            spread.append(word)
        return super().parse_args(ctx, spread)


@click.command("learn", cls=_Command)
@click.argument("drum_files", metavar="DRUM_FILES...", nargs=-1, required=True, type=Path)
@click.option(
    "-o",
    "--output",
    metavar="NAME.yaml",
    required=True,
    type=Path,
    help="The preset to write. A bare NAME goes among your own presets.",
)
@click.option(
    "--harmonic",
    metavar="FILES",
    multiple=True,
    type=Path,
    help="Recordings without drums, for the starting harmonic basis.",
)
@click.option(
    "--rank",
    type=click.IntRange(1, int(PARAMETERS["drum_rank"].high)),
    default=8,
    show_default=True,
    help="Number of templates.",
)
@click.option(
    "--divergence",
    default="euclidean",
    show_default=True,
    type=click.Choice(PARAMETERS["divergence"].choices, case_sensitive=False),
)
@click.option("--frames", "raw_frames", is_flag=True, help="Take raw STFT frames, with no NMF.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def command(
    drum_files: tuple[Path, ...],
    output: Path,
    harmonic: tuple[Path, ...],
    rank: int,
    divergence: str,
    raw_frames: bool,
    seed: int,
) -> None:
    """Learn a preset from drum recordings, or folders of them."""
    from streamhpss.learn import OWN_KIT_PARAMETERS, learn_dictionary
    from streamhpss.presets import Preset, save_preset, user_folder
    from streamhpss.presets.library import SUFFIXES

    if output.is_dir() or (output.suffix and output.suffix.lower() not in SUFFIXES):
        raise StreamhpssError(f"{output}: a preset is a file whose name ends in .yaml")
    if not output.suffix:
        folder = user_folder() / "presets" if len(output.parts) == 1 else Path()
        output = (folder / output).with_suffix(".yaml")
    drum_paths, harmonic_paths = _expand(drum_files), _expand(harmonic)
    with progress_display() as display:
        drums = _listen(display, drum_paths, seed)
        tones = _listen(display, harmonic_paths, seed) if harmonic else None
        display.add_task("learning", total=None)
        dictionary = learn_dictionary(
            drums, tones, rank=rank, divergence=divergence, raw_frames=raw_frames, seed=seed
        )
    count = len(drum_paths)
    description = f"Learned from {count} drum recording{'' if count == 1 else 's'}."
    preset = Preset(output.stem, dictionary, OWN_KIT_PARAMETERS, description)
    if backup := save_preset(preset, output):
        say(f"the file that was there is now {backup}")
    result(output)


def _expand(given: tuple[Path, ...]) -> list[Path]:
    from streamhpss.io.folders import audio_files

    paths = []
    for path in given:
        if not (found := list(audio_files(path)) if path.is_dir() else [path]):
            raise StreamhpssError(f"{path}: no audio files in this folder")
        paths += found
    return paths


def _listen(display: "Progress", paths: list[Path], seed: int) -> "FrameSample":
    from streamhpss.io.opening import open_audio
    from streamhpss.learn import FrameSample

    sample, readers = FrameSample(seed), [open_audio(path) for path in paths]
    bar, silent = display.add_task("", total=sum(reader.frames for reader in readers) or None), []

    def counted(reader: "Reader") -> Iterator["Floats"]:
        for block in reader.blocks():
            display.advance(bar, len(block))
            yield block

    for path, reader in zip(paths, readers, strict=True):
        display.update(bar, description=plain(path.name))
        if not sample.add(counted(reader), reader.rate, reader.channels):
            silent.append(path)
        for warning in reader.warnings:
            say(f"warning: {warning}")
    if len(silent) == len(paths):
        others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        raise StreamhpssError(f"{paths[0]}{others}: silent, so there is nothing to learn")
    for path in silent:
        say(f"warning: {path}: silent, and left out")
    return sample
