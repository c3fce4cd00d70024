"""One run of ``streamhpss live``: its audio, MIDI, player and recorder, and their threads."""

import math
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from streamhpss.dsp.grid import stream_grid
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import uninterrupted
from streamhpss.live import commands
from streamhpss.live.audio.devices import Request, Route
from streamhpss.live.audio.shared import Shared
from streamhpss.live.control_states import button_states, fader_states, switch_states
from streamhpss.live.controls import Controls
from streamhpss.live.handover import Handover
from streamhpss.live.link import AudioLink
from streamhpss.live.meters import Meters
from streamhpss.live.midi.listener import MidiListener
from streamhpss.live.midi.mapping import MidiMapping
from streamhpss.live.midi.surface import ControlSurface
from streamhpss.live.notices import NoticeLog
from streamhpss.live.practice.player import Player
from streamhpss.live.practice.playlist import PlaybackOptions, Playlist
from streamhpss.live.practice.saved_songs import SAVED_FADERS
from streamhpss.live.readout import preset_text
from streamhpss.live.recorder import Recorder, Recording
from streamhpss.live.snapshot import AudioState, PresetState, Snapshot, json_value
from streamhpss.live.system import capture
from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings
from streamhpss.parameters import METHODS, PARAMETERS, STREAMING_METHODS

# Long enough for the end of a song to leave the engine and the device.
_TAIL_SECONDS = 0.4
_SILENT_INPUT_SECONDS = 3
_PREFILL_POLL_SECONDS = 0.005
_STEREO = 2


class _Task(NamedTuple):
    """Work for a thread. ``step`` returns True if it has more to do at once."""

    step: Callable[[], bool | None]
    idle_seconds: float


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What the user asked for, apart from the separation's settings.

    - ``latency`` names a latency mode. If it is None, songs are separated ahead of the play
      position instead of as a stream.
    - ``api`` is PortAudio's host API, and ``block`` the buffer size, or 0 to leave it to the
      device.
    - ``system`` takes the computer's own sound as the input.
    - ``environment`` has variables for the audio process, such as PULSE_SINK.
    - An ``interactive`` session stays open after the last song, and saves a song's loop points and
      speed even if they only came from the command line.
    """

    latency: str | None
    songs: tuple[Path, ...] = ()
    playback: PlaybackOptions = field(default_factory=PlaybackOptions)
    input: str | None = None
    output: str | None = None
    api: str | None = None
    system: bool = False
    environment: Mapping[str, str] = field(default_factory=dict)
    block: int = 0
    midi: str | None = None
    record: Path | None = None
    seconds: float | None = None
    interactive: bool = False


class Session:
    """Starts the sound on entering a ``with`` block, and fades it out on leaving.

    The audio runs in a child process, which ``link`` talks to and ``shared`` shares memory with.

    Front ends call only the methods `snapshot` and `send`, which are the protocol `Backend`.

    The owner leaves the block once ``finished`` is set; ``error`` then holds the reason if
    something failed. No front end runs while the sound is starting, so messages about the start go
    to ``print_message``.
    """

    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        print_message: Callable[[str], None],
        handover: Handover | None = None,
    ) -> None:
        streaming = setup.latency is not None
        check_settings(settings, streaming=streaming)
        self.setup = setup
        self.finished = threading.Event()
        self.error: str | None = None
        self._handover = handover
        self.notices = handover.notices if handover else NoticeLog()
        notify = self.notices.add
        has_input = not setup.songs or setup.input is not None
        self.shared = Shared(
            plays_songs=bool(setup.songs),
            has_input=has_input,
            may_record=bool(setup.record or handover),
        )
        self.shared.status.monitoring = True
        self.controls: Controls = Controls(settings, self.shared.status, streaming, notify)
        self.meters = Meters(self.shared.status)
        self.link = AudioLink(settings, setup.latency, self.shared, print_message)
        self.midi: MidiListener = handover.midi if handover else MidiListener(notify)
        self.midi_mapping: MidiMapping = MidiMapping(self.controls, notify)
        self.player: Player | None = None
        self.playlist: Playlist | None = None
        self.recording = Recording(self.shared, notify, handover.on_recorded if handover else None)
        # The output's level before the mute against feedback, if there was one.
        self.output_before_mute: float | None = None
        self._capture: capture.Capture | None = None
        self._closing = threading.Event()
        self._stop_at_frame = math.inf
        self._checks_for_silence = has_input and not setup.system
        self._silence_notice: str | None = None
        # This must exist before a song's saved settings, or the mute against feedback, move a
        # fader. Otherwise MIDI soft takeover would not notice that move.
        self.surface = ControlSurface(self, notify)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._open(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.finished.set()
        self._stack.close()
        if self.recorder and self.recorder.failure:
            self.error = self.error or self.recorder.failure
        if lost := self.shared.status.unrecorded_frames:
            self.notices.add(f"warning: the disk was too slow, and {lost} frames were not recorded")

    def snapshot(self, after_notice: int = 0) -> Snapshot:
        """The present state, with the notices whose numbers are above ``after_notice``."""
        settings = self.controls.settings
        values = settings.pick(*PARAMETERS)
        player = self.player
        song = player.snapshot() if player else None
        available = commands.available(self)
        audio = self._audio_state()
        return {
            "commands": available,
            "settings": {name: json_value(value) for name, value in values.items()},
            "methods": list(STREAMING_METHODS if self.setup.latency else METHODS),
            "preset": self._preset_state(settings),
            "faders": fader_states(values | (player.parameter_values() if player else {})),
            "switches": switch_states(settings),
            "buttons": button_states(available, settings, song, audio),
            "meters": self.meters.read(),
            "song": song,
            "audio": audio,
            "midi": {
                "on": self.midi.is_on,
                "port": self.midi.description,
                "channel": self.midi_mapping.channel,
                "bindings": self.midi_mapping.bindings(),
                "learning": self.midi_mapping.learning,
            },
            "notices": self.notices.after(after_notice),
            "withdrawn_notices": list(self.notices.withdrawn),
            "finished": self.finished.is_set(),
        }

    def send(self, message: object) -> Any:
        return commands.execute(self, message)

    @property
    def recorder(self) -> Recorder | None:
        return self.recording.latest

    @property
    def can_record(self) -> bool:
        """Whether a take can be started at any time, and not only with the sound."""
        return self._handover is not None

    def toggle_recording(self) -> None:
        assert self._handover
        if self.recording.seconds is not None:
            self.recording.stop()
        elif self.link.route is None or self.finished.is_set():
            raise StreamhpssError("there is no sound to record")
        else:
            folder = self._handover.take_folder()
            self.recording.start(folder, self.link.route, self.link.delays.device_delay)

    @property
    def can_monitor(self) -> bool:
        return self.shared.plays_songs and self.shared.has_input

    def set_monitoring(self, on: bool) -> None:
        """Choose whether the input is heard beside the song. It is recorded either way."""
        self.shared.status.monitoring = on

    def toggle_monitoring(self) -> None:
        self.set_monitoring(not self.shared.status.monitoring)

    def report(self) -> dict[str, Any]:
        """The figures for ``--report``."""
        route = self.link.route
        assert route
        settings = self.controls.settings
        return {
            **self.meters.totals(route.rate),
            "channels": route.channels,
            **{f"{name}_ms": 1000 * delay for name, delay in asdict(self.link.delays).items()},
            "method": settings["method"],
            "preset": preset_text(self._preset_state(settings)),
        }

    def _preset_state(self, settings: Settings) -> PresetState:
        # A preset such as `auto` detects which of its candidates suits the music.
        detected = None
        if settings.preset.listen_for:
            player = None if self.setup.latency else self.player
            detected = player.stems.preset_name if player else self.link.detected_preset
        return {
            "name": settings.preset.name,
            "detected": detected,
            "choices": self.controls.preset_names(settings.preset),
        }

    def _audio_state(self) -> AudioState:
        status = self.shared.status
        route = self.link.route
        return {
            "route": self._capture.label if self._capture else str(route or ""),
            "api": route.output.api if route else "",
            "rate": route.rate if route else 0,
            "elapsed": status.frames / route.rate if route else 0.0,
            "delay": self.link.delays.engine_delay + self.link.delays.device_delay,
            "load": self.meters.load(route.rate) if route else 0.0,
            "xruns": status.xruns,
            "recording": self.recording.seconds is not None,
            "monitoring": bool(status.monitoring) if self.can_monitor else None,
        }

    def _open(self, stack: ExitStack) -> None:
        if self._handover and not self._handover.has_sound:
            tasks = self._open_without_sound(stack)
        else:
            tasks = self._open_with_sound(stack)
        tasks.append(_Task(self._poll_midi, idle_seconds=0.005))
        if self.player:
            tasks.append(_Task(self.player.feed, idle_seconds=0.01))
            tasks.append(_Task(self.player.save, idle_seconds=2.0))
        # Ctrl-C must not come between starting a thread and arranging for it to be stopped.
        with uninterrupted():
            for task in tasks:
                thread = threading.Thread(target=self._run_task, args=(task,), daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._closing.set)

    def _open_without_sound(self, stack: ExitStack) -> list[_Task]:
        self._open_input(stack)
        assert self.player
        self._connect(self.player, _STEREO, self.player.stems.rate)
        ring = self.shared.song_ring(_STEREO)

        def stand_still() -> None:
            """Do what the callback does in a pause, or the ring would fill up with each seek."""
            self.shared.status.paused = True
            ring.skip_discarded()

        return [_Task(stand_still, idle_seconds=0.05)]

    def _open_with_sound(self, stack: ExitStack) -> list[_Task]:
        setup = self.setup
        # The audio and MIDI processes load while this one opens the songs.
        self.link.spawn()
        stack.callback(self.link.kill)
        if not self._handover:
            self.midi.start(setup.midi)
            stack.callback(self.midi.close)
        request = self._open_input(stack)
        if setup.record:
            setup.record.mkdir(parents=True, exist_ok=True)
        # The recorder closes after the link, so that the recordings hold the fade-out.
        stack.callback(self.recording.stop)
        stack.callback(self.link.close)
        route = self.link.find_route(request)
        if not self._handover:
            self.midi.wait_until_open()
        self._check_route(route)
        if self.player:
            self._prefill(self.player, route)
        if setup.record:
            self.recording.start(setup.record, route)
        if setup.seconds is not None:
            self._stop_at_frame = setup.seconds * route.rate
        self.link.start()
        if self.recorder:
            self.recorder.set_round_trip(round(self.link.delays.device_delay * route.rate))
        self.link.notify = self.notices.add
        return self._sound_tasks(route.rate)

    def _open_input(self, stack: ExitStack) -> Request:
        """Open the songs or the computer's own sound, and return the devices to ask for."""
        setup = self.setup
        song_channels = None
        if setup.songs:
            bookmark = self._handover.bookmark if self._handover else None
            playlist = Playlist(setup.songs, setup.playback, self.notices.add, bookmark)
            self.playlist = playlist
            self.player = Player(
                playlist,
                self.controls,
                self.shared.status,
                self.notices.add,
                separates_ahead=not setup.latency,
                interactive=setup.interactive,
            )
            stack.callback(self.player.close)
            if self._handover:
                self.player.restores_faders = self._handover.given.isdisjoint(SAVED_FADERS)
            self.player.start()
            is_one_source = len(playlist.paths) == 1 and setup.input is None and not self._handover
            song_channels = self.player.stems.channels if is_one_source else _STEREO
        if setup.system and capture.uses_sound_server():
            self._capture = capture.Capture(stack, setup.output, self.notices.add)
            return Request(block=setup.block, system=True, environment=self._capture.environment)
        if setup.system:
            capture.refuse_second_instance(stack)
        return Request(
            input=setup.input,
            output=setup.output,
            block=setup.block,
            song_channels=song_channels,
            api=setup.api,
            system=setup.system,
            environment=setup.environment,
        )

    def _connect(self, player: Player, channels: int, rate: int) -> None:
        latency = self.setup.latency
        engine_delay = stream_grid(rate, latency).latency / rate if latency else 0.0
        player.connect(self.shared.song_ring(channels), rate, engine_delay)
        if self._handover and (bookmark := self._handover.bookmark):
            self.shared.status.paused = bookmark.paused
            if bookmark.snap:
                player.marks.set_snap(bookmark.snap)
            if bookmark.position is not None:
                player.transport.seek(bookmark.position)

    def _prefill(self, player: Player, route: Route) -> None:
        """Buffer the start of the song before the device asks for it."""
        self._connect(player, route.channels, route.rate)
        while not player.is_buffered:
            if not player.feed():
                time.sleep(_PREFILL_POLL_SECONDS)

    def _check_route(self, route: Route) -> None:
        """Start muted if the route risks acoustic feedback, and warn of other routing problems."""
        notify = self.notices.add
        howl = "warning: the microphone may pick up the speakers and howl, so"
        override = "on headphones, or give --set output_db=0"
        # A user who sets the output level has considered the risk.
        given = self._handover.given if self._handover else self.controls.settings.options
        if route.may_howl and "output_db" not in given:
            if self.player:
                self.set_monitoring(False)
                notify(f"{howl} the input starts muted; press i {override}")
            else:
                self.output_before_mute = self.controls.settings["output_db"]
                self.controls.set(output_db="mute", bypass=False)
                notify(f"{howl} the output starts muted; raise it {override}")
        elif route.input and self.setup.system and not self._capture:
            notify(
                f"in the system's sound settings, choose the output that feeds '{route.input.name}'"
            )
        elif route.input and route.input.name != route.output.name and not route.is_bridged:
            notify(f"{route}: two clocks can drift apart and click; one device for both is safer")

    def _sound_tasks(self, rate: int) -> list[_Task]:
        tasks = [
            _Task(lambda: self._supervise(rate), idle_seconds=0.05),
            _Task(self.recording.drain, idle_seconds=0.1),
        ]
        if self._capture:
            tasks.append(_Task(self._capture.poll, idle_seconds=0.001))
        if self._handover and not self.player:
            tasks.append(_Task(lambda: self.meters.extend_history(rate), idle_seconds=0.008))
        return tasks

    def _run_task(self, task: _Task) -> None:
        """Run a task until the session closes. If the task fails, the session is finished."""
        try:
            while not self._closing.is_set():
                if not task.step():
                    self._closing.wait(task.idle_seconds)
        except Exception as error:
            self.error = self.error or describe(error)
            self.finished.set()

    def _supervise(self, rate: int) -> None:
        """Keep the audio process up to date, and decide when the session is finished."""
        frames = self.shared.status.frames
        if self.player and self.player.has_ended and not self.setup.interactive:
            self._stop_at_frame = min(self._stop_at_frame, frames + _TAIL_SECONDS * rate)
        self._check_for_silence(frames / rate)
        if self.finished.is_set():
            return
        # `poll` sends any new settings, and is False once the audio process was told to end.
        if frames >= self._stop_at_frame or not self.link.poll(self.controls.settings):
            self.finished.set()

    def _check_for_silence(self, elapsed: float) -> None:
        """Warn of an input that has never had any sound, and withdraw that once it has."""
        if not self._checks_for_silence:
            return
        if self.shared.status.input_had_signal:
            self._checks_for_silence = False
            if self._silence_notice:
                self.notices.withdraw(self._silence_notice)
        elif elapsed > _SILENT_INPUT_SECONDS and not self._silence_notice:
            hint = "is it muted, or not connected?"
            if sys.platform == "darwin":
                hint = "let your terminal use the microphone, under Privacy & Security"
            self._silence_notice = f"the input gives only digital silence; {hint}"
            self.notices.add(self._silence_notice)

    def _poll_midi(self) -> None:
        for message in self.midi.messages():
            self.surface.handle(message)
