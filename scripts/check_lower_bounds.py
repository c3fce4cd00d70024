"""Install every dependency at its lower bound in pyproject.toml, and use streamhpss with them.

Usage: check_lower_bounds.py FOLDER, with the oldest Python that is supported, on Linux. FOLDER
becomes the virtual environment. pip must be able to find torch's CPU build.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MIDI_TESTS = (
    "tests/live/test_midi_binding.py",
    "tests/live/test_jack.py::test_audio_comes_back_and_midi_moves_the_drums",
)
# These use the libraries that the demo, a render and MIDI do not.
OTHER_TESTS = (
    "tests/training",
    "tests/io",
    "tests/cli",
    "tests/app/test_server.py",
    "tests/live/test_panel.py",
    "tests/live/test_system.py::"
    "test_it_takes_new_players_follows_the_output_and_refuses_a_second_copy[PulseAudio]",
    "tests/live/test_system.py::test_without_a_server_it_says_so_in_one_line",
)
# Before av 18, damage in a FLAC leaves a gap of four blocks, and this test allows two.
DESELECTED = "tests/io/test_reading.py::test_a_flipped_byte_in_a_flac"
MAKE_MP3 = "import soundfile; soundfile.write('song.mp3', *soundfile.read('demo.wav'))"


def lowest_pins() -> list[str]:
    """Each requirement, pinned to its lower bound. Markers are dropped, so all are installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    pins = set()
    for line in project["dependencies"] + extras:
        bound = re.match(r"([\w.-]+)>=([\w.]+)", line)
        if not bound:
            sys.exit(f"pyproject.toml: '{line}' does not begin with a lower bound")
        name, version = bound.groups()
        # Without the label, pip could take a CUDA build of several GB.
        pins.add(f"{name}=={version}" + ("+cpu" if name == "torch" else ""))
    return sorted(pins)


def check(home: Path, scratch: Path) -> None:
    def python(*words: str, folder: Path = ROOT) -> None:
        print("lower bounds: python", *words, flush=True)
        if subprocess.call([home / "bin/python", *words], cwd=folder, env=variables):
            sys.exit("lower bounds: that command failed")

    # A cache of its own lets this run beside the suite, which has another numba.
    variables = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "kernels")}
    venv.create(home, with_pip=True, clear=True, symlinks=True)
    install = "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:"
    python(*install, "--editable", ".", *lowest_pins())

    python("-m", "streamhpss", "demo", "-o", ".", folder=scratch)
    python("-c", MAKE_MP3, folder=scratch)
    python("-m", "streamhpss", "render", "song.mp3", "--format", "mp3", folder=scratch)
    for stem in ("harmonic", "percussive"):
        if not (scratch / f"song.{stem}.mp3").exists():
            sys.exit(f"lower bounds: render wrote no song.{stem}.mp3")

    pytest = "-m", "pytest", "--quiet", "--tb=short", "-p", "no:cacheprovider"
    python(*pytest, *MIDI_TESTS, *OTHER_TESTS, "--deselect", DESELECTED)
    # With python-rtmidi gone, MIDI goes through supriya-midi.
    python("-m", "pip", "uninstall", "--quiet", "--yes", "python-rtmidi")
    python(*pytest, *MIDI_TESTS)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        check(Path(sys.argv[1]).absolute(), Path(name))
