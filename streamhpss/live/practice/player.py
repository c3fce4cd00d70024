"""The player: which song of the playlist plays, and what is saved of it."""

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio.ring import Ring
from streamhpss.live.controls import Controls
from streamhpss.live.practice.beat_controls import BeatControls
from streamhpss.live.practice.marks import Marks
from streamhpss.live.practice.named_passages import NamedPassages
from streamhpss.live.practice.playhead import Join
from streamhpss.live.practice.playlist import Playlist, Song
from streamhpss.live.practice.saved_songs import SAVED_FADERS, SavedSong
from streamhpss.live.practice.stems import SongStems
from streamhpss.live.practice.transport import Transport
from streamhpss.live.snapshot import SongState, Waveform
from streamhpss.parameters import DEFAULTS, PLAYBACK_PARAMETERS, Value
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.passage import Passage, PassageOptions

# How long to wait for the first section to be separated, before a draft plays in its place.
_DRAFT_DELAY_AT_START = 2.0
# The next song starts to be separated this long before the current one ends.
_PRELOAD_SECONDS = 10
# Bars from the command line are marked once the search for beats is this far past them.
_BARS_SETTLE_SECONDS = 15

_log = logging.getLogger(__name__)


class _OpenSong(NamedTuple):
    song: Song
    stems: SongStems


class Player:
    """Call `start` and `connect`, then have one thread call `feed` in a loop, and finally `close`.

    Any thread may operate it and its four parts: ``transport``, ``marks``, ``named_passages`` and
    ``beat_controls``. A refusal raises `StreamhpssError`. Reading the state takes no lock, so a
    front end never waits for a file to open.

    Without ``separates_ahead``, the song goes to the streaming engine unseparated. If it is
    ``interactive``, marks and a speed from the command line are saved like those set by hand, and
    it outlasts the failure of its only song.
    """

    # The song's state is saved when it differs from this.
    _baseline: SavedSong
    # The bars that the command line asked for, until the beats are known that far.
    _awaited_bars: tuple[int, int] | None

    def __init__(
        self,
        playlist: Playlist,
        controls: Controls,
        status: Any,
        notify: Callable[[str], None],
        *,
        separates_ahead: bool,
        interactive: bool = False,
    ) -> None:
        self.transport = Transport(status, notify, self._gapless_successor)
        self.transport.counts_in = playlist.options.count_in
        self.transport.clicks = playlist.options.click
        self.marks = Marks(self.transport, notify)
        self.named_passages = NamedPassages(self.transport, self.marks, notify)
        self.beat_controls = BeatControls(self.transport, notify)
        self._playlist = playlist
        self._controls = controls
        self._notify = notify
        self._separates_ahead = separates_ahead
        self._is_interactive = interactive
        self._lock = self.transport.lock
        self._settings = controls.settings
        # Any fader on the command line replaces all that a song has saved.
        self.restores_faders = controls.settings.options.keys().isdisjoint(SAVED_FADERS)
        self._preloaded: _OpenSong | None = None
        self._has_tried_preload = False
        self._has_played = False
        song = playlist.first()
        self._load(_OpenSong(song, self._stems_of(song)))

    def start(self) -> None:
        """Start the thread that separates. From here on, the process cannot end without `close`."""
        if self._awaited_bars:
            _log.info("finding the beats up to bar %d", self._awaited_bars[1])
        self.stems.start(round(self.passage.start_seconds * self.stems.rate))

    def connect(self, ring: Ring, rate: int, engine_delay: float) -> None:
        """Play into the audio callback's ring, at the device's sample rate."""
        self.transport.connect(ring, rate, engine_delay, _DRAFT_DELAY_AT_START)

    def close(self) -> None:
        with self._lock:
            self.transport.disconnect()
            self._unload()

    def feed(self) -> bool:
        """Do one small piece of work. Returns False if there was none."""
        with self._lock:
            transport = self.transport
            feeder = transport.feeder
            self._follow_settings()
            while join := feeder.take_heard_join():
                self._follow_join(join)
            if self.has_ended:
                return False
            if self.stems.failure:
                self._skip_failed_song(self.stems.failure)
            elif self._awaited_bars:
                self._mark_awaited_bars(*self._awaited_bars)
            elif feeder.has_ended:
                transport.has_ended = not self._step_song(1)
            elif self._is_near_end():
                self._preload()
            has_fed = not self.has_ended and not self._awaited_bars and transport.feed()
            self._has_played |= has_fed
            return has_fed

    def save(self) -> None:
        """Save what is remembered of the song, if it has changed."""
        with self._lock:
            state = self._state_to_save()
            if state != self._baseline and not self._awaited_bars:
                self._baseline = state
                self._playlist.saved_songs.save(self.song.key, self.song.path, state)

    @property
    def stems(self) -> SongStems:
        return self.transport.stems

    @property
    def passage(self) -> Passage:
        return self.transport.passage

    @property
    def position(self) -> float:
        return self.transport.position

    @property
    def has_ended(self) -> bool:
        return self.transport.has_ended

    @property
    def is_buffered(self) -> bool:
        with self._lock:
            transport = self.transport
            return self.has_ended or (transport.is_connected and transport.feeder.is_buffered)

    def snapshot(self) -> SongState:
        song = self.song
        transport = self.transport
        passage = self.passage
        position = self.position
        bars = self.marks.bars
        marked = self.named_passages.marked
        return {
            "name": song.path.name,
            "path": str(song.path),
            "number": song.index + 1,
            "count": len(self._playlist.paths),
            "position": position,
            "duration": transport.duration,
            "paused": transport.is_paused,
            "start_mark": passage.start,
            "end_mark": passage.end,
            "loop": passage.loops,
            "count_in": transport.counts_in,
            "click": transport.clicks,
            "snap": self.marks.snap,
            "trainer": {"step": passage.speed_step, "goal": passage.speed_goal},
            "beats": self.beat_controls.state(position),
            "marked_bars": list(bars) if bars else None,
            "passages": [
                {"name": name, "start": start, "end": end}
                for name, start, end in self.named_passages.all
            ],
            "passage": marked.name if marked else None,
            "waveform_version": self.stems.overview.version,
        }

    def parameter_values(self) -> dict[str, Value]:
        """Each of `PLAYBACK_PARAMETERS` is the passage's field of the same name."""
        return {name: getattr(self.passage, name) for name in PLAYBACK_PARAMETERS}

    def passage_options(self, between_marks: bool) -> PassageOptions:
        """The options with which `render` gives the song as it is set now.

        A song that has no beat plays with no click and no count-in, so it is rendered without them.
        """
        passage = self.passage
        grid = self.stems.beats.grid
        may_have_beats = len(grid) > 0 or not grid.is_complete
        options = PassageOptions(
            start=passage.start if between_marks else None,
            end=passage.end if between_marks else None,
            speed=None if passage.speed == 1 else passage.speed,
            pitch=passage.pitch or None,
            click=self.transport.clicks and may_have_beats,
            count_in=self.transport.counts_in and may_have_beats,
        )
        if not options.needs_beats:
            return options
        corrections = asdict(self.stems.beats.corrections)
        return replace(options, click_db=passage.click_db or None, **corrections)

    def song_names(self) -> list[str]:
        return [path.name for path in self._playlist.paths]

    def waveform(self, columns: int) -> Waveform:
        return self.stems.overview.levels(columns, self.transport.duration)

    def set_paused(self, paused: bool) -> None:
        """After the end of the last song, resuming plays it again."""
        with self._lock:
            if paused == self.transport.is_paused:
                return
            if self.has_ended:
                self.restart()
            else:
                self.transport.set_paused(paused)

    def toggle_pause(self) -> None:
        with self._lock:
            self.set_paused(not self.transport.is_paused)

    def restart(self) -> None:
        """Play from the start mark, or else from the top. A song that has failed is reopened."""
        with self._lock:
            if self.stems.failure:
                self.go_to_song(self.song.index + 1)
            else:
                self.transport.play_from_start()

    def go_to_song(self, number: int) -> None:
        """Songs are numbered from 1."""
        count = len(self._playlist.paths)
        if number > count:
            raise StreamhpssError(f"there is no song {number}; the playlist has {count}")
        with self._lock:
            self._require_connection()
            self._switch_to(self._start_separating(self._playlist.open(number - 1)))

    def next_song(self) -> None:
        if not self._step_song(1):
            raise StreamhpssError("this is the last song")

    def previous_song(self) -> None:
        """The first song starts again."""
        with self._lock:
            if not self._step_song(-1):
                self.restart()

    def _require_connection(self) -> None:
        """A late command must not start to separate a song, since nothing would end its thread."""
        if not self.transport.is_connected:
            raise StreamhpssError("no song is playing")

    def _mark_awaited_bars(self, first: int, last: int) -> None:
        beats = self.stems.beats
        if not beats.grid.has_settled(last, _BARS_SETTLE_SECONDS):
            return
        try:
            if not len(beats.grid):
                # The song will not play, so there is nothing to tap along to.
                raise StreamhpssError(beats.absence_with("for a steady one, give --bpm"))
            start, end = beats.grid.marks_of_bars(first, last)
        except StreamhpssError as error:
            self._skip_failed_song(f"{self.song.path}: {error}")
            return
        self._awaited_bars = None
        self.transport.cue(start, _DRAFT_DELAY_AT_START)
        self.transport.change_marks(start=start, end=end)
        if not self._is_interactive:
            self._baseline = self._state_to_save()

    def _follow_join(self, join: Join) -> None:
        """Catch up with what is now being heard: the next song, or the trainer's next speed."""
        if self._preloaded and join.stems is self._preloaded.stems:
            opened = self._preloaded
            self._preloaded = None
            self._follow_with(opened)
        else:
            self.transport.follow_trainer(join)

    def _gapless_successor(self, stems: SongStems) -> tuple[SongStems, Passage] | None:
        """The next song, if it can run on from ``stems`` through the same stretcher."""
        if stems is not self.stems or self.transport.counts_in or self._playlist.options.bars:
            return None
        self._preload()
        if self._preloaded is None:
            return None
        song, following = self._preloaded
        has_same_format = (following.rate, following.channels) == (stems.rate, stems.channels)
        continues = not song.passage.start and song.passage.pitch == self.passage.pitch
        if has_same_format and continues and not following.failure:
            return following, song.passage
        return None

    def _skip_failed_song(self, failure: str) -> None:
        if len(self._playlist.paths) == 1 and not (self._is_interactive and self._has_played):
            raise StreamhpssError(failure)
        self._playlist.mark_unplayable(self.song.index, failure)
        self.transport.feeder.stop()
        self.transport.has_ended = not self._step_song(1)

    def _preload(self) -> None:
        if not self._has_tried_preload:
            self._has_tried_preload = True
            song = self._playlist.neighbour(self.song.index, step=1)
            self._preloaded = self._start_separating(song) if song else None

    def _stems_of(self, song: Song) -> SongStems:
        saved = song.saved.corrections if song.saved else Corrections()
        corrections = self._playlist.options.corrections.over(saved)
        return SongStems(
            song.reader, self._settings, corrections, self._notify, separates=self._separates_ahead
        )

    def _start_separating(self, song: Song) -> _OpenSong:
        stems = self._stems_of(song)
        stems.start(round(song.passage.start_seconds * stems.rate))
        return _OpenSong(song, stems)

    def _load(self, opened: _OpenSong) -> None:
        song = opened.song
        self.song = song
        self.transport.load(opened.stems, song.passage)
        self.named_passages.load(song.saved.passages if song.saved else ())
        self._awaited_bars = self._playlist.options.bars
        if song.saved:
            if self.restores_faders:
                self._controls.set(**song.saved.faders)
            if not song.is_resumed:
                self._say_restored()
        if self._is_interactive:
            defaults = SavedSong(Passage(), {name: DEFAULTS[name] for name in SAVED_FADERS})
            self._baseline = song.saved or defaults
        else:
            self._baseline = self._state_to_save()

    def _say_restored(self) -> None:
        """Leaves out what the command line overrides."""
        options = self._playlist.options
        is_restored = {
            "marks": not options.has_marks,
            "speed": options.speed is None,
            "faders": self.restores_faders,
        }
        if names := [name for name in is_restored if is_restored[name]]:
            listed = f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]
            state = "is as you left it" if listed == "speed" else "are as you left them"
            self._notify(f"{self.song.path.name}: its {listed} {state}")

    def _unload(self) -> None:
        self.save()
        self.stems.close()
        self._drop_preloaded()

    def _follow_with(self, opened: _OpenSong) -> None:
        """Like the faders, the click's level stays as it is for a song that has saved none."""
        song = opened.song
        if not song.saved:
            song = replace(song, passage=replace(song.passage, click_db=self.passage.click_db))
        self._unload()
        self._load(_OpenSong(song, opened.stems))

    def _state_to_save(self) -> SavedSong:
        return SavedSong(
            replace(self.passage, stops=False),
            self._controls.settings.pick(*SAVED_FADERS),
            self.stems.beats.corrections,
            self.named_passages.all,
        )

    def _step_song(self, step: int) -> bool:
        """Go to the next song (1) or the previous one (-1). Returns False if there is none."""
        with self._lock:
            self._require_connection()
            if step > 0 and self._preloaded:
                opened = self._preloaded
                self._preloaded = None
            elif song := self._playlist.neighbour(self.song.index, step):
                opened = self._start_separating(song)
            else:
                return False
            self._switch_to(opened)
            return True

    def _switch_to(self, opened: _OpenSong) -> None:
        self._follow_with(opened)
        self.transport.play_from_start(_DRAFT_DELAY_AT_START)

    def _drop_preloaded(self) -> None:
        if self._preloaded:
            self._preloaded.stems.close()
        self._preloaded = None
        self._has_tried_preload = False

    def _is_near_end(self) -> bool:
        passage = self.passage
        end = passage.end if passage.stops and passage.end else self.transport.duration
        return not passage.loops and self.is_buffered and end - self.position < _PRELOAD_SECONDS

    def _follow_settings(self) -> None:
        """Separate the song again if a setting that affects the stems has changed."""
        old = self._settings
        new = self._controls.settings
        if new is old or not self._separates_ahead:
            return
        self._settings = new
        same_masks = new.pick("power", "margin") == old.pick("power", "margin")
        if not (same_masks and new.same_structure(old)):
            self.stems.separate_again(new)
            if self._preloaded:
                self._preloaded.stems.separate_again(new)
