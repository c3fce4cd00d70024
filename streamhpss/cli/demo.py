"""``streamhpss demo``."""

from pathlib import Path

import click

from streamhpss.cli.options import method_help
from streamhpss.cli.terminal import result, say
from streamhpss.errors import StreamhpssError


@click.command("demo")
@click.option(
    "-o", "--output", metavar="DIR", type=Path, default="streamhpss-demo", show_default=True
)
@click.option("--method", metavar="M", help=method_help)
def command(output: Path, method: str | None) -> None:
    """Make up a short song, split it, and score the split."""
    import numpy as np

    from streamhpss import demo
    from streamhpss.evaluate.metrics import sdr
    from streamhpss.io.encoders import Shape
    from streamhpss.io.opening import open_audio
    from streamhpss.io.tags.fields import Tags
    from streamhpss.io.tags.reading import read_tags
    from streamhpss.io.writer import FLOAT_WAV, write_stems
    from streamhpss.methods.settings import Settings
    from streamhpss.render.plan import make_plan
    from streamhpss.render.recipe import Recipe
    from streamhpss.render.single import render_file

    recipe = Recipe(Settings.resolve(method=method), FLOAT_WAV, plot=True)
    song, tags = output / "demo.wav", Tags({"title": ["Demo"], "artist": ["streamhpss"]})
    if song.exists() and read_tags(song).texts != tags.texts:
        raise StreamhpssError(f"{song} exists and streamhpss did not write it; move it, or use -o")
    say("playing drums, bass and chords, then separating them")
    drums, rest = demo.piece()
    if not song.exists() or not np.array_equal(open_audio(song).read(), drums + rest):
        output.mkdir(parents=True, exist_ok=True)
        write_stems([song], [[drums + rest]], Shape(FLOAT_WAV, demo.RATE, 2, tags=tags))
    plan = make_plan([song], None, recipe, force=False)
    if plan.refusals:
        raise StreamhpssError(plan.refusals[0])
    (job,) = plan.jobs + plan.finished
    if plan.jobs:
        render_file(job, recipe, 1, lambda _share: None)
    score = sdr(drums, open_audio(job.outputs[1]).read())
    result(f"Drum SDR: {score:.1f} dB with {recipe.settings['method']} (doing nothing scores 0 dB)")
    labels = ("the song", "without drums", "the drums", "the picture")
    for label, path in zip(labels, [song, *job.outputs], strict=True):
        result(f"  {label:14} {path}")
    say(f"now ride the drums yourself: streamhpss live --file {song} --loop")
