"""``streamhpss live``."""

import functools
import json
import logging
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamhpss.atomic import replacing
from streamhpss.cli.options import PASSAGE_FLAGS, SoundOptions, passage_options, sound_options
from streamhpss.cli.terminal import print_message, print_path
from streamhpss.errors import StreamhpssError
from streamhpss.interrupts import handle_termination
from streamhpss.parameters import PLAYBACK_PARAMETERS
from streamhpss.practice.passage import PassageOptions, parse_speed

if TYPE_CHECKING:
    from streamhpss.live.notices import Inbox
    from streamhpss.live.practice.playlist import PlaybackOptions
    from streamhpss.live.session import Session, Setup
    from streamhpss.methods.settings import Settings

_MAX_BLOCK = 16_384
# The options that are fields of `Setup` as they are.
_SETUP_OPTIONS = ("system", "input", "output", "api", "midi", "record", "block", "seconds")


@dataclass(frozen=True)
class LiveOptions:
    """``latency`` is as it was given, while the setup's also depends on whether there are songs."""

    setup: "Setup"
    settings: "Settings"
    latency: str | None
    no_panel: bool
    report: Path | None


def _playback_options(
    passage: PassageOptions, *, loop: bool, has_songs: bool, **trainer: str | None
) -> "PlaybackOptions":
    from streamhpss.live.practice.playlist import PlaybackOptions

    typed = {name: text for name, text in trainer.items() if text is not None}
    flags = [PASSAGE_FLAGS[name][0] for name in passage.given]
    flags += ["--loop"] * loop + [f"--{name.replace('_', '-')}" for name in typed]
    if flags and not has_songs:
        raise StreamhpssError(f"{flags[0]} is for a song: name one")
    fields = asdict(passage)
    for name, text in typed.items():
        fields[name] = parse_speed(text, PLAYBACK_PARAMETERS[name])
    return PlaybackOptions(**fields, loop=loop)


def _checked(options: dict[str, Any]) -> LiveOptions:
    """Takes `live`'s own options out of ``options``."""
    from streamhpss.live.session import Setup

    songs = (*options.pop("files"), *options.pop("songs"))
    playback = _playback_options(
        options.pop("passage"),
        loop=options.pop("loop"),
        has_songs=bool(songs),
        speed_step=options.pop("speed_step"),
        speed_goal=options.pop("speed_goal"),
    )
    if options["system"] and (songs or options["input"]):
        raise StreamhpssError(
            "--system takes the computer's sound, so it cannot go with a song or --input"
        )
    report = options.pop("report")
    if report and ((report.exists() and not report.is_file()) or not report.parent.is_dir()):
        raise StreamhpssError(f"{report}: --report needs a file name, in a folder that exists")
    sound: SoundOptions = options.pop("sound")
    latency = sound.stream_latency(streaming=not songs)
    settings = sound.settings(streaming=latency is not None)
    plain = {name: options.pop(name) for name in _SETUP_OPTIONS}
    setup = Setup(latency=latency, songs=songs, playback=playback, **plain)
    return LiveOptions(setup, settings, sound.latency, options.pop("no_panel"), report)


def live_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add all of `live`'s options to a command, which receives them checked, as ``live``."""

    @click.argument("songs", metavar="[SONG or FOLDER]...", type=Path, nargs=-1)
    @click.option(
        "--system", is_flag=True, help="Take everything that the computer plays as the input."
    )
    @click.option(
        "--input",
        metavar="DEVICE",
        help="The input device, by number or part of its name; see 'streamhpss devices'. With a "
        "song, it is your own instrument, and is not separated.",
    )
    @click.option("--output", metavar="DEVICE", help="The output device, named in the same way.")
    @click.option(
        "--api", metavar="NAME", help="The audio API of both devices, such as wasapi or jack."
    )
    @click.option(
        "--file",
        "files",
        metavar="SONG",
        type=Path,
        multiple=True,
        help="The same as naming the song.",
    )
    @passage_options
    @click.option(
        "--loop", is_flag=True, help="Repeat between the marks or, with none, all the songs."
    )
    @click.option(
        "--speed-step",
        metavar="X",
        help="The speed trainer: loop, and add this much speed at each pass, such as 5%.",
    )
    @click.option(
        "--speed-goal", metavar="X", help="Where the speed trainer stops.  [default: 100%]"
    )
    @sound_options
    @click.option("--midi", metavar="PORT", help="Connect a MIDI controller, by part of its name.")
    @click.option(
        "--record",
        metavar="DIR",
        type=Path,
        help="Record the input, the drums, the rest and the mix.",
    )
    @click.option(
        "--block",
        metavar="FRAMES",
        type=click.IntRange(0, _MAX_BLOCK),
        default=0,
        help="The audio buffer's size. Raise it if the sound drops out.  "
        "[default: the device's own]",
    )
    @click.option(
        "--seconds",
        metavar="S",
        type=click.FloatRange(0, min_open=True),
        help="Stop after this long.",
    )
    @click.option("--no-panel", is_flag=True, help="Print a status line instead of the panel.")
    @click.option(
        "--report",
        metavar="FILE",
        type=Path,
        help="At the end, write the load and the drop-outs as JSON.",
    )
    @functools.wraps(command)
    def with_live(**options: Any) -> Any:
        live = _checked(options)
        return command(live=live, **options)

    return with_live


@click.command("live")
@live_options
def command(live: LiveOptions) -> None:
    """Turn the drums up or down while the music plays.

    Move the faders with the keyboard or MIDI. The sound comes from songs, from an input or from the
    whole computer. Songs are separated ahead of time, which sounds best. With --latency they are
    separated as a live input would be.
    """
    from streamhpss.live.notices import Inbox
    from streamhpss.live.session import Session

    has_panel = not live.no_panel and all(
        stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)
    )
    setup = replace(live.setup, interactive=has_panel)
    # Through the log, so that what this process and the audio process both say is printed once.
    session = Session(setup, live.settings, logging.getLogger(__name__).info)
    inbox = Inbox()
    try:
        _play(session, inbox, has_panel=has_panel)
    finally:
        # Print whatever the front end did not get to show.
        inbox.collect(session.notices.after(inbox.last_number))
        for notice in inbox.unread:
            print_message(notice)
    if session.recorder and session.recorder.frames:
        for path in session.recorder.paths:
            print_path(path)
    if live.report:
        with replacing(live.report) as draft:
            draft.write_text(json.dumps(session.report(), indent=2) + "\n")
    if session.error:
        raise StreamhpssError(session.error)


def _play(session: "Session", inbox: "Inbox", *, has_panel: bool) -> None:
    from streamhpss.live.quiet import native_messages_hidden
    from streamhpss.live.status_line import REFRESH_SECONDS, StatusLine

    def finish(*_: object) -> None:
        # A handler may run while its own thread holds the event's lock, and would wait for ever.
        if not session.finished.is_set():
            threading.Thread(target=session.finished.set).start()

    with native_messages_hidden(), session:
        signal.signal(signal.SIGINT, finish)
        handle_termination(finish)
        if has_panel:
            from streamhpss.live.panel.app import Panel

            Panel(session, inbox).run()
        else:
            status_line = StatusLine(session, inbox, print_message)
            while status_line.refresh():
                session.finished.wait(REFRESH_SECONDS)
