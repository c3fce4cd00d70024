"""The corpus as the beat network needs it: each stem's spectrogram, held in memory."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.practice.beats.spectrograms import powers_of
from streamhpss.training.library import DESCRIPTION, LOOP, PIECES

# Twice the network's frame rate, so that an onset stays sharp when the tempo is changed.
BAND_FRAME_RATE = 100
# Pitches have a long window, so every fourth frame is enough.
SEMITONE_DECIMATION = 4


class Stem(NamedTuple):
    """float16 magnitudes as (frames, bands) and (frames, semitones). Drums have no semitones."""

    bands: Floats
    semitones: Floats
    is_on_the_beat: bool


class Song(NamedTuple):
    """It starts on a bar line, and has ``bars`` whole bars of ``meter`` beats."""

    stems: dict[str, Stem]
    genre: str
    tempo: float
    meter: int
    bars: int


def read_song(folder: Path) -> Song:
    """The kit, as a whole, and every other stem have a mean power of one."""
    description = json.loads((folder / DESCRIPTION).read_text())
    powers = {}
    for path in sorted(folder.glob("*.wav")):
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
        bands, semitones = powers_of(audio, rate, BAND_FRAME_RATE)
        is_drums = path.stem in (*PIECES, LOOP)
        powers[path.stem] = bands, semitones[: 0 if is_drums else None : SEMITONE_DECIMATION]
    levels = {name: float(bands.sum(axis=1).mean()) for name, (bands, _) in powers.items()}
    kit_level = sum(level for name, level in levels.items() if name in PIECES)
    stems = {}
    for name, both in powers.items():
        level = kit_level if name in PIECES else levels[name]
        bands, semitones = (np.sqrt(x / level).astype(np.float16) for x in both)
        stems[name] = Stem(bands, semitones, name not in description["off_beat_stems"])
    times = description["beat_times"]
    meter = max(description["beat_numbers"])
    tempo = 60 * (len(times) - 1) / times[-1]
    return Song(stems, description["genre"], tempo, meter, (len(times) - 1) // meter)


def read_songs(split: Path) -> list[Song]:
    """The songs under a corpus's ``train`` or ``validation`` folder that know their beats."""
    paths = sorted(split.glob(f"*/[!.]*/{DESCRIPTION}"))
    songs = [read_song(path.parent) for path in paths if "beat_times" in path.read_text()]
    if not songs:
        raise StreamhpssError(f"{split}: no song with beats; see docs/training.md")
    return songs
