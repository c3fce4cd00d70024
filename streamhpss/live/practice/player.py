"""The transport: which song plays, from where, how fast, and between which marks."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio.ring import Ring
from streamhpss.live.controls import Controls
from streamhpss.live.practice.feeder import Feeder
from streamhpss.live.practice.playhead import Join, Playhead
from streamhpss.live.practice.playlist import Playlist, Song
from streamhpss.live.practice.saved_songs import SAVED_FADERS, SavedSong
from streamhpss.live.practice.stems import SongStems
from streamhpss.live.snapshot import SongState, Waveform
from streamhpss.parameters import DEFAULTS, PLAYBACK_PARAMETERS, Value
from streamhpss.practice.passage import MIN_SECONDS, PITCH, SPEED, Passage
from streamhpss.practice.times import clock

_SPEED_BUTTON_STEP = 0.05
_SKIP_BUTTON_SECONDS = 5
# The speed is kept to a percent, and the pitch to a cent.
_DECIMALS = 2
# How long to wait for a section to be separated, before a draft is made to play in its place.
_DRAFT_DELAY_AT_START = 2.0
_DRAFT_DELAY_AFTER_JUMP = 0.0
# The next song starts to be separated this long before the current one ends.
_PRELOAD_SECONDS = 10
# A seek stays this far from the end, so that it does not move on to the next song.
_SEEK_MARGIN_SECONDS = 0.5


class _OpenSong(NamedTuple):
    song: Song
    stems: SongStems


def _trained(speed: float, joins: Iterable[Join]) -> float:
    """The speed after the trainer's steps. One from a speed that has since been changed is void."""
    for join in joins:
        if join.speed_before == speed:
            speed = join.speed
    return speed


class Player:
    """Call `start` and `connect`, then have one thread call `feed` in a loop, and finally `close`.

    Any thread may operate the transport, and a refusal raises `StreamhpssError`. Reading the state
    takes no lock, so a front end never waits for a file to open.

    Without ``separates_ahead``, the song goes to the streaming engine unseparated. If it is
    ``interactive``, marks and a speed from the command line are saved like those set by hand, and
    it outlasts the failure of its only song.
    """

    passage: Passage
    # The song's state is saved when it differs from this.
    _baseline: SavedSong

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
        self._playlist = playlist
        self._controls = controls
        self._status = status
        self._notify = notify
        self._separates_ahead = separates_ahead
        self._is_interactive = interactive
        self._lock = threading.RLock()
        self._settings = controls.settings
        # Any fader on the command line replaces all that a song has saved.
        self._restores_faders = controls.settings.options.keys().isdisjoint(SAVED_FADERS)
        self._rate = 0
        self._engine_delay = 0.0
        self._feeder: Feeder | None = None
        self._preloaded: _OpenSong | None = None
        self._has_tried_preload = False
        self.counts_in = playlist.options.count_in
        self._has_played = False
        self.has_ended = False
        song = playlist.first()
        self._load(_OpenSong(song, self._stems_of(song)))

    def start(self) -> None:
        """Start the thread that separates. From here on, the process cannot end without `close`."""
        self.stems.start(round(self.passage.start_seconds * self.stems.rate))

    def connect(self, ring: Ring, rate: int, engine_delay: float) -> None:
        """Play into the audio callback's ring, at the device's sample rate."""
        self._rate = rate
        self._engine_delay = engine_delay
        playhead = self._playhead(self.passage.start_seconds, _DRAFT_DELAY_AT_START, count_in=True)
        self._feeder = Feeder(ring, rate, playhead)

    def close(self) -> None:
        with self._lock:
            self._feeder = None
            self._unload()

    def feed(self) -> bool:
        """Do one small piece of work. Returns False if there was none."""
        with self._lock:
            feeder = self._connected_feeder()
            self._follow_settings()
            while join := feeder.take_heard_join():
                self._follow_join(join)
            if self.has_ended:
                return False
            if self.stems.failure:
                self._skip_failed_song(self.stems.failure)
            elif feeder.has_ended:
                self.has_ended = not self._step_song(1)
            elif self._is_near_end():
                self._preload()
            has_fed = not self.has_ended and feeder.feed()
            self._has_played |= has_fed
            return has_fed

    def save(self) -> None:
        """Save the song's marks, speed, pitch and faders, if they have changed."""
        with self._lock:
            state = self._state_to_save()
            if state != self._baseline:
                self._baseline = state
                self._playlist.saved_songs.save(self.song.key, self.song.path, state)

    @property
    def position(self) -> float:
        feeder = self._feeder
        return min(feeder.position, self.duration) if feeder else self.passage.start_seconds

    @property
    def duration(self) -> float:
        stems = self.stems
        return stems.length / stems.rate

    @property
    def is_paused(self) -> bool:
        return bool(self._status.paused) or self.has_ended

    @property
    def is_buffered(self) -> bool:
        with self._lock:
            return self.has_ended or bool(self._feeder and self._feeder.is_buffered)

    def snapshot(self) -> SongState:
        song = self.song
        passage = self.passage
        return {
            "name": song.path.name,
            "path": str(song.path),
            "number": song.index + 1,
            "count": len(self._playlist.paths),
            "position": self.position,
            "duration": self.duration,
            "paused": self.is_paused,
            "start_mark": passage.start,
            "end_mark": passage.end,
            "loop": passage.loops,
            "count_in": self.counts_in,
            "waveform_version": self.stems.overview.version,
        }

    def parameter_values(self) -> dict[str, Value]:
        """Each of `PLAYBACK_PARAMETERS` is the passage's field of the same name."""
        return {name: getattr(self.passage, name) for name in PLAYBACK_PARAMETERS}

    def song_names(self) -> list[str]:
        return [path.name for path in self._playlist.paths]

    def waveform(self, columns: int) -> Waveform:
        return self.stems.overview.levels(columns, self.duration)

    def seek(self, seconds: float) -> None:
        with self._lock:
            self._seek(seconds, count_in=False)

    def skip(self, seconds: float) -> None:
        """Seek forwards by so many seconds or, if they are negative, backwards."""
        with self._lock:
            self.seek(self.position + seconds)

    def back(self) -> None:
        self.skip(-_SKIP_BUTTON_SECONDS)

    def forward(self) -> None:
        self.skip(_SKIP_BUTTON_SECONDS)

    def set_paused(self, paused: bool) -> None:
        """After the end of the last song, resuming plays it again."""
        with self._lock:
            if paused == self.is_paused:
                return
            if self.has_ended:
                self.restart()
                return
            if not paused and self.counts_in:
                self._seek(self.position, count_in=True)
            self._status.paused = paused

    def toggle_pause(self) -> None:
        with self._lock:
            self.set_paused(not self.is_paused)

    def restart(self) -> None:
        """Play from the start mark, or else from the top. A song that has failed is reopened."""
        with self._lock:
            if self.stems.failure:
                self.go_to_song(self.song.index + 1)
            else:
                self._play_from_start(_DRAFT_DELAY_AFTER_JUMP)

    def set_marks(self, start: float | None, end: float | None) -> None:
        """None clears a mark. The loop stays on or off as it is."""
        with self._lock:
            Passage(start, end).check_within(self.song.path.name, self.duration)
            self._change_passage(start=start, end=end, stops=False)

    def mark_start(self) -> None:
        with self._lock:
            here = max(min(self.position, self.duration - MIN_SECONDS), 0)
            end = self.passage.end
            if end is not None and end < here + MIN_SECONDS:
                self._change_passage(start=here, end=None, loops=False)
                self._notify(
                    f"cleared the end mark, {clock(end, 1)}, because the start mark is now past it"
                )
            else:
                self._change_passage(start=here)

    def mark_end(self) -> None:
        """Set the end mark here, and start the loop."""
        with self._lock:
            self._connected_feeder()
            self.passage = replace(self.passage, end=self.position, loops=True, stops=False)
            self.seek(self.passage.start_seconds)

    def clear_marks(self) -> None:
        self._change_passage(start=None, end=None, loops=False, stops=False)

    def set_loop(self, on: bool) -> None:
        with self._lock:
            if on != self.passage.loops:
                self._change_passage(loops=on, stops=False)

    def toggle_loop(self) -> None:
        with self._lock:
            self.set_loop(not self.passage.loops)

    def set_count_in(self, on: bool) -> None:
        with self._lock:
            self.counts_in = on

    def toggle_count_in(self) -> None:
        with self._lock:
            self.set_count_in(not self.counts_in)

    def update(self, name: str, change: Callable[[Any], object]) -> Value:
        """Replace a playback parameter with ``change`` of it, rounded to hundredths.

        This is one atomic step, and returns the new value.
        """
        parameter = PLAYBACK_PARAMETERS[name]
        with self._lock:
            old = getattr(self.passage, name)
            new = round(float(parameter.parse(change(old))), _DECIMALS)
            if new != old:
                self._change_playback(name, new)
            return new

    def slower(self) -> None:
        self.update("speed", lambda speed: max(speed - _SPEED_BUTTON_STEP, SPEED.low))

    def faster(self) -> None:
        self.update("speed", lambda speed: min(speed + _SPEED_BUTTON_STEP, SPEED.high))

    def pitch_down(self) -> None:
        self.update("pitch", lambda pitch: max(pitch - PITCH.step, PITCH.low))

    def pitch_up(self) -> None:
        self.update("pitch", lambda pitch: min(pitch + PITCH.step, PITCH.high))

    def go_to_song(self, number: int) -> None:
        """Songs are numbered from 1."""
        count = len(self._playlist.paths)
        if number > count:
            raise StreamhpssError(f"there is no song {number}; the playlist has {count}")
        with self._lock:
            self._connected_feeder()
            self._switch_to(self._start_separating(self._playlist.open(number - 1)))

    def next_song(self) -> None:
        if not self._step_song(1):
            raise StreamhpssError("this is the last song")

    def previous_song(self) -> None:
        """The first song starts again."""
        with self._lock:
            if not self._step_song(-1):
                self.restart()

    def _connected_feeder(self) -> Feeder:
        """Raises before `connect` and after `close`.

        A late command must not start to separate another song, since nothing would end its thread.
        """
        if self._feeder is None:
            raise StreamhpssError("no song is playing")
        return self._feeder

    def _playhead(
        self,
        start: float,
        draft_delay: float,
        *,
        count_in: bool = False,
        speed: float | None = None,
    ) -> Playhead:
        """``count_in`` says that this start gets a count-in, if that is switched on."""
        return Playhead(
            self.stems,
            replace(self.passage, speed=speed or self.passage.speed),
            start,
            self._rate,
            draft_delay=draft_delay,
            count_in=count_in and self.counts_in,
            engine_delay=self._engine_delay,
            next_song=self._gapless_successor,
        )

    def _seek(self, seconds: float, *, count_in: bool) -> None:
        if self.stems.failure:
            raise StreamhpssError(self.stems.failure)
        if self.duration:
            seconds = min(seconds, self.duration - _SEEK_MARGIN_SECONDS)
        feeder = self._connected_feeder()
        feeder.jump(self._playhead(max(seconds, 0), _DRAFT_DELAY_AFTER_JUMP, count_in=count_in))
        self.has_ended = False

    def _play_from_start(self, draft_delay: float) -> None:
        feeder = self._connected_feeder()
        feeder.jump(self._playhead(self.passage.start_seconds, draft_delay, count_in=True))
        self._status.paused = False
        self.has_ended = False

    def _change_passage(self, **changes: Any) -> None:
        with self._lock:
            feeder = self._connected_feeder()
            self.passage = replace(self.passage, **changes)
            if self.has_ended:
                return
            position = self.position
            # The buffered sound can stay, unless it has already looped or ended under the old
            # marks, or has run past the new end mark.
            passes_end = position < (self.passage.end or 0) < feeder.splice_position + MIN_SECONDS
            if feeder.joins_ahead or feeder.playhead.has_ended or passes_end:
                self.seek(position)
            else:
                self._splice(feeder)

    def _change_playback(self, name: str, value: Any) -> None:
        feeder = self._connected_feeder()
        self.passage = replace(self.passage, **{name: value})
        if self.has_ended or feeder.playhead.has_ended:
            return
        if name == "speed":
            feeder.playhead.set_speed(self.stems, value)
        elif name != "pitch":
            feeder.playhead.set_trainer(self.stems, self.passage)
        elif all(join.stems is self.stems for join in feeder.joins_ahead):
            self._splice(feeder)

    def _splice(self, feeder: Feeder) -> None:
        speed = _trained(self.passage.speed, feeder.joins_ahead)
        feeder.splice(self._playhead(feeder.splice_position, _DRAFT_DELAY_AFTER_JUMP, speed=speed))

    def _follow_join(self, join: Join) -> None:
        """Catch up with what is now being heard: the next song, or the trainer's next speed."""
        if self._preloaded and join.stems is self._preloaded.stems:
            opened = self._preloaded
            self._preloaded = None
            self._unload()
            self._load(opened)
        else:
            self.passage = replace(self.passage, speed=_trained(self.passage.speed, [join]))

    def _gapless_successor(self, stems: SongStems) -> tuple[SongStems, Passage] | None:
        """The next song, if it can run on from ``stems`` through the same stretcher."""
        if stems is not self.stems or self.counts_in:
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
        self._connected_feeder().stop()
        self.has_ended = not self._step_song(1)

    def _preload(self) -> None:
        if not self._has_tried_preload:
            self._has_tried_preload = True
            song = self._playlist.neighbour(self.song.index, step=1)
            self._preloaded = self._start_separating(song) if song else None

    def _stems_of(self, song: Song) -> SongStems:
        return SongStems(song.reader, self._settings, self._notify, separates=self._separates_ahead)

    def _start_separating(self, song: Song) -> _OpenSong:
        stems = self._stems_of(song)
        stems.start(round(song.passage.start_seconds * stems.rate))
        return _OpenSong(song, stems)

    def _load(self, opened: _OpenSong) -> None:
        song = opened.song
        self.song = song
        self.stems = opened.stems
        self.passage = song.passage
        if song.saved and self._restores_faders:
            self._controls.set(**song.saved.faders)
            self._notify(f"{song.path.name}: its marks, speed and faders are as you left them")
        elif song.saved:
            self._notify(f"{song.path.name}: its marks and speed are as you left them")
        if self._is_interactive:
            defaults = SavedSong(Passage(), {name: DEFAULTS[name] for name in SAVED_FADERS})
            self._baseline = song.saved or defaults
        else:
            self._baseline = self._state_to_save()

    def _unload(self) -> None:
        self.save()
        self.stems.close()
        self._drop_preloaded()

    def _state_to_save(self) -> SavedSong:
        faders = self._controls.settings.pick(*SAVED_FADERS)
        return SavedSong(replace(self.passage, stops=False), faders)

    def _step_song(self, step: int) -> bool:
        """Go to the next song (1) or the previous one (-1). Returns False if there is none."""
        with self._lock:
            self._connected_feeder()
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
        self._unload()
        self._load(opened)
        self._play_from_start(_DRAFT_DELAY_AT_START)

    def _drop_preloaded(self) -> None:
        if self._preloaded:
            self._preloaded.stems.close()
        self._preloaded = None
        self._has_tried_preload = False

    def _is_near_end(self) -> bool:
        passage = self.passage
        end = passage.end if passage.stops and passage.end else self.duration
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
