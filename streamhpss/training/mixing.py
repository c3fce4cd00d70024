"""Mixing a new song from the library, as a record might have been mixed."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import signal

from streamhpss.training.library import Library, Recording
from streamhpss.training.studio import effects, instruments
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decibels,
    left_right,
    log_uniform,
    pick,
    rms,
    times,
)

# The odds of a first and a second drum part, and their gains.
_KITS = (1, 1), (0.1, 0.4)
# The odds of a part, and its level in dB.
_PARTS = (
    ("bass", 0.87, (-8, 3)),
    ("other", 0.95, (-5, 4)),
    ("other", 0.6, (-8, 2)),
    ("other", 0.3, (-12, 0)),
    ("vocals", 0.6, (-6, 6)),
    ("vocals", 0.1, (-12, 0)),
)
# How far from the middle a mono part may sit.
_WIDTHS = {"drums": 0.15, "bass": 0.05, "vocals": 0.3, "other": 1.0}
_NO_DRUMS, _ONLY_DRUMS, _STEREO = 0.035, 0.015, 0.85
# In a staged mix: the odds that a mono part has a side of its own, its level in dB, and the most
# seconds by which it is late. On records the drums are narrow, and guitars and keys are wide.
_SIDES = {
    "drums": (0.75, (-20, -3), 0.03),
    "bass": (0.15, (-24, -10), 0.03),
    "vocals": (0.8, (-20, -7), 0.12),
    "other": (0.6, (-10, 1), 0.06),
}
# Without sparse arrangements, the network takes all for drums wherever nothing sustains.
_SPARSE = 0.12
# The odds that a part comes from another song, and from a loose recording if there is one.
_BORROWED, _LOOSE = 0.5, 0.25


class Production(NamedTuple):
    """The odds that a mix is in stereo whatever its stems are, that a part is `punched`, and that
    an example is `cued`."""

    staged: float = 0.0
    punched: float = 0.0
    cued: float = 0.0


PLAIN, PRODUCED = Production(), Production(staged=0.5, punched=0.2)


def _staged(rng: Rng, sound: Sound, role: str) -> Sound:
    """A mono part as mid and side: panned, or with a late copy at the sides, as from a room."""
    odds, levels, latest = _SIDES[role]
    position = _WIDTHS[role] * rng.uniform(-1, 1)
    if rng.random() >= odds:
        return effects.pan(sound, position)
    late = np.roll(sound, int(log_uniform(rng, latest / 20, latest) * RATE))
    lowest = log_uniform(rng, 200, 3000) if role == "drums" else log_uniform(rng, 30, 300)
    placed = effects.pan(sound, position * rng.random() ** 2)
    placed[1] += np.float32(decibels(rng, *levels)) * effects.cut(late, lowest, "high", 1)
    return placed


class _Take:
    """A place in a song, which all of a mix's stems share."""

    def __init__(self, rng: Rng, library: Library, length: int, is_staged: bool) -> None:
        self._rng, self._library, self._length = rng, library, length
        self._is_staged = is_staged
        self._song, self._album = pick(rng, library.songs) if library.songs else ({}, [{}])
        stems = [stem for role in self._song.values() for stem in role]
        self._start = int(
            rng.uniform(0, max(min((s.length for s in stems), default=0) - length, 0))
        )
        is_stereo = not stems or any(stem.is_stereo for stem in stems)
        self.planes = 2 if is_staged or (is_stereo and rng.random() < _STEREO) else 1
        self._used: list[Recording] = []

    def part(self, role: str) -> Sound | None:
        """Mid and side at a level of one, unless the stem is all but silent here."""
        rng, loose = self._rng, self._library.loose.get(role)
        song = (
            pick(rng, self._album) if role != "drums" and rng.random() < _BORROWED else self._song
        )
        stems = [stem for stem in song.get(role, ()) if stem not in self._used]
        if loose and (not stems or rng.random() < _LOOSE):
            stem = pick(rng, loose)
            sound = stem.read(int(rng.integers(stem.length)), self._length)
        elif stems:
            self._used.append(stem := pick(rng, stems))
            sound = stem.read(self._start, self._length)
        else:
            return None
        if len(sound) < self.planes and self._is_staged:
            sound = _staged(rng, sound[0], role)
        elif len(sound) < self.planes:
            sound = effects.pan(sound[0], _WIDTHS[role] * rng.uniform(-1, 1))
        sound = sound[: self.planes]
        signs = np.array([[1], [pick(rng, (-1, 1))]], np.float32)[: self.planes]
        sound *= signs / max(rms(sound), 3e-3)
        return sound


def _envelope(shape: Sound, starts: list[int], length: int) -> Sound:
    """``shape`` from each start on, the higher where two overlap, and zero elsewhere."""
    envelope = np.zeros(length, np.float32)
    for start in starts:
        span = envelope[start : start + len(shape)]
        np.maximum(span, shape[: len(span)], out=span)
    return envelope


def _clipped_short(rng: Rng, part: Sound) -> Sound:
    """Only the start of each note, with silence between."""
    hold = log_uniform(rng, 0.05, 0.3)
    shape = effects.fade_out(np.ones(RATE, np.float32), hold, hold / 2)
    shape[:64] *= np.linspace(0, 1, 64)
    starts = [start for start in instruments.attacks(part[0]) if rng.random() < 0.7]
    short = part * _envelope(shape, starts, part.shape[1])
    return short / np.float32(rms(short)) if rms(short) > 0.05 else part


def punched(rng: Rng, part: Sound) -> Sound:
    """With the first milliseconds of each note far louder, as from a transient shaper."""
    time = times(0.1)
    # An attack is found a little early, so the gain waits for it.
    shape = np.exp(-np.maximum(time - 0.006, 0) / log_uniform(rng, 0.002, 0.015))
    boost = (decibels(rng, 5, 15) - 1) * shape * np.minimum(time / 0.002, 1)
    shaped = part * (1 + _envelope(boost, instruments.attacks(part[0]), part.shape[1]))
    return shaped * np.float32(rms(part) / max(rms(shaped), 1e-9))


def _drop_out(rng: Rng, sound: Sound) -> None:
    """Silence a passage, in place."""
    length, ramp = sound.shape[-1], np.linspace(1, 0, 2000, dtype=np.float32)
    start = int(rng.integers(-length // 3, length - 4000))
    end = min(max(start, 0) + 2000 + int(rng.integers(RATE, 4 * RATE)), length)
    if start > 0:
        sound[..., start : start + 2000] *= ramp
    sound[..., (start + 2000) * (start > 0) : end] = 0


def _arrange(rng: Rng, take: _Take, length: int, punch: float) -> tuple[Sound, Sound, bool]:
    drums, rest = np.zeros((2, take.planes, length), np.float32)
    kind, sparse = rng.random(), rng.random() < _SPARSE
    for odds, gain in _KITS if kind < 1 - _NO_DRUMS else ():
        if rng.random() < odds and (part := take.part("drums")) is not None:
            drums += np.float32(gain) * part
    for role, odds, levels in _PARTS if kind >= _ONLY_DRUMS else ():
        if rng.random() < odds * (0.6 if sparse else 1) and (part := take.part(role)) is not None:
            if sparse and rng.random() < 0.8:
                part = _clipped_short(rng, part)
            if punch and role == "other" and rng.random() < punch:
                part = punched(rng, part)
            if rng.random() < 0.1:
                _drop_out(rng, part)
            part *= np.float32(decibels(rng, *levels))
            rest += part
    return drums, rest, sparse


@functools.cache
def _brick_wall(hertz: int) -> list[np.ndarray]:
    return list(signal.ellip(8, 0.5, 90, hertz, fs=RATE, output="sos"))


def band_limit(rng: Rng) -> int:
    """Where a mix's spectrum ends, in hertz."""
    return pick(rng, (3700, 5200, 7400, 7600, 7800, 10_500, 14_000, 15_500, *[RATE // 2] * 18))


def mix(
    rng: Rng,
    library: Library,
    length: int,
    highest: int = RATE // 2,
    production: Production = PLAIN,
) -> tuple[Sound, Sound]:
    """The drums and the rest, each (channels, length), with nothing above ``highest`` hertz."""
    is_staged = production.staged > 0 and rng.random() < production.staged
    speed = log_uniform(rng, 0.84, 1.19)
    needed = int(length * speed) + 8
    take = _Take(rng, library, needed, is_staged)
    drums, rest, sparse = _arrange(rng, take, needed, production.punched)
    if is_staged:
        rest[1] *= np.float32(decibels(rng, -3, 4))
    shared = effects.bells(rng, 1, 6) + (_brick_wall(highest) if highest < RATE // 2 else [])
    # Engineers clear the lowest octaves for the kick.
    room_for_kick = effects.butterworth(rng.uniform(25, 85), "high")
    makes_room = rng.random() < 0.55
    weight_and_air = [
        effects.bell(rng.uniform(45, 70), rng.uniform(-4, 7), rng.uniform(0.7, 1.6)),
        effects.bell(rng.uniform(9000, 15_000), rng.uniform(-5, 7), 0.6),
    ]

    def mastered(layer: Sound, tone: list[np.ndarray]) -> Sound:
        played = np.stack([effects.varispeed(plane, 0.0, speed, length) for plane in layer])
        toned = effects.filtered(played, shared + tone + effects.bells(rng, 1, 6, highest=300))
        return toned * np.float32(pick(rng, (-1, 1)) * layer.any())

    drums = mastered(drums, weight_and_air + effects.bells(rng, 1, 6))
    rest = mastered(rest, room_for_kick if makes_room else effects.bells(rng, 1, 5))
    if drums.any() and rest.any():
        rest *= np.float32(rms(drums) / rms(rest) * decibels(rng, -4, 6 if sparse else 12))
        for layer, odds in ((drums, 0.06), (rest, 0.02)):
            if rng.random() < odds:
                _drop_out(rng, layer)
    if drums.any() and rng.random() < 0.06:
        rest *= effects.compressor_gain(rng, drums[0])
    if rng.random() < 0.4 and (drums.any() or rest.any()):
        bus = effects.compressor_gain(rng, drums[0] + rest[0])
        drums, rest = drums * bus, rest * bus
    if len(drums) == 2 and rng.random() < 0.06:
        # Early stereo, with the drums off to one side.
        drums[1] = np.float32(rng.uniform(-1, 1)) * drums[0]
    return left_right(drums), left_right(rest)
