"""The transport: which song plays, where, how fast, and between which marks."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio.ring import Ring
from streamhpss.live.controls import Controls
from streamhpss.live.practice.feeder import Feeder
from streamhpss.live.practice.memory import FADERS, Remembered
from streamhpss.live.practice.passage import FASTEST, SHORTEST_SECONDS, SLOWEST, Passage, clock
from streamhpss.live.practice.playhead import Playhead
from streamhpss.live.practice.playlist import Playlist, Song
from streamhpss.live.practice.stems import SongStems
from streamhpss.parameters import DEFAULTS

_SPEED_STEP = 0.05
# How long to wait for a section before making do with a draft.
_PATIENCE_AT_A_START, _PATIENCE_AFTER_A_JUMP = 2.0, 0.0
# The next song is separated from this long before the end.
_PREPARING_SECONDS = 10


class Player:
    """It separates from the moment that it is made, and plays once it is `connect`ed.

    One thread calls `feed` over and over, and any other may work the transport. Each of
    ``presets.midi_map.ACTIONS`` is a method. Unless it ``separates``, an engine does that later.
    """

    passage: Passage
    _saved: Remembered
    _untouched: Remembered

    def __init__(
        self,
        playlist: Playlist,
        controls: Controls,
        status: Any,
        separates: bool,
        notify: Callable[[str], None],
    ) -> None:
        self.playlist, self._controls, self._status = playlist, controls, status
        self._separates, self._notify, self._lock = separates, notify, threading.RLock()
        self.counts_in, self.has_ended, self.keeps_flags = playlist.wishes.count_in, False, False
        # Faders from the command line go before remembered ones.
        self._given = {name.replace("_mute", "_db") for name in controls.settings.options}
        self._settings, self._rate, self._engine_delay = controls.settings, 0, 0.0
        self._feeder: Feeder | None = None
        self._coming: tuple[Song, SongStems] | None = None
        self._has_looked_ahead = False
        song = playlist.first()
        self._load(song, SongStems(song.reader, self._settings, separates, notify))

    def start(self) -> None:
        """Begin to separate. From here on, the process cannot end without a `close`."""
        self.stems.start(round(self.passage.first * self.stems.rate))

    def connect(self, ring: Ring, rate: int, engine_delay: float) -> None:
        self._rate, self._engine_delay = rate, engine_delay
        self._feeder = Feeder(
            ring, rate, self._playhead(self.passage.first, _PATIENCE_AT_A_START, True)
        )

    def close(self) -> None:
        with self._lock:
            self.remember()
            self.stems.close()
            self._forget_coming()

    @property
    def position(self) -> float:
        with self._lock:
            return min(self._feeder.position, self.duration) if self._feeder else self.passage.first

    @property
    def duration(self) -> float:
        return self.stems.length / self.stems.rate

    @property
    def is_paused(self) -> bool:
        return bool(self._status.paused) or self.has_ended

    @property
    def is_primed(self) -> bool:
        with self._lock:
            return self.has_ended or bool(self._feeder and self._feeder.is_primed)

    def feed(self) -> bool:
        """Do the next small job. False if there was none."""
        with self._lock:
            assert self._feeder
            self._follow_settings()
            if self.stems.failure and not self.has_ended:
                if len(self.playlist.paths) == 1:
                    raise StreamhpssError(self.stems.failure)
                self.playlist.give_up(self.song.number, self.stems.failure)
                self.has_ended = not self._move(1)
            elif self._feeder.has_ended and not self.has_ended:
                self.has_ended = not self._move(1)
            elif not self._has_looked_ahead and self._is_nearly_over():
                self._has_looked_ahead, song = True, self.playlist.after(self.song.number, 1)
                self._coming = self._prepared(song) if song else None
            return self._feeder.feed()

    def remember(self) -> None:
        """Save the song's state if it was changed by hand or, with ``keeps_flags``, in any way."""
        with self._lock:
            now = self._state()
            if now != (self._saved if self.keeps_flags else self._untouched):
                self._untouched = self._saved = now
                self.playlist.memory.keep(self.song.key, self.song.path, now)

    def seek(self, seconds: float, counts_in: bool = False) -> None:
        with self._lock:
            assert self._feeder
            latest = self.duration - 0.5 if self.duration else seconds
            self._feeder.jump(
                self._playhead(max(min(seconds, latest), 0), _PATIENCE_AFTER_A_JUMP, counts_in)
            )
            self.has_ended = False

    def pause(self) -> None:
        """Or play on; at the end, play again."""
        with self._lock:
            if self.has_ended:
                self.restart()
                return
            if self._status.paused and self.counts_in:
                self.seek(self.position, True)
            self._status.paused = not self._status.paused

    def restart(self) -> None:
        """From the start mark, or from the top."""
        with self._lock:
            assert self._feeder
            self._feeder.jump(self._playhead(self.passage.first, _PATIENCE_AFTER_A_JUMP, True))
            self._status.paused = self.has_ended = False

    def mark_start(self) -> None:
        with self._lock:
            here = max(min(self.position, self.duration - SHORTEST_SECONDS), 0)
            end = self.passage.end
            if end is not None and end < here + SHORTEST_SECONDS:
                self._notify(
                    f"the start mark is past the end mark, {clock(end, 1)}, which is cleared"
                )
                self._change(start=here, end=None, loops=False)
            else:
                self._change(start=here)

    def mark_end(self) -> None:
        """Also starts the loop."""
        with self._lock:
            try:
                self.passage = replace(self.passage, end=self.position, loops=True, stops=False)
            except StreamhpssError as error:
                self._notify(str(error))
            else:
                self.seek(self.passage.first)

    def clear_marks(self) -> None:
        self._change(start=None, end=None, loops=False, stops=False)

    def loop(self) -> None:
        self._change(loops=not self.passage.loops, stops=False)

    def count_in(self) -> None:
        self.counts_in = not self.counts_in

    def set_speed(self, speed: float) -> None:
        speed = round(min(max(speed, SLOWEST), FASTEST), 2)
        if speed != self.passage.speed:
            self._change(speed=speed)

    def slower(self) -> None:
        self.set_speed(self.passage.speed - _SPEED_STEP)

    def faster(self) -> None:
        self.set_speed(self.passage.speed + _SPEED_STEP)

    def next_song(self) -> None:
        if not self._move(1):
            self._notify("this is the last song")

    def previous_song(self) -> None:
        if not self._move(-1):
            self.restart()

    def _playhead(self, start: float, patience: float, may_count_in: bool = False) -> Playhead:
        delay = self._engine_delay if may_count_in and self.counts_in else None
        return Playhead(self.stems, self.passage, start, self._rate, patience, delay)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            assert self._feeder
            self.passage = replace(self.passage, **changes)
            heard = self.position
            fed = self._feeder.playhead
            if self.has_ended:
                return
            # What waits in the ring can stay, unless it has taken a turn that the new marks do not.
            passes_the_end = heard < (self.passage.end or 0) < fed.position + SHORTEST_SECONDS
            has_turned = fed.position < heard or fed.has_ended or passes_the_end
            if has_turned and set(changes) != {"speed"}:
                self.seek(heard)
            elif not fed.has_ended:
                self._feeder.splice(self._playhead(fed.position, _PATIENCE_AFTER_A_JUMP))

    def _prepared(self, song: Song) -> tuple[Song, SongStems]:
        stems = SongStems(song.reader, self._settings, self._separates, self._notify)
        stems.start(round(song.passage.first * stems.rate))
        return song, stems

    def _load(self, song: Song, stems: SongStems) -> None:
        self.song = song
        self.stems = stems
        self.passage = song.passage
        self._has_looked_ahead = False
        self._saved = song.remembered or Remembered(
            Passage(), {name: DEFAULTS[name] for name in FADERS}
        )
        if song.remembered:
            faders = song.remembered.faders
            self._controls.set(
                **{n: v for n, v in faders.items() if n.replace("_mute", "_db") not in self._given}
            )
            self._notify(f"{song.path.name}: its marks, speed and faders are as you left them")
        self._untouched = self._state()

    def _state(self) -> Remembered:
        return Remembered(replace(self.passage, stops=False), self._controls.settings.pick(*FADERS))

    def _move(self, step: int) -> bool:
        with self._lock:
            assert self._feeder
            if step > 0 and self._coming:
                coming, self._coming = self._coming, None
            elif song := self.playlist.after(self.song.number, step):
                coming = self._prepared(song)
            else:
                return False
            self.close()
            self._load(*coming)
            self._feeder.jump(self._playhead(self.passage.first, _PATIENCE_AT_A_START, True))
            self._status.paused = self.has_ended = False
            return True

    def _forget_coming(self) -> None:
        if self._coming:
            self._coming[1].close()
        self._coming, self._has_looked_ahead = None, False

    def _is_nearly_over(self) -> bool:
        end = self.passage.end if self.passage.stops and self.passage.end else self.duration
        return (
            not self.passage.loops and self.is_primed and end - self.position < _PREPARING_SECONDS
        )

    def _follow_settings(self) -> None:
        settings, old = self._controls.settings, self._settings
        if settings is old or not self._separates:
            return
        self._settings = settings
        same_masks = settings.pick("power", "margin") == old.pick("power", "margin")
        if not (same_masks and settings.same_structure(old)):
            self._forget_coming()
            self.stems.use(settings)
