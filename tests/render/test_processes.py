"""Tests that need a real process: pipes, signals and a full disk."""

import io
import os
import signal
import subprocess
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
import soundfile

from jack_rig import running, wait_for
from signals import COMMAND, RATE, mix
from streamhpss import separate
from streamhpss.io.formats import FORMATS
from streamhpss.io.wav import WavWriter

resource = pytest.importorskip("resource", reason="signals and limits are POSIX's")
PIPE_TO_PIPE = [*COMMAND, "render", "-", "--drums", "mute", "-o", "-"]


def test_a_pipe_plays_before_its_input_ends_and_loses_nothing():
    audio = mix(1)
    with running(PIPE_TO_PIPE, stdin=PIPE, stdout=PIPE) as process:
        writer = WavWriter(process.stdin, RATE, 2)
        writer.write(audio[:16_000])
        process.stdin.flush()
        early = process.stdout.raw.read(4096)
        while len(early) < 20_000:
            early += process.stdout.raw.read(4096) or pytest.fail("the output ended")
        late, _ = process.communicate(audio[16_000:].tobytes(), 60)
    expected = separate(audio, RATE, streaming=True, latency="high").harmonic
    assert process.returncode == 0
    assert np.array_equal(soundfile.read(io.BytesIO(early + late), dtype="float32")[0], expected)


def test_a_closed_output_pipe_ends_the_render_without_an_error(song):
    with (
        song.open("rb") as source,
        running(PIPE_TO_PIPE, stdin=source, stdout=PIPE, stderr=PIPE) as process,
    ):
        process.stdout.read(100)
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
        assert process.wait(60) == 0


def test_standard_input_can_be_rendered_to_files(song):
    subprocess.run(
        [*COMMAND, "render", "-", "-o", "out"], input=song.read_bytes(), cwd=song.parent, check=True
    )
    assert soundfile.info(song.parent / "out/stdin.percussive.wav").frames == RATE


@pytest.mark.parametrize("name", FORMATS)
def test_a_full_disk_gives_one_line_and_keeps_the_old_stems(cli, song, name):
    cli("render", song, "--format", name)
    before = {path: path.read_bytes() for path in song.parent.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        ran = cli("render", song, "--format", name, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in ran.refusal()
    assert {path: path.read_bytes() for path in song.parent.iterdir()} == before


@pytest.mark.parametrize(
    ("signal_name", "count"), [("SIGINT", 1), ("SIGTERM", 2), ("SIGKILL", 1), ("SIGKILL", 2)]
)
def test_an_interruption_leaves_nothing_that_looks_finished(tmp_path, signal_name, count):
    for number in range(count):
        soundfile.write(tmp_path / f"{number}.wav", mix(120), RATE)
    out = tmp_path / "out"
    with running(
        [*COMMAND, "render", tmp_path, "-o", out, "--streaming", "--jobs", "2"], stderr=PIPE
    ) as process:
        wait_for(lambda: list(out.glob(".*.part")))
        process.send_signal(getattr(signal, signal_name))
        # The workers hold this pipe too, so it closes only once they have ended.
        stderr_text = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert b"Traceback" not in stderr_text
    left = [path.name for path in out.iterdir()]
    if (signal_name, count) == ("SIGKILL", 1):
        # With no workers, the killed process itself was writing, and could not clean up.
        assert all(name.endswith(".part") for name in left)
    else:
        assert not left


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("under_nohup", [False, True])
def test_a_closed_terminal_leaves_no_files_unless_nohup_lets_the_render_finish(
    tmp_path, under_nohup, count
):
    for number in range(count):
        soundfile.write(tmp_path / f"{number}.wav", mix(60), RATE)
    out = tmp_path / "out"
    command = [*COMMAND, "render", tmp_path, "-o", out, "--streaming", "--jobs", "2"]
    with running(["nohup"] * under_nohup + command, stderr=PIPE, start_new_session=True) as process:
        wait_for(lambda: list(out.glob(".*.part")))
        os.killpg(process.pid, signal.SIGHUP)
        assert b"Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == (0 if under_nohup else 130)
    assert [path.suffix for path in out.iterdir()] == [".wav"] * 2 * count * under_nohup


def test_a_script_can_use_the_paths_of_a_name_that_is_not_utf_8(song):
    name = song.rename(song.with_name(os.fsdecode(b"caf\xe9.wav")))
    paths = subprocess.check_output([*COMMAND, "render", name, "--method", "median"]).splitlines()
    assert [Path(os.fsdecode(path)).exists() for path in paths] == [True, True]
