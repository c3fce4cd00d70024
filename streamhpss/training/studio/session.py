"""What the parts of one rendered song share: its chart and style, the sources, and the effects."""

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
# The chance that a part takes the style of a random genre, since real genres overlap.
_USES_ANOTHER_STYLE = 0.08
_P_IS_STEREO = 0.5


class Session:
    """The recording of one song, which starts on a bar line. ``channels`` is 2 for stereo.

    The drum part stores its kicks' beats in ``kicks``, for the other parts to follow. A part that
    is not in time with the song sets ``is_off_beat``.
    """

    def __init__(self, rng: Rng, material: Material, genre: str, tempo: int, meter: int) -> None:
        self.rng = rng
        self.material = material
        self.genre = genre
        self.tempo = tempo
        self.channels = 2 if rng.random() < _P_IS_STEREO else 1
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
        """The style for one part."""
        if self.rng.random() < _USES_ANOTHER_STYLE:
            return STYLES[pick_weighted(self.rng, {name: s.share for name, s in STYLES.items()})]
        return STYLES[self.genre]

    def kicks_to_follow(self, chance: float) -> list[float] | None:
        return self.kicks if self.rng.random() < chance else None

    def timed(self, notes: list[Note], max_jitter: float) -> list[Note]:
        """Convert beats to seconds, with a random timing jitter of up to ``max_jitter`` seconds."""
        return scores.in_seconds(self.rng, notes, self.tempo, self.rng.uniform(0, max_jitter))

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
        """Play notes on a General MIDI program of a random SoundFont."""
        track = font(pick(self.rng, self.material.fonts)).play(notes, SECONDS, program)
        return effects.humanise(self.rng, track) if self.rng.random() < 0.8 else track

    def excerpt(self, recordings: list[Sound]) -> Sound:
        """A song's length of one of these recordings, at a random tape speed."""
        self.is_off_beat = True
        # Long recordings hold more to learn from, but should not crowd out the short ones.
        weights = {index: len(sound) ** 0.5 for index, sound in enumerate(recordings)}
        sound = recordings[pick_weighted(self.rng, weights)]
        speed = np.exp(self.rng.normal(0, 0.17))
        return effects.varispeed(sound, self.rng.uniform(0, len(sound)), speed, LENGTH)

    def centred(self, track: Sound) -> Sound:
        return effects.pan(track, position=0, channels=self.channels)

    def placed(self, track: Sound, width: float) -> Sound:
        """A mono track somewhere in the stereo field, up to ``width`` from the middle."""
        position = float(np.clip(width * self.rng.uniform(-1.2, 1.2), -1, 1))
        how = pick_weighted(self.rng, {"chorus": 20, "two microphones": 25, "pan": 55})
        if how == "chorus":
            return effects.chorus(self.rng, track, self.channels)
        if how == "two microphones":
            return effects.spread(self.rng, track, 0.6 * position, self.channels)
        return effects.pan(track, position, self.channels)

    def with_reverb(self, track: Sound, seconds: Range, level_db: Range) -> Sound:
        wet = reverberation(self.rng, track[0], log_uniform(self.rng, *seconds), self.channels)
        return track + np.float32(decibels(self.rng, *level_db)) * wet

    def produced(self, track: Sound) -> Sound:
        """Pan a track if it is still mono, and add random compression, echo, reverb and EQ."""
        rng = self.rng
        track = self.placed(track, width=1) if track.ndim == 1 else track
        if self.genre == "classical":
            style = STYLES[self.genre]
            return self.finished(
                self.with_reverb(track, style.room, style.room_level), low_cut_hz=(22, 45)
            )
        if rng.random() < 0.4:
            track *= effects.compressor_gain(rng, track[0])
        if rng.random() < 0.15:
            track = effects.echo(rng, track, pick(rng, (0.1, 30 / self.tempo, 45 / self.tempo)))
        if rng.random() < 0.55:
            track = self.with_reverb(track, seconds=(0.2, 2.8), level_db=(-18, 1))
        return self.finished(track, low_cut_hz=(28, 130))

    def finished(self, track: Sound, low_cut_hz: Range) -> Sound:
        """Add random EQ, a low cut, and perhaps hiss or lossy coding.

        The low cut is steep because distortion and slicing leave a thump below 30 Hz at the start
        of each note. On records only a kick has one, and a network would learn to reject such
        kicks.
        """
        rng = self.rng
        eq = effects.butterworth(log_uniform(rng, *low_cut_hz), "high", pick(rng, (2, 4, 4, 4)))
        track = effects.filtered(track, effects.bells(rng, count=2, depth_db=6) + eq)
        if rng.random() < 0.15:
            hiss = rng.standard_normal(track.shape, dtype=np.float32)
            track += hiss * np.float32(rms(track) * decibels(rng, -65, -40))
        return effects.lossy(rng, track) if rng.random() < 0.04 else track
