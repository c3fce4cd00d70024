"""Render the stems that the shipped network learns from. See docs/training.md."""

import argparse
import zlib
from pathlib import Path

import numpy as np
import soundfile
from rich.progress import track

from streamhpss.atomic import replacing
from studio import RATE, held_out, rms
from studio.band import Band
from studio.kits import load_kits

# Training varies the tape speed, which fills the gaps between these.
TEMPOS = (72, 84, 96, 108, 120, 134, 152, 176)
EXTRA_PARTS = (("bass", "club"), ("stabs",), ("bass", "wall"), ("stabs",))
LOOSE_FOLDERS = {"drums": "drums", "instruments": "other", "voice": "vocals", "speech": "vocals"}


def link_recordings(sources: Path, split: Path, validation: bool) -> None:
    for folder, role in LOOSE_FOLDERS.items():
        (split / role).mkdir(parents=True, exist_ok=True)
        for path in (sources / folder).iterdir():
            link = split / role / path.name
            if held_out(path.name) == validation and not link.exists():
                link.symlink_to(path.resolve())


def render(band: Band, split: Path, takes: range) -> None:
    for take in track(takes, split.name):
        for tempo in TEMPOS:
            for role in ("drums", "other", *EXTRA_PARTS[take % 4]):
                path = split / "songs" / f"{tempo}bpm" / f"{role}-{take:04}.wav"
                if path.exists():
                    continue
                seed = zlib.crc32(f"{split.name} {tempo} {role} {take}".encode())
                stem = getattr(band, role)(np.random.default_rng(seed), tempo)
                if rms(stem) < 1e-6:
                    continue
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as draft:
                    soundfile.write(draft, 0.99 * stem / np.abs(stem).max(), RATE, format="WAV")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="holds hits/, drums/, drum-midi/ and the rest")
    parser.add_argument("corpus", type=Path, help="where to write; finished stems are kept")
    parser.add_argument("--takes", type=int, default=300, help="drum stems at each tempo")
    arguments = parser.parse_args()
    kits = load_kits(arguments.sources / "hits")
    for name, takes in (("validation", 6), ("train", arguments.takes)):
        split, validation = arguments.corpus / name, name == "validation"
        link_recordings(arguments.sources, split, validation)
        render(Band(arguments.sources, kits, validation), split, range(takes))


if __name__ == "__main__":
    main()
