"""``streamhpss app``: how it starts and ends."""

import json
import os
import re
import signal
import socket

import pytest
import soundfile

import tones
from app_rig import running_app
from jack_rig import wait_for
from page_rig import jack_server, without_portaudio
from streamhpss.app import network
from streamhpss.app.scratch import scratch_folder


def test_it_prints_and_opens_its_address_on_loopback_and_ctrl_c_clears_all_away(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f"#!/bin/sh\necho $1 > {tmp_path / 'opened'}\n")
    browser.chmod(0o755)
    variables = without_portaudio(tmp_path) | {"BROWSER": str(browser)}
    with running_app(tmp_path, variables=variables, opens_browser=True) as app:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{22}", app.address)
        wait_for(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text())
        assert (tmp_path / "opened").read_text().strip() == app.address
        for address in network.lan_addresses():
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection((address, app.port))
        wait_for(lambda: "needs PortAudio" in app.log())
        with app.remote() as remote:
            remote.send("set", name="method", value="median")
            remote.send("add_demo")
            assert app.scratch_files()
            app.process.send_signal(signal.SIGINT)
            assert app.process.wait(60) == 0
    assert "Traceback" not in app.log()
    assert not list(tmp_path.glob("tmp/streamhpss*"))


def test_it_takes_the_options_of_live(tmp_path):
    song = tones.write_song(tmp_path / "song.wav", seconds=4)
    options = "--method=median", "--rest=mute", "--loop", "--from=1", "--seconds=2"
    files = "--record", tmp_path / "take", "--report", tmp_path / "report.json"
    with (
        jack_server() as server,
        running_app(tmp_path, song, *options, *files, variables=server.variables) as app,
    ):
        assert app.process.wait(200) == 0
    assert str(tmp_path / "take/mix.wav") in app.printed()
    heard = tones.measure(soundfile.read(tmp_path / "take/mix.wav")[0])
    assert heard.rest < -15 < -3 < heard.drums
    assert json.loads((tmp_path / "report.json").read_text())["method"] == "median"


def test_a_taken_port_gets_one_line_unless_it_is_only_the_default(cli, monkeypatch):
    with network.listen(0, lan=False) as taken:
        port = taken.getsockname()[1]
        refusal = cli("app", "--port", str(port), "--no-browser").refusal()
        assert refusal.startswith(f"error: port {port} is in use; choose another with --port")
        monkeypatch.setattr(network, "DEFAULT_PORT", port)
        with network.listen(None, lan=False) as other:
            assert other.getsockname()[1] != port


def test_a_folder_that_cannot_take_recordings_gets_one_line_at_once(cli, song):
    assert cli("app", "--port", "0", "--record", song).refusal() == f"error: {song}: File exists"


def test_the_uploads_of_a_killed_run_are_cleared_away_but_not_those_of_one_that_runs(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with scratch_folder() as running:
        killed = tmp_path / "streamhpss-app-killed"
        killed.mkdir()
        (killed / "in-use").touch()
        for folder in (running, killed):
            os.utime(folder / "in-use", (0, 0))
        with scratch_folder() as new:
            assert set(tmp_path.iterdir()) == {running, new}
