"""Drum kits from sample folders, Hydrogen, SoundFonts and the hits of drum loops."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.instruments import find_onsets
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import RATE, Sound, load, peak, rms
from streamhpss.training.studio.soundfont import DRUM_BANK, font
from streamhpss.training.studio.synthetic_drums import Drum

HYDROGEN = Path("/usr/share/hydrogen/data/drumkits")
VALIDATION_KITS = (
    "ColomboAcousticDrumkit",
    "VariBreaks",
    "timgm-0",
    "timgm-hand",
    "timgm-orchestral",
)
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
_ELECTRONIC_SETS = (24, 25)
_ORCHESTRAL_SET = 48
# General MIDI's melodic programs that are drums.
TIMPANI_PROGRAM = 47
_TAIKO_PROGRAM = 116
_VELOCITIES = (0.35, 0.55, 0.7, 0.85, 1)

# The first pattern that a sample's name matches gives its role.
_ROLE_NAMES = {
    "skip": r"whistle|waterglass|\bfx\b|zap|rub2|sample:|belltree|8bit|logdrum|timpani|bongol-roll",
    "roll": r"roll",
    "bass drum": r"dununba1 head|medieval-drum",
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
# General MIDI keys, and those of the Roland kit that the Groove MIDI Dataset was played on. The
# last five roles have no standard keys, so they get some that no MIDI file can hold.
KEYS = {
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
    "hand": (56, 60, 61, 62, 63, 64, 65, 66, 67, 68, 75, 76),
    "bass drum": (130, 131),
    "timpani": (132, 133, 134),
    "roll": (135,),
    "brush tap": (136,),
    "brush sweep": (137,),
}
ROLES = {key: role for role, keys in KEYS.items() for key in keys}
# The piece of the kit that each role belongs to.
PIECES = {
    "kick": "kick",
    **dict.fromkeys(("snare", "stick", "clap", "roll", "brush tap", "brush sweep"), "snare"),
    **dict.fromkeys(("tom", "hand", "bass drum", "timpani"), "toms"),
    **dict.fromkeys(("hat", "open", "crash", "ride", "shaker"), "cymbals"),
}


@dataclass
class Kit:
    """``family`` is acoustic, electronic, hand or orchestral. ``drums`` are listed by role."""

    name: str
    family: str
    drums: dict[str, list[Drum]] = field(default_factory=lambda: defaultdict(list))

    def add(self, role: str, samples: list[Sound]) -> None:
        """Add one drum, whose velocity layers are ``samples``.

        Empty and silent ones are left out.
        """
        audible = [
            sample for sample in samples if len(sample) > 400 and np.abs(sample).max() > 1e-4
        ]
        if audible and role != "skip":
            self.drums[role].append(sorted(map(_trim, audible), key=attack_level))


def _role(name: str) -> str:
    return next(role for role, pattern in _ROLE_NAMES.items() if re.search(pattern, name.lower()))


def attack_level(sample: Sound) -> float:
    """The level of the first 100 ms."""
    start = sample[: RATE // 10]
    return rms(start) * np.sqrt(len(start) / (RATE // 10))


def _trim(sample: Sound) -> Sound:
    """Cut the silence before and after a hit, and limit it to three seconds."""
    level = np.abs(sample) / np.abs(sample).max()
    start, end = max(int(np.argmax(level > 0.03)) - 40, 0), np.flatnonzero(level > 3e-4)[-1]
    return effects.fade_out(np.pad(sample[start:end], (0, 400)), hold=2.5, release=0.5)


def _folder_kits(folder: Path) -> list[Kit]:
    """The folder's kit and, if it has tablas, another of those."""
    kit = Kit(folder.name, _FOLDER_FAMILIES.get(folder.name.split("-")[0], "electronic"))
    tablas = Kit(f"{folder.name}-tabla", "hand")
    layers = defaultdict(list)
    for path in sorted(folder.iterdir()):
        layers[re.sub(r"(?<=-)(vl?|rr)\d+", "", path.stem)].append(load(path))
    for name, samples in layers.items():
        (tablas if "tabla" in name else kit).add(_role(name), samples)
    return [found for found in (kit, tablas) if found.drums]


def _hydrogen_kit(name: str, family: str) -> Kit:
    kit = Kit(name, family)
    for drum in ElementTree.parse(HYDROGEN / name / "drumkit.xml").findall(".//{*}instrument"):
        files = [HYDROGEN / name / tag.text for tag in drum.findall(".//{*}filename") if tag.text]
        samples = [load(file) for file in files if file.exists()]
        kit.add(_role(drum.findtext("{*}name") or ""), samples)
    return kit


def _font_drum(name: str, key: int, program: int, bank: int) -> list[Sound]:
    strokes = ([Note(0, 3, key, velocity)] for velocity in _VELOCITIES)
    return [font(name).play(stroke, 3, program, bank) for stroke in strokes]


def _font_kit(name: str, program: int, bank: int) -> Kit:
    kit = Kit(f"{name}-{program}", "electronic" if program in _ELECTRONIC_SETS else "acoustic")
    keys = (36, 37, 38, 40, 41, 42, 44, 45, 46, 47, 49, 51, 53, 57)
    for key in keys + ((35, 39, 52, 54, 55, 62, 63, 70) if bank else ()):
        kit.add(ROLES[key], _font_drum(name, key, program, bank))
    return kit


def _font_percussion(name: str) -> list[Kit]:
    """A General MIDI font's hand drums, and its orchestral ones."""
    hand = Kit(f"{name}-hand", "hand")
    for key in KEYS["hand"] + KEYS["shaker"]:
        hand.add(ROLES[key], _font_drum(name, key, program=0, bank=DRUM_BANK))
    for key in (43, 50):
        hand.add("bass drum", _font_drum(name, key, program=_TAIKO_PROGRAM, bank=0))
    orchestral = Kit(f"{name}-orchestral", "orchestral")
    for role, key in (("kick", 36), ("snare", 38), ("shaker", 54), ("crash", 57), ("crash", 59)):
        orchestral.add(role, _font_drum(name, key, _ORCHESTRAL_SET, DRUM_BANK))
    for key in range(40, 56, 3):
        orchestral.add("timpani", _font_drum(name, key, program=TIMPANI_PROGRAM, bank=0))
    return [hand, orchestral]


def loop_kit(name: str, family: str, loop: Sound) -> Kit:
    """The kick and the snare of a mono drum loop, where they can be cut out cleanly."""
    kit = Kit(name, family)
    lows = effects.cut(loop, 110, "low", order=4)
    middles = effects.cut(effects.cut(loop, 150, "high", order=4), 2500, "low")
    starts = sorted({*find_onsets(lows), *find_onsets(middles)})
    hits = defaultdict(list)
    for start in starts:
        # The two bands find one attack a few milliseconds apart.
        end = next((later for later in starts if later > start + RATE // 25), len(loop))
        early = max(start - RATE // 200, 0)
        onset = slice(early, start + RATE // 15)
        before = rms(loop[max(early - RATE // 40, 0) : early])
        if end - start < RATE // 7 or before > 0.12 * rms(loop[onset]):
            continue
        hit = effects.fade_out(
            loop[early:], hold=min((end - start) / RATE - 0.05, 0.8), release=0.04
        )
        if rms(lows[onset]) > 1.5 * rms(middles[onset]):
            hits["kick"].append(_without_cymbals(hit))
        elif rms(middles[onset]) > max(4 * rms(lows[onset]), 0.7 * rms(loop[onset])):
            hits["snare"].append(hit)
    for role, found in hits.items():
        loudest = sorted(found, key=attack_level)[-3:]
        if peak(loudest[-1]) > 0.3 * peak(loop):
            kit.add(role, loudest)
    return kit


def _without_cymbals(kick: Sound) -> Sound:
    """A hi-hat is often struck with the kick, so the highs are kept only for the beater's click."""
    lows = effects.cut(kick, 1000, "low", order=4)
    click = effects.fade_out(kick - lows, hold=0.01, release=0.03)
    lows[: len(click)] += click
    return lows


def load_kits(hits: Path) -> list[Kit]:
    """Every kit: a folder each under ``hits``, and those of Debian's packages."""
    folders = [folder for folder in sorted(hits.iterdir()) if folder.is_dir()]
    kits = [kit for folder in folders for kit in _folder_kits(folder)]
    kits += [_hydrogen_kit(n, family) for family, names in _HYDROGEN_KITS.items() for n in names]
    kits += [_font_kit(name, program=0, bank=0) for name in ("black-pearl", "red-zeppelin")]
    kits += [
        _font_kit(n, program, DRUM_BANK) for n in ("fluid", "musescore") for program in _FONT_SETS
    ]
    kits += [kit for name in ("fluid", "musescore", "timgm") for kit in _font_percussion(name)]
    return [*kits, _font_kit("timgm", program=0, bank=DRUM_BANK)]
