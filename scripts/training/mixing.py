"""Mixing a new song from the library, as a record might have been mixed."""

import numpy as np

from studio import RATE, Rng, Sound, decibels, effects, log_uniform, pick, players, rms
from studio.scores import Note
from training.library import Library

# The odds of a part, its level in dB, and the odds that it is a loose recording if it can be.
_PARTS = (
    ("bass", 0.85, (-8, 3), 0.0),
    ("other", 0.95, (-5, 4), 0.15),
    ("other", 0.6, (-8, 2), 0.45),
    ("other", 0.3, (-12, 0), 0.25),
    ("vocals", 0.6, (-6, 6), 0.5),
    ("vocals", 0.12, (-12, 0), 1.0),
)
_NO_DRUMS, _ONLY_DRUMS = 0.05, 0.01
# Without sparse arrangements, the network takes all for drums wherever nothing sustains.
_SPARSE = 0.17


class Take:
    """A place in a song and a tape speed, which all of a mix's stems share."""

    def __init__(self, rng: Rng, library: Library, length: int) -> None:
        self.rng, self._library, self._length = rng, library, length
        self._song = pick(rng, library.songs) if library.songs else {}
        self._speed = log_uniform(rng, 0.84, 1.19)
        shortest = min((len(stems[0]) for stems in self._song.values()), default=0)
        self._start = rng.uniform(0, max(shortest - length * self._speed - 4, 0))

    def part(self, role: str, loose_odds: float) -> Sound | None:
        rng, loose, stems = self.rng, self._library.loose.get(role), self._song.get(role)
        if loose and (not stems or rng.random() < loose_odds):
            # Long recordings hold more to learn from, but should not crowd out the short ones.
            odds = np.sqrt([len(sound) for sound in loose])
            source = loose[rng.choice(len(loose), p=odds / odds.sum())]
            speed = log_uniform(rng, 0.75, 1.3)
            sound = effects.varispeed(source, rng.uniform(0, len(source)), speed, self._length)
            sound = self._produce(sound, role)
        elif stems:
            sound = effects.varispeed(pick(rng, stems), self._start, self._speed, self._length)
        else:
            return None
        return sound / np.float32(max(rms(sound), 100))

    def _produce(self, sound: Sound, role: str) -> Sound:
        rng = self.rng
        sound = effects.equalise(rng, sound, 7, 2)
        if rng.random() < 0.6:
            sound *= effects.compressor_gain(rng, sound)
        if rng.random() < 0.2:
            sound = effects.saturate(sound, log_uniform(rng, 1, 8)) * 1e4
        if role == "vocals" and rng.random() < 0.25:
            sound = effects.echo(rng, sound, rng.uniform(0.08, 0.4))
        if rng.random() < 0.4:
            sound += decibels(rng, -18, -4) * effects.reverberation(
                rng, sound, rng.uniform(0.3, 1.8)
            )
        return sound


def _on_the_kick(rng: Rng, bass: Sound, drums: Sound) -> Sound:
    """The same bass, playing when the kick does, as bassists do and random stems do not."""
    starts = np.array(players.attacks(effects.cut(drums, 110, "low"))) / RATE
    pieces = [bass[start : start + 2 * RATE] for start in players.attacks(bass)]
    if len(starts) < 2 or not pieces:
        return bass
    legato, lag = min(rng.uniform(0.4, 1.4), 1), rng.uniform(-0.005, 0.02)
    notes = [
        Note(start + lag, gap * legato, int(rng.integers(26, 44)), rng.uniform(0.7, 1))
        for start, gap in zip(starts, np.diff(starts, append=starts[-1] + 1), strict=True)
    ]
    seconds = len(bass) / RATE + 0.01
    if rng.random() < 0.5:
        line = players.chop(rng, notes, seconds, pieces)
    else:
        line = players.round_bass(rng, notes, seconds)
    return line[: len(bass)] / np.float32(rms(line))


def _clipped_short(rng: Rng, part: Sound) -> Sound:
    """Only the start of each note, with silence between."""
    short, hold = np.zeros_like(part), log_uniform(rng, 0.05, 0.3)
    for start in players.attacks(part):
        if rng.random() < 0.7:
            note = effects.fade_out(part[start:], hold, hold / 2)
            short[start : start + len(note)] = note
    return short / np.float32(rms(short)) if rms(short) > 0.05 else part


def _punchier(rng: Rng, drums: Sound) -> Sound:
    """Close microphones and gates: on records, most of the drums' energy is in the kick."""
    if rng.random() < 0.75:
        drums = drums + np.float32(rng.uniform(0.3, 2.5)) * effects.cut(
            drums, rng.uniform(70, 160), "low", 1
        )
    if rng.random() < 0.4:
        drums = drums / effects.gain_curve(
            drums, 0.3 * rms(drums), rng.uniform(0.2, 0.6), 3e-4, 0.04
        )
    return drums / np.float32(rms(drums))


def _place(rng: Rng, sound: Sound, channels: int, width: float) -> Sound:
    """(channels, samples): panned, and with a delayed copy in the side channel for width."""
    if channels == 1:
        return sound[None]
    side = np.float32(width * rng.uniform(-1, 1)) * sound
    side += np.float32(width * rng.random()) * np.roll(sound, rng.integers(100, 1500))
    return np.stack([sound + side, sound - side])


def _drop_out(rng: Rng, sound: Sound) -> None:
    """Silence a passage, in place."""
    length, ramp = sound.shape[-1], np.linspace(1, 0, 2000, dtype=np.float32)
    start = rng.integers(-length // 3, length - 4000)
    end = min(max(start, 0) + 2000 + rng.integers(RATE, 4 * RATE), length)
    if start > 0:
        sound[..., start : start + 2000] *= ramp
    sound[..., (start + 2000) * (start > 0) : end] = 0


def mix(rng: Rng, library: Library, length: int) -> tuple[Sound, Sound]:
    """The drums and the rest, each (channels, length)."""
    take, channels, kind = Take(rng, library, length), 1 + (rng.random() < 0.3), rng.random()
    drums, rest = np.zeros((2, channels, length), np.float32)
    for odds, gain, loose_odds in ((1, 1, 0.13), (0.1, 0.3, 0.4)):
        if rng.random() < odds and (part := take.part("drums", loose_odds)) is not None:
            drums += _place(rng, _punchier(rng, part) * np.float32(gain), channels, 0.25)
    sparse = rng.random() < _SPARSE
    for role, odds, levels, loose_odds in _PARTS * (kind >= _ONLY_DRUMS):
        plays = rng.random() < odds * (0.6 if sparse else 1)
        if plays and (part := take.part(role, loose_odds)) is not None:
            if sparse and rng.random() < 0.8:
                part = _clipped_short(rng, part)
            if role == "bass" and rng.random() < 0.35:
                part = _on_the_kick(rng, part, drums[0])
            if rng.random() < 0.1:
                _drop_out(rng, part)
            width = {"bass": 0.05, "vocals": 0.3, "other": 0.8}[role]
            rest += _place(rng, part * np.float32(decibels(rng, *levels)), channels, width)
    if kind > 1 - _NO_DRUMS:
        drums[:] = 0
    if drums.any() and rest.any():
        rest *= np.float32(rms(drums) / rms(rest) * decibels(rng, -4, 5 if sparse else 12))
        for layer, odds in ((drums, 0.06), (rest, 0.02)):
            if rng.random() < odds:
                _drop_out(rng, layer)
    if drums.any() and rng.random() < 0.06:
        rest *= effects.compressor_gain(rng, drums[0])
    if rng.random() < 0.4 and (drums + rest).any():
        bus = effects.compressor_gain(rng, drums[0] + rest[0])
        drums, rest = drums * bus, rest * bus
    return drums, rest


def master(rng: Rng, drums: np.ndarray, mixture: np.ndarray) -> None:
    """Tone, a band limit and a codec's holes, on (frames, channels, bins) spectra in place."""
    hertz = np.linspace(10, RATE / 2, mixture.shape[-1])
    knots = np.log(np.geomspace(30, 20_000, 9))

    def tone(depth: float) -> np.ndarray:
        return (10 ** (np.interp(np.log(hertz), knots, rng.normal(0, depth, 9)) / 20)).astype("f")

    mixture -= drums
    shared = tone(2.5)
    if rng.random() < 0.35:
        edge = rng.choice([3700, 5200, 7600, 10_500, 14_000, 15_500, 16_000, 18_000, 19_000])
        shared *= np.clip((edge - hertz) / 300 + 1, 1e-5, 1) ** 2
    # Engineers clear the lowest octaves for the kick.
    room_for_kick = 1 / np.sqrt(1 + (rng.uniform(0, 90) * (rng.random() < 0.5) / hertz) ** 4)
    drums *= shared * tone(2.5)
    mixture *= (shared * tone(2) * room_for_kick).astype("f")
    mixture += drums
    if rng.random() < 0.12:
        high = mixture[..., rng.integers(300, 700) :]
        sizes = np.abs(high)
        kept = sizes > rng.uniform(0.2, 0.9) * sizes.mean(axis=-1, keepdims=True)
        high *= kept
        drums[..., -high.shape[-1] :] *= kept
