"""``streamhpss render``."""

import os
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import click

from streamhpss.allocator import share_one_heap
from streamhpss.cli.options import Sound, sound_options
from streamhpss.cli.terminal import STANDARD_OUTPUT, progress_display, result_path, say
from streamhpss.errors import StreamhpssError, naming_file, plain
from streamhpss.io.formats import DEPTHS, FORMATS, Encoding, looks_like_audio

if TYPE_CHECKING:
    from streamhpss.render.recipe import Recipe

# Each core at work on one file holds a section in memory; each at work on a folder, a process.
_MOST_THREADS, _MOST_PROCESSES = 2, 8


@click.command("render")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    help="Where to write, or - for standard output. [default: beside each input]",
)
@sound_options
@click.option(
    "--streaming", is_flag=True, help="Separate as the live engine does. --latency implies it."
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    default="wav",
    show_default=True,
)
@click.option(
    "--bit-depth",
    type=click.Choice(DEPTHS, case_sensitive=False),
    help="[default: float for wav, 24 for aiff and flac]",
)
@click.option(
    "--track",
    type=click.IntRange(min=1),
    metavar="N",
    help="Which sound track of a file, from 1. [default: the one that a player takes]",
)
@click.option("--plot", is_flag=True, help="Also draw the mix and the stems, as NAME.png.")
@click.option("--jobs", type=click.IntRange(1, 256), metavar="N", help="Cores to use.")
@click.option("--force", is_flag=True, help="Render again, and replace whatever is in the way.")
def command(
    inputs: tuple[str, ...],
    output: str | None,
    sound: Sound,
    streaming: bool,
    format_name: str,
    bit_depth: str | None,
    track: int | None,
    plot: bool,
    jobs: int | None,
    force: bool,
) -> int:
    """Split files, or whole folders, into stems.

    Writes NAME.harmonic.wav and NAME.percussive.wav or, with a fader option, NAME.mix.wav.
    An INPUT of - is standard input.
    """
    from streamhpss.methods import check_settings
    from streamhpss.render.recipe import Recipe

    encoding = Encoding.choose(format_name, bit_depth)
    piped = [name for name in inputs if name == "-" or _is_pipe(Path(name))]
    if (piped or output == "-") and len(inputs) > 1:
        raise StreamhpssError("a pipe takes one input at a time")
    latency = sound.stream_latency(streaming)
    if piped and output == "-":
        latency = latency or "high"
    settings = sound.settings(streaming=latency is not None)
    check_settings(settings, streaming=latency is not None)
    recipe = Recipe(settings, encoding, latency, plot, track)
    share_one_heap()
    if output == "-":
        return _to_pipe(inputs[0], bool(piped), recipe, jobs or _cores(_MOST_THREADS))
    folder = Path(output) if output else None
    if folder and folder.suffix.lower()[1:] in FORMATS and not folder.is_dir():
        raise StreamhpssError(f"-o takes a folder, and {folder} looks like a file's name")
    if not piped:
        return _to_files([Path(name) for name in inputs], folder, recipe, jobs, force)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "stdin")
        with _open_pipe(inputs[0]) as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        label = "standard input" if inputs[0] == "-" else inputs[0]
        return _to_files([copy], folder or Path(), recipe, jobs, force, label)


def _is_pipe(path: Path) -> bool:
    return os.path.exists(path) and path.is_fifo()  # noqa: PTH110 - Path's raises for a long name


def _open_pipe(name: str) -> IO[bytes]:
    if name == "-" and sys.stdin.isatty():
        raise StreamhpssError("standard input is a terminal; pipe audio into it, or name a file")
    return click.open_file(name, "rb")


def _cores(most: int) -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, most)


def _to_pipe(name: str, piped: bool, recipe: "Recipe", threads: int) -> int:
    from streamhpss.io.media import MediaPipe
    from streamhpss.io.opening import open_audio
    from streamhpss.io.writer import FLOAT_WAV
    from streamhpss.render.single import render_to_pipe

    if recipe.tracks != ("mix",):
        raise StreamhpssError("standard output takes one sound: add a fader, such as --drums mute")
    if recipe.encoding != FLOAT_WAV or recipe.plot:
        raise StreamhpssError("standard output takes float wav alone; use -o DIR for anything else")
    if sys.stdout.isatty():
        raise StreamhpssError("standard output is a terminal; pipe it into a player or a file")
    label = "standard input" if name == "-" else name
    reader = (
        MediaPipe(_open_pipe(name), label, recipe.track)
        if piped
        else open_audio(Path(name), recipe.track)
    )
    with naming_file(STANDARD_OUTPUT):
        notes = render_to_pipe(reader, recipe, sys.stdout.buffer, threads)
    for note in notes:
        say(note)
    return 0


def _to_files(
    inputs: list[Path],
    folder: Path | None,
    recipe: "Recipe",
    jobs: int | None,
    force: bool,
    label: str | None = None,
) -> int:
    from streamhpss.render.batch import render_all
    from streamhpss.render.plan import Job, make_plan

    plan = make_plan(inputs, folder, recipe, force)
    plan.jobs = [replace(job, label=label) for job in plan.jobs]
    for path in plan.passed_over:
        if path.is_dir() or (path.is_file() and path.name[:2] != "._" and looks_like_audio(path)):
            say(f"{path}: passed over, as it is hidden; name it to render it")
    for refusal in plan.refusals:
        say(f"error: {refusal}")
    for job in plan.finished:
        say(f"{job.source}: skipped, as it is rendered already with these settings")
    failed, count = len(plan.refusals), len(plan.jobs)
    cores = jobs or _cores(_MOST_THREADS if count == 1 else _MOST_PROCESSES)
    with progress_display() as display:
        bar, shares = display.add_task("", total=count), dict[Path, float]()

        def advance(job: Job, share: float) -> None:
            step, shares[job.source] = share - shares.get(job.source, 0), share
            place = f"{len(shares)}/{count} " if count > 1 else ""
            display.update(bar, advance=step, description=place + plain(job.source.name))

        for outcome in render_all(plan.jobs, recipe, cores, advance):
            advance(outcome.job, 1)
            for note in outcome.notes:
                say(note)
            if outcome.failure:
                failed += 1
                say(f"error: {outcome.failure}")
            else:
                for path in outcome.job.outputs:
                    result_path(path)
    if (total := count + len(plan.finished) + len(plan.refusals)) > 1 or plan.passed_over:
        skipped, others = len(plan.finished), len(plan.passed_over)
        rest = f", {others} passed over as hidden or not audio" if others else ""
        say(f"{total - skipped - failed} rendered, {skipped} skipped, {failed} failed{rest}")
    return 1 if failed else 0
