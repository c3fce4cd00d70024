import argparse
import tempfile
from importlib import import_module
from pathlib import Path

# Each part's module and function. Only the one that runs is imported, with what it needs.
PARTS = {
    "synthetic": "synthetic.report",
    "piano": "piano.report",
    "kam": "on_songs.kam",
    "kam-peass": "perceptual.kam",
    "peass": "perceptual.methods",
    "rivals": "rivals.report",
    "spnmf": "on_songs.spnmf",
    "genres": "on_songs.genres",
    "held-out-genres": "robustness.genres",
    "faults": "robustness.faults",
    "own-kit": "on_songs.own_kit",
    "drift": "on_songs.drift",
    "repeats": "repeats.report",
    "beats": "beats.report",
    "whole-song-beats": "beats.whole_songs",
}

parser = argparse.ArgumentParser("scripts/experiment")
parser.add_argument("part", choices=PARTS)
parser.add_argument(
    "songs",
    nargs="?",
    type=Path,
    help="a folder as for 'streamhpss evaluate'; for repeats and held-out-genres, the corpus",
)
parser.add_argument("--drums", type=Path, metavar="DIR", help="spnmf and beats: drum recordings")
parser.add_argument("--method", default="hybrid", help="genres, own-kit and drift")
parser.add_argument("--genre", action="append", default=[], metavar="NAME=SONG,SONG", help="genres")
arguments = parser.parse_intermixed_args()
if arguments.part not in ("synthetic", "piano") and not arguments.songs:
    parser.error(f"{arguments.part} needs a folder of songs")
if arguments.part == "spnmf" and not arguments.drums:
    parser.error("spnmf needs --drums")
with tempfile.TemporaryDirectory() as scratch:
    arguments.scratch = Path(scratch)
    module, function = PARTS[arguments.part].split(".")
    getattr(import_module(f"experiments.{module}"), function)(arguments)
