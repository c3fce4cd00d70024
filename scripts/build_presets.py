"""Learn the genre dictionaries again. See docs/sources.md for the sources."""

import argparse
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rich.progress import track

from streamhpss.learn import FrameSample, learn_dictionary
from streamhpss.presets import Dictionary
from streamhpss.training.studio import kits as drum_kits
from streamhpss.training.studio import scores
from streamhpss.training.studio.drummer import Drummer
from streamhpss.training.studio.rooms import reverberation
from streamhpss.training.studio.scores import DRUMS, Note
from streamhpss.training.studio.sound import RATE, Rng, Sound, decibels, load, pick

PRESETS = Path(__file__).parents[1] / "presets"
# Each dictionary is learned from this many drum performances, of this many seconds.
TAKES = 60
SECONDS = 6
INSTRUMENT_SECONDS = 15
RANK = 16


@dataclass(frozen=True)
class Genre:
    """Regular expressions that select a genre's files by name.

    ``styles`` selects MIDI performances, ``kits`` drum kits, ``loops`` drum recordings, and
    ``instruments`` recordings without drums.
    """

    styles: str
    kits: str
    loops: str
    instruments: str


_ROCK_KITS = "acoustic-|Pacific|Forzee|GMRock|Pearl|pearl|zeppelin|Millo|Colombo"
_MACHINES = "electronic|tr808|sonic-pi|Audiophob|Electr|TR808|VariBreaks"
GENRES = {
    "universal": Genre(
        styles="",
        kits=f"{_ROCK_KITS}|electronic|tr808|sonic-pi",
        loops="stemgmd|beat|stargate",
        instruments="",
    ),
    "classical": Genre(
        styles="neworleans|latin",
        kits="orchestral",
        loops="tambourine",
        instruments="brahms|arco|piano|trumpet|choir",
    ),
    "electronic": Genre(
        styles="dance|hiphop",
        kits=_MACHINES,
        loops="eif-|arovane|stargate|electric",
        instruments="eif-|stargate",
    ),
    "jazz": Genre(
        styles="jazz",
        kits="-32|-40|Millo|gogodze|Colombo",
        loops="soul",
        instruments="doublebass|piano|trumpet|chord|keys",
    ),
    "pop": Genre(
        styles="pop|soul|funk|dance",
        kits=f"{_ROCK_KITS}|electronic",
        loops="stemgmd|stargate-1",
        instruments="vox|keys|bass|chord",
    ),
    "rock": Genre(
        styles="rock|punk|blues",
        kits=_ROCK_KITS,
        loops="stemgmd",
        instruments="fof-|karoryfer|vox-lead",
    ),
    "singer-songwriter": Genre(
        styles="country|pop|soul|gospel",
        kits="gogodze|Colombo|Pearl|-40|Gimme",
        loops="shakers|tambourine|soul",
        instruments="guit|piano|vocadito|vocalset",
    ),
    "world": Genre(
        styles="afro|latin|highlife|middleeastern|reggae",
        kits="world|Gimme|Afrique|karoryfer",
        loops="conga|shakers|tabla|safari|compus|perc",
        instruments="sitar|guitar-chords|mallet|pizz|hadzifia",
    ),
}


def matching(folder: Path, pattern: str) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if re.search(pattern, path.name)]


def performance(rng: Rng, path: Path) -> list[Note]:
    tempo = int(re.findall(r"(\d+)bpm", path.name)[0])
    notes = scores.excerpt(
        rng, scores.read_midi(path).parts[DRUMS], scores.Chart(SECONDS * tempo / 60)
    )
    return scores.in_seconds(rng, notes, tempo)


def add(sample: FrameSample, sound: Sound) -> None:
    sample.add([sound[:, None]], RATE, channels=1)


def dictionary_of(genre: Genre, sources: Path, kits: list[drum_kits.Kit]) -> Dictionary:
    rng = np.random.default_rng(0)
    drums = FrameSample()
    rest = FrameSample()
    performances = matching(sources / "drum-midi", genre.styles)
    genre_kits = [kit for kit in kits if re.search(genre.kits, kit.name)]
    for take in range(TAKES):
        notes = performance(rng, pick(rng, performances))
        pieces = Drummer(genre_kits[take % len(genre_kits)], kits).play(rng, notes, SECONDS)
        played = np.sum(list(pieces.values()), axis=0)[0]
        add(drums, played + decibels(rng, -20, -8) * reverberation(rng, played, 0.4)[0])
    for path in matching(sources / "drums", genre.loops):
        add(drums, load(path)[: SECONDS * RATE])
    for folder in ("instruments", "voice"):
        for path in matching(sources / folder, genre.instruments):
            add(rest, load(path)[: INSTRUMENT_SECONDS * RATE])
    return learn_dictionary(drums, rest, rank=RANK, divergence="kl")


def compact(values: np.ndarray, bits: int) -> np.ndarray:
    """Round to float16 with only ``bits`` of mantissa, so that the file compresses well."""
    mantissa, exponent = np.frexp(values / values.max())
    return np.ldexp(np.round(mantissa * 2**bits) / 2**bits, exponent).astype(np.float16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="holds hits/, drums/, drum-midi/ and the rest")
    parser.add_argument("names", nargs="*", default=list(GENRES), help="the presets to rebuild")
    arguments = parser.parse_args()
    kits = drum_kits.load_kits(arguments.sources / "hits")
    for name in track(arguments.names, "learning"):
        learned = dictionary_of(GENRES[name], arguments.sources, kits)
        replace(
            learned,
            drums=compact(learned.drums, bits=8),
            harmonic=compact(learned.harmonic, bits=4),
            examples=compact(learned.examples, bits=3),
        ).write(PRESETS / f"{name}.npz")


if __name__ == "__main__":
    main()
