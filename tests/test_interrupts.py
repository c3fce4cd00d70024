"""Interruptions that fall where an exception would be lost, or would break a library."""

import sys
from subprocess import PIPE, run

import pytest
import soundfile

from jack_rig import running
from signals import COMMAND, RATE, mix

pytest.importorskip("resource", reason="signals are POSIX's")

START = """
import os, signal, sys, time
from streamhpss import cli

def blow(blows=[signal.Signals[sys.argv.pop(1)]]):
    if blows:
        signal.raise_signal(blows.pop())

def blow_in(owner, name):
    function = getattr(owner, name)

    def struck(*arguments, **options):
        blow()
        return function(*arguments, **options)

    setattr(owner, name, struck)

def blow_given(argument, text):
    def watch(frame, event, _):
        given = frame.f_locals.get(argument) if event == "call" else None
        if type(given) is str and given == text:
            sys.setprofile(None)
            blow()

    sys.setprofile(watch)
"""

PLACES = {
    "a finaliser": """
from streamhpss.io.wav import WavWriter

class Litter:
    def __del__(self):
        blow()

def write(*arguments, litter=[Litter()], write=WavWriter.write):
    litter.clear()
    write(*arguments)

WavWriter.write = write
""",
    "a callback from FFmpeg": """
from streamhpss.io.unnamed import Unnamed
blow_in(Unnamed, "read")
""",
    "a constructor of llvmlite": """
from llvmlite.binding.ffi import OutputString
blow_in(OutputString, "__init__")
""",
    "a callback from LLVM": """
import llvmlite.binding
blow_given("name", "LLVMPY_CreateByteString")
""",
    "the import of an extension": """
blow_given("value", "soxr_datatype_t")
""",
}


@pytest.fixture(scope="module", autouse=True)
def kernels_on_disk(tmp_path_factory):
    """LLVM asks for a kernel's bytes only once they are cached."""
    soundfile.write(song := tmp_path_factory.mktemp("first") / "song.wav", mix(1), RATE)
    run([*COMMAND, "render", song, "--streaming"], check=True)


def interrupted(script, *arguments):
    """The exit status and the last words of a command that ``script`` has prepared."""
    command = [sys.executable, "-c", f"{START}{script}\ncli.main()", *arguments]
    with running(command, stderr=PIPE, text=True) as process:
        lines = process.communicate(timeout=120)[1].splitlines()
    return process.returncode, [line for line in lines if "compiling kernels" not in line]


@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("place", PLACES)
def test_a_render_ends_cleanly_wherever_it_is_interrupted(tmp_path, place, blow):
    soundfile.write(song := tmp_path / "song.wav", mix(120), RATE)
    assert interrupted(PLACES[place], blow, "render", song, "--streaming") == (130, ["interrupted"])
    assert list(tmp_path.iterdir()) == [song]


WAITS_AND_TIDIES = """
sys.path.insert(0, sys.argv.pop(1))

def command(*_, **__):
    try:
        import struck
        os.read(os.pipe()[0], 1)
    finally:
        time.sleep(0.3)
        print("tidied", file=sys.stderr)

cli.cli.main = command
"""


@pytest.mark.parametrize("presses", [1, 3])
def test_what_waited_for_an_import_wakes_a_reader_and_comes_only_once(tmp_path, presses):
    (tmp_path / "struck.py").write_text(
        "import signal, sys, time\n"
        + "signal.raise_signal(signal.SIGINT); time.sleep(0.033)\n" * presses
        + "print('imported', file=sys.stderr)"
    )
    ending = interrupted(WAITS_AND_TIDIES, "SIGINT", tmp_path)
    assert ending == (130, ["imported", "tidied", "interrupted"])


def test_a_command_in_the_background_stays_deaf_to_ctrl_c(tmp_path):
    soundfile.write(song := tmp_path / "song.wav", mix(5), RATE)
    script = "signal.signal(signal.SIGINT, signal.SIG_IGN)" + PLACES["a callback from FFmpeg"]
    assert interrupted(script, "SIGINT", "render", song, "--streaming") == (0, [])


WHILE_A_WORKER_STARTS = """
from multiprocessing import util

def spawn(path, arguments, kept, spawn=util.spawnv_passfds):
    pid = spawn(path, arguments, kept)
    if "--multiprocessing-fork" in arguments:
        time.sleep(0.1)
        os.kill(pid, signal.SIGINT)
        blow()
    return pid

util.spawnv_passfds = spawn
"""


@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM"])
def test_a_batch_ends_cleanly_while_its_workers_start(tmp_path, blow):
    songs = {tmp_path / "a.wav", tmp_path / "b.wav"}
    for song in songs:
        soundfile.write(song, mix(30), RATE)
    ending = interrupted(WHILE_A_WORKER_STARTS, blow, "render", tmp_path, "--jobs", "2")
    assert ending == (130, ["interrupted"])
    assert set(tmp_path.iterdir()) == songs


ONCE_A_SONG_IS_BEING_SEPARATED = """
from streamhpss.live.practice.stems import SongStems

def start(*arguments, start=SongStems.start):
    start(*arguments)
    blow()

SongStems.start = start
"""


def test_live_ends_while_it_opens_a_song(song):
    ending = interrupted(ONCE_A_SONG_IS_BEING_SEPARATED, "SIGINT", "live", song)
    assert ending == (130, ["interrupted"])
