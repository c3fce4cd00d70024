"""Interrupts that arrive where an exception would be lost, or would break a library."""

import sys
from subprocess import PIPE, run

import pytest
import soundfile

from jack_rig import running
from signals import COMMAND, RATE, mix

pytest.importorskip("resource", reason="signals are POSIX's")

PRELUDE = """
import os, signal, sys, time
from streamhpss import cli

def send_signal(pending=[signal.Signals[sys.argv.pop(1)]]):
    if pending:
        signal.raise_signal(pending.pop())

def signal_in(owner, name):
    function = getattr(owner, name)

    def interrupting(*arguments, **options):
        send_signal()
        return function(*arguments, **options)

    setattr(owner, name, interrupting)

def signal_on_argument(argument, text):
    def watch(frame, event, _):
        given = frame.f_locals.get(argument) if event == "call" else None
        if type(given) is str and given == text:
            sys.setprofile(None)
            send_signal()

    sys.setprofile(watch)
"""

IN_A_FINALISER = """
from streamhpss.io.wav import WavWriter

class Garbage:
    def __del__(self):
        send_signal()

def write(*arguments, garbage=[Garbage()], write=WavWriter.write):
    garbage.clear()
    write(*arguments)

WavWriter.write = write
"""

# The interrupt is then repeated before the code that asked for it has returned.
THREADS_START_SLOWLY = """
import threading

def start(timer, delays=[0.1], start=threading.Timer.start):
    start(timer)
    time.sleep(delays.pop() if delays else 0)

threading.Timer.start = start
"""

PLACES = {
    "a finaliser": IN_A_FINALISER,
    "a finaliser, on a busy computer": IN_A_FINALISER + THREADS_START_SLOWLY,
    "a callback from FFmpeg": """
from streamhpss.io.unnamed import UnnamedFile
signal_in(UnnamedFile, "read")
""",
    "a constructor of llvmlite": """
from llvmlite.binding.ffi import OutputString
signal_in(OutputString, "__init__")
""",
    "a callback from LLVM": """
import llvmlite.binding
signal_on_argument("name", "LLVMPY_CreateByteString")
""",
    "the import of an extension": """
signal_on_argument("value", "soxr_datatype_t")
""",
}


@pytest.fixture(scope="module", autouse=True)
def kernels_on_disk(tmp_path_factory):
    """LLVM asks for a kernel's bytes only once they are cached."""
    soundfile.write(song := tmp_path_factory.mktemp("first") / "song.wav", mix(1), RATE)
    run([*COMMAND, "render", song, "--streaming"], check=True)


def interrupted(script, *arguments):
    """Run ``script`` and then the command. Returns the exit status and the lines of stderr."""
    command = [sys.executable, "-c", f"{PRELUDE}{script}\ncli.main()", *arguments]
    with running(command, stderr=PIPE, text=True) as process:
        lines = process.communicate(timeout=120)[1].splitlines()
    return process.returncode, [line for line in lines if "compiling kernels" not in line]


@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("place", PLACES)
def test_a_render_ends_cleanly_wherever_it_is_interrupted(tmp_path, place, signal_name):
    soundfile.write(song := tmp_path / "song.wav", mix(120), RATE)
    assert interrupted(PLACES[place], signal_name, "render", song, "--streaming") == (
        130,
        ["interrupted"],
    )
    assert list(tmp_path.iterdir()) == [song]


BLOCKS_THEN_CLEANS_UP = """
sys.path.insert(0, sys.argv.pop(1))

def command(*_, **__):
    try:
        import interrupting
        os.read(os.pipe()[0], 1)
    finally:
        time.sleep(0.3)
        print("cleaned up", file=sys.stderr)

cli.cli.main = command
"""


@pytest.mark.parametrize("presses", [1, 3])
def test_an_interrupt_deferred_by_an_import_wakes_a_blocked_read_and_comes_only_once(
    tmp_path, presses
):
    (tmp_path / "interrupting.py").write_text(
        "import signal, sys, time\n"
        + "signal.raise_signal(signal.SIGINT); time.sleep(0.033)\n" * presses
        + "print('imported', file=sys.stderr)"
    )
    ending = interrupted(BLOCKS_THEN_CLEANS_UP, "SIGINT", tmp_path)
    assert ending == (130, ["imported", "cleaned up", "interrupted"])


def test_a_command_in_the_background_still_ignores_ctrl_c(tmp_path):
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
        send_signal()
    return pid

util.spawnv_passfds = spawn
"""


@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM"])
def test_a_batch_ends_cleanly_while_its_workers_start(tmp_path, signal_name):
    songs = {tmp_path / "a.wav", tmp_path / "b.wav"}
    for song in songs:
        soundfile.write(song, mix(30), RATE)
    ending = interrupted(WHILE_A_WORKER_STARTS, signal_name, "render", tmp_path, "--jobs", "2")
    assert ending == (130, ["interrupted"])
    assert set(tmp_path.iterdir()) == songs


ONCE_A_SONG_IS_BEING_SEPARATED = """
from streamhpss.live.practice.stems import SongStems

def start(*arguments, start=SongStems.start):
    start(*arguments)
    send_signal()

SongStems.start = start
"""


def test_live_ends_while_it_opens_a_song(song):
    ending = interrupted(ONCE_A_SONG_IS_BEING_SEPARATED, "SIGINT", "live", song)
    assert ending == (130, ["interrupted"])
