"""One run of live sound: its parts, the threads that serve them, and its end."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from streamhpss.dsp.grid import stream_grid
from streamhpss.errors import describe
from streamhpss.interrupts import uninterrupted
from streamhpss.live.audio.devices import Request, Route
from streamhpss.live.audio.shared import Shared
from streamhpss.live.controls import Controls
from streamhpss.live.link import AudioLink
from streamhpss.live.meters import Meters
from streamhpss.live.midi.listener import MidiListener
from streamhpss.live.midi.surface import Surface
from streamhpss.live.practice.player import Player
from streamhpss.live.practice.playlist import Playlist, Wishes
from streamhpss.live.recorder import Recorder
from streamhpss.live.system import capture
from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings

# Long enough for the end of a song to leave the engine and the device.
_TAIL_SECONDS = 0.4
_SILENT_INPUT_SECONDS = 3

# A job says whether it has more to do at once, and comes with the seconds to pause if not.
Job = tuple[Callable[[], bool | None], float]


@dataclass(frozen=True)
class Setup:
    """What was asked for, beside the sound's settings.

    Without a ``latency``, songs play from stems that are separated ahead. With ``has_panel``, the
    end of the last song is not the end of the session.
    """

    latency: str | None
    songs: tuple[Path, ...] = ()
    wishes: Wishes = field(default_factory=Wishes)
    input: str | None = None
    output: str | None = None
    api: str | None = None
    system: bool = False
    block: int = 0
    midi: str | None = None
    record: Path | None = None
    seconds: float | None = None
    has_panel: bool = False


class Session:
    """Plays from entering its ``with`` block, and fades out on leaving it.

    ``finished`` is set when it should be left; ``error`` then says why, if for a fault. Until the
    sound runs, news of the start goes to ``say``; all else goes into ``notices``.
    """

    def __init__(self, setup: Setup, settings: Settings, say: Callable[[str], None]) -> None:
        check_settings(settings, streaming=setup.latency is not None)
        self.setup, self._say = setup, say
        self.notices: deque[str] = deque(maxlen=200)
        self.finished, self._closing = threading.Event(), threading.Event()
        self.error: str | None = None
        self.player: Player | None = None
        self.recorder: Recorder | None = None
        self.midi = MidiListener(self.notices.append)
        self._capture: capture.Capture | None = None
        has_input = not setup.songs or setup.input is not None
        self.shared = Shared(bool(setup.songs), has_input, bool(setup.record))
        self.shared.status.monitoring = True
        self.controls = Controls(
            settings, self.shared.status, setup.latency is not None, self.notices.append
        )
        self.surface = Surface(self.controls, self.notices.append)
        self._last_frame, self._listens_for_silence = float("inf"), has_input and not setup.system

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._open(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self.recorder and self.recorder.failure:
            self.error = self.error or self.recorder.failure
        if lost := self.shared.status.unrecorded:
            self.notices.append(f"warning: the disk fell behind, and {lost} frames went unrecorded")

    @property
    def delay(self) -> float:
        """Seconds from input to speakers, the device's own buffers included."""
        return self.link.delays.engine_delay + self.link.delays.device_delay

    @property
    def route_label(self) -> str:
        return self._capture.label if self._capture else str(self.link.route)

    @property
    def preset_label(self) -> str:
        preset = self.controls.settings.preset
        if not preset.listen_for:
            return preset.name
        heard = (
            self.player.stems.preset_name
            if self.player and not self.setup.latency
            else self.link.heard_preset
        )
        return f"{preset.name}: {heard}"

    def toggle_monitoring(self) -> None:
        """Whether the input is heard beside the song. It is recorded either way."""
        self.shared.status.monitoring = not self.shared.status.monitoring

    def report(self) -> dict[str, Any]:
        delays = {f"{name}_ms": 1000 * value for name, value in vars(self.link.delays).items()}
        sound = {"method": self.controls.settings["method"], "preset": self.preset_label}
        return {**self.meters.totals(), "channels": self.link.route.channels, **delays, **sound}

    def _open(self, stack: ExitStack) -> None:
        setup, shared, notify = self.setup, self.shared, self.notices.append
        jobs: list[Job] = [(self._attend, 0.05), (self._hear_midi, 0.005)]
        self.link = AudioLink(self.controls.settings, setup.latency, shared, self._tell)
        stack.callback(self.link.kill)
        self.midi.start(setup.midi)
        stack.callback(self.midi.close)
        request = self._request(stack, jobs)
        if setup.record:
            setup.record.mkdir(parents=True, exist_ok=True)
        # Entered first so that it is left last: the recordings hold the fade-out.
        recording = stack.enter_context(ExitStack())
        stack.callback(self.link.close)
        route = self.link.find_route(request)
        self.meters = Meters(shared.status, route.rate)
        self.midi.wait_until_open()
        self._guard(route)
        if self.player:
            self._prime(self.player, route)
            jobs += [(self.player.feed, 0.01), (self.player.remember, 2.0)]
        if setup.record:
            self.recorder = Recorder(
                setup.record, shared.tracks, route.rate, shared.tape(route.channels), notify
            )
            recording.callback(self.recorder.close)
            jobs.append((self.recorder.drain, 0.1))
        if setup.seconds is not None:
            self._last_frame = setup.seconds * route.rate
        self.link.start()
        if self.recorder:
            self.recorder.set_round_trip(round(self.link.delays.device_delay * route.rate))
        self._say = notify
        with uninterrupted():
            for job in jobs:
                thread = threading.Thread(target=self._repeat, args=job, daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._closing.set)

    def _request(self, stack: ExitStack, jobs: list[Job]) -> Request:
        """Also opens what the sound comes from."""
        setup, notify, channels = self.setup, self.notices.append, None
        if setup.songs:
            playlist = Playlist(setup.songs, setup.wishes, notify)
            self.player = Player(
                playlist, self.controls, self.shared.status, not setup.latency, notify
            )
            stack.callback(self.player.close)
            self.player.start()
            self.surface.player, self.player.keeps_flags = self.player, setup.has_panel
            channels = (
                self.player.stems.channels
                if len(playlist.paths) == 1 and setup.input is None
                else 2
            )
        if setup.system and capture.is_on_a_sound_server():
            self._capture = capture.Capture(stack, setup.output, notify)
            jobs.append((self._capture.follow, 0.001))
            return Request(block=setup.block, system=True, variables=self._capture.variables)
        if setup.system:
            capture.hold_elsewhere(stack)
        return Request(setup.input, setup.output, setup.block, channels, setup.api, setup.system)

    def _prime(self, player: Player, route: Route) -> None:
        delay = (
            stream_grid(route.rate, self.setup.latency).latency / route.rate
            if self.setup.latency
            else 0.0
        )
        player.connect(self.shared.song(route.channels), route.rate, delay)
        while not player.is_primed:
            if not player.feed():
                time.sleep(0.005)

    def _tell(self, notice: str) -> None:
        self._say(notice)

    def _guard(self, route: Route) -> None:
        """Whoever sets the output's level themselves has thought about it."""
        notify = self.notices.append
        howl = "warning: the microphone may hear the speakers and howl, so"
        if route.may_howl and "output_db" not in self.controls.settings.options:
            if self.player:
                self.shared.status.monitoring = False
                notify(
                    f"{howl} the input starts muted; press i on headphones, or give --set "
                    "output_db=0"
                )
            else:
                self.controls.set(output_db="mute", bypass=False)
                notify(
                    f"{howl} the output starts muted; raise it on headphones, or give --set "
                    "output_db=0"
                )
        elif route.input and self.setup.system and not self._capture:
            notify(
                f"in the system's sound settings, choose the output that feeds '{route.input.name}'"
            )
        elif route.input and route.input.name != route.output.name and not route.is_bridged:
            notify(f"{route}: two clocks can drift apart and click; one device for both is safer")

    def _repeat(self, job: Callable[[], bool | None], pause: float) -> None:
        """Call ``job`` until the end, with a pause whenever it has nothing more to do."""
        try:
            while not self._closing.is_set():
                if not job():
                    self._closing.wait(pause)
        except Exception as error:
            self.error = self.error or describe(error)
            self.finished.set()

    def _attend(self) -> None:
        status, rate = self.shared.status, self.link.route.rate
        if self.player and self.player.has_ended and not self.setup.has_panel:
            self._last_frame = min(self._last_frame, status.frames + _TAIL_SECONDS * rate)
        if self._listens_for_silence and status.frames > _SILENT_INPUT_SECONDS * rate:
            self._listens_for_silence = False
            if not status.has_heard:
                hint = "is it muted, or not connected?"
                if sys.platform == "darwin":
                    hint = "allow your terminal the microphone, under Privacy & Security"
                self.notices.append(f"the input gives only digital silence; {hint}")
        if self.finished.is_set():
            return
        if status.frames >= self._last_frame or not self.link.attend(self.controls.settings):
            self.finished.set()

    def _hear_midi(self) -> None:
        for message in self.midi.messages():
            self.surface.handle(message)
