"""What all commands share: repeated options, and errors in writing."""

import errno
import os
import subprocess
from importlib import import_module
from pathlib import Path

import click
import pytest

from signals import COMMAND
from streamhpss.atomic import replacing
from streamhpss.cli import COMMANDS
from streamhpss.errors import StreamhpssError, describe


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_of_any_command_drops_a_value_in_silence(cli, name):
    for option in import_module(f"streamhpss.cli.{name}").command.params:
        if isinstance(option, click.Option) and not option.is_flag:
            flags = option.opts
            ran = cli(name, flags[0], "1", flags[-1], "2", "--help")
            assert (f"{flags[-1]} is given more than once" in ran.err) != option.multiple, flags
            assert not cli(name, flags[0], "1", flags[-1], "1", "--help").err


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("presets show nowhere --plot a.png --plot=b.png", "--plot is given more than once"),
        ("render a.wav --set output-db=-3 --set output_db=-6", "--set output_db is given more"),
        ("render a.wav --drums mute --set percussive_db=-3", "--set percussive_db has no effect"),
        ("evaluate a --set method=kam --method median", "--set method has no effect"),
        ("evaluate a --method kam --streaming --set overlap=8", "no effect on a stream"),
        ("render a.wav --set harmonic_kernel=2", "harmonic_kernel has no effect on learned"),
    ],
)
def test_a_value_that_does_not_count_gets_one_warning(cli, line, warning):
    (found,) = [said for said in cli(*line.split()).err.splitlines() if said.startswith("warning")]
    assert warning in found


def test_every_file_that_live_is_given_is_played(cli, monkeypatch):
    def list_songs(setup, *_):
        raise StreamhpssError(" ".join(map(str, setup.songs)))

    monkeypatch.setattr("streamhpss.live.session.Session", list_songs)
    assert cli("live", "--file", "a", "--file", "b", "c").refusal() == "error: a b c"


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space left on device"), OSError("9 requested, 0 written")]
)
def test_an_error_in_writing_names_the_file(tmp_path, error):
    cause = error.strerror or str(error)
    with pytest.raises(OSError) as raised, replacing(tmp_path / "report.json"):
        raise error
    assert describe(raised.value) == f"{tmp_path / 'report.json'}: {cause}"


def test_a_disk_that_fails_at_the_last_moment_is_named_too(cli, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    assert "jazz.png: Input/output error" in cli("presets", "show", "jazz", "--plot").refusal()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs Linux's full device")
@pytest.mark.parametrize("words", ["presets show jazz", "--help"])
def test_a_full_standard_output_is_named_in_one_line(words, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words.split()], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"error: standard output: No space left on device\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs Linux's full device")
def test_render_names_a_full_standard_output_that_holds_nothing_back(song, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    words = ["render", song, "-o", "-", "--method", "median", "--drums", "mute"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr.endswith(b"error: standard output: No space left on device\n")
