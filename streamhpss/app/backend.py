"""The page's back end: the session's snapshot and commands, with the app's own added."""

import threading
import time
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any, get_args

from streamhpss.app import devices, export, uploads, wording
from streamhpss.app.commands import COMMANDS
from streamhpss.app.downloads import Downloads
from streamhpss.app.library import Library, Song
from streamhpss.app.runner import Runner
from streamhpss.app.snapshot import AppState, RemoteState, SourceKind
from streamhpss.app.takes import Takes
from streamhpss.errors import StreamhpssError
from streamhpss.live.commands import execute
from streamhpss.live.notices import NoticeLog
from streamhpss.live.session import Session, Setup
from streamhpss.live.snapshot import Notice, SongState
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS

# The session's commands that would start the sound.
_PLAYING = ("pause", "set_paused")
_POLL_SECONDS = 0.01
_STILL_POSSIBLE = "You can still open, see and export songs"


def _needs_open_source(message: dict[str, Any]) -> bool:
    """Whether a command is for the source that is being opened, and so has to wait for it."""
    name = str(message.get("command"))
    if name in COMMANDS:
        return name == "start_export"
    return not (name.startswith(("get_", "solo_")) or str(message.get("name")) in PARAMETERS)


class App:
    """Any thread may call `snapshot` and `send`. The owner calls `start`, `step` and `close`."""

    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        latency: str | None,
        *,
        scratch: Path,
        remote: RemoteState | None,
        print_message: Callable[[str], None],
        print_path: Callable[[Path], None],
    ) -> None:
        self._api = setup.api
        self._remote = remote
        self._print_message = print_message
        self.notices = NoticeLog()
        self.downloads = Downloads()
        self.library = Library(scratch / "songs", self.notices.add)
        self.library.add_named(setup.songs)
        self.takes = Takes(setup.record, self.downloads, print_path)
        self.exporter = export.Exporter(scratch / "export", self.downloads, self.notices.add)
        self.runner = Runner(
            setup,
            settings,
            latency,
            library=self.library,
            takes=self.takes,
            notices=self.notices,
            print_message=print_message,
        )
        self._devices_lock = threading.Lock()
        self._device_problem: str | None = None
        self.is_finished = False

    def start(self) -> None:
        self.runner.start()
        # Otherwise the first source finds out.
        if not self.runner.wanted.kind:
            threading.Thread(target=self._look_for_sound_card, daemon=True).start()

    def step(self) -> None:
        self.runner.step()
        player = self.runner.session.player if self.runner.wanted.kind == "songs" else None
        self.library.delete_removed([self.exporter.source, player.song.path if player else None])

    def close(self) -> None:
        self.is_finished = True
        try:
            self.exporter.cancel()
        finally:
            self.runner.close()

    def for_page(self, text: str) -> str:
        return wording.for_page(text, self.library.names)

    def notices_after(self, number: int) -> list[Notice]:
        notices = self.notices.after(number)
        return [{"number": n["number"], "text": self.for_page(n["text"])} for n in notices]

    def snapshot(self, after_notice: int = 0) -> dict[str, Any]:
        session = self.shown_session
        state = session.snapshot(after_notice)
        song = self._song_state(session, state["song"])
        if song and "pause" in state["buttons"]:
            state["buttons"]["pause"]["on"] = song["paused"]
        for binding in state["midi"]["bindings"]:
            if binding["kind"] == "program":
                binding["target"] = PurePath(binding["target"]).name
        return {
            **state,
            **self._own_state(session),
            "commands": [*state["commands"], *COMMANDS],
            "song": song,
            "notices": self.notices_after(after_notice),
            "withdrawn_notices": list(map(self.for_page, state["withdrawn_notices"])),
            "finished": self.is_finished,
        }

    def send(self, message: object) -> Any:
        name = message.get("command") if isinstance(message, dict) else None
        if message == {"command": "pause"} and not self.runner.has_sound:
            # The button says "Play" now, but the song may be playing by the time that it is open.
            message = {"command": "set_paused", "paused": False}
        if isinstance(message, dict) and _needs_open_source(message):
            while self.runner.is_opening and not self.is_finished:
                time.sleep(_POLL_SECONDS)
        try:
            if isinstance(name, str) and name in COMMANDS:
                return execute(self, message, COMMANDS)
            if name in _PLAYING and self.runner.problem:
                raise StreamhpssError(self.runner.problem)
            with self.runner.lock:
                return self.runner.session.send(message)
        except StreamhpssError as error:
            raise StreamhpssError(self.for_page(str(error))) from None

    def offer(self, song: Song) -> None:
        """Open a new song, unless that would interrupt one of the user's own."""
        runner = self.runner
        with runner.lock:
            player = runner.session.player
            is_waiting = player and player.transport.is_paused and not runner.is_opening
            is_busy = runner.wanted.kind == "songs" and not is_waiting
            if is_busy and not self.library.is_demo(runner.song):
                self.notices.add(f"added {song.title} to the playlist")
            else:
                runner.open_song(song)

    def find_devices(self) -> devices.Devices:
        with self._devices_lock:
            found = devices.find(self._api)
        self._device_problem = found.problem
        return found

    @property
    def shown_session(self) -> Session:
        """While songs move to another device, the page keeps them in view."""
        runner = self.runner
        session = runner.session
        is_moving = runner.wanted.kind == "songs" and session.setup.songs and not session.player
        return (is_moving and runner.last_with_songs) or session

    def _look_for_sound_card(self) -> None:
        try:
            problem = self.find_devices().problem
        except StreamhpssError as error:
            problem = self._device_problem = str(error)
        if problem:
            self._print_message(problem)

    def _song_state(self, session: Session, state: SongState | None) -> dict[str, Any] | None:
        """The session's, without its path."""
        runner = self.runner
        song = self.library.at(Path(state["path"])) if state else None
        if state is None or song is None or runner.wanted.kind != "songs":
            return None
        shown = {**state, "id": song.id, "name": song.name}
        del shown["path"]
        if not runner.has_sound:
            shown["paused"] = True
        bookmark = runner.bookmark
        if runner.is_opening and bookmark and bookmark.position and bookmark.path == song.path:
            shown["position"] = bookmark.position
        return shown

    def _own_state(self, session: Session) -> AppState:
        runner = self.runner
        wanted = runner.wanted
        progress = runner.progress
        problem = runner.problem if wanted.kind else self._device_problem
        if problem and not wanted.is_live:
            problem = f"{problem}. {_STILL_POSSIBLE}"
        return {
            "source": {
                "kind": wanted.kind,
                "choices": list(get_args(SourceKind)),
                "progress": progress and self.for_page(progress),
                "problem": problem and self.for_page(problem),
                "max_song_bytes": uploads.MAX_BYTES,
            },
            "latency": {"value": wanted.latency, "choices": wanted.latencies},
            "devices": {"input": wanted.input, "output": wanted.output, "midi": wanted.midi},
            "playlist": self.library.entries(),
            "history": session.meters.history() if wanted.is_live else None,
            "export": self.exporter.state(),
            "recording": self.takes.state(session.recording.seconds),
            "remote": self._remote,
        }
