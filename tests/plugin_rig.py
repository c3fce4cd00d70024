"""Building the plug-in and the test hosts, and computing the output to expect from them."""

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
    """Run audio through a test host. Returns its output and the latency that the plug-in gave."""
    audio.T.astype("f").tofile(folder / "in.raw")
    words = [*command, plugin, str(rate), str(drums_db), "in.raw", "out.raw"]
    latency = int(subprocess.check_output(words, cwd=folder, **options))
    return np.fromfile(folder / "out.raw", "f").reshape(2, -1).T, latency


def processor_with_drums_muted(audio, rate, **options):
    """The output of a Processor with the drums muted, and its latency."""
    processor = Processor(rate, 2, percussive_db="mute", **options)
    return processor.process(audio), processor.latency
