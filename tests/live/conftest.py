import os
import shutil
import sys
from ctypes.util import find_library
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from jack_rig import Server
from needs import need
from signals import RATE
from streamhpss.engine.mixer import fader_gains
from streamhpss.live.audio.devices import Device, Route
from streamhpss.live.audio.process import Delays
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings


@pytest.fixture
def write(tmp_path):
    def song(audio, name="song.wav", rate=RATE):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(path, audio, rate, "FLOAT")
        return path

    return song


@pytest.fixture
def session():
    """A session on a live input, with MIDI, but with neither of its two processes."""
    made = Session(Setup(latency="normal"), Settings.resolve(), print)
    device = Device(0, "[bold]card", "test", inputs=2, outputs=2, rate=48_000)
    made.link.route = Route(device, device, channels=2, rate=48_000)
    made.link.delays = Delays(engine_delay=0.024, device_delay=0.011)
    made.midi = SimpleNamespace(is_on=True, description="pads")
    # The gains of the rest and of the drums, as the audio callback would get them.
    made.gains = lambda: fader_gains(np.array(made.shared.status.controls))
    return made


@pytest.fixture
def server(monkeypatch, request):
    try:
        import jack  # noqa: F401

        usable = shutil.which("jackd") and find_library("portaudio")
    except (ImportError, OSError):
        usable = False
    need(usable, "apt install jackd2 libportaudio2")
    # Parallel workers, and runs on two Pythons, each need a server of their own.
    server_name = f"test-{sys.version_info.minor}{os.environ.get('PYTEST_XDIST_WORKER', '')}"
    with Server(server_name, period=1024, synchronous=getattr(request, "param", False)) as started:
        for name, value in started.variables.items():
            monkeypatch.setenv(name, value)
        yield started
