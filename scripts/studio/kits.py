"""Drum kits from sample folders, Hydrogen and SoundFonts, and a sampler that plays them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from studio import RATE, Rng, Sound, add_at, decibels, effects, load, log_uniform, pick, rms
from studio.scores import Note
from studio.soundfont import DRUM_BANK, font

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
# Level of each role's first 100 ms in a mix, in dB.
_LEVELS = {
    "kick": 0,
    "snare": -2,
    "stick": -11,
    "clap": -6,
    "tom": -2,
    "hat": -15,
    "open": -12,
    "crash": -11,
    "ride": -15,
    "shaker": -18,
    "hand": -8,
}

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
            self.drums[role].append(sorted(map(_trim, heard), key=_punch))


def _role(name: str) -> str:
    return next(role for role, pattern in _ROLE_NAMES.items() if re.search(pattern, name.lower()))


def _punch(sample: Sound) -> float:
    start = sample[: RATE // 10]
    return rms(start) * np.sqrt(len(start) / (RATE // 10))


def _trim(sample: Sound) -> Sound:
    level = np.abs(sample) / np.abs(sample).max()
    start, end = max(np.argmax(level > 0.03) - 40, 0), np.flatnonzero(level > 3e-4)[-1]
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


def _synthetic(rng: Rng, role: str) -> Drum:
    """A falling tone with a burst of noise: kicks, toms and snares that no sample set holds."""
    low, high = {"kick": (40, 85), "tom": (70, 200), "snare": (150, 290)}[role]
    time = np.arange(RATE, dtype=np.float32) / RATE
    bend = rng.uniform(0.1, 3 if role == "kick" else 0.6) * np.exp(
        -time / log_uniform(rng, 0.005, 0.05)
    )
    phase = 2 * np.pi * np.cumsum(rng.uniform(low, high) * (1 + bend)) / RATE
    ring = log_uniform(rng, 0.025, 0.08 if role == "snare" else 0.2)
    body = np.sin(phase) * np.exp(-time / ring)
    for mode in (1.59, 2.14, 2.3, 2.65):
        body += (
            rng.uniform(0, 0.3)
            * np.sin(mode * phase)
            * np.exp(-time / (ring * rng.uniform(0.2, 1)))
        )
    noise = effects.cut(rng.standard_normal(RATE), log_uniform(rng, 1500, 12_000), "low", 1)
    rattle = log_uniform(rng, 0.03, 0.12) if role == "snare" else log_uniform(rng, 0.002, 0.02)
    hit = body + rng.uniform(0.1, 1) * noise * np.exp(-time / rattle)
    return [effects.fade_out(hit.astype(np.float32), 0.7, 0.3)]


def _dress(rng: Rng, drum: Drum, role: str) -> Drum:
    """Retune, damp, filter and level a drum, all its layers alike."""
    speed, seed = float(np.exp(rng.normal(0, 0.11))), rng.integers(2**32)
    # On records the kick is nearly always damped; left ringing, it would pass for a bass note.
    odds, longest = {"kick": (0.85, 0.16), "tom": (0.6, 0.4)}.get(role, (0.2, 0.4))
    hold = log_uniform(rng, 0.03, longest) if rng.random() < odds else 3.0
    drive = log_uniform(rng, 1, 5) if rng.random() < 0.3 else 0.1
    dressed = []
    for layer in drum[:: -max(len(drum) // 3, 1)][::-1]:
        toned = effects.fade_out(effects.tune(layer, speed), hold, hold)
        toned = effects.saturate(effects.equalise(np.random.default_rng(seed), toned, 9), drive)
        dressed.append(toned / np.float32(_punch(toned)))
    return [layer * np.float32(decibels(rng, -0.5, 0.5)) for layer in dressed]


def _choose(rng: Rng, home: Kit, kits: list[Kit], role: str, borrow: float) -> Drum:
    if home.drums.get(role) and rng.random() >= borrow:
        return pick(rng, home.drums[role])
    if home.family == "hand":
        return pick(rng, home.drums["hand"])
    if role in ("kick", "tom", "snare") and rng.random() < borrow / 2:
        return _synthetic(rng, role)
    owners = [kit for kit in kits if kit.drums.get(role)]
    related = [kit for kit in owners if kit.family == home.family]
    return pick(rng, pick(rng, related or owners or [home]).drums.get(role) or home.drums["snare"])


def play(
    rng: Rng, notes: list[Note], seconds: float, home: Kit, kits: list[Kit], borrow: float = 0.0
) -> Sound:
    """Play notes on a kit that takes the share ``borrow`` of its drums, and any it lacks, from
    ``kits``."""
    track = np.zeros(int(seconds * RATE), np.float32)
    notes = [note for note in notes if note.pitch in ROLES]
    levels = {role: decibels(rng, level - 6, level + 6) for role, level in _LEVELS.items()}
    drums = {}
    for key in sorted({note.pitch for note in notes}):
        role = ROLES[key]
        drums[key] = _dress(rng, _choose(rng, home, kits, role, borrow), role)
    closings = np.array([note.start for note in notes if ROLES[note.pitch] in ("hat", "open")])
    dynamics = rng.uniform(0.8, 1.8)
    loudest = max((note.velocity for note in notes), default=1)
    for note in notes:
        role, layers, velocity = ROLES[note.pitch], drums[note.pitch], note.velocity / loudest
        hit = layers[int(np.clip(rng.normal(velocity, 0.12) * len(layers), 0, len(layers) - 1))]
        if home.family != "electronic":
            hit = effects.tune(hit, rng.uniform(0.992, 1.008))
        if role == "open" and (later := closings[closings > note.start + 0.02]).size:
            hit = effects.fade_out(hit, later.min() - note.start, 0.08)
        add_at(track, hit, note.start, levels[role] * velocity**dynamics)
    return track
