"""The real command, on PortAudio and a JACK server."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from jack_rig import RATE, Rig, running, wait_for
from known_beats import click_times, hit_times
from signals import COMMAND, level, sdr, stems, tone
from streamhpss.live.midi.ports import MidiPorts
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings

DRUMS, REST = stems(2.4, RATE)
DEVICES = ["--input", "system", "--output", "system"]
synchronous = pytest.mark.parametrize("server", [True], indirect=True, ids=["synchronous server"])


# The command hides what goes to descriptor 2, so the fault handler needs a copy of it.
MAIN = """
import faulthandler, os, runpy
faulthandler.enable(os.dup(2))
runpy.run_module("streamhpss", run_name="__main__", alter_sys=True)
"""


@contextmanager
def live(folder, *arguments, prelude=""):
    log = folder / "log"
    command = [sys.executable, "-c", prelude + MAIN, "live", *map(str, arguments)]
    with log.open("w") as file, running(command, stderr=file, cwd=folder) as process:
        process.log = log.read_text
        wait_for(lambda: "Ctrl-C stops" in process.log() or process.poll() is not None, 300)
        yield process
        # A synchronous server would wait long for a client that was killed.
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            # This makes it print where each of its threads is.
            process.send_signal(signal.SIGABRT)
            process.wait()
            pytest.fail(f"it did not end:\n{process.log()}")


def errors(process):
    assert process.wait(30) == 1
    assert "Traceback" not in process.log()
    return [line for line in process.log().splitlines() if line.startswith("error")]


def after_message(rig, *message):
    """Send a MIDI message, let it take effect, and record one repetition of the song."""
    rig.send(*message)
    rig.record(0.4)
    return rig.record(2.5)[1][: len(DRUMS)]


def aligned_to(truth, recording):
    """One repetition, rotated to line up with ``truth``."""
    return np.roll(
        recording, -correlate(np.tile(recording[:, 0], 2), truth[:, 0], "valid").argmax(), axis=0
    )


@synchronous
def test_audio_comes_back_and_midi_moves_the_drums(server, tmp_path):
    with closing(Rig(server, DRUMS + REST)) as rig, live(tmp_path, *DEVICES) as process:
        rig.patch()
        assert sdr(DRUMS + REST, aligned_to(DRUMS + REST, after_message(rig, 0xB0, 8, 64))) > 100
        muted = aligned_to(REST, after_message(rig, 0xB0, 21, 0))
        assert level(muted - REST, DRUMS) < -3
        rig.send(0xB0, 21, 100)
        assert sdr(DRUMS, aligned_to(DRUMS, after_message(rig, 0xB0, 8, 127))) > 3
        assert level(aligned_to(REST, after_message(rig, 0xB0, 8, 0)) - REST, DRUMS) < -3
        rig.send(0xB0, 8, 64)
        rig.record(0.3)
        rig.send(0xC0, 5)
        assert sdr(DRUMS + REST, aligned_to(DRUMS + REST, rig.record(2.5)[1][: len(DRUMS)])) > 100
        wait_for(lambda: "rock" in process.log())


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_fades_out_and_finishes_the_recordings(server, tmp_path, signal_number):
    soundfile.write(tmp_path / "tone.wav", 0.5 * tone(100, 1), 44_100)
    with live(
        tmp_path, "--file", "tone.wav", "--loop", "--output", "system", "--record", "take"
    ) as process:
        wait_for(lambda: (tmp_path / "take/mix.wav").stat().st_size > 100_000)
        process.send_signal(signal_number)
        assert process.wait(30) == 0
    mixed = soundfile.read(tmp_path / "take/mix.wav")[0]
    assert np.abs(mixed).max() > 0.45
    assert mixed[-1] == 0
    assert np.abs(np.diff(mixed)).max() < 0.01


def test_a_song_plays_to_its_end_and_the_report_is_written(server, song):
    with live(
        song.parent, "--file", song, "--output", "system", "--block", 512, "--report", "r.json"
    ) as process:
        assert process.wait(60) == 0
    report = json.loads(song.with_name("r.json").read_text())
    assert (report["rate"], report["block"]) == (RATE, 512)
    assert report["seconds"] > 1
    assert report["output_delay_ms"] == report["device_delay_ms"] > 0
    assert 0 < report["load_median"] <= report["load_p99.9"]


def test_if_it_is_killed_the_audio_process_ends_and_the_recordings_open(server, tmp_path):
    with closing(Rig(server, REST)) as rig, live(tmp_path, *DEVICES, "--record", ".") as process:
        wait_for(lambda: (tmp_path / "mix.wav").stat().st_size > 100_000)
        process.kill()
        wait_for(lambda: not rig.client.get_ports("PortAudio|streamhpss"), 30)
    for name in ("input", "harmonic", "percussive", "mix"):
        assert len(soundfile.read(tmp_path / f"{name}.wav")[0]) > 5000


def test_it_closes_its_jack_clients_so_the_server_does_not_wait_for_them(server, tmp_path):
    with live(tmp_path, *DEVICES, "--seconds", 0.3) as process:
        assert process.wait(60) == 0
    server.stop()
    assert "Cannot read socket" not in server.log()


def process_using(library, process):
    children = subprocess.check_output(["pgrep", "-P", str(process.pid)]).split()
    pids = [process.pid, *map(int, children)]
    (pid,) = [pid for pid in pids if library in Path(f"/proc/{pid}/maps").read_text()]
    return pid


def test_a_controller_that_shows_its_port_before_it_is_active_is_connected_once_it_is(server):
    import jack

    with closing(jack.Client("Knobs", servername=server.name)) as knobs:
        out = knobs.midi_outports.register("midi")
        with closing(MidiPorts("Knobs:midi", (said := []).append)) as ports:
            assert "unplugged" in ports.description
            knobs.activate()
            wait_for(lambda: list(ports.messages()) or out.connections, seconds=10)
            assert said == ["MIDI: 'Knobs:midi' is back"]


def test_if_the_midi_library_crashes_the_sound_goes_on_and_the_controller_returns(server, tmp_path):
    with (
        closing(Rig(server, REST, "Knobs")) as rig,
        live(tmp_path, *DEVICES, "--midi", "knob") as process,
    ):
        os.kill(process_using("rtmidi", process), signal.SIGSEGV)
        wait_for(lambda: "MIDI crashed and is back" in process.log() or process.poll())
        assert process.poll() is None
        rig.send(0xB0, 23, 127)
        wait_for(lambda: "drums muted" in process.log())


SIGNALLED_INSIDE_A_LOCK = """
import signal
from streamhpss.live.status_line import StatusLine

def refresh(line, refresh=StatusLine.refresh):
    goes_on = refresh(line)
    with line._backend.finished._cond:
        signal.raise_signal(signal.SIGTERM)
    return goes_on

StatusLine.refresh = refresh
"""


def test_a_signal_ends_it_even_as_it_starts_to_wait_for_the_end(server, tmp_path):
    """The handler runs on the main thread, which holds an event's lock as it starts to wait."""
    with live(tmp_path, *DEVICES, prelude=SIGNALLED_INSIDE_A_LOCK) as process:
        assert process.wait(30) == 0


def test_if_the_audio_process_dies_it_says_so_and_ends(server, tmp_path):
    with live(tmp_path, *DEVICES) as process:
        os.kill(process_using("libportaudio", process), signal.SIGKILL)
        assert errors(process) == ["error: the audio process ended unexpectedly"]


def test_a_server_that_goes_away_gives_one_error_and_no_hang(server, tmp_path):
    with live(tmp_path, *DEVICES) as process:
        server.stop()
        (line,) = errors(process)
    assert "went away" in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--output", "nowhere"], "no output device matches"),
        ([*DEVICES, "--midi", "nowhere"], "no MIDI port matches"),
    ],
)
def test_an_unknown_device_gives_one_error(server, tmp_path, arguments, cause):
    with live(tmp_path, *arguments) as process:
        (line,) = errors(process)
    assert cause in line


def test_a_controller_is_found_by_name_and_again_after_it_was_unplugged(server, tmp_path):
    first = Rig(server, REST, "Knobs")
    assert "Knobs:midi" in subprocess.check_output([*COMMAND, "devices"], text=True)
    with live(tmp_path, *DEVICES, "--midi", "knob") as process:
        first.close()
        wait_for(lambda: "was unplugged" in process.log())
        with closing(Rig(server, REST, "another")), closing(Rig(server, REST, "Knobs")) as second:
            wait_for(lambda: "is back" in process.log())
            second.send(0xB0, 23, 127)
            wait_for(lambda: "drums muted" in process.log())


def test_without_midi_the_sound_runs_and_one_line_says_why(server, tmp_path):
    for name in ("rtmidi", "supriya_midi"):
        (tmp_path / f"{name}.py").write_text(f"raise ImportError('hidden', name='{name}')")
    with live(tmp_path, *DEVICES, "--seconds", 0.3) as process:
        assert process.wait(60) == 0
    package = "python-rtmidi" if sys.version_info < (3, 13) else "supriya-midi"
    assert process.log().count(f"playing without MIDI: {package} is not installed") == 1


def recorded(server, folder, song, seconds, *arguments):
    """What a song sounds like at the speakers, from a moment after its start."""
    soundfile.write(folder / "song.wav", song, RATE, "FLOAT")
    arguments = "song.wav", "--output", "system", *arguments
    with closing(Rig(server, REST)) as rig, live(folder, *arguments) as process:
        rig.patch()
        out = rig.record(seconds)[1]
        assert process.poll() in (None, 0), process.log()
    return out


def between_silences(audio, seconds):
    return np.pad(audio, ((seconds * RATE, seconds * RATE), (0, 0)))


@synchronous
def test_a_loop_repeats_sample_for_sample_with_no_click(server, tmp_path):
    swell = (tone(97.3, 2, RATE) * np.linspace(0.1, 0.5, 2 * RATE))[:, None]
    arguments = "--from", "0:00.5", "--to", "1.2137", "--loop"
    out = recorded(server, tmp_path, swell, 3, *arguments)[RATE // 2 :]
    period = round(0.7137 * RATE)
    assert sdr(out[:-period], out[period:]) > 100
    assert np.abs(out).max() == pytest.approx(0.34, abs=0.01)
    assert np.abs(np.diff(out, 2, axis=0)).max() < 2e-4


@synchronous
def test_at_80_percent_a_tone_keeps_its_pitch_and_lasts_a_quarter_longer(server, tmp_path):
    song = between_silences(tone(440, 2, RATE)[:, None] / 2, 2)
    out = recorded(server, tmp_path, song, 5.5, "--speed", "80%")[:, 0]
    loud = np.flatnonzero(np.abs(out) > 0.25)
    assert np.ptp(loud) / RATE == pytest.approx(2.5, abs=0.04)
    assert np.abs(np.fft.rfft(out[loud[0] :][: 2 * RATE])).argmax() == 2 * 440


@synchronous
@pytest.mark.parametrize("speed", [0.5, 1.5])
def test_the_click_is_on_the_hits_and_a_loop_of_bars_keeps_the_beat(server, tmp_path, speed):
    """Through the network. The song is on the left only, so the right has the click alone."""
    drums, rest = stems(9.6, RATE)
    song = (drums + rest / 4).mean(axis=1, keepdims=True) * [0.5, 0]
    arguments = "--bars", "2", "--loop", "--click", "--speed", speed
    period = 0.6 / speed
    out = recorded(server, tmp_path, song, 7.5 * period, *arguments)
    # The recording can begin during a click.
    clicks = click_times(out, RATE)[1:-1]
    attacks = np.diff(out[:, :1] - out[:, 1:], axis=0) * [1, 0]
    hits = hit_times(attacks / attacks.max() * 0.3, RATE)
    nearest = hits[np.abs(hits - clicks[:, None]).argmin(axis=1)]
    # Five beats in a row cross the join of a loop of four.
    assert len(clicks) >= 5
    assert clicks == pytest.approx(nearest, abs=0.015)
    assert np.diff(nearest) == pytest.approx(period, abs=0.01)


@synchronous
def test_a_muted_song_sounds_as_render_writes_it(server, tmp_path, cli):
    out = recorded(
        server, tmp_path, between_silences((DRUMS + REST) / 2, 2), 4.8, "--drums", "mute"
    )
    assert cli("render", "song.wav", "--drums", "mute").status == 0
    expected = soundfile.read(tmp_path / "song.mix.wav")[0][2 * RATE :][: len(REST)]
    start = correlate(out[:, 0], expected[:, 0], "valid").argmax()
    assert sdr(expected, out[start:][: len(REST)]) > 100


def test_a_playlist_goes_on_past_a_bad_file(server, song):
    song.with_name("bad.mp3").write_text("no song")
    with live(song.parent, "bad.mp3", song.name, "gone.wav", song.name) as process:
        assert process.wait(60) == 0
    lines = process.log().splitlines()
    assert [line.split(":")[0] for line in lines if "skipped" in line] == [
        "skipped bad.mp3",
        "skipped gone.wav",
    ]
    assert [line for line in lines if "song.wav" in line] == ["2/4  song.wav", "4/4  song.wav"]


def test_an_input_that_stays_digitally_silent_is_pointed_out(server, tmp_path):
    with live(tmp_path, *DEVICES, "--seconds", 3.5) as process:
        assert process.wait(60) == 0
    assert process.log().count("only digital silence") == 1


@pytest.mark.parametrize("has_panel", [False, True])
def test_the_end_of_the_last_song_ends_it_unless_the_panel_is_open(server, song, has_panel):
    setup = Setup(latency=None, songs=(song,), output="system", interactive=has_panel)
    with Session(setup, Settings.resolve(method="median"), print) as session:
        wait_for(lambda: session.player.has_ended)
        assert session.finished.wait(2 if has_panel else 30) != has_panel
