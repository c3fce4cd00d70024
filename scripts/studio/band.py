"""Finished stems: drums, bass and backing parts, each starting on a bar line."""

import re
from pathlib import Path

import numpy as np

from studio import (
    RATE,
    Rng,
    Sound,
    decibels,
    effects,
    held_out,
    load,
    log_uniform,
    pick,
    players,
    rms,
    scores,
)
from studio import kits as drum_kits
from studio.scores import DRUMS, Note
from studio.soundfont import font

SECONDS = 12
_BASSES = range(32, 40)
_TIMPANI, _FIRST_PERCUSSIVE_PROGRAM = 47, 112
_GUITARS = (24, 25, 25, 25, 26, 27, 27, 28, 29, 30, 105)
_KEYS = (0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 21, 45, 46, 48, 50, 52, 61, 62, 81, 89, 90)
_STRUCK = (
    0,
    3,
    4,
    7,
    8,
    9,
    11,
    12,
    13,
    15,
    16,
    24,
    27,
    28,
    45,
    55,
    61,
    62,
    80,
    81,
    84,
    87,
    105,
    107,
)
_FAMILY_ODDS = {"acoustic": 0.72, "electronic": 0.23, "hand": 0.04, "orchestral": 0.01}
_STRUMS = drum_kits.HYDROGEN / "belofilms_GuitarStrums"


class Band:
    """Plays from the training material, or from the kits, songs and font that are held out."""

    def __init__(self, sources: Path, kits: list[drum_kits.Kit], validation: bool) -> None:
        def ours(folder: Path, pattern: str) -> list[Path]:
            return [
                path for path in sorted(folder.glob(pattern)) if held_out(path.name) == validation
            ]

        self.fonts = ("timgm",) if validation else ("fluid", "musescore")
        self.kits = [kit for kit in kits if (kit.name in drum_kits.VALIDATION_KITS) == validation]
        self.performances = [
            (int(re.findall(r"(\d+)bpm", path.name)[0]), "jazz" in path.name, notes)
            for path in ours(sources / "drum-midi", "*.mid")
            if len(notes := scores.read_midi(path).get(DRUMS, [])) > 16
        ]
        self.parts = [
            (program, notes)
            for folder in scores.SONG_FOLDERS
            for path in ours(Path(folder), "*.mid")
            for program, notes in scores.read_midi(path).items()
            if len(notes) > 40 and program != _TIMPANI and program < _FIRST_PERCUSSIVE_PROGRAM
        ]
        recordings = {path.stem: load(path) for path in ours(sources / "instruments", "*")}
        cut = {name: players.slices(sound) for name, sound in recordings.items()}
        self.bass_slices = [s for name, s in cut.items() if "bass" in name and len(s) > 5]
        self.other_slices = [s for name, s in cut.items() if "bass" not in name and len(s) > 5]
        voices = (players.slices(load(path)) for path in ours(sources / "voice", "*"))
        self.syllables = [pieces for pieces in voices if len(pieces) > 5]
        strums = [load(path) for path in ours(_STRUMS, "*") if path.suffix in (".wav", ".flac")]
        if pieces := [piece for strum in strums for piece in players.slices(strum)[:1]]:
            self.other_slices += [pieces] * 4

    def drums(self, rng: Rng, tempo: int) -> Sound:
        beats, odds = SECONDS * tempo / 60, rng.random()
        if odds < 0.42:
            near = [
                notes
                for played, jazz, notes in self.performances
                if 0.7 < played / tempo < 1.4 and (not jazz or rng.random() < 0.4)
            ]
            notes = scores.excerpt(rng, pick(rng, near or [self.performances[0][2]]), beats)
        elif odds < 0.57:
            notes = self._part(rng, beats, (DRUMS,))[1]
        else:
            notes = scores.beat_pattern(rng, beats)
        family = rng.choice(list(_FAMILY_ODDS), p=list(_FAMILY_ODDS.values()))
        home = pick(rng, [kit for kit in self.kits if kit.family == family] or self.kits)
        # The SoundFonts' many sets share their samples, so they would crowd out the real kits.
        if home.name.startswith(("fluid", "musescore")):
            home = pick(rng, [kit for kit in self.kits if kit.family == family])
        notes = scores.in_seconds(rng, notes, tempo, 0.005 * (family != "electronic"))
        track = drum_kits.play(rng, notes, SECONDS, home, self.kits, rng.choice([0, 0.4, 0.9]))
        if rng.random() < 0.7:
            room = effects.reverberation(rng, track, log_uniform(rng, 0.15, 1.2))
            track += decibels(rng, -20, -2) * room
        if rng.random() < 0.6:
            track *= effects.compressor_gain(rng, track)
        if rng.random() < 0.3:
            track = effects.saturate(track, log_uniform(rng, 1, 5))
        return self._finish(rng, track)

    def bass(self, rng: Rng, tempo: int) -> Sound:
        beats, odds = SECONDS * tempo / 60, rng.random()
        written = rng.random() < 0.3
        notes = self._part(rng, beats, _BASSES)[1] if written else scores.line(rng, beats, 26, 38)
        notes = scores.in_seconds(rng, notes, tempo, rng.uniform(0, 0.012))
        if odds < 0.35 and self.bass_slices:
            track = players.chop(rng, notes, SECONDS, pick(rng, self.bass_slices))
        elif odds < 0.72:
            program = pick(rng, (32, 33, 33, 34, 34, 35, 36, 37, 38, 39))
            track = font(pick(rng, self.fonts)).play(notes, SECONDS, program)
        elif odds < 0.86:
            track = players.pluck(rng, notes, SECONDS, 60, 600)
        else:
            track = players.synthesise(rng, notes, SECONDS)
        if rng.random() < 0.35:
            track = effects.saturate(track, log_uniform(rng, 1, 10))
        if rng.random() < 0.55:
            track = effects.cut(track, log_uniform(rng, 100, 4000), "low")
        if rng.random() < 0.6:
            track *= effects.compressor_gain(rng, track)
        return self._finish(rng, track)

    def other(self, rng: Rng, tempo: int) -> Sound:
        track, drive = self._backing(rng, tempo)
        if drive:
            track = effects.amplifier(rng, track, drive)
        return self._produce(rng, track, tempo)

    def _produce(self, rng: Rng, track: Sound, tempo: int) -> Sound:
        if rng.random() < 0.4:
            track *= effects.compressor_gain(rng, track)
        if rng.random() < 0.15:
            track = effects.echo(rng, track, rng.choice([0.1, 30 / tempo, 45 / tempo]))
        if rng.random() < 0.55:
            room = effects.reverberation(rng, track, log_uniform(rng, 0.2, 2.5))
            track += decibels(rng, -18, 0) * room
        return self._finish(rng, track)

    def stabs(self, rng: Rng, tempo: int) -> Sound:
        """Short pitched sounds, the likeliest to be taken for drums."""
        beats, odds = SECONDS * tempo / 60, rng.random()
        chordal = odds < 0.75 and rng.random() < 0.4
        notes = scores.chords(rng, beats) if chordal else scores.line(rng, beats, 45, 76)
        longest = log_uniform(rng, 0.12, 0.6)
        notes = [note._replace(length=min(note.length, longest)) for note in notes]
        notes = scores.in_seconds(rng, notes, tempo)
        if odds < 0.35:
            track = players.synthesise(rng, notes, SECONDS, short=True)
        elif odds < 0.5:
            track = players.modulate(rng, notes, SECONDS)
        elif odds < 0.75:
            track = font(pick(rng, self.fonts)).play(notes, SECONDS, pick(rng, _STRUCK))
        else:
            track = players.chop(rng, notes, SECONDS, pick(rng, self.other_slices + self.syllables))
        if rng.random() < 0.35:
            track = effects.saturate(track, log_uniform(rng, 1, 20))
        return self._produce(rng, track, tempo)

    def club(self, rng: Rng, tempo: int) -> Sound:
        notes = scores.line(rng, SECONDS * tempo / 60, 29, 48)
        notes = [note for note in scores.in_seconds(rng, notes, tempo) if rng.random() < 0.7]
        layers = players.zap(rng, notes, SECONDS), players.swells(rng, SECONDS)
        track = sum(layer * np.float32(decibels(rng, -14, 0) / rms(layer)) for layer in layers)
        return self._produce(rng, effects.equalise(rng, track, 10), tempo)

    def wall(self, rng: Rng, tempo: int) -> Sound:
        """Two guitars that never let up, behind which drums barely show."""
        wall, drive = 0, log_uniform(rng, 2, 150)
        notes = scores.chords(rng, SECONDS * tempo / 60, power=rng.random() < 0.5, ringing=True)
        for _ in range(2):
            take = scores.in_seconds(rng, notes, tempo, 0.012)
            if rng.random() < 0.7:
                dry = font(pick(rng, self.fonts)).play(take, SECONDS, pick(rng, _GUITARS))
            else:
                dry = players.pluck(rng, take, SECONDS, 400, 6000)
            amped = effects.amplifier(rng, dry, drive)
            wall = wall + amped / np.float32(rms(amped))
        return self._produce(rng, wall, tempo)

    def _backing(self, rng: Rng, tempo: int) -> tuple[Sound, float]:
        """A dry part, and how hard it should drive an amplifier."""
        beats, odds, synth = SECONDS * tempo / 60, rng.random(), font(pick(rng, self.fonts))

        def timed(notes: list[Note]) -> list[Note]:
            return scores.in_seconds(rng, notes, tempo, rng.uniform(0, 0.012))

        def crunch(odds: float) -> float:
            return log_uniform(rng, 1, 80) if rng.random() < odds else 0

        if odds < 0.2:
            parts = (self._part(rng, beats, range(_FIRST_PERCUSSIVE_PROGRAM)) for _ in range(2))
            return sum(synth.play(timed(notes), SECONDS, program) for program, notes in parts), 0
        melody = scores.line(rng, beats, 45, 72)
        if odds < 0.42:
            return players.chop(rng, timed(melody), SECONDS, pick(rng, self.other_slices)), crunch(
                0.3
            )
        power = rng.random() < 0.3
        notes = timed(melody if rng.random() < 0.22 else scores.chords(rng, beats, power))
        if odds < 0.65:
            return synth.play(notes, SECONDS, pick(rng, _GUITARS)), crunch(0.9 if power else 0.4)
        if odds < 0.77:
            return players.pluck(rng, notes, SECONDS, 400, 6000), crunch(0.9 if power else 0.5)
        if odds < 0.92:
            return synth.play(notes, SECONDS, pick(rng, _KEYS)), crunch(0.05)
        return players.synthesise(rng, notes, SECONDS), 0

    def _part(self, rng: Rng, beats: float, programs: range | tuple) -> tuple[int, list[Note]]:
        program, notes = pick(rng, [part for part in self.parts if part[0] in programs])
        return program, scores.excerpt(rng, notes, beats)

    @staticmethod
    def _finish(rng: Rng, track: Sound) -> Sound:
        track = effects.cut(effects.equalise(rng, track, 6), log_uniform(rng, 15, 45), "high")
        if rng.random() < 0.15:
            hiss = rng.standard_normal(SECONDS * RATE, dtype=np.float32)
            track += hiss * rms(track) * decibels(rng, -65, -42)
        return effects.lossy(rng, track) if rng.random() < 0.08 else track
