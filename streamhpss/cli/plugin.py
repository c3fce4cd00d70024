"""``streamhpss plugin``."""

from collections.abc import Iterable
from pathlib import Path

import click

from streamhpss.cli.options import preset_help
from streamhpss.cli.terminal import print_path
from streamhpss.errors import StreamhpssError

_DEFAULT_FOLDER = "streamhpss-plugin"


@click.command("plugin")
@click.option("--preset", metavar="PRESET", help=f"The preset to build in. {preset_help}")
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=Path,
    help=f"The folder to write to.  [default: {_DEFAULT_FOLDER}]",
)
@click.option(
    "--install", is_flag=True, help="Install them in your plug-in folders, where a DAW finds them."
)
@click.option(
    "--target",
    metavar="TARGET",
    help="The system to build for: linux-, windows- or macos-, and then x86_64 or arm64; "
    "or web, for a browser.  [default: this machine]",
)
def command(preset: str | None, output: Path | None, install: bool, target: str | None) -> None:
    """Build the VST3, CLAP, LV2 and LADSPA plug-ins, or the files for a web page.

    Building needs the extra 'plugin', or a C compiler. The plug-ins then run without Python.
    """
    if output and install:
        raise StreamhpssError("give either -o or --install, not both")
    from streamhpss.methods.settings import Settings
    from streamhpss.plugin.build import build
    from streamhpss.plugin.targets import WEB, find_target

    folder = None if install else output or Path(_DEFAULT_FOLDER)
    chosen = None if target is None else find_target(target)
    settings = Settings.resolve(preset)
    paths: Iterable[Path]
    if chosen != WEB:
        paths = build(settings, folder, chosen)
    elif folder:
        from streamhpss.plugin.web.build import build as build_for_web

        paths = build_for_web(settings, folder)
    else:
        raise StreamhpssError("the files for the web go on a web server; use -o, not --install")
    for path in paths:
        print_path(path)
