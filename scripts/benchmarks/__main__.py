import argparse
import json
import os
import platform
from importlib import import_module
from pathlib import Path

from benchmarks import Steal

PARTS = (
    "offline",
    "demucs",
    "streaming",
    "plugin",
    "web",
    "commands",
    "memory",
    "beats",
    "stretch",
    "practice",
    "live",
    "app",
)

parser = argparse.ArgumentParser("scripts/benchmark", description="Run it on an idle machine.")
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
parser.add_argument("--seconds", type=float, default=60, help="length of each live run")
parser.add_argument("--minutes", type=int, default=60, help="length of the app's long song")
parser.add_argument("--report", type=Path, metavar="FILE", help="also write the figures as JSON")
parser.add_argument("--htdemucs", type=Path, metavar="FILE", help="HTDemucs's ONNX model")
parser.add_argument("--preset", help="the preset that the parts plugin and web build in")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
figures = {}
for part in arguments.parts or PARTS:
    steal = Steal()
    figures[part] = import_module(f"benchmarks.{part}").run(arguments)
    # Steal time slows a run, but takes no memory.
    if figures[part] and part != "memory":
        figures[part] |= steal.report()
if arguments.report:
    arguments.report.write_text(json.dumps(figures, indent=2) + "\n")
