"""Generate the parameter reference and, with ``--pictures`` and a sound device, the pictures."""

import asyncio
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from streamhpss.parameters import PARAMETERS, PLAYBACK_PARAMETERS, Parameter

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION = """\
# Parameters

<!-- scripts/build_docs.py makes this page from streamhpss/parameters.py. -->

A parameter has the same name as a Python keyword, in `--set NAME=VALUE` and in a
[preset](presets.md). A value that you give overrides the preset's, which overrides the default.

You can type a value with its unit (`-6 dB`, `250 ms`, `1.5 kHz`) or with a decimal comma, and
`mute` is a level of -inf dB. A value outside its range is refused.

In the names, `percussive` means the drums and `harmonic` the rest.
"""
LIVE_HEADING = """\
## Live

These can change at any moment, also from MIDI. A change is smoothed over 20 ms.
"""
STRUCTURAL_HEADING = """\
## Structural

Changing one of these rebuilds the separation. The old one plays on meanwhile, and is then
crossfaded to the new one.
"""
PLAYBACK_HEADING = """\
## Playback

These belong to [a song that plays](practice.md), and are not in presets or `--set`. Each has an
option of its own, such as `--speed-step` or `--click-level`, and a fader that MIDI can move.
"""


def _default(parameter: Parameter) -> str:
    default = parameter.default
    if parameter.is_switch:
        return "on" if default else "off"
    text = f"{default:g}" if isinstance(default, float) else str(default)
    if parameter.default_under:
        methods = " and ".join(f"`{name}`" for name in parameter.default_under)
        return f"{text} for {methods}, otherwise 0"
    return text


def _row(parameter: Parameter) -> str:
    meaning = parameter.help
    if parameter.midi_cc is not None:
        meaning += f" MIDI CC {parameter.midi_cc}."
    if parameter.methods:
        meaning += f" Used by {', '.join(f'`{name}`' for name in parameter.methods)}."
    return f"| `{parameter.name}` | {parameter.range} | {_default(parameter)} | {meaning} |\n"


def parameter_page() -> str:
    page = INTRODUCTION
    sections = {
        LIVE_HEADING: [entry for entry in PARAMETERS.values() if entry.live],
        STRUCTURAL_HEADING: [entry for entry in PARAMETERS.values() if not entry.live],
        PLAYBACK_HEADING: list(PLAYBACK_PARAMETERS.values()),
    }
    for heading, entries in sections.items():
        page += f"\n{heading}\n| name | range | default | meaning |\n|---|---|---|---|\n"
        page += "".join(map(_row, entries))
    return page


async def panel_screenshot(song: Path) -> str:
    from streamhpss.live.notices import Inbox
    from streamhpss.live.panel.app import Panel
    from streamhpss.live.practice.playlist import PlaybackOptions
    from streamhpss.live.session import Session, Setup
    from streamhpss.methods.settings import Settings

    playback = PlaybackOptions(bars=(2, 3), speed=0.8, loop=True, click=True)
    setup = Setup(latency=None, songs=(song,), playback=playback, interactive=True)
    with Session(setup, Settings.resolve(percussive_db=-18), print) as session:
        async with Panel(session, Inbox()).run_test(size=(80, 24)) as pilot:
            session.send({"command": "save_passage", "name": "Verse"})
            # Long enough for the waveform to fill in and the playhead to get into the loop.
            await pilot.pause(3.1)
            picture = pilot.app.export_screenshot()
    # Use the reader's own monospaced font, so that the picture downloads nothing.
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
            panel = asyncio.run(panel_screenshot(Path(folder, "demo.wav")))
            (DOCS / "panel.svg").write_text(panel, "utf-8")
