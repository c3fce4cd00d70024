"""The samples, recordings and MIDI that songs are made of, split for training and validation."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from streamhpss.training.studio import effects, scores
from streamhpss.training.studio.instruments import slices
from streamhpss.training.studio.kits import (
    HYDROGEN,
    TIMPANI_PROGRAM,
    VALIDATION_KITS,
    Kit,
    loop_kit,
)
from streamhpss.training.studio.scores import DRUMS, Note
from streamhpss.training.studio.sound import Item, Sound, held_out, load, load_mid_side

FIRST_PERCUSSIVE_PROGRAM = 112
_STRUMS = HYDROGEN / "belofilms_GuitarStrums"
_GUITAR_SONGS = Path("/usr/share/games/fretsonfire/data/songs")
# Patterns for the names of loops: those whose hits make a kit, and those of drum machines.
_KIT_LOOPS = "stemgmd|gaete|stargate|pop-rok|rtro|lfbb|edm|eif|arovane"
_MACHINE_LOOPS = "rtro|edm|eif|arovane|stargate-1"
_ODD_METER = r"drums-\d+-(8|16)-"
# Guitars with no amplifier, which pass for a bass guitar when played an octave down.
_DIRECT_GUITARS = "tone3000.*guitar|eguitar"
_FEWEST_SLICES = 6


class Part(NamedTuple):
    """One instrument's notes from a MIDI file. ``tempo`` is 0 where the file's name has none."""

    name: str
    program: int
    meter: int
    tempo: int
    notes: list[Note]


class Loop(NamedTuple):
    """A drum recording as mid and side. ``tempo`` is 0 unless it is known to be in 4/4."""

    tempo: int
    sound: Sound


def tempo_of(path: Path) -> int:
    found = re.search(r"(\d+)bpm|-(\d+)-beat", path.name)
    return int(found[1] or found[2]) if found else 0


def matching(named: Mapping[str, Item], pattern: str) -> list[Item]:
    """The items whose names match, or all of them where none does."""
    found = [item for name, item in named.items() if re.search(pattern, name)]
    return found or list(named.values())


def _parts(path: Path, fewest_notes: int) -> list[Part]:
    song = scores.read_midi(path)
    return [
        Part(path.stem, program, song.meter, tempo_of(path), notes)
        for program, notes in song.parts.items()
        if len(notes) >= fewest_notes
        and program != TIMPANI_PROGRAM
        and program < FIRST_PERCUSSIVE_PROGRAM
    ]


def _sliced(recordings: Mapping[str, Sound]) -> dict[str, list[Sound]]:
    found = {name: slices(sound) for name, sound in recordings.items()}
    return {
        name: found_slices
        for name, found_slices in found.items()
        if len(found_slices) >= _FEWEST_SLICES
    }


def _whole_recording(path: Path) -> Path:
    """An excerpt of a guitar track is replaced by the whole track, if that is installed."""
    for track in sorted(_GUITAR_SONGS.glob("*/*/guitar.ogg")):
        title = re.sub(r"[ _]", "-", track.parent.name.lower())
        if path.stem == f"fof-{track.parent.parent.name}-{title}-guitar":
            return track
    return path


class Material:
    """Validation gets five kits, one SoundFont and a tenth of all else; training gets the rest.

    Recordings and their slices are listed by name.
    """

    def __init__(self, sources: Path, kits: list[Kit], validation: bool) -> None:
        def in_split(folder: Path, pattern: str = "*") -> list[Path]:
            paths = sorted(folder.glob(pattern))
            return [path for path in paths if held_out(path.name) == validation]

        self.fonts = ("timgm",) if validation else ("fluid", "musescore")
        self.performances = [
            part
            for path in in_split(sources / "drum-midi", "*.mid")
            for part in _parts(path, fewest_notes=17)
            if part.program == DRUMS
        ]
        songs = [path for folder in scores.SONG_FOLDERS for path in in_split(Path(folder), "*.mid")]
        self.written_parts = [part for path in songs for part in _parts(path, fewest_notes=41)]

        self.loops = {
            path.stem: Loop(
                0 if re.search(_ODD_METER, path.stem) else tempo_of(path), load_mid_side(path)
            )
            for path in in_split(sources / "drums")
        }
        self.kits = [kit for kit in kits if (kit.name in VALIDATION_KITS) == validation]
        # These have only a kick and a snare, so they lend drums and are never played whole.
        self.loop_kits = [
            loop_kit(
                name, "electronic" if re.search(_MACHINE_LOOPS, name) else "acoustic", loop.sound[0]
            )
            for name, loop in self.loops.items()
            if re.search(_KIT_LOOPS, name)
        ]

        paths = in_split(sources / "instruments")
        recordings = {path.stem: load(_whole_recording(path)) for path in paths}
        self.basses = {n: x for n, x in recordings.items() if re.search("bass|-cb-", n)}
        self.instruments = {n: x for n, x in recordings.items() if n not in self.basses}
        self.voices = {path.stem: load(path) for path in in_split(sources / "voice")}
        self.speech = {path.stem: load(path) for path in in_split(sources / "speech")}

        direct = {n: x for n, x in recordings.items() if re.search(_DIRECT_GUITARS, n)}
        self.low_guitar_slices = _sliced({n: effects.tune(x, speed=0.5) for n, x in direct.items()})
        self.bass_slices = _sliced(self.basses)
        self.instrument_slices = _sliced(self.instruments)
        self.syllables = _sliced(self.voices)
        strums = [load(path) for path in in_split(_STRUMS) if path.suffix in (".wav", ".flac")]
        if found_slices := [first_slice for strum in strums for first_slice in slices(strum)[:1]]:
            # One recording of many chords stands for several.
            self.instrument_slices |= {
                f"acoustic-guitar-strums-{n}": found_slices for n in range(4)
            }
