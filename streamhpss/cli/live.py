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
from streamhpss.cli.terminal import result_path, say
from streamhpss.errors import StreamhpssError, plain
from streamhpss.interrupts import handle_endings

if TYPE_CHECKING:
    from streamhpss.live.session import Session

_REFRESH_SECONDS, _REFRESHES_A_LINE = 0.2, 25


@click.command("live")
@click.argument("songs", metavar="[SONG or FOLDER]...", type=Path, nargs=-1)
@click.option(
    "--system", is_flag=True, help="Fade the drums of everything that the computer plays."
)
@click.option(
    "--input",
    metavar="DEVICE",
    help="A number or part of a name: see 'devices'. Beside a song, it is mixed in as it is.",
)
@click.option("--output", metavar="DEVICE", help="The same, for the speakers.")
@click.option("--api", metavar="NAME", help="The audio API of both, such as wasapi or jack.")
@click.option(
    "--file", "files", metavar="SONG", type=Path, multiple=True, help="The same as naming the song."
)
@click.option("--from", "start", metavar="TIME", help="Start here: seconds, or 1:23.5.")
@click.option("--to", "end", metavar="TIME", help="End here.")
@click.option("--loop", is_flag=True, help="Repeat that passage, or else all the songs.")
@click.option("--speed", metavar="X", help="From 0.5 to 1.5, or 50% to 150%, at the same pitch.")
@click.option("--count-in", is_flag=True, help="Four clicks before a song starts or goes on.")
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
def command(
    sound: Sound,
    songs: tuple[Path, ...],
    files: tuple[Path, ...],
    start: str | None,
    end: str | None,
    loop: bool,
    speed: str | None,
    count_in: bool,
    no_panel: bool,
    report: Path | None,
    **setup: Any,
) -> None:
    """Ride the drums of songs, of an input or of the whole computer, from the keyboard or MIDI.

    Songs are separated ahead, which sounds best; --latency picks the streaming engine instead.
    """
    from streamhpss.live.practice.passage import parse_speed, parse_time
    from streamhpss.live.practice.playlist import Wishes
    from streamhpss.live.session import Session, Setup

    songs = (*files, *songs)
    for_songs = {
        "--from": start,
        "--to": end,
        "--loop": loop,
        "--speed": speed,
        "--count-in": count_in,
    }
    if not songs and (flag := next((flag for flag, value in for_songs.items() if value), None)):
        raise StreamhpssError(f"{flag} is for a song: name one")
    if setup["system"] and (songs or setup["input"]):
        raise StreamhpssError("--system takes the computer's sound in place of a song or --input")
    if report and ((report.exists() and not report.is_file()) or not report.parent.is_dir()):
        raise StreamhpssError(f"{report}: the report needs a file's name, in a folder that exists")
    wishes = Wishes(
        None if start is None else parse_time("--from", start),
        None if end is None else parse_time("--to", end),
        None if speed is None else parse_speed(speed),
        loop,
        count_in,
    )
    has_panel = not no_panel and all(
        stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)
    )
    latency = sound.stream_latency(streaming=not songs)
    settings = sound.settings(streaming=latency is not None)
    session = Session(Setup(latency, songs, wishes, has_panel=has_panel, **setup), settings, say)
    try:
        _play(session)
    finally:
        for notice in session.notices:
            say(notice)
    if session.recorder and session.recorder.frames:
        for path in session.recorder.paths:
            result_path(path)
    if report:
        with replacing(report) as draft:
            draft.write_text(json.dumps(session.report(), indent=2) + "\n")
    if session.error:
        raise StreamhpssError(session.error)


def _play(session: "Session") -> None:
    from streamhpss.live.quiet import native_messages_hidden

    def finish(*_: object) -> None:
        session.finished.set()

    with native_messages_hidden(), session:
        signal.signal(signal.SIGINT, finish)
        handle_endings(finish)
        if session.setup.has_panel:
            from streamhpss.live.panel.app import Panel

            Panel(session).run()
        else:
            _print_status(session)


def _print_status(session: "Session") -> None:
    """One line that rewrites itself on a terminal, and a line every few seconds in a log."""
    from streamhpss.live.readout import status_line

    route, rewrites, refreshes = session.link.route, sys.stderr.isatty(), 0
    say(f"playing on {session.route_label} ({route.output.api}) at {route.rate} Hz; Ctrl-C stops")
    song = None
    while True:
        width = shutil.get_terminal_size().columns - 1
        if rewrites:
            print("\r" + " " * width, end="\r", file=sys.stderr)
        while session.notices:
            say(session.notices.popleft())
        if session.finished.is_set():
            return
        if (player := session.player) and player.song is not song:
            song = player.song
            say(f"{song.number + 1}/{len(player.playlist.paths)}  {song.path}")
        session.meters.read()
        if rewrites:
            print(plain(status_line(session))[:width], end="", file=sys.stderr, flush=True)
        elif refreshes % _REFRESHES_A_LINE == 3:
            say(status_line(session))
        refreshes += 1
        session.finished.wait(_REFRESH_SECONDS)
