"""Building the plug-in and the small hosts, and what they should play."""

import os
import subprocess
from pathlib import Path

import numpy as np

from needs import need
from signals import COMMAND
from streamhpss import Processor
from streamhpss.plugin.toolchain import dpf_folder, header_folder

HOSTS = Path(__file__).with_name("plugin") / "hosts"


def build_plugin(*words, **variables):
    """The paths that the command printed, and its messages."""
    headers = header_folder("ladspa.h") and header_folder("lv2/core/lv2.h") and dpf_folder()
    need(headers, "apt install g++ lv2-dev ladspa-sdk dpf-source")
    command = [*COMMAND, "plugin", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return [Path(line) for line in done.stdout.splitlines()], done.stderr


def build_host(name, folder, compiler, *flags):
    headers = "-isystem", dpf_folder() / "src", "-idirafter", header_folder("lv2/core/lv2.h")
    subprocess.run(
        [compiler, HOSTS / name, *headers, *flags, "-o", folder / "host.exe"], check=True
    )
    return folder / "host.exe"


def through_host(command, plugin, audio, rate, drums_db, folder, **options):
    """What a small host plays, and the latency that it was told."""
    audio.T.astype("f").tofile(folder / "in.raw")
    words = [*command, plugin, str(rate), str(drums_db), "in.raw", "out.raw"]
    latency = int(subprocess.check_output(words, cwd=folder, **options))
    return np.fromfile(folder / "out.raw", "f").reshape(2, -1).T, latency


def muted(audio, rate, **options):
    """What a Processor plays with the drums out, and its latency."""
    processor = Processor(rate, 2, percussive_db="mute", **options)
    return processor.process(audio), processor.latency
