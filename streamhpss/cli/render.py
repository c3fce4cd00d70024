"""``streamhpss render``."""

import os
import shutil
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import click

from streamhpss.allocator import share_one_heap
from streamhpss.cli.options import PASSAGE_FLAGS, SoundOptions, passage_options, sound_options
from streamhpss.cli.terminal import STANDARD_OUTPUT, print_message, print_path, progress_display
from streamhpss.errors import StreamhpssError, printable, with_file_name
from streamhpss.io.formats import DEPTHS, FORMATS, Encoding, looks_like_audio
from streamhpss.practice.passage import PassageOptions

if TYPE_CHECKING:
    from streamhpss.render.recipe import Recipe

# Default limits that bound memory. Each thread holds a section, and each process a whole engine.
_MAX_THREADS = 2
_MAX_PROCESSES = 8


@click.command("render")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    help="The folder to write to, or - for standard output.  [default: beside each input]",
)
@sound_options
@passage_options
@click.option(
    "--streaming", is_flag=True, help="Separate with the live engine. --latency implies it."
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    default="wav",
    show_default=True,
    help="The file format to write.",
)
@click.option(
    "--bit-depth",
    type=click.Choice(DEPTHS, case_sensitive=False),
    help="For wav, aiff and flac.  [default: float for wav, 24 for aiff and flac]",
)
@click.option(
    "--track",
    type=click.IntRange(min=1),
    metavar="N",
    help="Which of a file's audio tracks to split, from 1.  [default: the one a player plays]",
)
@click.option("--plot", is_flag=True, help="Also save spectrograms of the stems, as NAME.png.")
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="How many processor cores to use."
)
@click.option(
    "--force",
    is_flag=True,
    help="Render finished files again, and replace files that streamhpss did not write.",
)
def command(
    inputs: tuple[str, ...],
    output: str | None,
    sound: SoundOptions,
    passage: PassageOptions,
    streaming: bool,
    format_name: str,
    bit_depth: str | None,
    track: int | None,
    plot: bool,
    jobs: int | None,
    force: bool,
) -> int:
    """Split files or folders into drums and the rest.

    For each file it writes the drums to NAME.percussive.wav and the rest to NAME.harmonic.wav. With
    --drums, --rest or --balance it writes one remix instead, NAME.mix.wav. So it does with --from,
    --to, --bars, --speed, --pitch, --click or --count-in, which make a backing track.

    An INPUT of - reads standard input.
    """
    from streamhpss.methods import check_settings
    from streamhpss.render.recipe import Recipe

    encoding = Encoding.choose(format_name, bit_depth)
    piped = [name for name in inputs if name == "-" or _is_pipe(Path(name))]
    if (piped or output == "-") and len(inputs) > 1:
        raise StreamhpssError("give only one INPUT when you read from a pipe or write to one")
    latency = sound.stream_latency(streaming)
    if piped and output == "-":
        latency = latency or "high"
    settings = sound.settings(streaming=latency is not None)
    check_settings(settings, streaming=latency is not None)
    passage = _without_idle_options(passage)
    recipe = Recipe(settings, encoding, latency, plot, track, passage if passage.given else None)
    if passage.needs_beats:
        from streamhpss.live.practice.saved_songs import SavedSongs

        recipe = replace(recipe, saved_corrections=SavedSongs(print_message).corrections())
    share_one_heap()
    if output == "-":
        return _render_to_stdout(inputs[0], bool(piped), recipe, jobs or _cores(_MAX_THREADS))
    folder = Path(output) if output else None
    if folder and folder.suffix.lower()[1:] in FORMATS and not folder.is_dir():
        raise StreamhpssError(f"-o takes a folder, and {folder} looks like a file name")
    if not piped:
        return _render_to_files([Path(name) for name in inputs], folder, recipe, jobs, force)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "stdin")
        with _open_pipe(inputs[0]) as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        label = "standard input" if inputs[0] == "-" else inputs[0]
        return _render_to_files([copy], folder or Path(), recipe, jobs, force, label)


def _without_idle_options(passage: PassageOptions) -> PassageOptions:
    """Drop, with a warning, the options that would have no effect."""
    needed = {}
    if not (passage.click or passage.count_in):
        needed["click_db"] = "--click or --count-in"
    if not passage.needs_beats:
        needed |= dict.fromkeys(asdict(passage.corrections), "--bars, --click or --count-in")
    given = passage.given
    for name, others in needed.items():
        if given.pop(name, None) is not None:
            print_message(f"warning: {PASSAGE_FLAGS[name][0]} has no effect without {others}")
    return PassageOptions(**given)


def _is_pipe(path: Path) -> bool:
    return os.path.exists(path) and path.is_fifo()  # noqa: PTH110 - Path.exists raises on long names


def _open_pipe(name: str) -> IO[bytes]:
    if name == "-" and sys.stdin.isatty():
        raise StreamhpssError("standard input is a terminal; pipe audio into it, or name a file")
    return click.open_file(name, "rb")


def _cores(limit: int) -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, limit)


def _render_to_stdout(name: str, piped: bool, recipe: "Recipe", threads: int) -> int:
    from streamhpss.io.media import MediaPipe
    from streamhpss.io.opening import open_audio
    from streamhpss.io.writer import FLOAT_WAV
    from streamhpss.render.single import render_to_pipe

    if recipe.output_names != ("mix",):
        raise StreamhpssError(
            "standard output cannot take two stems; add a fader, such as --drums mute"
        )
    if recipe.encoding != FLOAT_WAV or recipe.plot:
        raise StreamhpssError(
            "standard output takes only float wav; for other formats or --plot, use -o DIR"
        )
    if sys.stdout.isatty():
        raise StreamhpssError("standard output is a terminal; pipe it into a player or a file")
    label = "standard input" if name == "-" else name
    reader = (
        MediaPipe(_open_pipe(name), label, recipe.track)
        if piped
        else open_audio(Path(name), recipe.track)
    )
    with with_file_name(STANDARD_OUTPUT):
        notes = render_to_pipe(reader, recipe, sys.stdout.buffer, threads)
    for note in notes:
        print_message(note)
    return 0


def _render_to_files(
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
    for path in plan.ignored:
        # macOS keeps a file's metadata in a "._" file, which has the audio's extension.
        is_audio = path.is_file() and not path.name.startswith("._") and looks_like_audio(path)
        if is_audio or path.is_dir():
            print_message(
                f"{path}: ignored because it is hidden; to render it, give it as an INPUT"
            )
    for message in plan.errors:
        print_message(f"error: {message}")
    for job in plan.finished:
        print_message(f"{job.source}: skipped, because it is already rendered with these settings")
    failed = len(plan.errors)
    count = len(plan.jobs)
    cores = jobs or _cores(_MAX_THREADS if count == 1 else _MAX_PROCESSES)
    with progress_display() as display:
        bar = display.add_task("", total=count)
        fractions = dict[Path, float]()

        def advance(job: Job, fraction: float) -> None:
            step = fraction - fractions.get(job.source, 0)
            fractions[job.source] = fraction
            counter = f"{len(fractions)}/{count} " if count > 1 else ""
            display.update(bar, advance=step, description=counter + printable(job.source.name))

        for outcome in render_all(plan.jobs, recipe, cores, advance):
            advance(outcome.job, 1)
            for note in outcome.notes:
                print_message(note)
            if outcome.failure:
                failed += 1
                print_message(f"error: {outcome.failure}")
            else:
                for path in outcome.job.outputs:
                    print_path(path)
    if (total := count + len(plan.finished) + len(plan.errors)) > 1 or plan.ignored:
        skipped = len(plan.finished)
        summary = f"{total - skipped - failed} rendered, {skipped} skipped, {failed} failed"
        if plan.ignored:
            summary += f", {len(plan.ignored)} ignored (hidden or not audio)"
        print_message(summary)
    return 1 if failed else 0
