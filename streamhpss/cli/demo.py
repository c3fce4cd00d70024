"""``streamhpss demo``."""

from pathlib import Path

import click

from streamhpss.cli.options import method_help
from streamhpss.cli.terminal import print_message, print_result
from streamhpss.errors import StreamhpssError


@click.command("demo")
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=Path,
    default="streamhpss-demo",
    show_default=True,
    help="The folder to write to.",
)
@click.option("--method", metavar="METHOD", help=method_help)
def command(output: Path, method: str | None) -> None:
    """Make a short song, split it, and score the result."""
    import numpy as np

    from streamhpss import demo
    from streamhpss.evaluate.metrics import sdr
    from streamhpss.io.encoders import FileSpec
    from streamhpss.io.opening import open_audio
    from streamhpss.io.tags.fields import Tags
    from streamhpss.io.tags.reading import read_tags
    from streamhpss.io.writer import FLOAT_WAV, write_stems
    from streamhpss.methods.settings import Settings
    from streamhpss.render.plan import make_plan
    from streamhpss.render.recipe import Recipe
    from streamhpss.render.single import render_file

    recipe = Recipe(Settings.resolve(method=method), FLOAT_WAV, plot=True)
    song = output / "demo.wav"
    tags = Tags({"title": ["Demo"], "artist": ["streamhpss"]})
    if song.exists() and read_tags(song).texts != tags.texts:
        raise StreamhpssError(
            f"{song} exists and streamhpss did not write it; move it, "
            "or choose another folder with -o"
        )
    print_message("making a song of drums, bass and chords, then splitting it")
    drums, rest = demo.song()
    if not song.exists() or not np.array_equal(open_audio(song).read(), drums + rest):
        output.mkdir(parents=True, exist_ok=True)
        write_stems([song], [[drums + rest]], FileSpec(FLOAT_WAV, demo.RATE, channels=2, tags=tags))
    plan = make_plan([song], folder=None, recipe=recipe, force=False)
    if plan.errors:
        raise StreamhpssError(plan.errors[0])
    (job,) = plan.jobs + plan.finished
    if plan.jobs:
        render_file(job, recipe, threads=1, progress=lambda _fraction: None)
    drums_file = job.outputs[recipe.output_names.index("percussive")]
    score = sdr(drums, open_audio(drums_file).read())
    print_result(
        f"Drum SDR: {score:.1f} dB with {recipe.settings['method']} "
        "(how much quieter a mute makes the drums)"
    )
    labels = ("the song", "the rest", "the drums", "a picture")
    for label, path in zip(labels, [song, *job.outputs], strict=True):
        print_result(f"  {label:14} {path}")
    print_message(f"now try the drum fader yourself: streamhpss live --file {song} --loop")
