"""Generated drum parts, for the styles that the recorded performances lack."""

from collections.abc import Callable

import numpy as np

from streamhpss.training.studio.kits import KEYS
from streamhpss.training.studio.scores import Chart, Density, Note, rhythm
from streamhpss.training.studio.sound import Rng, pick

# A start in beats, a key and a velocity.
_Hit = tuple[float, int, float]

# General MIDI's drum keys.
KICK = 36
_STICK = 37
_SNARE = 38
_CLAP = 39
_RIMSHOT = 40
_CLOSED_HAT = 42
_PEDAL_HAT = 44
_OPEN_HAT = 46
_FLOOR_TOM = 43
_LOW_TOM = 45
_HIGH_TOM = 48
_CRASH = 49
_RIDE = 51
_TAMBOURINE = 54
_SHAKER = 70
_BASS_DRUM = KEYS["bass drum"][0]
_BRUSH_TAP = KEYS["brush tap"][0]
_BRUSH_SWEEP = KEYS["brush sweep"][0]
# Choices of `Density`.
_STEADY = ((1, 1, 0), (1, 1, 0), (1, 0, 0), (1, 1, 1), (0, 1, 0))
_SYNCOPATED = ((0.55, 0.3, 0), (0.5, 0.35, 0.12), (0.3, 0.2, 0.05))


def _riff(
    rng: Rng, chart: Chart, key: int, densities: tuple[Density, ...], velocity: float
) -> list[_Hit]:
    """One drum's pattern, softer between the beats."""
    softer = velocity * rng.uniform(0.6, 1)
    starts = (start for start, _ in rhythm(rng, chart, densities))
    return [(start, key, softer if start % 1 else velocity) for start in starts]


def _each_bar(chart: Chart, beats: tuple[float, ...], key: int, velocity: float) -> list[_Hit]:
    """A hit at each of these ``beats`` of every bar."""
    bars = range(0, int(chart.beats) + 1, chart.meter)
    return [(bar + at, key, velocity) for bar in bars for at in beats if at < chart.meter]


def _backbeats(rng: Rng, chart: Chart) -> tuple[float, ...]:
    if chart.meter == 3:
        return pick(rng, ((1, 2), (1, 2), (2,), (1,)))
    off_beats = tuple(beat + 0.5 + chart.swing for beat in range(4))
    return pick(rng, ((1, 3),) * 6 + ((2,), off_beats, (0, 1, 2, 3)))


def _roll(rng: Rng, key: int, start: float, end: float) -> list[_Hit]:
    """Quick strokes that swell or fade."""
    starts = np.arange(start, end, 1 / pick(rng, (6, 8, 8, 12, 16)))
    velocities = np.linspace(rng.uniform(0.1, 0.5), rng.uniform(0.2, 0.8), len(starts))
    return [(at + rng.normal(0, 0.01), key, v) for at, v in zip(starts, velocities, strict=True)]


def _with_fills(rng: Rng, chart: Chart, hits: list[_Hit], chance: float) -> list[_Hit]:
    """At every second bar line, with this chance, add a tom run or a roll, and a crash."""
    for bar in range(0, int(chart.beats), 2 * chart.meter):
        if rng.random() >= chance:
            continue
        start = bar - int(rng.integers(1, chart.meter + 1))
        hits = [hit for hit in hits if hit[1] == KICK or not start <= hit[0] < bar]
        if rng.random() < 0.2:
            hits += _roll(rng, pick(rng, (_SNARE, _SNARE, _FLOOR_TOM, _CRASH)), start, bar)
        else:
            starts = np.arange(start, bar, pick(rng, (1 / 4, 1 / 4, 1 / 2, 1 / 3)))
            drums = np.sort(rng.choice([_HIGH_TOM, _LOW_TOM, _FLOOR_TOM], len(starts)))[::-1]
            drums[: rng.integers(len(starts) + 1) // 2] = _SNARE
            hits += [(at, drum, 0.85) for at, drum in zip(starts, drums, strict=True)]
        hits.append((bar, _CRASH, 0.9))
    return hits


def _percussion(rng: Rng, chart: Chart) -> list[_Hit]:
    key = pick(rng, (_TAMBOURINE, _SHAKER, _TAMBOURINE, _SHAKER, *KEYS["hand"][:4]))
    return _riff(rng, chart, key, ((1, 1, 1), (0.5, 1, 0), (0.4, 0.4, 0.2)), velocity=0.75)


def _backbeat(rng: Rng, chart: Chart) -> list[_Hit]:
    """Rock, pop and metal."""
    hits = _riff(
        rng, chart, KICK, (*_SYNCOPATED, *_SYNCOPATED, (1, 0, 0), (1, 0.95, 0.8)), velocity=0.9
    )
    snare = pick(rng, (_SNARE,) * 4 + (_RIMSHOT, _CLAP, _STICK))
    hits += _each_bar(chart, _backbeats(rng, chart), snare, velocity=0.92)
    cymbal = pick(rng, (_CLOSED_HAT,) * 4 + (_OPEN_HAT, _RIDE, _CRASH) * 2 + (_FLOOR_TOM, _SHAKER))
    hits += _riff(rng, chart, cymbal, _STEADY, velocity=0.8)
    if rng.random() < 0.3:
        hits += [
            hit for hit in _riff(rng, chart, _SNARE, ((0, 0.1, 0.25),), velocity=0.35) if hit[0] % 1
        ]
    if rng.random() < 0.2:
        hits += _percussion(rng, chart)
    return _with_fills(rng, chart, hits, chance=0.35)


def _dance(rng: Rng, chart: Chart) -> list[_Hit]:
    """House and techno: a kick on every beat."""
    hits = _riff(rng, chart, KICK, ((1, 0, 0), (1, 0, 0), (1, 0.1, 0.05)), velocity=1)
    if rng.random() < 0.8:
        hits += _each_bar(chart, (1, 3), pick(rng, (_CLAP, _SNARE)), velocity=0.9)
    for key in (_OPEN_HAT, _CLOSED_HAT):
        if rng.random() < 0.65:
            hits += _riff(rng, chart, key, ((0, 1, 0), (0.5, 1, 0.7)), velocity=0.8)
    if rng.random() < 0.4:
        hits += _percussion(rng, chart)
    return _with_fills(rng, chart, hits, chance=0.1)


def _hip_hop(rng: Rng, chart: Chart) -> list[_Hit]:
    """Few kicks, with room for a long tail, and stuttering hi-hats."""
    hits = _riff(rng, chart, KICK, ((0.3, 0.2, 0.05), (0.2, 0.15, 0), (0.4, 0.3, 0.1)), velocity=1)
    hits += _each_bar(
        chart, pick(rng, ((1, 3), (2,))), pick(rng, (_CLAP, _SNARE, _STICK)), velocity=0.9
    )
    hits += _riff(rng, chart, _CLOSED_HAT, ((1, 1, 0), (1, 1, 1), (1, 1, 0.3)), velocity=0.8)
    for beat in range(int(chart.beats)):
        if rng.random() < 0.1:
            hits += _roll(rng, _CLOSED_HAT, beat, beat + 0.5)
    return hits


def _swing(rng: Rng, chart: Chart) -> list[_Hit]:
    """Jazz: time on the ride or with brushes, and a few accents on the snare and the kick."""
    has_brushes = rng.random() < 0.45
    skips = (1.5 + chart.swing, 3.5 + chart.swing)
    timekeeper = _BRUSH_TAP if has_brushes and rng.random() < 0.7 else _RIDE
    hits = _each_bar(chart, (0, 1, 2, 3), timekeeper, velocity=0.75) + _each_bar(
        chart, skips, timekeeper, velocity=0.55
    )
    hits += _each_bar(chart, (1, 3) if chart.meter == 4 else (1, 2), _PEDAL_HAT, velocity=0.7)
    if has_brushes:
        hits += _each_bar(chart, (0, 1, 2, 3), _BRUSH_SWEEP, velocity=0.8)
    if rng.random() < 0.3:
        hits += _each_bar(chart, (0, 1, 2, 3), KICK, rng.uniform(0.15, 0.4))
    for key in (_BRUSH_TAP if has_brushes else _SNARE, KICK):
        busy = rng.uniform(0.04, 0.3)
        for beat in range(int(chart.beats)):
            for start in (beat, beat + 0.5 + chart.swing):
                if rng.random() < busy:
                    hits.append((start, key, rng.uniform(0.3, 1)))
    return _with_fills(rng, chart, hits, 0.1 if has_brushes else 0.25)


def _ballad(rng: Rng, chart: Chart) -> list[_Hit]:
    """A few sparse drums, as behind a singer with a guitar."""
    low = pick(rng, (KICK, KICK, KICK, _FLOOR_TOM, _BASS_DRUM))
    hits = _riff(rng, chart, low, ((0.25, 0.05, 0), (0.5, 0.1, 0), (1, 0, 0)), velocity=0.9)
    if rng.random() < 0.7:
        key = pick(rng, (_STICK, _SNARE, _CLAP, _BRUSH_TAP, _TAMBOURINE, _LOW_TOM))
        hits += _each_bar(chart, _backbeats(rng, chart), key, velocity=0.8)
    if rng.random() < 0.6:
        key = pick(rng, (_SHAKER, _TAMBOURINE, _BRUSH_TAP, _BRUSH_SWEEP, _RIDE, _CLOSED_HAT))
        hits += _riff(rng, chart, key, _STEADY, velocity=0.7)
    return _with_fills(rng, chart, hits, chance=0.12)


def _hand_drums(rng: Rng, chart: Chart) -> list[_Hit]:
    """One or two players with several strokes each, and perhaps a shaker and a bass drum."""
    hits = []
    for _ in range(pick(rng, (1, 1, 2))):
        strokes = rng.choice(KEYS["hand"], rng.integers(2, 7), replace=False)
        pattern = rng.choice(strokes, 4 * chart.meter * pick(rng, (1, 2, 8)))
        accents = rng.uniform(0.45, 1, len(pattern))
        for start, _ in rhythm(rng, chart, ((0.9, 0.8, 0.5), (0.8, 0.6, 0.2), (1, 1, 0.9))):
            step = round(4 * start) % len(pattern)
            hits.append((start, int(pattern[step]), accents[step]))
    if rng.random() < 0.35:
        hits += _riff(rng, chart, _BASS_DRUM, (*_SYNCOPATED, (1, 0, 0)), velocity=0.9)
    shaker = pick(rng, (_TAMBOURINE, _SHAKER))
    if rng.random() < 0.4:
        hits += _riff(rng, chart, shaker, _STEADY, velocity=0.75)
    elif rng.random() < 0.25:
        for bar in range(0, int(chart.beats), chart.meter):
            hits += _roll(rng, shaker, bar, bar + int(rng.integers(1, chart.meter + 1)))
    return hits


def _orchestra(rng: Rng, chart: Chart) -> list[_Hit]:
    """Timpani, a bass drum, a snare drum and cymbals, each of which may rest, with rolls."""
    hits = []
    players = rng.random(4) < (0.75, 0.45, 0.4, 0.4)
    timpani, bass_drum, snare, cymbals = players if players.any() else (True, False, False, False)
    if timpani:
        starts = rhythm(rng, chart, ((0.5, 0.1, 0), (0.25, 0.05, 0), (0.9, 0.4, 0.1)))
        hits += [(start, pick(rng, KEYS["timpani"]), rng.uniform(0.5, 1)) for start, _ in starts]
    if bass_drum:
        hits += _riff(
            rng, chart, pick(rng, (KICK, _BASS_DRUM)), ((0.2, 0, 0), (0.6, 0.1, 0)), velocity=0.9
        )
    if snare:
        hits += _riff(rng, chart, _SNARE, ((1, 0.7, 0.4), (0.6, 0.4, 0.2)), velocity=0.7)
    if cymbals:
        hits += _riff(
            rng, chart, pick(rng, (_CRASH, _TAMBOURINE)), ((0.15, 0, 0), (0.5, 0, 0)), velocity=0.8
        )
    keys = sorted({key for _, key, _ in hits})
    for bar in range(chart.meter, int(chart.beats), chart.meter):
        if rng.random() < 0.25:
            key = pick(rng, keys)
            start = bar - int(rng.integers(1, chart.meter + 1))
            is_sampled = key == _SNARE and rng.random() < 0.4
            hits += [(start, KEYS["roll"][0], 0.8)] if is_sampled else _roll(rng, key, start, bar)
            hits.append((bar, key, 1))
    return hits


def _kit_and_hand_drums(rng: Rng, chart: Chart) -> list[_Hit]:
    return _ballad(rng, chart) + _hand_drums(rng, chart)


_GROOVES: dict[str, Callable[[Rng, Chart], list[_Hit]]] = {
    "backbeat": _backbeat,
    "dance": _dance,
    "hip hop": _hip_hop,
    "swing": _swing,
    "ballad": _ballad,
    "hand drums": _hand_drums,
    "kit and hand drums": _kit_and_hand_drums,
    "orchestra": _orchestra,
}


def groove(rng: Rng, chart: Chart, name: str) -> list[Note]:
    """A drum part, with its times in beats."""
    unevenness = rng.uniform(0.02, 0.1)
    return sorted(
        Note(float(start), 0.1, int(key), float(np.clip(rng.normal(velocity, unevenness), 0.05, 1)))
        for start, key, velocity in _GROOVES[name](rng, chart)
        if 0 <= start < chart.beats
    )
