"""The front end for when there is no panel: a line of text on standard error."""

import shutil
import sys
from collections.abc import Callable

from streamhpss.errors import printable
from streamhpss.live.notices import Inbox
from streamhpss.live.readout import bars_text, performance, place_text, preset_text
from streamhpss.live.snapshot import Backend, Snapshot, SongState
from streamhpss.practice.times import clock

REFRESH_SECONDS = 0.2
# A log gets a line every five seconds. The first comes once there is a load to report.
_REFRESHES_PER_LOG_LINE = 25
_FIRST_LOGGED_REFRESH = 3


def status_text(state: Snapshot) -> str:
    song = state["song"]
    audio = state["audio"]
    parts = _song_parts(state, song) if song else [clock(audio["elapsed"])]
    if audio["monitoring"] is False:
        parts.append("INPUT MUTED")
    return "  ".join(
        [*parts, *_mixer_parts(state), performance(audio), preset_text(state["preset"])]
    )


def _song_parts(state: Snapshot, song: SongState) -> list[str]:
    parts = [clock(song["position"])]
    if place := place_text(song["beats"]):
        parts.append(place)
    if song["paused"]:
        parts.append("paused")
    for fader in state["faders"].values():
        if fader["section"] == "song" and fader["value"] != fader["default"]:
            parts.append(f"{fader['label'].lower()} {fader['text']}")
    if song["loop"] and song["marked_bars"]:
        parts.append(f"loop {bars_text(*song['marked_bars'])}")
    elif song["loop"]:
        start = song["start_mark"] or 0
        end = song["end_mark"] or song["duration"]
        parts.append(f"loop {clock(start)}-{clock(end)}")
    return parts


def _mixer_parts(state: Snapshot) -> list[str]:
    settings = state["settings"]
    if settings["bypass"]:
        return ["bypassed"]
    parts = ["OUTPUT MUTED"] if settings["output_db"] == "-inf" else []
    muted = {switch["stem"] for name, switch in state["switches"].items() if settings[name]}
    for fader in state["faders"].values():
        if fader["stem"]:
            level = "muted" if fader["stem"] in muted else fader["text"]
            parts.append(f"{fader['label'].lower()} {level}")
    return parts


class StatusLine:
    """On a terminal the line rewrites itself. In a log, a new one comes every few seconds.

    Call `refresh` every `REFRESH_SECONDS`. Notices and the names of songs go to ``print_message``.
    """

    def __init__(
        self, backend: Backend, inbox: Inbox, print_message: Callable[[str], None]
    ) -> None:
        self._backend = backend
        self._inbox = inbox
        self._print_message = print_message
        self._is_terminal = sys.stderr.isatty()
        self._refreshes = 0
        self._song_number: int | None = None

    def refresh(self) -> bool:
        """Returns False, and leaves the terminal's line clear, once the session is finished."""
        state = self._backend.snapshot(self._inbox.last_number)
        width = shutil.get_terminal_size().columns - 1
        if self._refreshes == 0:
            audio = state["audio"]
            self._print_message(
                f"playing on {audio['route']} ({audio['api']}) at {audio['rate']} Hz; Ctrl-C stops"
            )
        if self._is_terminal:
            print("\r" + " " * width, end="\r", file=sys.stderr)
        self._inbox.collect(state["notices"])
        while self._inbox.unread:
            self._print_message(self._inbox.unread.popleft())
        if not state["finished"]:
            self._announce(state["song"])
            if self._is_terminal:
                print(printable(status_text(state))[:width], end="", file=sys.stderr, flush=True)
            elif self._refreshes % _REFRESHES_PER_LOG_LINE == _FIRST_LOGGED_REFRESH:
                self._print_message(status_text(state))
        self._refreshes += 1
        return not state["finished"]

    def _announce(self, song: SongState | None) -> None:
        if song and song["number"] != self._song_number:
            self._song_number = song["number"]
            self._print_message(f"{song['number']}/{song['count']}  {song['path']}")
