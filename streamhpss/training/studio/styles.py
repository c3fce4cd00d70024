"""What each genre's songs are made of. Every dictionary here holds the weights of a random choice.

The same sound can be a drum in one genre and not in another, which is what a genre preset settles:
a long sine in the bass is a kick in electronic music and a bass note in pop; a low thud is a double
bass in jazz and a bass drum in folk; a ringing note is a tabla in world music and a marimba in pop.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from streamhpss.training.studio.sound import Range

Weights = Mapping[str, float]


@dataclass(frozen=True)
class Style:
    """The settings of one genre. ``share`` is its weight in the corpus.

    ``performances``, ``loops`` and ``recordings`` are regular expressions for the names of source
    files.
    """

    share: float
    tempos: Range
    # The chances of swung eighths, of a second drum part from a loop, and of a singer.
    swing: float
    loop: float
    vocals: float
    # The reverberation time of the drums' room in seconds, and its level against them in dB.
    room: Range
    room_level: Range
    # "performance", "written", or a name in `grooves`.
    grooves: Weights
    performances: str
    loops: str
    kit_families: Weights
    # "sampled", or a name in `synthetic_drums`.
    kicks: Weights
    # Names in `bassist`, and in `accompanist`.
    basses: Weights
    accompaniments: Weights
    recordings: str
    # General MIDI programs for chords and tunes.
    programs: tuple[int, ...]


_PIANOS = (0, 0, 0, 1, 2, 3)
_BAND_KEYS = (*_PIANOS, 4, 5, 7, 16, 17, 18)
_SYNTHESISERS = (4, 5, 50, 62, 63, 80, 81, 84, 87, 88, 89, 90, 95)
_HORNS = (56, 57, 59, 61, 64, 65, 66, 67, 71)
_ORCHESTRA = (
    *_PIANOS,
    6,
    19,
    40,
    42,
    44,
    45,
    45,
    46,
    48,
    48,
    48,
    49,
    52,
    56,
    58,
    60,
    61,
    68,
    70,
    73,
)
_FOLK = (15, 21, 22, 24, 24, 25, 46, 73, 75, 77, 104, 105, 106, 107, 110, 111)
_ACOUSTIC_KICKS = {"sampled": 62, "damped kick": 26, "open kick": 10, "machine kick": 2}

# fmt: off
STYLES = {
    "rock": Style(
        share=27, tempos=(70, 180), swing=0.1, loop=0.35, vocals=0.7,
        room=(0.15, 1.6), room_level=(-22, 1),
        grooves={"performance": 36, "written": 8, "backbeat": 54, "ballad": 2},
        performances="rock|punk|blues|reggae|country|funk|soul",
        loops="stemgmd|gaete|pop-rok|stargate-drums|breakbeat",
        kit_families={"acoustic": 96, "electronic": 4},
        kicks=_ACOUSTIC_KICKS,
        basses={"strings": 30, "font": 14, "slices": 24, "guitar slices": 14, "recording": 8,
                "pluck": 5, "upright": 4, "synth": 1},
        accompaniments={"guitar": 20, "double-tracked guitars": 24, "recording": 28, "slices": 14,
                        "keys": 7, "written": 4, "stabs": 3},
        recordings="guit", programs=(*_BAND_KEYS, 48, 61),
    ),
    "pop": Style(
        share=20, tempos=(70, 155), swing=0.1, loop=0.55, vocals=0.85,
        room=(0.15, 1.8), room_level=(-24, -1),
        grooves={"performance": 32, "written": 14, "backbeat": 30, "dance": 10, "hip hop": 5,
                 "ballad": 6, "kit and hand drums": 3},
        performances="pop|soul|funk|dance|hiphop|gospel|reggae",
        loops="stemgmd|gaete|pop-rok|rtro|lfbb|stargate|hse|eif|shakers|tambourine",
        kit_families={"acoustic": 62, "electronic": 38},
        kicks={"sampled": 62, "damped kick": 18, "open kick": 5, "machine kick": 15},
        basses={"strings": 18, "font": 14, "slices": 16, "guitar slices": 8, "recording": 6,
                "synth": 11, "sub": 6, "plucked sub": 16, "pluck": 3, "upright": 2},
        accompaniments={"guitar": 13, "double-tracked guitars": 4, "recording": 22, "slices": 13,
                        "keys": 13, "written": 9, "synth": 6, "stabs": 11, "mallets": 9},
        recordings="", programs=(*_BAND_KEYS, *_SYNTHESISERS, 45, 48, 52, 61),
    ),
    "singer-songwriter": Style(
        share=9, tempos=(70, 140), swing=0.12, loop=0.25, vocals=0.9,
        room=(0.2, 2.2), room_level=(-20, 3),
        grooves={"performance": 22, "backbeat": 18, "ballad": 45, "hand drums": 7,
                 "kit and hand drums": 4, "swing": 4},
        performances="country|pop|soul|gospel|blues|rock",
        loops="shakers|tambourine|stemgmd|pop-rok|gaete",
        kit_families={"acoustic": 92, "orchestral": 5, "electronic": 3},
        kicks={"sampled": 48, "damped kick": 20, "open kick": 32},
        basses={"strings": 26, "font": 14, "slices": 22, "guitar slices": 10, "recording": 8,
                "upright": 14, "plucked sub": 6},
        accompaniments={"guitar": 24, "recording": 38, "slices": 20, "keys": 12, "written": 3,
                        "mallets": 3},
        recordings="acoustic|piano|guitar-chords|stargate-guitar|sonic-pi-guit|dulcimer|cello",
        programs=(*_PIANOS, 4, 16, 21, 22, 24, 25, 25, 42, 48, 105, 110),
    ),
    "electronic": Style(
        share=16, tempos=(80, 180), swing=0.04, loop=0.75, vocals=0.55,
        room=(0.15, 1.8), room_level=(-28, -6),
        grooves={"dance": 38, "hip hop": 36, "backbeat": 12, "performance": 10, "written": 4},
        performances="dance|hiphop",
        loops="edm|hh-|rtro|eif|arovane|electric|industrial|stargate-1",
        kit_families={"electronic": 95, "acoustic": 5},
        kicks={"sampled": 36, "machine kick": 24, "long machine kick": 38, "damped kick": 2},
        basses={"synth": 46, "sub": 26, "font": 10, "slices": 10, "recording": 8},
        accompaniments={"synth": 22, "stabs": 24, "club": 8, "keys": 14, "recording": 16,
                        "slices": 8, "written": 3, "mallets": 5},
        recordings="eif-|stargate|synth|arpeggio|pnoloop|ambi",
        programs=(*_SYNTHESISERS, 0, 17, 48),
    ),
    "jazz": Style(
        share=11, tempos=(80, 180), swing=0.8, loop=0.3, vocals=0.25,
        room=(0.2, 1.5), room_level=(-18, 1),
        grooves={"performance": 55, "swing": 45},
        performances="jazz|bossa|neworleans-s", loops="jaz-drm|gaete-ride",
        kit_families={"acoustic": 1},
        kicks={"sampled": 55, "damped kick": 25, "open kick": 20},
        basses={"upright": 88, "strings": 6, "slices": 6},
        accompaniments={"keys": 30, "melody": 24, "recording": 20, "slices": 10, "guitar": 7,
                        "written": 4, "mallets": 5},
        recordings="piano|sax|trumpet|jazz|pnoloop",
        programs=(*_PIANOS * 2, 4, 11, 16, 26, *_HORNS),
    ),
    "world": Style(
        share=10, tempos=(70, 160), swing=0.12, loop=0.5, vocals=0.55,
        room=(0.15, 2), room_level=(-22, 1),
        grooves={"hand drums": 66, "kit and hand drums": 14, "performance": 20},
        performances="afro|latin|highlife|middleeastern|reggae",
        loops="wrld|conga|shakers|tambourine|tabla|safari|compus|perc|bendir|mridangam",
        kit_families={"acoustic": 1},
        kicks={"sampled": 50, "damped kick": 20, "open kick": 30},
        basses={"strings": 32, "font": 20, "slices": 24, "guitar slices": 10, "upright": 8,
                "recording": 6},
        accompaniments={"guitar": 14, "recording": 30, "slices": 16, "keys": 16, "melody": 18,
                        "written": 4, "mallets": 2},
        recordings="sitar|guitar-chords|acoustic|dulcimer|harp|vla-mel|trumpet|sax",
        programs=(*_FOLK, 0, 56, 61),
    ),
    "classical": Style(
        share=7, tempos=(70, 160), swing=0, loop=0, vocals=0.2,
        room=(0.9, 3.2), room_level=(-8, 9),
        grooves={"orchestra": 1},
        performances="march", loops="tambourine",
        kit_families={"orchestral": 1},
        kicks={"sampled": 65, "open kick": 35},
        basses={"bowed": 82, "upright": 18},
        accompaniments={"keys": 34, "melody": 12, "recording": 38, "written": 10, "slices": 4,
                        "mallets": 2},
        recordings="brahms|macleod|piano|strings|vla|cello|harp|choir|trumpet", programs=_ORCHESTRA,
    ),
}
# fmt: on
