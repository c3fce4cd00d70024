import os
from typing import NamedTuple

import pytest
import soundfile
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from signals import RATE, mix
from streamhpss.cli import run

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
threadpool_limits(1)


class CommandResult(NamedTuple):
    status: int
    out: str
    err: str

    def refusal(self):
        """Check that the command failed with one line of error, and return that line."""
        lines = [line for line in self.err.splitlines() if not line.startswith("compiling")]
        assert self.status != 0
        assert len(lines) == 1, self.err
        assert lines[0].startswith("error: ")
        return lines[0]


@pytest.fixture(autouse=True)
def config(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("STREAMHPSS_CONFIG", str(folder))
    return folder


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = run([os.fspath(word) for word in words])
        return CommandResult(status, *capsys.readouterr())

    return call


@pytest.fixture
def song(tmp_path):
    soundfile.write(path := tmp_path / "song.wav", mix(1), RATE, "FLOAT")
    return path
