"""One run of live sound: its parts, the threads that serve them, and its end."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.opening import open_audio
from streamhpss.live.audio.devices import Request, may_feed_back
from streamhpss.live.audio.shared import Shared
from streamhpss.live.desk import Desk
from streamhpss.live.link import AudioLink
from streamhpss.live.meters import Meters
from streamhpss.live.midi.ports import MidiPorts, NoMidi
from streamhpss.live.midi.surface import Surface
from streamhpss.live.player import Player
from streamhpss.live.recorder import Recorder
from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings

# Long enough for the end of a song to leave the engine and the device.
_TAIL_SECONDS = 0.4


@dataclass(frozen=True)
class Setup:
    """What was asked for, beside the sound's settings."""

    latency: str
    input: str | None = None
    output: str | None = None
    block: int = 0
    file: Path | None = None
    loop: bool = False
    midi: str | None = None
    record: Path | None = None
    seconds: float | None = None


class Session:
    """Plays from entering its ``with`` block, and fades out on leaving it.

    ``finished`` is set when it should be left; ``error`` then says why, if for a fault. Until the
    sound runs, notices go to ``say``, and then into ``notices``.
    """

    def __init__(self, setup: Setup, settings: Settings, say: Callable[[str], None]) -> None:
        check_settings(settings, streaming=True)
        self.setup, self._say = setup, say
        self.notices: deque[str] = deque(maxlen=50)
        self.finished, self._closing = threading.Event(), threading.Event()
        self.error: str | None = None
        self.player: Player | None = None
        self.recorder: Recorder | None = None
        self.ports: MidiPorts | None = None
        self.shared = Shared(plays_file=bool(setup.file), records=bool(setup.record))
        self.desk = Desk(settings, self.shared.state, self.notices.append)
        self.surface = Surface(self.desk, self.notices.append)
        self._last_frame = float("inf")

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._open(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self.recorder and self.recorder.failure:
            self.error = self.error or self.recorder.failure
        if lost := self.shared.state.unrecorded:
            self.notices.append(f"warning: the disk fell behind, and {lost} frames went unrecorded")

    @property
    def delay(self) -> float:
        """Seconds from input to speakers, the device's own buffers included."""
        return self.link.delays.engine_delay + self.link.delays.device_delay

    @property
    def preset_label(self) -> str:
        preset = self.desk.settings.preset
        if preset.listen_for:
            return f"{preset.name}: {self.shared.state.preset.decode(errors='replace')}"
        return preset.name

    def report(self) -> dict[str, Any]:
        delays = {f"{name}_ms": 1000 * value for name, value in vars(self.link.delays).items()}
        sound = {"method": self.desk.settings["method"], "preset": self.preset_label}
        return {**self.meters.totals(), "channels": self.link.route.channels, **delays, **sound}

    def _open(self, stack: ExitStack) -> None:
        setup, shared, notify = self.setup, self.shared, self.notices.append
        reader = open_audio(setup.file) if setup.file else None
        if setup.record:
            setup.record.mkdir(parents=True, exist_ok=True)
        request = Request(
            setup.input, setup.output, setup.block, reader.channels if reader else None
        )
        # Entered first so that it is left last: the recordings hold the fade-out.
        recording = stack.enter_context(ExitStack())
        self.link = AudioLink(request, self.desk.settings, setup.latency, shared, self._tell)
        stack.callback(self.link.close)
        route = self.link.route
        shared.set_channels(route.channels)
        self.meters = Meters(shared.state, route.rate)
        self._open_midi(stack)
        self._guard(request)
        jobs: list[tuple[Callable[[], bool], float]] = [
            (self._attend, 0.05),
            (self._hear_midi, 0.005),
        ]
        if reader and shared.song:
            self.player = Player(reader, setup.loop, route.rate, shared.song, shared.state, notify)
            while self.player.feed():
                pass
            jobs.append((self.player.feed, 0.03))
        if setup.record and shared.tape:
            self.recorder = Recorder(setup.record, route.rate, route.channels, shared.tape, notify)
            recording.callback(self.recorder.close)
            jobs.append((self.recorder.drain, 0.1))
        if setup.seconds is not None:
            self._last_frame = setup.seconds * route.rate
        self.link.start()
        self._say = notify
        for job, pause in jobs:
            thread = threading.Thread(target=self._repeat, args=(job, pause), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._closing.set)

    def _tell(self, notice: str) -> None:
        self._say(notice)

    def _open_midi(self, stack: ExitStack) -> None:
        try:
            self.ports = MidiPorts(self.setup.midi, self.notices.append)
            stack.callback(self.ports.close)
        except NoMidi as reason:
            self.notices.append(f"playing without MIDI: {reason}")

    def _guard(self, request: Request) -> None:
        route = self.link.route
        if may_feed_back(request, route):
            self.desk.set(output_db="mute", bypass=False)
            self.notices.append(
                "warning: the microphone may hear the speakers and howl, so the output starts "
                "muted; raise it on headphones, or name --input and --output"
            )
        elif route.input and route.input.name != route.output.name:
            self.notices.append(
                f"{route}: two clocks can drift apart and click; one device for both is safer"
            )

    def _repeat(self, job: Callable[[], bool], pause: float) -> None:
        """Call ``job`` until the end, with a pause whenever it has nothing more to do."""
        try:
            while not self._closing.is_set():
                if not job():
                    self._closing.wait(pause)
        except Exception as error:
            expected = isinstance(error, StreamhpssError | OSError)
            self.error = self.error or (describe(error) if expected else repr(error))
            self.finished.set()

    def _attend(self) -> bool:
        frames = self.shared.state.frames
        if self.player and self.player.has_ended:
            self._last_frame = min(self._last_frame, frames + _TAIL_SECONDS * self.link.route.rate)
        if not self.finished.is_set() and (
            frames >= self._last_frame or not self.link.attend(self.desk.settings)
        ):
            self.finished.set()
        return False

    def _hear_midi(self) -> bool:
        for message in self.ports.messages() if self.ports else ():
            self.surface.handle(message)
        return False
