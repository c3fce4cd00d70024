"""Building the plug-in and the test hosts, and computing the output to expect from them."""

import os
import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from needs import need
from signals import COMMAND, RATE
from streamhpss import Processor
from streamhpss.live.file_lock import file_lock
from streamhpss.plugin import build
from streamhpss.plugin.images import Images

HOSTS = Path(__file__).with_name("plugin") / "hosts"
# The test hosts use other people's declarations, and not those of the plug-in.
DPF_HEADERS = Path("/usr/share/dpf/distrho/src")


def need_zig():
    need(find_spec("ziglang"), 'pip install ".[plugin]"')


def zig_cc(target):
    need_zig()
    return [sys.executable, "-m", "ziglang", "cc", "-target", target]


def need_headers():
    is_there = DPF_HEADERS.is_dir() and Path("/usr/include/ladspa.h").is_file()
    need(is_there, "apt install dpf-source ladspa-sdk")


def build_plugin(*words, **variables):
    """The paths that the command printed, and its messages."""
    command = [*COMMAND, "plugin", *map(str, words)]
    variables = os.environ | {"CC": ""} | variables
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert done.returncode == 0, done.stderr
    return [Path(line) for line in done.stdout.splitlines()], done.stderr


def build_for_one_rate(cli, monkeypatch, *words):
    """As `build_plugin`, but quicker: in this process, and with only the states for `RATE`."""
    monkeypatch.setattr(build, "Images", lambda settings: Images(settings, (RATE,)))
    done = cli("plugin", *words)
    assert done.status == 0, done.err
    return [Path(line) for line in done.out.splitlines()], done.err


def once_for_all_workers(request, name, make):
    """What ``make`` returns for a new folder. Under xdist only the first worker calls it."""
    base = request.getfixturevalue("tmp_path_factory").getbasetemp()
    folder = (base.parent if hasattr(request.config, "workerinput") else base) / name
    result = folder.with_suffix(".pickle")
    with file_lock(folder.with_suffix(".lock"), timeout=1800):
        if not result.exists():
            folder.mkdir(exist_ok=True)
            result.write_bytes(pickle.dumps(make(folder)))
    return pickle.loads(result.read_bytes())


def build_host(name, folder, *compiler):
    need_headers()
    host = folder / f"{Path(name).stem}-host.exe"
    subprocess.run([*compiler, HOSTS / name, "-isystem", DPF_HEADERS, "-o", host], check=True)
    return host


def through_host(command, plugin, audio, rate, drums_db, folder, **options):
    """Run audio through a test host. Returns its output and the latency that the plug-in gave."""
    audio.T.astype("f").tofile(folder / "in.raw")
    words = [*command, plugin, str(rate), str(drums_db), "in.raw", "out.raw"]
    latency = int(subprocess.check_output(words, cwd=folder, **options))
    return np.fromfile(folder / "out.raw", "f").reshape(2, -1).T, latency


def processor_with_drums_muted(audio, rate, **options):
    """The output of a Processor with the drums muted, and its latency."""
    processor = Processor(rate, audio.shape[1], percussive_db="mute", **options)
    return processor.process(audio), processor.latency
