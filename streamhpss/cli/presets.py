"""``streamhpss presets``."""

from pathlib import Path

import click

from streamhpss.atomic import replacing
from streamhpss.cli.terminal import print_message, print_result
from streamhpss.errors import StreamhpssError, describe


@click.group("presets", invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """List the presets, show one, or check a preset file."""
    if context.invoked_subcommand:
        return
    from streamhpss.presets import load_preset, preset_files, shipped_folder, user_folder

    files = preset_files()
    width = max(map(len, files))
    for name, path in files.items():
        try:
            description = load_preset(path).description
        except (StreamhpssError, OSError) as error:
            description = f"broken: {describe(error)}"
        print_result(
            f"{name:{width}}  {'' if path.parent == shipped_folder() else '(yours) '}{description}"
        )
    print_message(f"your own presets go in {user_folder() / 'presets'}")


@command.command()
@click.argument("name")
@click.option(
    "--plot",
    metavar="[FILE.png]",
    is_flag=False,
    flag_value="",
    help="Also save a picture of its drum templates.  [default: NAME.png]",
)
def show(name: str, plot: str | None) -> None:
    """Print a preset's settings. NAME is its name or its file."""
    from streamhpss.presets import load_preset, preset_text
    from streamhpss.presets.preset import unused_path

    preset = load_preset(name)
    dictionary = preset.dictionary
    print_result(
        f"# {preset.name}: {dictionary.drums.shape[1]} drum templates, made at "
        f"{dictionary.rate} Hz with an FFT of {dictionary.fft_size}"
    )
    for line in preset_text(preset).splitlines():
        print_result(line)
    if plot is not None:
        from streamhpss.plot import plot_dictionary

        path = unused_path(Path(plot or f"{preset.name}.png"))
        with replacing(path) as temporary:
            plot_dictionary(preset, temporary)
        print_message(f"saved the picture as {path}")


@command.command()
@click.argument("file")
def check(file: str) -> None:
    """Check a preset file and the files that it refers to."""
    from streamhpss.methods import check_settings
    from streamhpss.methods.settings import Settings

    settings = Settings.resolve(file)
    try:
        check_settings(settings, streaming=False)
    except StreamhpssError as error:
        raise StreamhpssError(f"{file}: {error}") from None
    print_result(f"{file}: ok")
