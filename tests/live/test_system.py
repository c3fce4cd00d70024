"""``live --system``, and the feedback loops that a sound server allows, on the real servers."""

import functools
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import correlate

from jack_rig import running, wait_for
from signals import COMMAND, stems
from sound_server import RATE, sound_server
from streamhpss import Processor
from streamhpss.live.audio import pulse

DRUMS, REST = stems(2.4, RATE)
SONG = DRUMS + REST


@pytest.fixture(params=["PulseAudio", "PipeWire"])
def server(request):
    with sound_server(request.param) as started:
        yield started


@contextmanager
def live(server, folder, *arguments, **variables):
    log = folder / f"{time.monotonic()}.log"
    command = [*COMMAND, "live", *arguments]
    options = {"env": server.variables | variables, "start_new_session": True}
    with log.open("w") as file, running(command, stderr=file, **options) as process:
        process.log = log.read_text
        wait_for(lambda: "Ctrl-C stops" in process.log() or process.poll() is not None, 300)
        yield process


def gains(sound):
    """The drums' gain, the rest's, and the energy of neither, in the song's last repetition."""
    heard = sound[-len(SONG) :]
    lag = correlate(np.tile(heard[:, 0], 2), SONG[:, 0], "valid").argmax()
    heard = np.roll(heard, -lag, axis=0).ravel()
    parts = np.column_stack([DRUMS.ravel(), REST.ravel()])
    fit = np.linalg.lstsq(parts, heard)[0]
    return *fit, np.sum((heard - parts @ fit) ** 2) / np.sum(SONG**2)


def assert_output(server, is_right, sink="speakers"):
    """A busy machine can drop out in any one recording, so up to four are made."""
    heard = []
    while len(heard) < 4 and not (heard and is_right(*heard[-1])):
        heard.append(gains(server.record(2.7, sink)))
    assert is_right(*heard[-1]), heard


def unchanged(drums, rest, other):
    return abs(drums - 1) < 0.01 and abs(rest - 1) < 0.01 and other < 1e-4


@functools.cache
def muted_gains():
    return gains(Processor(RATE, 2, percussive_mute=True).process(np.tile(SONG, (3, 1))))


def without_drums(drums, rest, other):
    """The gains are those of a Processor that has been through the song a few times."""
    return drums < 0.3 < 0.8 < rest and np.allclose((drums, rest, other), muted_gains(), atol=0.05)


def is_as_before(server):
    on = {line.split("\t")[1] for line in server.pactl("list", "short", "sink-inputs").splitlines()}
    speakers = {
        line.split("\t")[0]
        for line in server.pactl("list", "short", "sinks").splitlines()
        if "speakers" in line
    }
    return server.names("sinks") == ["headphones", "speakers"] and on == speakers


@pytest.mark.parametrize("ending", ["interrupt", "kill", "kill the group"])
def test_it_mutes_the_drums_of_a_running_player_and_restores_the_sound_afterwards(
    server, tmp_path, ending
):
    server.play(SONG, 200)
    with live(server, tmp_path, "--system", "--drums", "mute") as process:
        assert f"at {RATE} Hz" in process.log()
        assert_output(server, without_drums)
        send = os.killpg if ending == "kill the group" else os.kill
        send(process.pid, signal.SIGINT if ending == "interrupt" else signal.SIGKILL)
        wait_for(lambda: is_as_before(server), 3)
    assert server.pactl("get-default-sink") == "speakers"
    assert "streamhpss" not in server.pactl("list", "short", "modules")
    assert_output(server, unchanged)


def test_it_takes_new_players_follows_the_output_and_refuses_a_second_copy(server, tmp_path):
    with live(server, tmp_path, "--system", "--drums", "mute") as process:
        with live(server, tmp_path, "--system") as second:
            assert second.wait(30) == 1
        assert (
            second.log()
            == "error: another streamhpss already has the computer's sound; quit that one first\n"
        )
        player = server.play(SONG, 200)
        assert_output(server, without_drums)
        server.choose("headphones")
        wait_for(lambda: "now goes to 'headphones'" in process.log())
        assert_output(server, without_drums, "headphones")
        assert not server.record(0.3).any()
        # The one choice of output that could close a loop.
        server.pactl("set-default-sink", "streamhpss")
        assert_output(server, without_drums, "headphones")
        assert server.pactl("get-default-sink") == "headphones"
        player.kill()
        wait_for(lambda: not server.record(0.5, "headphones").any(), 15)
        assert process.poll() is None


def test_a_player_that_starts_afterwards_is_heard(server, tmp_path):
    player = server.play(SONG, 200)
    with live(server, tmp_path, "--system", "--drums", "mute", "--seconds", "1") as process:
        assert process.wait(60) == 0
    player.kill()
    wait_for(lambda: not server.names("sink-inputs"))
    server.play(SONG, 20)
    assert_output(server, unchanged)


def test_the_output_is_never_routed_back_into_the_input(server, tmp_path):
    arguments = "--input", "pulse", "--output", "pulse"
    loop = {"PULSE_SOURCE": "speakers.monitor"}
    with live(server, tmp_path, *arguments, **loop, PULSE_SINK="speakers") as process:
        assert process.wait(30) == 1
        assert "would feed back" in process.log()
    server.play(SONG, 200)
    with live(server, tmp_path, *arguments, "--drums", "mute", **loop):
        assert_output(server, without_drums, "headphones")
        assert_output(server, unchanged)
        for default in ("headphones", "speakers"):
            server.choose(default)
            time.sleep(0.5)
        assert_output(server, without_drums, "headphones")
        assert_output(server, unchanged)


def test_an_input_that_is_unplugged_is_not_replaced_by_the_outputs_monitor(server, tmp_path):
    module = server.pactl("load-module", "module-null-sink", "sink_name=line")
    server.pactl("load-module", "module-remap-source", "source_name=mic master=line.monitor")
    arguments = "--input", "pulse", "--output", "pulse", "--set", "output_db=0"
    server.pactl("set-default-source", "speakers.monitor")
    with live(server, tmp_path, *arguments, PULSE_SOURCE="mic") as process:
        assert process.poll() is None
        server.pactl("unload-module", "module-remap-source")
        server.pactl("unload-module", module)
        assert process.wait(30) == 1
    assert "went away" in process.log().splitlines()[-1]


def test_the_threads_that_carry_sound_run_in_real_time_and_no_others(server, tmp_path):
    if subprocess.call(["chrt", "4", "true"]):
        pytest.skip("this user may not run threads in real time")
    with live(server, tmp_path, "--system") as process:
        audio = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        processes = {process.pid, *map(int, audio)}
        threads = {
            int(t.name) for member in processes for t in Path(f"/proc/{member}/task").iterdir()
        }
        real_time = {thread for thread in threads if os.sched_getscheduler(thread) == os.SCHED_FIFO}
        priorities = sorted(os.sched_getparam(thread).sched_priority for thread in real_time)
    # For each direction, PortAudio's and, above it, libpulse's.
    assert priorities == [4, 4, 5, 5]
    assert not real_time & processes


def test_it_plays_on_a_single_core(request, tmp_path):
    cores = os.sched_getaffinity(0)
    request.addfinalizer(lambda: os.sched_setaffinity(0, cores))
    os.sched_setaffinity(0, {min(cores)})
    with sound_server("PipeWire") as server:
        server.play(SONG, 200)
        with live(server, tmp_path, "--system", "--drums", "mute") as process:
            assert f"at {RATE} Hz" in process.log()
            assert_output(server, without_drums)
            assert "stalled" not in process.log()


@pytest.mark.parametrize("arguments", ["--system", "--input pulse --output pulse"])
def test_a_server_that_goes_away_gives_one_error(server, tmp_path, arguments):
    with live(server, tmp_path, *arguments.split(), PULSE_SOURCE="headphones.monitor") as process:
        server.process.kill()
        assert process.wait(60) == 1
    (line,) = [line for line in process.log().splitlines() if line.startswith("error")]
    assert "went away" in line
    assert "Traceback" not in process.log()


def test_every_request_to_a_dead_server_says_that_it_went_away(server, monkeypatch):
    """libpulse fails in one way when it notices the loss, and in another from then on."""
    monkeypatch.setenv("PULSE_SERVER", f"unix:{server.variables['XDG_RUNTIME_DIR']}/pulse/native")
    with pulse.connected() as connection:
        assert connection.sinks()
        server.process.kill()
        server.process.wait()
        for _ in range(3):
            with pytest.raises(pulse.NoServer, match="went away"), pulse.translating_errors():
                connection.sinks()


def test_without_a_server_it_says_so_in_one_line(tmp_path):
    variables = os.environ | {"PULSE_SERVER": f"unix:{tmp_path}/none"}
    done = subprocess.run(
        [*COMMAND, "live", "--system"], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert "PulseAudio or PipeWire" in done.stderr
