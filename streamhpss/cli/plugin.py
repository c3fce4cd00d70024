"""``streamhpss plugin``."""

from pathlib import Path

import click

from streamhpss.cli.options import preset_help
from streamhpss.cli.terminal import result_path
from streamhpss.errors import StreamhpssError

_FOLDER = "streamhpss-plugin"


@click.command("plugin")
@click.option("--preset", metavar="P", help=f"What to bake in. {preset_help}")
@click.option("-o", "--output", metavar="DIR", type=Path, help=f"[default: {_FOLDER}]")
@click.option("--install", is_flag=True, help="Put them where your hosts look.")
def command(preset: str | None, output: Path | None, install: bool) -> None:
    """Build the LV2, LADSPA, VST3 and CLAP plug-ins, which run without Python."""
    if output and install:
        raise StreamhpssError("give either -o or --install")
    from streamhpss.methods.settings import Settings
    from streamhpss.plugin.build import build

    for path in build(Settings.resolve(preset), None if install else output or Path(_FOLDER)):
        result_path(path)
