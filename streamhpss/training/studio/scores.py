"""Notes: read from MIDI files, or made up as a band would play them."""

import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

from streamhpss.training.studio.sound import Rng, pick

DRUMS = -1
SONG_FOLDERS = (
    "/usr/share/games/openttd/baseset/openmsx",
    "/usr/share/games/simutrans/music",
    "/usr/share/planetblupi/music",
)
_DRUM_CHANNEL = 9
_MINOR = (0, 2, 3, 5, 7, 8, 10)


class Note(NamedTuple):
    """Times are in beats, until `in_seconds`. Velocity runs from 0 to 1."""

    start: float
    length: float
    pitch: int
    velocity: float


def read_midi(path: Path) -> dict[int, list[Note]]:
    """A file's notes by General MIDI program, with the drums under ``DRUMS``."""
    try:
        song = mido.MidiFile(path, clip=True)
    except (mido.KeySignatureError, OSError, EOFError) as error:
        print(f"{path.name} is left out: {error}", file=sys.stderr)
        return {}
    parts: dict[int, list[Note]] = defaultdict(list)
    programs: dict[int, int] = {}
    sounding: dict[tuple[int, int], tuple[float, float]] = {}
    beat = 0.0
    for message in mido.merge_tracks(song.tracks, skip_checks=True):
        beat += message.time / song.ticks_per_beat
        if message.type == "program_change":
            programs[message.channel] = message.program
        elif message.type in ("note_on", "note_off"):
            key = message.channel, message.note
            if key in sounding:
                start, velocity = sounding.pop(key)
                part = DRUMS if key[0] == _DRUM_CHANNEL else programs.get(key[0], 0)
                parts[part].append(Note(start, beat - start, message.note, velocity))
            if message.type == "note_on" and message.velocity:
                sounding[key] = beat, message.velocity / 127
    return {part: sorted(notes) for part, notes in parts.items()}


def excerpt(rng: Rng, notes: list[Note], beats: float) -> list[Note]:
    """``beats`` of a part from a bar in which it plays, repeated if the part is shorter."""
    end = 4 * max(round(notes[-1].start / 4), 1)
    first = 4 * int(min(pick(rng, notes).start, max(end - beats, 0)) // 4)
    return [
        note._replace(start=note.start - first + lap)
        for lap in range(0, int(beats) + 1, end)
        for note in notes
        if -0.1 <= note.start - first + lap < beats
    ]


def in_seconds(rng: Rng, notes: list[Note], tempo: float, looseness: float = 0.0) -> list[Note]:
    """Beats to seconds. Each beat's notes come early or late by about ``looseness`` seconds."""
    beat = 60 / tempo
    errors: dict[int, float] = defaultdict(lambda: rng.normal(0, looseness))
    return [
        note._replace(
            start=note.start * beat + errors[round(note.start * 4)], length=note.length * beat
        )
        for note in notes
    ]


def _rhythm(rng: Rng, beats: float, densities: tuple) -> list[tuple[float, float]]:
    """Starts and gaps of a riff. A density gives the odds on beats, eighths and sixteenths."""
    beat, eighth, sixteenth = pick(rng, densities)
    bars = int(pick(rng, (1, 2, 2, 4)))
    steps = rng.random(16 * bars) < np.tile([beat, sixteenth, eighth, sixteenth], 4 * bars)
    steps[0] |= beat > 0 or not steps.any()
    swing = 0.16 if sixteenth == 0 and rng.random() < 0.2 else 0.0
    starts = [
        step / 4 + swing * (step % 4 == 2)
        for step in range(int(beats + 4 * bars + 1) * 4)
        if steps[step % len(steps)]
    ]
    return [(a, b - a) for a, b in pairwise(starts) if a < beats]


def _degree(key: int, step: int) -> int:
    return key + 12 * (step // 7) + _MINOR[step % 7]


def _following(rng: Rng, beats: float, kicks: list[float]) -> list[tuple[float, float]]:
    """Starts and gaps of a riff that plays with the kick, and adds a few notes of its own."""
    own = [start for start, _ in _rhythm(rng, beats, ((0, 0, 0), (0.3, 0.3, 0), (0.5, 0.4, 0.1)))]
    starts = [*kicks, *(a for a in own if all(abs(a - kick) > 0.2 for kick in kicks)), beats + 1]
    return [(a, b - a) for a, b in pairwise(sorted(starts)) if b - a > 0.1]


def line(
    rng: Rng, beats: float, lowest: int, highest: int, kicks: list[float] | None = None
) -> list[Note]:
    """A bass line or a melody, which follows the beats in ``kicks`` if given."""
    key, roots = int(rng.integers(lowest, highest)), rng.integers(0, 6, 4)
    moving, bar = rng.choice([0, 0.3, 0.9]), rng.choice([2, 4, 4, 8])
    legato, force = min(rng.uniform(0.4, 1.5), 1), rng.uniform(0.6, 0.95)
    densities = (
        (1, 1, 0),
        (1, 0, 0),
        (0.7, 0.5, 0),
        (0.7, 0.5, 0.25),
        (0.3, 0.15, 0),
        (1, 0.9, 0.7),
    )
    # A riff comes round again; other lines find new notes in every bar.
    period = pick(rng, (16, 32, 32, 64, 1024))
    moves = rng.integers(-1, 6, period) * (rng.random(period) < moving)
    notes = []
    for start, gap in _following(rng, beats, kicks) if kicks else _rhythm(rng, beats, densities):
        step = roots[int((start + 0.1) // bar) % 4] + moves[round(start * 4) % period]
        velocity = float(np.clip(rng.normal(force, 0.08), 0.2, 1))
        notes.append(Note(start, gap * legato, _degree(key, int(step)), velocity))
    return notes


def chords(
    rng: Rng,
    beats: float,
    power: bool = False,
    ringing: bool = False,
    kicks: list[float] | None = None,
) -> list[Note]:
    """Strummed, struck or picked chords, which follow the beats in ``kicks`` if given."""
    key, roots = int(rng.integers(38, 46 if power else 58)), rng.integers(0, 7, 4)
    shape = (0, 4, 7) if power else pick(rng, ((0, 4, 7, 9, 11, 14), (7, 9, 11), (0, 2, 4, 6, 9)))
    spread, legato = rng.uniform(0, 0.02), min(rng.uniform(0.3, 2), 1)
    legato = 1 if ringing else legato
    picked = not power and rng.random() < 0.2
    densities = ((1, 1, 0), (1, 0, 0), (0, 1, 0), (0.8, 0.6, 0.3), (0.2, 0.1, 0), (1, 1, 0.9))
    notes = []
    rhythm = _following(rng, beats, kicks) if kicks else _rhythm(rng, beats, densities)
    for count, (start, gap) in enumerate(rhythm):
        pitches = [_degree(key, int(roots[int((start + 0.1) // 4) % 4]) + step) for step in shape]
        velocity = rng.uniform(0.55, 1)
        if picked:
            notes.append(Note(start, gap * 3, pick(rng, pitches), velocity))
            continue
        for string, pitch in enumerate(pitches[:: -1 if count % 2 else 1]):
            notes.append(Note(start + string * spread, gap * legato, pitch, velocity))
    return notes


def beat_pattern(rng: Rng, beats: float) -> list[Note]:
    """A plain rock, metal or dance beat with fills, as the jazzier performances lack them."""
    kicks = ((0.55, 0.3, 0), (1, 0, 0), (0.5, 0.35, 0.12), (0.3, 0.2, 0.05), (1, 0.9, 0.5))
    cymbal = pick(rng, (42, 42, 42, 46, 46, 51, 51, 49, 43, 54, 70))
    backbeat = pick(rng, ((1, 2), (1, 2), (1, 2), (1, 2), (2, 4), (0.5, 1), (0, 1)))
    snare = pick(rng, (38, 38, 38, 38, 40, 39, 37))
    hits = [(start, 36, 0.9) for start, _ in _rhythm(rng, beats, kicks)]
    hits += [(start, snare, 0.92) for start in np.arange(backbeat[0], beats, backbeat[1])]
    times = _rhythm(rng, beats, ((1, 1, 0), (1, 1, 0), (1, 0, 0), (1, 1, 1), (0, 1, 0)))
    hits += [(start, cymbal, 0.8 if start % 1 == 0 else 0.62) for start, _ in times]
    if rng.random() < 0.3:
        ghosts = _rhythm(rng, beats, ((0, 0.1, 0.25),))
        hits += [(start, 38, rng.uniform(0.2, 0.4)) for start, _ in ghosts if start % 1]
    if rng.random() < 0.15:
        shaker = pick(rng, (54, 70, 62, 56))
        hits += [(start, shaker, 0.7) for start, _ in _rhythm(rng, beats, ((1, 1, 1), (0.5, 1, 0)))]
    for bar in range(0, int(beats), 8):
        if rng.random() < 0.25:
            fill = np.arange(bar - rng.integers(1, 4), bar, 0.25)
            hits = [hit for hit in hits if hit[1] == 36 or not fill[0] <= hit[0] < bar]
            drums = np.sort(rng.choice([38, 48, 45, 43], len(fill)))[::-1]
            hits += [(start, drum, 0.8) for start, drum in zip(fill, drums, strict=True)]
            hits.append((bar, 49, 0.9))
    return sorted(
        Note(float(start), 0.1, int(pitch), float(np.clip(rng.normal(velocity, 0.06), 0, 1)))
        for start, pitch, velocity in hits
        if start >= 0
    )
