"""What the commands share: fader options, repeated options, and write errors."""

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
from streamhpss.cli.options import SoundOptions
from streamhpss.errors import StreamhpssError, describe


@pytest.mark.parametrize("name", COMMANDS)
def test_a_repeated_option_warns_unless_it_takes_several_values(cli, name):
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
def test_a_value_that_is_ignored_gets_one_warning(cli, line, warning):
    (found,) = [
        message for message in cli(*line.split()).err.splitlines() if message.startswith("warning")
    ]
    assert warning in found


@pytest.mark.parametrize("name", ["render", "live"])
@pytest.mark.parametrize(
    ("flag", "parameter"),
    [
        ("--drums", "percussive_db"),
        ("--percussive", "percussive_db"),
        ("--rest", "harmonic_db"),
        ("--harmonic", "harmonic_db"),
    ],
)
def test_both_names_of_a_fader_set_its_parameter(cli, monkeypatch, name, flag, parameter):
    def show_options(sound, **_):
        raise StreamhpssError(str(sound.options))

    monkeypatch.setattr(SoundOptions, "settings", show_options)
    assert cli(name, "song.wav", flag, "-6").refusal() == f"error: {{'{parameter}': -6.0}}"


def test_every_file_that_live_is_given_is_played(cli, monkeypatch):
    def list_songs(setup, *_):
        raise StreamhpssError(" ".join(map(str, setup.songs)))

    monkeypatch.setattr("streamhpss.live.session.Session", list_songs)
    assert cli("live", "--file", "a", "--file", "b", "c").refusal() == "error: a b c"


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space left on device"), OSError("9 requested, 0 written")]
)
def test_a_write_error_names_the_file(tmp_path, error):
    cause = error.strerror or str(error)
    with pytest.raises(OSError) as raised, replacing(tmp_path / "report.json"):
        raise error
    assert describe(raised.value) == f"{tmp_path / 'report.json'}: {cause}"


def test_an_error_in_the_final_fsync_names_the_file(cli, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    assert "jazz.png: Input/output error" in cli("presets", "show", "jazz", "--plot").refusal()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs Linux's full device")
@pytest.mark.parametrize("words", ["presets show jazz", "--help"])
def test_a_full_standard_output_is_reported_in_one_line(words, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words.split()], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"error: standard output: No space left on device\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs Linux's full device")
def test_render_reports_a_full_standard_output_that_is_unbuffered(song, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    words = ["render", song, "-o", "-", "--method", "median", "--drums", "mute"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr.endswith(b"error: standard output: No space left on device\n")
