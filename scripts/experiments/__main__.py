import argparse
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from experiments import on_songs, synthetic

PARTS = {
    "synthetic": synthetic.report,
    "kam": on_songs.kam,
    "spnmf": on_songs.spnmf,
    "genres": on_songs.genres,
    "own-kit": on_songs.own_kit,
    "drift": on_songs.drift,
}

parser = argparse.ArgumentParser("scripts/experiment")
parser.add_argument("part", choices=PARTS)
parser.add_argument("songs", nargs="?", type=Path, help="a folder as for 'streamhpss evaluate'")
parser.add_argument("--drums", type=Path, metavar="DIR", help="spnmf: drum recordings")
parser.add_argument("--method", default="hybrid", help="genres, own-kit and drift")
parser.add_argument("--genre", action="append", default=[], metavar="NAME=SONG,SONG", help="genres")
arguments = parser.parse_args()
if arguments.part != "synthetic" and not arguments.songs:
    parser.error(f"{arguments.part} needs a folder of songs")
if arguments.part == "spnmf" and not arguments.drums:
    parser.error("spnmf needs --drums")
with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
    arguments.scratch = Path(scratch)
    PARTS[arguments.part](arguments)
