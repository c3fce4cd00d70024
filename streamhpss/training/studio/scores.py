"""Notes: read from MIDI files, or generated."""

import logging
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

from streamhpss.training.studio.sound import Rng, pick

_log = logging.getLogger(__name__)
# Stands for the drum channel among General MIDI's programs.
DRUMS = -1
SONG_FOLDERS = (
    "/usr/share/games/openttd/baseset/openmsx",
    "/usr/share/games/simutrans/music",
    "/usr/share/planetblupi/music",
)
_DRUM_CHANNEL = 9
_MINOR_SCALE = (0, 2, 3, 5, 7, 8, 10)
_STEPS_PER_BEAT = 4

# The chances of a note on a beat, on the eighth between two, and on the sixteenths between those.
Density = tuple[float, float, float]
_LINE_DENSITIES = (
    (1, 1, 0),
    (1, 0, 0),
    (0.7, 0.5, 0),
    (0.7, 0.5, 0.25),
    (0.3, 0.15, 0),
    (1, 0.9, 0.7),
)
_CHORD_DENSITIES = ((1, 1, 0), (1, 0, 0), (0, 1, 0), (0.8, 0.6, 0.3), (0.2, 0.1, 0), (1, 1, 0.9))


class Note(NamedTuple):
    """Times are in beats, until `in_seconds`. Velocity runs from 0 to 1."""

    start: float
    length: float
    pitch: int
    velocity: float


class Chart(NamedTuple):
    """The chord chart and metre that all parts of a song follow.

    The song is ``beats`` long, with ``meter`` of them to a bar. Eighths between the beats come
    ``swing`` of a beat late. ``key`` is a pitch class, and ``roots`` holds the scale degree of each
    bar's chord, in a loop.
    """

    beats: float
    meter: int = 4
    swing: float = 0.0
    key: int = 0
    roots: tuple[int, ...] = (0,)

    def root_at(self, beat: float) -> int:
        # A note that is just ahead of the bar line belongs to the new chord.
        return self.roots[int((beat + 0.1) // self.meter) % len(self.roots)]

    def pitch(self, lowest: int, degree: int) -> int:
        """The MIDI note of a scale degree, counted from the first tonic at or above ``lowest``."""
        tonic = lowest + (self.key - lowest) % 12
        return tonic + 12 * (degree // 7) + _MINOR_SCALE[degree % 7]


class MidiSong(NamedTuple):
    """``meter`` is the quarter notes in a bar, or 0 where that changes or they are not the beat.

    ``parts`` has the notes by General MIDI program, with the drums under `DRUMS`.
    """

    meter: int
    parts: dict[int, list[Note]]


def read_midi(path: Path) -> MidiSong:
    try:
        song = mido.MidiFile(path, clip=True)
    except (mido.KeySignatureError, OSError, EOFError) as error:
        _log.info("%s is left out: %s", path.name, error)
        return MidiSong(0, {})
    parts: dict[int, list[Note]] = defaultdict(list)
    programs: dict[int, int] = {}
    sounding: dict[tuple[int, int], tuple[float, float]] = {}
    meters = set()
    beat = 0.0
    for message in mido.merge_tracks(song.tracks, skip_checks=True):
        beat += message.time / song.ticks_per_beat
        if message.type == "time_signature":
            meters.add(message.numerator if message.denominator == 4 else 0)
        elif message.type == "program_change":
            programs[message.channel] = message.program
        elif message.type in ("note_on", "note_off"):
            key = message.channel, message.note
            if key in sounding:
                start, velocity = sounding.pop(key)
                part = DRUMS if key[0] == _DRUM_CHANNEL else programs.get(key[0], 0)
                parts[part].append(Note(start, beat - start, message.note, velocity))
            if message.type == "note_on" and message.velocity:
                sounding[key] = beat, message.velocity / 127
    meter = 0 if len(meters) > 1 else next(iter(meters), 4)
    return MidiSong(meter, {part: sorted(notes) for part, notes in parts.items()})


def excerpt(rng: Rng, notes: list[Note], chart: Chart) -> list[Note]:
    """An excerpt of a part, from a random bar in which it plays. A short part is looped."""
    meter = chart.meter
    end = meter * max(round(notes[-1].start / meter), 1)
    first = meter * int(min(pick(rng, notes).start, max(end - chart.beats, 0)) // meter)
    return [
        note._replace(start=note.start - first + loop_start)
        for loop_start in range(0, int(chart.beats) + 1, end)
        for note in notes
        if -0.1 <= note.start - first + loop_start < chart.beats
    ]


def in_seconds(rng: Rng, notes: list[Note], tempo: float, jitter: float = 0.0) -> list[Note]:
    """Convert beats to seconds. The notes of each sixteenth are off by about ``jitter`` seconds."""
    beat = 60 / tempo
    errors: dict[int, float] = defaultdict(lambda: rng.normal(0, jitter))
    return [
        note._replace(
            start=note.start * beat + errors[round(note.start * _STEPS_PER_BEAT)],
            length=note.length * beat,
        )
        for note in notes
    ]


def rhythm(rng: Rng, chart: Chart, densities: tuple[Density, ...]) -> list[tuple[float, float]]:
    """A repeating riff of one of these densities, as (start, gap to the next note) in beats."""
    beat, eighth, sixteenth = pick(rng, densities)
    riff_beats = chart.meter * pick(rng, (1, 2, 2, 4))
    chances = np.tile([beat, sixteenth, eighth, sixteenth], riff_beats)
    steps = rng.random(len(chances)) < chances
    steps[0] |= beat > 0 or not steps.any()
    swing_delays = chart.swing * np.array([0, 0.5, 1, 0.5])
    starts = [
        step / _STEPS_PER_BEAT + float(swing_delays[step % _STEPS_PER_BEAT])
        for step in range(int(chart.beats + riff_beats + 1) * _STEPS_PER_BEAT)
        if steps[step % len(steps)]
    ]
    return [(a, b - a) for a, b in pairwise(starts) if a < chart.beats]


def _with_the_kick(rng: Rng, chart: Chart, kicks: list[float]) -> list[tuple[float, float]]:
    """A `rhythm` that has a note on each kick, and a few of its own."""
    own = [start for start, _ in rhythm(rng, chart, ((0, 0, 0), (0.3, 0.3, 0), (0.5, 0.4, 0.1)))]
    apart = (start for start in own if all(abs(start - kick) > 0.2 for kick in kicks))
    starts = sorted([*kicks, *apart, chart.beats + 1])
    return [(a, b - a) for a, b in pairwise(starts) if b - a > 0.1]


def line(rng: Rng, chart: Chart, lowest: int, kicks: list[float] | None = None) -> list[Note]:
    """A bass line or a melody, which follows the beats in ``kicks`` if given."""
    leap_chance = pick(rng, (0, 0.3, 0.9))
    legato = min(rng.uniform(0.4, 1.5), 1)
    mean_velocity = rng.uniform(0.6, 0.95)
    # A riff comes round again; other lines find new notes in every bar.
    period = _STEPS_PER_BEAT * chart.meter * pick(rng, (1, 2, 2, 4, 64))
    moves = rng.integers(-1, 6, period) * (rng.random(period) < leap_chance)
    starts = _with_the_kick(rng, chart, kicks) if kicks else rhythm(rng, chart, _LINE_DENSITIES)
    notes = []
    for start, gap in starts:
        degree = chart.root_at(start) + int(moves[round(start * _STEPS_PER_BEAT) % period])
        velocity = float(np.clip(rng.normal(mean_velocity, 0.08), 0.2, 1))
        notes.append(Note(start, gap * legato, chart.pitch(lowest, degree), velocity))
    return notes


def walking_bass(rng: Rng, chart: Chart) -> list[Note]:
    """A note on each beat, from the root of each bar by steps, with a skip now and then."""
    legato = rng.uniform(0.6, 1)
    degree = 0
    notes = []
    for start, gap in rhythm(rng, chart, ((1, 0, 0), (1, 0.12, 0), (0.7, 0.3, 0))):
        is_downbeat = start % chart.meter == 0
        degree = chart.root_at(start) if is_downbeat else abs(degree + int(rng.integers(-2, 4)))
        velocity = rng.uniform(0.65, 1) if start % 1 == 0 else rng.uniform(0.4, 0.8)
        notes.append(Note(start, gap * legato, chart.pitch(lowest=27, degree=degree), velocity))
    return notes


def chords(
    rng: Rng,
    chart: Chart,
    are_power_chords: bool = False,
    let_ring: bool = False,
    kicks: list[float] | None = None,
) -> list[Note]:
    """Strummed, struck or picked chords, which follow the beats in ``kicks`` if given."""
    if are_power_chords:
        lowest = 35
        voicing: tuple[int, ...] = (0, 4, 7)
    else:
        lowest = int(rng.integers(33, 50))
        voicing = pick(rng, ((0, 4, 7, 9, 11, 14), (7, 9, 11), (0, 2, 4, 6, 9)))
    strum = rng.uniform(0, 0.02)
    legato = 1 if let_ring else min(rng.uniform(0.3, 2), 1)
    is_picked = not are_power_chords and rng.random() < 0.2
    starts = _with_the_kick(rng, chart, kicks) if kicks else rhythm(rng, chart, _CHORD_DENSITIES)
    notes = []
    for count, (start, gap) in enumerate(starts):
        pitches = [chart.pitch(lowest, chart.root_at(start) + degree) for degree in voicing]
        velocity = rng.uniform(0.55, 1)
        if is_picked:
            notes.append(Note(start, gap * 3, pick(rng, pitches), velocity))
            continue
        # Strums go down and up in turn.
        for string, pitch in enumerate(pitches[:: -1 if count % 2 else 1]):
            notes.append(Note(start + string * strum, gap * legato, pitch, velocity))
    return notes
