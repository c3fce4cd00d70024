"""The samples, recordings and MIDI that a band plays from, split for training and validation."""

import re
from pathlib import Path
from typing import NamedTuple

from streamhpss.training.studio import scores
from streamhpss.training.studio.instruments import slices
from streamhpss.training.studio.kits import HYDROGEN, VALIDATION_KITS, Kit
from streamhpss.training.studio.scores import DRUMS, Note
from streamhpss.training.studio.sound import Sound, held_out, load, load_mid_side

FIRST_PERCUSSIVE_PROGRAM = 112
_TIMPANI = 47
_STRUMS = HYDROGEN / "belofilms_GuitarStrums"
# Trap loops hold long 808 notes, which are a bass line.
_NOT_ONLY_DRUMS = "-hh-trp-"


class Performance(NamedTuple):
    tempo: int
    is_jazz: bool
    notes: list[Note]


class Loop(NamedTuple):
    """A drum recording as mid and side. ``tempo`` is 0 where its name does not say."""

    tempo: int
    sound: Sound


def tempo_of(path: Path) -> int:
    found = re.search(r"(\d+)bpm|-(\d+)-beat", path.name)
    return int(found[1] or found[2]) if found else 0


class Material:
    """For validation: three kits, one SoundFont, and a tenth of all else."""

    def __init__(self, sources: Path, kits: list[Kit], validation: bool) -> None:
        def ours(folder: Path, pattern: str = "*") -> list[Path]:
            paths = sorted(folder.glob(pattern))
            return [path for path in paths if held_out(path.name) == validation]

        self.fonts = ("timgm",) if validation else ("fluid", "musescore")
        self.kits = [kit for kit in kits if (kit.name in VALIDATION_KITS) == validation]
        self.performances = [
            Performance(tempo_of(path), "jazz" in path.name, notes)
            for path in ours(sources / "drum-midi", "*.mid")
            if len(notes := scores.read_midi(path).get(DRUMS, [])) > 16
        ]
        self.parts = [
            (program, notes)
            for folder in scores.SONG_FOLDERS
            for path in ours(Path(folder), "*.mid")
            for program, notes in scores.read_midi(path).items()
            if len(notes) > 40 and program != _TIMPANI and program < FIRST_PERCUSSIVE_PROGRAM
        ]
        self.loops = [
            Loop(tempo_of(path), load_mid_side(path))
            for path in ours(sources / "drums")
            if _NOT_ONLY_DRUMS not in path.name
        ]
        recordings = {path.stem: load(path) for path in ours(sources / "instruments")}
        self.basses = [sound for name, sound in recordings.items() if "bass" in name]
        self.instruments = [sound for name, sound in recordings.items() if "bass" not in name]
        self.guitars = [sound for name, sound in recordings.items() if "guit" in name]
        self.voices = [load(path) for path in ours(sources / "voice")]
        self.speech = [load(path) for path in ours(sources / "speech")]
        self.bass_slices, self.instrument_slices, self.syllables = (
            [pieces for pieces in map(slices, sounds) if len(pieces) > 5]
            for sounds in (self.basses, self.instruments + 2 * self.guitars, self.voices)
        )
        strums = [load(path) for path in ours(_STRUMS) if path.suffix in (".wav", ".flac")]
        if pieces := [piece for strum in strums for piece in slices(strum)[:1]]:
            self.instrument_slices += [pieces] * 6
