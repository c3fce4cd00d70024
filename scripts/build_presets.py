"""Learn the genre dictionaries afresh. See docs/sources.md for the sources."""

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
TAKES, SECONDS = 60, 6


@dataclass(frozen=True)
class Genre:
    """Patterns for the names of performances, kits, drum recordings and other recordings."""

    styles: str
    kits: str
    loops: str
    instruments: str


_ROCK_KITS = "acoustic-|Pacific|Forzee|GMRock|Pearl|pearl|zeppelin|Millo|Colombo"
_MACHINES = "electronic|tr808|sonic-pi|Audiophob|Electr|TR808|VariBreaks"
GENRES = {
    "universal": Genre("", f"{_ROCK_KITS}|electronic|tr808|sonic-pi", "stemgmd|beat|stargate", ""),
    "classical": Genre(
        "neworleans|latin", "orchestral", "tambourine", "brahms|arco|piano|trumpet|choir"
    ),
    "electronic": Genre(
        "dance|hiphop", _MACHINES, "eif-|arovane|stargate|electric", "eif-|stargate"
    ),
    "jazz": Genre(
        "jazz", "-32|-40|Millo|gogodze|Colombo", "soul", "doublebass|piano|trumpet|chord|keys"
    ),
    "pop": Genre(
        "pop|soul|funk|dance",
        f"{_ROCK_KITS}|electronic",
        "stemgmd|stargate-1",
        "vox|keys|bass|chord",
    ),
    "rock": Genre("rock|punk|blues", _ROCK_KITS, "stemgmd", "fof-|karoryfer|vox-lead"),
    "singer-songwriter": Genre(
        "country|pop|soul|gospel",
        "gogodze|Colombo|Pearl|-40|Gimme",
        "shakers|tambourine|soul",
        "guit|piano|vocadito|vocalset",
    ),
    "world": Genre(
        "afro|latin|highlife|middleeastern|reggae",
        "world|Gimme|Afrique|karoryfer",
        "conga|shakers|tabla|safari|compus|perc",
        "sitar|guitar-chords|mallet|pizz|hadzifia",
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
    sample.add([sound[:, None]], RATE, 1)


def dictionary_of(genre: Genre, sources: Path, kits: list[drum_kits.Kit]) -> Dictionary:
    rng, drums, tones = np.random.default_rng(0), FrameSample(), FrameSample()
    performances = matching(sources / "drum-midi", genre.styles)
    ours = [kit for kit in kits if re.search(genre.kits, kit.name)]
    for take in range(TAKES):
        notes = performance(rng, pick(rng, performances))
        pieces = Drummer(ours[take % len(ours)], kits).play(rng, notes, SECONDS)
        played = np.sum(list(pieces.values()), axis=0)[0]
        add(drums, played + decibels(rng, -20, -8) * reverberation(rng, played, 0.4)[0])
    for path in matching(sources / "drums", genre.loops):
        add(drums, load(path)[: SECONDS * RATE])
    for folder in ("instruments", "voice"):
        for path in matching(sources / folder, genre.instruments):
            add(tones, load(path)[: 15 * RATE])
    return learn_dictionary(drums, tones, rank=16, divergence="kl")


def compact(values: np.ndarray, bits: int) -> np.ndarray:
    """Half precision with only ``bits`` of mantissa, which compresses well."""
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
            drums=compact(learned.drums, 8),
            harmonic=compact(learned.harmonic, 4),
            examples=compact(learned.examples, 3),
        ).write(PRESETS / f"{name}.npz")


if __name__ == "__main__":
    main()
