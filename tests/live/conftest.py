import os
import shutil
import sys
from ctypes.util import find_library
from types import SimpleNamespace

import numpy as np
import pytest

from jack_rig import Server
from needs import need
from streamhpss.engine.mixer import fader_gains
from streamhpss.live.audio.devices import Device, Route
from streamhpss.live.audio.process import Playing
from streamhpss.live.meters import Meters
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings


@pytest.fixture
def session():
    """A session with its controls and MIDI surface, but no audio process."""
    made = Session(Setup("normal"), Settings.resolve(), print)
    device = Device(0, "[bold]card", "test", 2, 2, 48_000)
    made.link = SimpleNamespace(
        route=Route(device, device, 2, 48_000), delays=Playing(0.024, 0.011), heard_preset="rock"
    )
    made.meters = Meters(made.shared.status, 48_000)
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
    # Workers of one run, and runs on two Pythons, must not meet on one server.
    server_name = f"test-{sys.version_info.minor}{os.environ.get('PYTEST_XDIST_WORKER', '')}"
    with Server(server_name, 1024, patient=getattr(request, "param", False)) as started:
        for name, value in started.variables.items():
            monkeypatch.setenv(name, value)
        yield started
