"""Rebuild what the docs take from the code: the parameter reference and, with ``--pictures`` and
a sound device, the two pictures."""

import asyncio
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from streamhpss.parameters import PARAMETERS, Parameter

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION = """\
# Parameters

<!-- scripts/build_docs.py makes this page from streamhpss/parameters.py. -->

One name serves as a Python keyword, in `--set NAME=VALUE` and in a [preset](presets.md). What
you give wins over the preset, and the preset over the default. A value may be typed with its
unit (`-6 dB`, `250 ms`, `1.5 kHz`), with a decimal comma, or as `mute` for a level. One outside
its range is refused.
"""


def _row(parameter: Parameter) -> str:
    default = parameter.default
    shown = ("off", "on")[default] if parameter.is_switch else default
    shown = f"{shown:g}" if isinstance(shown, float) else shown
    midi = "" if parameter.midi_cc is None else f" MIDI CC {parameter.midi_cc}."
    methods = ", ".join(f"`{name}`" for name in parameter.methods)
    only = f" For {methods}." if methods else ""
    if parameter.default_under:
        shown = (
            f"{shown} under {' and '.join(f'`{name}`' for name in parameter.default_under)}, else 0"
        )
    return f"| `{parameter.name}` | {parameter.range} | {shown} | {parameter.help}{midi}{only} |\n"


def parameter_page() -> str:
    page = INTRODUCTION
    for live, heading in (
        (True, "## Live\n\nThese glide over 20 ms, and MIDI can move them."),
        (False, "## Structural\n\nA change of these is built beside the sound and crossfaded in."),
    ):
        page += f"\n{heading}\n\n| name | range | default | meaning |\n|---|---|---|---|\n"
        page += "".join(_row(entry) for entry in PARAMETERS.values() if entry.live == live)
    return page


async def photograph_panel(song: Path) -> str:
    from streamhpss.live.panel.app import Panel
    from streamhpss.live.practice.playlist import Wishes
    from streamhpss.live.session import Session, Setup
    from streamhpss.methods.settings import Settings

    wishes = Wishes(start=2.4, end=7.2, speed=0.8, loop=True)
    setup = Setup(None, (song,), wishes, has_panel=True)
    with Session(setup, Settings.resolve(percussive_db=-18), print) as session:
        async with Panel(session).run_test(size=(80, 24)) as pilot:
            await pilot.pause(3.1)
            picture = pilot.app.export_screenshot()
    # A reader's own monospaced font will do, and needs no download.
    picture = re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)
    picture = picture.replace("<svg ", '<svg xml:space="preserve" ', 1)
    return picture.replace("Fira Code", "DejaVu Sans Mono, Menlo, Consolas")


if __name__ == "__main__":
    (DOCS / "parameters.md").write_text(parameter_page(), "utf-8")
    if "--pictures" in sys.argv:
        from streamhpss.cli import run

        with tempfile.TemporaryDirectory() as folder:
            os.environ["STREAMHPSS_CONFIG"] = folder
            run(["demo", "-o", folder])
            shutil.copy(Path(folder, "demo.png"), DOCS)
            panel = asyncio.run(photograph_panel(Path(folder, "demo.wav")))
            (DOCS / "panel.svg").write_text(panel, "utf-8")
