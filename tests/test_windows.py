"""The README's commands for Windows, and then `render`, `devices`, `live` and `app`, under wine."""

import json
import re
import shutil
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

import tones
from app_rig import remote_at
from jack_rig import wait_for
from signals import RATE, level, mix, sdr, stems
from sound_server import RATE as SERVER_RATE
from sound_server import sound_server
from streamhpss import separate
from streamhpss.io.opening import open_audio
from wine_rig import wait_for_success, windows

pytestmark = pytest.mark.cross
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    with windows(tmp_path_factory.mktemp("windows"), "3.14") as made:
        yield made


@pytest.fixture(scope="module")
def clone(wine, tmp_path_factory):
    """A copy of the project in which the README's commands have run.

    ``output.txt`` has what the last of them printed.
    """
    folder = tmp_path_factory.mktemp("My Projects")
    for name in ("streamhpss", "presets"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    block = re.search(r"^```bat\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.S | re.M)
    for program, *words in map(str.split, block[1].splitlines()):
        # The launcher, py, comes only with python.org's installer.
        output = wine.run(
            wine.python if program == "py" else f"{program}.exe", *words, folder=folder
        )
    (folder / "output.txt").write_text(output, "utf-8")
    return folder


@pytest.fixture
def command(clone):
    return clone / ".venv/Scripts/streamhpss.exe"


def test_the_demo_scores_as_it_does_here(clone, cli):
    score = r"Drum SDR: (\S+) dB"
    found = re.search(score, (clone / "output.txt").read_text("utf-8"))[1]
    assert float(found) == pytest.approx(float(re.search(score, cli("demo").out)[1]), abs=0.11)
    assert (clone / "streamhpss-demo/demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_is_rendered_by_two_workers_and_is_then_up_to_date(wine, command, tmp_path):
    songs = [tmp_path / "music" / name for name in ("a song.mp3", "live/Señor 太鼓.flac", "c.wav")]
    for song in songs:
        song.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(song, mix(3) / 2, RATE)
    words = "render", "music", "--jobs", 2, "--format", "flac"
    wine.run(command, *words, folder=tmp_path)
    for song in songs:
        expected = separate(open_audio(song).read(), RATE).percussive
        assert sdr(expected, soundfile.read(song.with_suffix(".percussive.flac"))[0]) > 40

    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.*")}
    assert len(written) == 3 * len(songs)
    wine.run(command, *words, folder=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.*")} == written


@pytest.fixture
def speakers(wine):
    """A private PulseAudio, which wine shows as Windows's sound devices."""
    with sound_server("PulseAudio") as server:
        wine.shut_down()
        yield server
        wine.shut_down()


def test_devices_lists_wasapi_and_reaches_windows_midi(wine, command, speakers, tmp_path):
    output = wine.run(command, "devices", folder=tmp_path, variables=speakers.variables)
    assert "Windows WASAPI" in output
    # Had the MIDI library failed to load, a reason would follow "none".
    assert "MIDI ports" in output
    assert "none:" not in output


def test_live_plays_a_song_without_its_drums_through_wasapi(wine, command, speakers, tmp_path):
    drums, rest = stems(2.4, SERVER_RATE)
    soundfile.write(tmp_path / "song.wav", np.tile(drums + rest, (5, 1)), SERVER_RATE, "FLOAT")
    words = "live", "song.wav", "--drums", "mute", "--api", "wasapi", "--report", "report.json"
    process = wine.start(command, *words, folder=tmp_path, variables=speakers.variables)
    wait_for(lambda: process.poll() is not None or speakers.record(0.2).any(), 600)
    recorded = speakers.record(6)
    wait_for_success(process)
    assert json.loads((tmp_path / "report.json").read_text())["seconds"] > 11

    # wine and the machine cause drop-outs, so each quarter second is aligned separately.
    drums, rest = (np.tile(part, (2, 1)) for part in (drums, rest))
    drums_left_db = []
    for excerpt in np.array_split(recorded, 24):
        start = correlate(rest[:, 0], excerpt[:, 0], "valid").argmax()
        span = slice(start, start + len(excerpt))
        drums_left_db.append(level(excerpt - rest[span], drums[span]))
    assert np.median(drums_left_db) < -6


def test_live_separates_an_input_and_records_it(wine, command, speakers, tmp_path):
    speakers.pactl("set-default-source", "headphones.monitor")
    speakers.play(mix(2.4, SERVER_RATE), 200, "headphones")
    words = "live", "--seconds", 3, "--set", "output_db=0", "--record", "take"
    wine.run(command, *words, folder=tmp_path, variables=speakers.variables)
    given, drums, rest = (
        soundfile.read(tmp_path / f"take/{name}.wav")[0]
        for name in ("input", "percussive", "harmonic")
    )
    assert np.abs(given).max() > 0.1
    assert sdr(given, drums + rest) > 60
    assert -12 < level(drums, given) < -1


def test_the_app_serves_its_page_plays_an_upload_and_exports_it(wine, command, speakers, tmp_path):
    words = "app", "--port", 0, "--no-browser", "--method", "median", "--api", "wasapi"
    process = wine.start(command, *words, folder=tmp_path, variables=speakers.variables)
    # Under wine, both of its streams come down one pipe.
    address = next(line for line in process.stdout if line.startswith("http")).strip()
    fetch = build_opener(ProxyHandler({})).open
    with remote_at(address) as remote:
        with fetch(address.replace("?", "main.js?")) as script:
            assert script.headers.get_content_type() == "text/javascript"
        song = tones.write_song(tmp_path / "song.wav", seconds=4).read_bytes()
        fetch(address.replace("?", "songs?name=con%3F.wav&"), song).close()
        remote.send("set_loop", on=True)
        remote.send("set", name="percussive_mute", value=True)

        def is_without_drums():
            heard = tones.measure(speakers.record(0.6))
            return heard.drums < -15 < -3 < heard.rest

        wait_for(is_without_drums, 600)
        assert remote.send("get_devices")["output"]
        remote.send("start_export", what="stems", format="flac", between_marks=False)
        _, drums = wait_for(lambda: remote.state()["export"]["files"], 600)
        with fetch(address.replace("?", f"files/{drums['id']}?")) as download:
            (tmp_path / "drums.flac").write_bytes(download.read())
    assert tones.measure(soundfile.read(tmp_path / "drums.flac")[0]).rest < -15
    wine.shut_down()
    assert "Traceback" not in process.communicate()[0]
