"""Keeping one session open on what the user has chosen, and opening another when that changes."""

import gc
import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from streamhpss.app.choice import Choice, Choices
from streamhpss.app.library import Library, Song
from streamhpss.app.snapshot import SourceKind
from streamhpss.app.takes import Takes
from streamhpss.dsp.kernel_cache import on_compiling
from streamhpss.errors import StreamhpssError, describe
from streamhpss.live.handover import Handover
from streamhpss.live.midi.listener import MidiListener
from streamhpss.live.notices import NoticeLog
from streamhpss.live.practice.playlist import Bookmark
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings
from streamhpss.parameters import DEFAULTS, STREAMING_METHODS

_OPENING: dict[SourceKind | None, str] = {
    "songs": "opening the song",
    "input": "opening the input",
    "system": "taking the computer's sound",
}


class Runner:
    """Any thread may say what is wanted. One thread calls `start`, then `step` often, then `close`.

    There is always a ``session``. While no source is open it is one that was never entered, which
    only holds the settings. Hold ``lock`` while changing those, or a new session may miss that.
    """

    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        latency: str | None,
        *,
        library: Library,
        takes: Takes,
        notices: NoticeLog,
        print_message: Callable[[str], None],
    ) -> None:
        # The app, and not a session, decides when it is over.
        self._setup = replace(setup, seconds=None, interactive=True)
        self._given = frozenset(settings.options)
        self._library = library
        self._takes = takes
        self._notices = notices
        self._print_message = print_message
        self._choices = Choices(setup, latency)
        self._stack = ExitStack()
        self._midi_stack = ExitStack()
        self._midi = MidiListener(print_message)
        self._midi_port: str | None = None
        # What `step` last acted on, and whether that has a session that runs.
        self._opened: Choice | None = None
        self._is_running = False
        self._wanted_song: Song | None = None
        self._must_reopen = False
        self._listed_songs: tuple[Song, ...] = ()
        self.lock = threading.RLock()
        self.woken = threading.Event()
        self.bookmark: Bookmark | None = None
        self._progress: str | None = None
        self.problem: str | None = None
        # The last session that had sound, and the last that had songs.
        self.last_heard: Session | None = None
        self.last_with_songs: Session | None = None
        self.session = self._new_session(None, settings)

    @property
    def wanted(self) -> Choice:
        return self._choices.wanted

    @property
    def is_opening(self) -> bool:
        """Whether what is wanted, a source or a song, has yet to be opened."""
        return bool(self.progress or (self._wanted_song and self.wanted.kind == "songs"))

    @property
    def progress(self) -> str | None:
        """What a new session is busy with."""
        is_due = self.wanted != self._opened or self._must_reopen
        return self._progress or (_OPENING.get(self.wanted.kind) if is_due else None)

    @property
    def has_sound(self) -> bool:
        return self._is_running and self.session is self.last_heard

    @property
    def song(self) -> Song | None:
        """The song that is open, or is about to be."""
        if self._wanted_song in self._library.songs:
            return self._wanted_song
        player = self.session.player if self._is_running else None
        path = player.song.path if player else self.bookmark and self.bookmark.path
        return self._library.at(path) if path else None

    def set_source(self, kind: SourceKind) -> None:
        with self.lock:
            self._choices.set_kind(None if kind == "songs" and not self._library.songs else kind)
        self.woken.set()

    def change(self, **fields: str | None) -> None:
        """Change devices or the latency: the fields of a `Choice`."""
        with self.lock:
            self._choices.wanted = replace(self.wanted, **fields)  # type: ignore[arg-type]
        self.woken.set()

    def open_song(self, song: Song) -> None:
        with self.lock:
            self._wanted_song = song
            self.set_source("songs")

    def reopen(self) -> None:
        self._must_reopen = True
        self.woken.set()

    def start(self) -> None:
        """Raises if no MIDI controller has the name from the command line."""
        self._open_midi(self.wanted.midi)

    def step(self) -> None:
        with self.lock:
            if self.wanted.kind == "songs" and not self._library.songs:
                self._choices.set_kind(None)
            wanted = self.wanted
        if wanted != self._opened or self._must_reopen:
            self._switch(wanted)
        elif not self._is_running:
            # Otherwise they would pile up, and all act at once on the next source.
            list(self._midi.messages())
        elif self.session.finished.is_set():
            self._recover(wanted, self.session.error or "the sound was stopped from outside")
        elif self.session.player:
            self._follow_library()

    def close(self) -> None:
        with self._midi_stack:
            self._stack.close()

    def _switch(self, choice: Choice) -> None:
        """If another device or latency does not work, go back to the one that did."""
        working = self._opened if self.has_sound else None
        self._progress = _OPENING.get(choice.kind)
        self._must_reopen = False
        self._close_session()
        self.problem = None
        if choice.midi != self._midi_port:
            try:
                self._open_midi(choice.midi)
            except StreamhpssError as error:
                self._notices.add(str(error))
                self._open_midi(None)
                choice = self._settle_for(choice, replace(choice, midi=None))
        failure = self._try(choice, is_known_route=bool(working and choice.has_same_route(working)))
        if failure and working and working.kind == choice.kind and working != choice:
            self._notices.add(failure)
            choice = self._settle_for(choice, working)
            failure = self._try(choice, is_known_route=True)
        self._finish_opening(choice, failure)

    def _recover(self, choice: Choice, failure: str) -> None:
        """Songs move to the default output, and wait there in case that is the loudspeakers."""
        had_sound = self.has_sound
        self._progress = _OPENING.get(choice.kind)
        self._close_session()
        if self.bookmark:
            self.bookmark = replace(self.bookmark, paused=True)
        plain = replace(choice, input=None, output=None)
        player = self.session.player
        if player and (player.stems.failure or not had_sound):
            self._drop_song(failure)
            self._progress = None
        elif player and plain != choice and not self._try(plain):
            self._notices.add(f"{failure}; press play to go on with the default output")
            self._finish_opening(self._settle_for(choice, plain), None)
        else:
            self._finish_opening(choice, failure)

    def _settle_for(self, failed: Choice, other: Choice) -> Choice:
        with self.lock:
            if self.wanted == failed:
                self._choices.wanted = other
        return other

    def _finish_opening(self, choice: Choice, failure: str | None) -> None:
        """Without sound, songs are still opened, to be seen and exported."""
        self._opened = choice
        if failure and choice.kind == "songs" and (fault := self._try(choice, has_sound=False)):
            self._drop_song(fault)
        elif failure:
            self.problem = failure
            self._print_message(failure)
        self._progress = None

    def _drop_song(self, failure: str) -> None:
        self._notices.add(f"skipped {failure}")
        if song := self.song:
            self._library.remove(song)
        self._must_reopen = True

    def _try(
        self, choice: Choice, *, has_sound: bool = True, is_known_route: bool = False
    ) -> str | None:
        """Open a session, and return None, or else the reason why not."""
        try:
            with self.lock:
                if choice.kind == "songs":
                    self._place_bookmark()
                is_safe = is_known_route and not self._is_muted_against_feedback()
                settings = self._settings_for(choice)
                self.session = self._new_session(choice, settings, has_sound, is_safe)
            if choice.kind:
                with on_compiling(self._show_progress):
                    self._stack.enter_context(self.session)
        except (StreamhpssError, OSError, MemoryError) as error:
            with self.lock:
                self.session = self._new_session(None, self._settings_for(choice))
            return describe(error)
        self._is_running = choice.kind is not None
        if self.session.player:
            self.last_with_songs = self.session
        if self._is_running and has_sound:
            self.last_heard = self.session
            # --record starts only the first take.
            self._setup = replace(self._setup, record=None)
        return None

    def _open_midi(self, port: str | None) -> None:
        """That there is no MIDI is said only in the terminal, unless a controller was wanted."""
        self._midi_stack.close()
        self._midi_port = port

        def notify(text: str) -> None:
            (self._notices.add if port or self._midi.is_on else self._print_message)(text)

        self._midi = MidiListener(notify)
        self._midi.start(port)
        self._midi_stack.callback(self._midi.close)
        self._midi.wait_until_open()

    def _is_muted_against_feedback(self) -> bool:
        is_silent = self.session.controls.settings["output_db"] == -math.inf
        return is_silent and self.session.output_before_mute is not None

    def _place_bookmark(self) -> None:
        self._listed_songs = songs = self._library.songs
        if not songs:
            raise StreamhpssError("there is no song to play")
        wanted = self.song
        song = wanted if wanted and wanted in songs else songs[0]
        if self._wanted_song or not self.bookmark or self.bookmark.path != song.path:
            self.bookmark = Bookmark(song.path)
        self._wanted_song = None

    def _settings_for(self, choice: Choice) -> Settings:
        """The present settings, less what was only right for the present source."""
        settings = self.session.controls.settings
        if self._is_muted_against_feedback():
            settings = settings.changed(output_db=self.session.output_before_mute)
        if choice.latency and settings["method"] not in STREAMING_METHODS:
            method = DEFAULTS["method"]
            self._notices.add(
                f"{settings['method']} cannot run live, so the method is now {method}"
            )
            settings = settings.changed(method=method)
        return settings

    def _new_session(
        self,
        choice: Choice | None,
        settings: Settings,
        has_sound: bool = True,
        is_safe: bool = False,
    ) -> Session:
        """A route ``is_safe`` from feedback if the user was just listening to it."""
        setup = Setup(latency=None)
        songs: tuple[Path, ...] = ()
        if choice and choice.kind:
            if choice.kind == "songs":
                songs = tuple(song.path for song in self._listed_songs)
            setup = choice.applied_to(replace(self._setup, songs=songs))
        handover = Handover(
            notices=self._notices,
            midi=self._midi,
            given=self._given | ({"output_db"} if is_safe and not songs else set()),
            take_folder=self._takes.next_folder,
            on_recorded=self._takes.add,
            bookmark=self.bookmark if songs else None,
            has_sound=has_sound,
        )
        return Session(setup, settings, self._report_progress, handover)

    def _show_progress(self, text: str) -> None:
        # A kernel may compile on another thread, and report just after the opening has ended.
        if self._progress:
            self._progress = text

    def _report_progress(self, text: str) -> None:
        self._show_progress(text)
        self._print_message(text)

    def _close_session(self) -> None:
        if self._is_running and (player := self.session.player):
            position = None if player.has_ended else player.position
            transport = player.transport
            self.bookmark = Bookmark(
                player.song.path, player.passage, position, transport.is_paused, player.marks.snap
            )
            playback = replace(
                self._setup.playback,
                click=transport.clicks,
                count_in=transport.counts_in,
                bars=None,
            )
            self._setup = replace(self._setup, playback=playback)
        self._is_running = False
        self._stack.close()
        # A session is full of reference cycles, and the collector cannot see how large it is.
        gc.collect()

    def _follow_library(self) -> None:
        """Tell the playlist of new and removed songs, and go to the song that is wanted."""
        player = self.session.player
        playlist = self.session.playlist
        assert player
        assert playlist
        song = self._wanted_song
        songs = self._library.songs
        if songs is not self._listed_songs:
            self._listed_songs = songs
            playlist.update([song.path for song in songs])
        stays_paused = song is None and player.transport.is_paused
        # The song was removed while it played, or after the player had opened it to play next.
        if song is None and songs and self._library.at(player.song.path) is None:
            later = (s for s in songs if playlist.paths.index(s.path) > player.song.index)
            song = next(later, songs[-1])
        if song is None:
            return
        try:
            if song in songs:
                player.go_to_song(playlist.paths.index(song.path) + 1)
                player.set_paused(stays_paused)
        except (StreamhpssError, OSError) as error:
            self._notices.add(f"skipped {describe(error)}")
            self._library.remove(song)
        with self.lock:
            if self._wanted_song is song:
                self._wanted_song = None
