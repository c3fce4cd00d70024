"""A private JACK server with the dummy driver, and a client that plays into it and records."""

import os
import queue
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

RATE = 48_000
Found = TypeVar("Found")


def wait_for(condition: Callable[[], Found], seconds: float = 60) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__qualname__} did not come true in {seconds} s")
        time.sleep(0.02)
    return found


class Server:
    """A ``synchronous`` server waits for late clients, so that a busy machine loses no sample.

    JACK has eight slots for server names and a killed server keeps its own, so names are reused.
    """

    def __init__(self, name: str, period: int = 256, *, synchronous: bool = False) -> None:
        self.name = f"streamhpss-{name}"
        self.variables = {
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_START_SERVER": "1",
            "JACK_NO_AUDIO_RESERVATION": "1",
        }
        options = ["--sync", "--timeout", "3000"] if synchronous else []
        driver = ["-d", "dummy", "-r", str(RATE), "-p", str(period)]
        env = os.environ | self.variables
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = ["jackd", "-n", self.name, *options, *driver]
        self._process = subprocess.Popen(command, env=env, stdout=self._log, stderr=self._log)
        waiting = ["jack_wait", "-s", self.name, "-w", "-t", "30"]
        subprocess.run(waiting, check=True, env=env, capture_output=True)

    def log(self) -> str:
        self._log.seek(0)
        return self._log.read()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._log.close()

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(15)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class Rig:
    """Loops ``song`` out of two ports, sends MIDI from a third, and records two more."""

    def __init__(self, server: Server, song: np.ndarray, name: str = "rig") -> None:
        import jack

        self._song = song
        self._frame = 0
        self._messages = queue.SimpleQueue()
        self._blocks: list[np.ndarray] | None = None
        self.client = client = jack.Client(name, servername=server.name, no_start_server=True)
        self._sends = [client.outports.register(f"send{side}") for side in range(2)]
        self.midi = client.midi_outports.register("midi")
        client.set_process_callback(self._process)
        # A second client, so that the signal does not run in a cycle through the first.
        recorder = jack.Client(f"{name}-recorder", servername=server.name, no_start_server=True)
        self._recorder = recorder
        self._returns = [recorder.inports.register(f"{n}") for n in range(4)]
        recorder.set_process_callback(self._capture)
        client.activate()
        recorder.activate()

    def _process(self, frames: int) -> None:
        block = self._song.take(range(self._frame, self._frame + frames), axis=0, mode="wrap")
        self._frame += frames
        for port, channel in zip(self._sends, block.T, strict=True):
            port.get_array()[:] = channel
        self.midi.clear_buffer()
        while not self._messages.empty():
            self.midi.write_midi_event(0, self._messages.get())

    def _capture(self, _frames: int) -> None:
        if (blocks := self._blocks) is not None:
            blocks.append(np.stack([port.get_array() for port in self._returns], axis=1))

    def patch(self, *, midi: bool = True) -> None:
        """Connect the ports of the running ``streamhpss live`` or ``streamhpss app``."""
        ports = self.client.get_ports
        wait_for(lambda: len(ports("PortAudio", is_output=True)) == 2)
        sources = self._sends + ports("PortAudio", is_output=True)
        wait_for(lambda: self.client.get_all_connections(sources[-1]))
        for source, target in zip(self._sends, ports("PortAudio", is_input=True), strict=False):
            if not source.is_connected_to(target):
                self.client.connect(source, target)
        # The app opens new audio ports for each source, and the other connections stay.
        for source, target in zip(sources, self._returns, strict=True):
            if not target.connections:
                self.client.connect(source.name, target.name)
        if midi and not self.midi.connections:
            self.client.connect(self.midi, "streamhpss:streamhpss")

    def send(self, *message: int) -> None:
        self._messages.put(message)

    @contextmanager
    def recording(self, blocks: list[np.ndarray]) -> Iterator[list[np.ndarray]]:
        """Append a block to the list at each cycle. Two columns went in, and two came out."""
        self._blocks = blocks
        try:
            yield blocks
        finally:
            self._blocks = None

    def record(self, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """What went in and what came out, over the same cycles."""
        with self.recording([]) as blocks:
            wait_for(lambda: len(blocks) * self.client.blocksize >= seconds * RATE)
        both = np.concatenate(blocks)
        return both[:, :2], both[:, 2:]

    def close(self) -> None:
        for client in (self.client, self._recorder):
            client.deactivate()
            client.close()


@contextmanager
def running(command: list[str], **options: object) -> Iterator[subprocess.Popen]:
    """A process that does not outlive the block."""

    def restore_signals() -> None:
        """A shell's "&", or nohup, ignores these, and the process would inherit that."""
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    with subprocess.Popen(command, preexec_fn=restore_signals, **options) as process:
        try:
            yield process
        finally:
            process.kill()
