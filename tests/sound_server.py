"""A private PulseAudio, or PipeWire with WirePlumber, whose speakers can be recorded."""

import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from jack_rig import running, wait_for
from needs import need_programs

RATE = 48_000
_RAW = ["--raw", "--format=float32le", f"--rate={RATE}", "--channels=2"]
_BYTES_PER_FRAME = 8
_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# A desktop gives its sound server a high priority. Without one, ours stutters beside other tests.
_HIGH_PRIORITY = ["nice", "-n", "-19"]


class SoundServer:
    """It has the sinks ``speakers``, which is the default, and ``headphones``."""

    def __init__(self, kind, stack, files):
        self._stack = stack
        # A socket's path must be short.
        self._folder = folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        )
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True)
            (folder / name).write_text(text)
        self.variables = {n: v for n, v in os.environ.items() if not n.startswith(("PULSE", "XDG"))}
        self.variables |= {
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/bus",
            "JACK_NO_START_SERVER": "1",
        }
        if kind == "PulseAudio":
            need_programs("pulseaudio pactl", "pulseaudio pulseaudio-utils libasound2-plugins")
            modules = "native-protocol-unix", "stream-restore", "default-device-restore"
            self.process = self.start(
                *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--realtime=no"),
                *(f"--load=module-{name}" for name in modules),
            )
        else:
            need_programs(
                "pipewire pipewire-pulse wireplumber dbus-daemon pactl",
                "pipewire pipewire-pulse wireplumber dbus-daemon pulseaudio-utils "
                "libasound2-plugins",
            )
            self.start("dbus-daemon", "--session", f"--address=unix:path={folder}/bus", "--nofork")
            wait_for((folder / "bus").exists)
            self.start("pipewire")
            wait_for((folder / "pipewire-0").exists)
            self.start("wireplumber")
            self.process = self.start("pipewire-pulse")
            # A client that came sooner would race it to make this folder.
            wait_for((folder / "pulse/native").exists)
        wait_for(
            lambda: subprocess.run(["pactl", "info"], env=self.variables, **_QUIET).returncode == 0
        )
        for name in ("speakers", "headphones"):
            self.pactl(
                "load-module", "module-null-sink", f"sink_name={name} rate={RATE} format=float32le"
            )
        self.choose("speakers")

    def start(self, *command, **options):
        return self._stack.enter_context(
            running([*_HIGH_PRIORITY, *command], env=self.variables, **_QUIET | options)
        )

    def pactl(self, *words):
        return subprocess.check_output(["pactl", *words], env=self.variables, text=True).strip()

    def choose(self, sink):
        def is_chosen():
            # It is refused until WirePlumber is up.
            with suppress(subprocess.CalledProcessError):
                self.pactl("set-default-sink", sink)
            return self.pactl("get-default-sink") == sink

        wait_for(is_chosen)

    def names(self, kind):
        return sorted(
            line.split("\t")[1] for line in self.pactl("list", "short", kind).splitlines()
        )

    def play(self, audio, times, sink=None):
        """Start another program, which plays ``audio`` so many times on a sink or the default."""
        np.tile(audio, (times, 1)).astype("<f4").tofile(self._folder / "song.raw")
        before = len(self.names("sink-inputs"))
        device = [f"--device={sink}"] if sink else []
        player = self.start(
            "pacat", *_RAW, *device, "--latency-msec=200", self._folder / "song.raw"
        )
        wait_for(lambda: len(self.names("sink-inputs")) > before)
        return player

    def record(self, seconds, sink="speakers"):
        command = ["parec", *_RAW, f"--device={sink}.monitor", "--latency-msec=100"]
        with running(
            [*_HIGH_PRIORITY, *command], env=self.variables, **_QUIET | {"stdout": subprocess.PIPE}
        ) as recorder:
            content = recorder.stdout.read(_BYTES_PER_FRAME * int(seconds * RATE))
        return np.frombuffer(content, "<f4").reshape(-1, 2)


@contextmanager
def sound_server(kind, files=None):
    """``files`` maps paths under the server's home folder to their text."""
    with ExitStack() as stack:
        yield SoundServer(kind, stack, files or {})
