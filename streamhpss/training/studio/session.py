"""What the players of one made-up song share: its chart and style, the sources, and the desk."""

import numpy as np

from streamhpss.training.studio import effects, scores
from streamhpss.training.studio.material import Material
from streamhpss.training.studio.rooms import reverberation
from streamhpss.training.studio.scores import Chart, Note
from streamhpss.training.studio.sound import (
    RATE,
    Range,
    Rng,
    Sound,
    decibels,
    log_uniform,
    pick,
    pick_weighted,
    rms,
)
from streamhpss.training.studio.soundfont import font
from streamhpss.training.studio.styles import STYLES, Style

SECONDS = 18
LENGTH = SECONDS * RATE
# The chance that a player takes after another genre. Real genres have no sharp edges.
_CROSSOVER = 0.08
_STEREO = 0.5


class Session:
    """The recording of one song, which starts on a bar line. ``planes`` is 2 for stereo.

    The drummer leaves the beats of the kick in ``kicks``, for the others to follow. A player that
    keeps no time with the band sets ``is_off_beat``.
    """

    def __init__(self, rng: Rng, material: Material, genre: str, tempo: int, meter: int) -> None:
        self.rng = rng
        self.material = material
        self.genre = genre
        self.tempo = tempo
        self.planes = 2 if rng.random() < _STEREO else 1
        self.kicks: list[float] = []
        self.is_off_beat = False
        bars_per_chord = pick(rng, (1, 1, 1, 2))
        self.chart = Chart(
            beats=SECONDS * tempo / 60,
            meter=meter,
            swing=rng.uniform(0.08, 0.19) if rng.random() < STYLES[genre].swing else 0.0,
            key=int(rng.integers(12)),
            roots=tuple(
                map(int, np.repeat(rng.integers(0, 6, pick(rng, (4, 4, 8))), bars_per_chord))
            ),
        )

    def style(self) -> Style:
        """The style for one player."""
        if self.rng.random() < _CROSSOVER:
            return STYLES[pick_weighted(self.rng, {name: s.share for name, s in STYLES.items()})]
        return STYLES[self.genre]

    def kicks_to_follow(self, chance: float) -> list[float] | None:
        return self.kicks if self.rng.random() < chance else None

    def timed(self, notes: list[Note], loosest: float) -> list[Note]:
        """In seconds, and off the beat by up to about ``loosest`` seconds."""
        return scores.in_seconds(self.rng, notes, self.tempo, self.rng.uniform(0, loosest))

    def written_part(self, programs: range | tuple[int, ...]) -> tuple[int, list[Note]] | None:
        """The program and notes of a part from a MIDI song, if any is in this meter."""
        parts = [
            part
            for part in self.material.written_parts
            if part.program in programs and part.meter == self.chart.meter
        ]
        if not parts:
            return None
        part = pick(self.rng, parts)
        return part.program, scores.excerpt(self.rng, part.notes, self.chart)

    def sampler(self, notes: list[Note], program: int) -> Sound:
        track = font(pick(self.rng, self.material.fonts)).play(notes, SECONDS, program)
        return effects.humanise(self.rng, track) if self.rng.random() < 0.8 else track

    def excerpt(self, recordings: list[Sound]) -> Sound:
        """Some of a real recording, at another tape speed."""
        self.is_off_beat = True
        # Long recordings hold more to learn from, but should not crowd out the short ones.
        weights = {index: len(sound) ** 0.5 for index, sound in enumerate(recordings)}
        sound = recordings[pick_weighted(self.rng, weights)]
        speed = np.exp(self.rng.normal(0, 0.17))
        return effects.varispeed(sound, self.rng.uniform(0, len(sound)), speed, LENGTH)

    def centred(self, track: Sound) -> Sound:
        return effects.pan(track, 0, self.planes)

    def placed(self, track: Sound, width: float) -> Sound:
        """A mono track somewhere in the stereo field, up to ``width`` from the middle."""
        position = float(np.clip(width * self.rng.uniform(-1.2, 1.2), -1, 1))
        how = pick_weighted(self.rng, {"chorus": 20, "two microphones": 25, "pan": 55})
        if how == "chorus":
            return effects.chorus(self.rng, track, self.planes)
        if how == "two microphones":
            return effects.spread(self.rng, track, 0.6 * position, self.planes)
        return effects.pan(track, position, self.planes)

    def with_reverb(self, track: Sound, seconds: Range, level: Range) -> Sound:
        wet = reverberation(self.rng, track[0], log_uniform(self.rng, *seconds), self.planes)
        return track + np.float32(decibels(self.rng, *level)) * wet

    def produced(self, track: Sound) -> Sound:
        """An instrument or a voice, placed if it is still mono, with a mix engineer's effects."""
        rng = self.rng
        track = self.placed(track, 1) if track.ndim == 1 else track
        if self.genre == "classical":
            style = STYLES[self.genre]
            return self.finished(self.with_reverb(track, style.room, style.room_level), (22, 45))
        if rng.random() < 0.4:
            track *= effects.compressor_gain(rng, track[0])
        if rng.random() < 0.15:
            track = effects.echo(rng, track, pick(rng, (0.1, 30 / self.tempo, 45 / self.tempo)))
        if rng.random() < 0.55:
            track = self.with_reverb(track, (0.2, 2.8), (-18, 1))
        return self.finished(track, (28, 130))

    def finished(self, track: Sound, low_cut: Range) -> Sound:
        """With some EQ, and perhaps hiss or lossy coding.

        The low cut is steep. Distortion and slicing leave a thump below 30 Hz at the start of each
        note, which on records only a kick has, and a network would learn to reject such kicks.
        """
        rng = self.rng
        tone = effects.butterworth(log_uniform(rng, *low_cut), "high", pick(rng, (2, 4, 4, 4)))
        track = effects.filtered(track, effects.bells(rng, 2, 6) + tone)
        if rng.random() < 0.15:
            hiss = rng.standard_normal(track.shape, dtype=np.float32)
            track += hiss * np.float32(rms(track) * decibels(rng, -65, -40))
        return effects.lossy(rng, track) if rng.random() < 0.04 else track
