"""Drum kits from sample folders, Hydrogen and SoundFonts."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import RATE, Sound, load, rms
from streamhpss.training.studio.soundfont import DRUM_BANK, font

HYDROGEN = Path("/usr/share/hydrogen/data/drumkits")
VALIDATION_KITS = ("ColomboAcousticDrumkit", "VariBreaks", "timgm-0")
_HYDROGEN_KITS = {
    "acoustic": (
        "BJA_Pacific",
        "ColomboAcousticDrumkit",
        "ForzeeStereo",
        "GMRockKit",
        "Millo-Drums_v.1",
        "Millo_MultiLayered2",
        "Millo_MultiLayered3",
        "The Black Pearl 1.0",
        "rumpf_kit_z01_h2",
    ),
    "electronic": (
        "Audiophob",
        "ElectricEmpireKit",
        "HardElectro1",
        "TR808EmulationKit",
        "VariBreaks",
    ),
    "hand": ("Gimme A Hand 1.0", "circAfrique v4"),
}
_FOLDER_FAMILIES = {"world": "hand", "orchestral": "orchestral", "acoustic": "acoustic"}
# General MIDI's drum sets: standard, room, power, electronic, TR-808, jazz, brush.
_FONT_SETS = (0, 8, 16, 24, 25, 32, 40)

# The first pattern that a sample's name matches gives its role.
_ROLE_NAMES = {
    "skip": r"roll|whistle|waterglass|\bfx\b|zap|rub2|sample:|belltree|8bit|logdrum|timpani",
    "stick": r"\bstick|xstick|rim click|^rs$|-ss-|^rimshot|percussion.*rimshot",
    "clap": r"clap|snap|^cp$",
    "kick": r"kick|bass ?-?drum|^bd|-ks-|drum-bass",
    "snare": r"snare|^sn-|^sd\d|-s[ce]-",
    "open": r"open|hat.*\bop\b|^oh\d|-h[ohl]-|swish|free|ohh",
    "hat": r"hat|\bhh\b|^ch$|closed|pedal|-h[cft]-",
    "ride": r"ride|^bell$|paiste bell",
    "crash": r"crash|splash|china|cymbal|^cy\d",
    "tom": r"tom|^[lmh]t\d|-t[hlm]-",
    "shaker": r"shaker|maraca|tambourine|^ma$",
    "hand": r"",
}
# General MIDI keys, and those of the Roland kit that the Groove MIDI Dataset was played on.
_ROLE_KEYS = {
    "kick": (36, 35),
    "snare": (38, 40),
    "stick": (37,),
    "clap": (39,),
    "tom": (41, 43, 45, 47, 48, 50, 58),
    "hat": (42, 44, 22),
    "open": (46, 26),
    "crash": (49, 57, 52, 55),
    "ride": (51, 53, 59),
    "shaker": (54, 69, 70, 82),
    "hand": (56, 60, 61, 62, 63, 64, 65, 66, 75, 76),
}
ROLES = {key: role for role, keys in _ROLE_KEYS.items() for key in keys}

# One drum's samples, soft to loud.
Drum = list[Sound]


@dataclass
class Kit:
    name: str
    family: str
    drums: dict[str, list[Drum]] = field(default_factory=lambda: defaultdict(list))

    def add(self, role: str, samples: list[Sound]) -> None:
        heard = [sample for sample in samples if len(sample) > 400 and np.abs(sample).max() > 1e-4]
        if heard and role != "skip":
            self.drums[role].append(sorted(map(_trim, heard), key=attack_level))


def _role(name: str) -> str:
    return next(role for role, pattern in _ROLE_NAMES.items() if re.search(pattern, name.lower()))


def attack_level(sample: Sound) -> float:
    """The level of the first 100 ms."""
    start = sample[: RATE // 10]
    return rms(start) * np.sqrt(len(start) / (RATE // 10))


def _trim(sample: Sound) -> Sound:
    level = np.abs(sample) / np.abs(sample).max()
    start, end = max(int(np.argmax(level > 0.03)) - 40, 0), np.flatnonzero(level > 3e-4)[-1]
    return effects.fade_out(np.pad(sample[start:end], (0, 400)), 2.5, 0.5)


def _folder_kit(folder: Path) -> Kit:
    kit = Kit(folder.name, _FOLDER_FAMILIES.get(folder.name.split("-")[0], "electronic"))
    layers = defaultdict(list)
    for path in sorted(folder.iterdir()):
        layers[re.sub(r"(?<=-)(vl?|rr)\d+", "", path.stem)].append(load(path))
    for name, samples in layers.items():
        kit.add(_role(name), samples)
    return kit


def _hydrogen_kit(name: str, family: str) -> Kit:
    kit = Kit(name, family)
    for drum in ElementTree.parse(HYDROGEN / name / "drumkit.xml").findall(".//{*}instrument"):
        files = [HYDROGEN / name / tag.text for tag in drum.findall(".//{*}filename") if tag.text]
        samples = [load(file) for file in files if file.exists()]
        kit.add(_role(drum.findtext("{*}name") or ""), samples)
    return kit


def _font_kit(name: str, program: int, bank: int) -> Kit:
    kit = Kit(f"{name}-{program}", "electronic" if program in (24, 25) else "acoustic")
    keys = (36, 37, 38, 40, 41, 42, 44, 45, 46, 47, 49, 51, 53, 57)
    for key in keys + ((35, 39, 52, 54, 55, 62, 63, 70) if bank else ()):
        strokes = ([Note(0, 3, key, velocity)] for velocity in (0.35, 0.55, 0.7, 0.85, 1))
        kit.add(ROLES[key], [font(name).play(stroke, 3, program, bank) for stroke in strokes])
    return kit


def load_kits(hits: Path) -> list[Kit]:
    """Every kit: a folder each under ``hits``, and those of Debian's packages."""
    kits = [_folder_kit(folder) for folder in sorted(hits.iterdir()) if folder.is_dir()]
    kits += [_hydrogen_kit(n, family) for family, names in _HYDROGEN_KITS.items() for n in names]
    kits += [_font_kit(name, 0, 0) for name in ("black-pearl", "red-zeppelin")]
    kits += [
        _font_kit(n, program, DRUM_BANK) for n in ("fluid", "musescore") for program in _FONT_SETS
    ]
    return [*kits, _font_kit("timgm", 0, DRUM_BANK)]
