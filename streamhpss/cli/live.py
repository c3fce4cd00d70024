"""``streamhpss live``."""

import json
import shutil
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamhpss.atomic import replacing
from streamhpss.cli.options import Sound, sound_options
from streamhpss.cli.terminal import result, say
from streamhpss.errors import StreamhpssError, plain
from streamhpss.parameters import DEFAULT_LATENCY

if TYPE_CHECKING:
    from streamhpss.live.session import Session

_REFRESH_SECONDS, _REFRESHES_A_LINE = 0.2, 25


@click.command("live")
@click.option("--input", metavar="DEVICE", help="A number or part of a name: see 'devices'.")
@click.option("--output", metavar="DEVICE", help="The same, for the speakers.")
@click.option("--file", metavar="SONG", type=Path, help="Play a file in place of an input.")
@click.option("--loop", is_flag=True, help="Play the file over and over.")
@sound_options
@click.option("--midi", metavar="PORT", help="Connect a controller, by part of its name.")
@click.option("--record", metavar="DIR", type=Path, help="Save the input, both stems and the mix.")
@click.option(
    "--block",
    metavar="FRAMES",
    type=click.IntRange(0, 16_384),
    default=0,
    help="Frames a callback.  [default: the device's own]",
)
@click.option(
    "--seconds", metavar="S", type=click.FloatRange(0, min_open=True), help="Stop after this long."
)
@click.option("--no-panel", is_flag=True, help="Print a status line in place of the panel.")
@click.option("--report", metavar="FILE", type=Path, help="Write load and xrun figures as JSON.")
def command(sound: Sound, no_panel: bool, report: Path | None, **setup: Any) -> None:
    """Ride the drums of an input or a song, from the keyboard or MIDI."""
    from streamhpss.live.quiet import native_messages_hidden
    from streamhpss.live.session import Session, Setup

    if setup["loop"] and not setup["file"]:
        raise StreamhpssError("--loop repeats a song: name one with --file")
    if setup["file"] and setup["input"]:
        raise StreamhpssError("--file plays in place of --input: give one of the two")
    if report and (report.is_dir() or not report.parent.is_dir()):
        raise StreamhpssError(f"{report}: the report needs a file's name, in a folder that exists")
    session = Session(Setup(sound.latency or DEFAULT_LATENCY, **setup), sound.settings(), say)
    with native_messages_hidden(), session:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            signal.signal(getattr(signal, name, signal.SIGTERM), lambda *_: session.finished.set())
        if no_panel or not (sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()):
            _print_status(session)
        else:
            from streamhpss.live.panel.app import Panel

            Panel(session).run()
    for notice in session.notices:
        say(notice)
    if session.recorder and session.recorder.frames:
        for path in session.recorder.paths:
            result(path)
    if report:
        with replacing(report) as draft:
            draft.write_text(json.dumps(session.report(), indent=2) + "\n")
    if session.error:
        raise StreamhpssError(session.error)


def _print_status(session: "Session") -> None:
    """One line that rewrites itself on a terminal, and a line every few seconds in a log."""
    from streamhpss.live.readout import status_line

    route, rewrites, refreshes = session.link.route, sys.stderr.isatty(), 0
    say(f"playing on {route} at {route.rate} Hz; Ctrl-C stops")
    while True:
        width = shutil.get_terminal_size().columns - 1
        if rewrites:
            print("\r" + " " * width, end="\r", file=sys.stderr)
        while session.notices:
            say(session.notices.popleft())
        if session.finished.is_set():
            return
        session.meters.read()
        if rewrites:
            print(plain(status_line(session))[:width], end="", file=sys.stderr, flush=True)
        elif refreshes % _REFRESHES_A_LINE == 3:
            say(status_line(session))
        refreshes += 1
        session.finished.wait(_REFRESH_SECONDS)
