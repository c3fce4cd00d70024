"""Finished stems of one made-up song, as mid and side, each starting on a bar line."""

import numpy as np

from streamhpss.training.studio import drummer, effects, instruments, scores
from streamhpss.training.studio.kits import ROLES
from streamhpss.training.studio.material import FIRST_PERCUSSIVE_PROGRAM, Material
from streamhpss.training.studio.scores import DRUMS, Note
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decibels,
    log_uniform,
    pick,
    pick_weighted,
    rms,
)
from streamhpss.training.studio.soundfont import font

SECONDS = 18
_LENGTH = SECONDS * RATE
# General MIDI programs.
_BASSES = (32, 33, 33, 34, 34, 35, 36, 37, 38, 39)
_GUITARS = (24, 25, 25, 25, 26, 27, 27, 28, 29, 30, 105)
_KEYS = (0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 21, 45, 46, 48, 50, 52, 61, 62, 81, 89, 90)
_STRUCK = (0, 3, 4, 7, 8, 9, 11, 12, 13, 15, 16, 24, 27, 28, 45, 55, 61, 62, 80, 81, 84, 87, 105)
_KIT_FAMILIES = {"acoustic": 0.74, "electronic": 0.22, "hand": 0.03, "orchestral": 0.01}


class Band:
    """Plays any number of takes to one drum part. ``planes`` is 2 for stereo."""

    def __init__(self, rng: Rng, material: Material, tempo: int, planes: int) -> None:
        self._rng, self._material, self._tempo, self._planes = rng, material, tempo, planes
        self._beats = SECONDS * tempo / 60
        self._drum_part = self._choose_drum_part()
        self._kicks = [note.start for note in self._drum_part if ROLES.get(note.pitch) == "kick"]

    def drums(self) -> Sound:
        rng, kits = self._rng, self._material.kits
        family = pick_weighted(rng, _KIT_FAMILIES)
        related = [kit for kit in kits if kit.family == family] or kits
        home = pick(rng, related)
        # The SoundFonts' many sets share their samples, so they would crowd out the real kits.
        if home.name.startswith(("fluid", "musescore")):
            home = pick(rng, related)
        notes = self._timed(self._drum_part, 0 if family == "electronic" else 0.008)
        borrow = pick(rng, (0, 0.4, 0.9))
        track = drummer.play(rng, notes, SECONDS, home, kits, borrow, self._planes)
        if rng.random() < 0.7:
            track += decibels(rng, -22, -3) * self._room(track, 0.15, 1.1)
        return self._drum_bus(track)

    def drum_loop(self) -> Sound:
        """A recording, brought to the song's tempo if its own is known and near."""
        rng, loops = self._rng, self._material.loops
        near = [loop for loop in loops if 0.82 < loop.tempo / self._tempo < 1.22]
        if near and rng.random() < 0.7:
            tempo, sound = pick(rng, near)
            # Whole bars, or the beat would stumble where the loop joins.
            bar = 240 * RATE / tempo
            whole = int(max(round(sound.shape[1] / bar - 0.4), 1) * bar) + 3
            sound = np.pad(sound, ((0, 0), (0, whole)))[:, :whole]
            start, speed = bar * int(rng.integers(64)), self._tempo / tempo
        else:
            sound = pick(rng, [loop for loop in loops if not loop.tempo] or loops).sound
            start, speed = rng.uniform(0, sound.shape[1]), log_uniform(rng, 0.8, 1.25)
        planes = [effects.varispeed(plane, start, speed, _LENGTH) for plane in sound]
        if len(planes) < self._planes:
            planes.append(decibels(rng, -25, -10) * self._room(np.stack(planes), 0.1, 0.5)[1])
        return self._drum_bus(np.stack(planes[: self._planes]))

    def bass(self) -> Sound:
        rng, material = self._rng, self._material
        player = pick_weighted(
            rng,
            {"strings": 28, "font": 17, "slices": 22, "recording": 6, "sub": 11, "synth": 11}
            | {"pluck": 5},
        )
        if rng.random() < 0.15:
            notes = self._written_part(_BASSES)[1]
        else:
            notes = scores.line(rng, self._beats, 25, 40, self._follow(0.55))
        notes = self._timed(notes, 0.002 if player in ("sub", "synth") else 0.014)
        if player == "slices" and material.bass_slices:
            track = instruments.chop(rng, notes, SECONDS, pick(rng, material.bass_slices))
            track = effects.humanise(rng, track)
        elif player == "recording" and material.basses:
            track = self._excerpt(material.basses)
        elif player == "font":
            track = self._sampler(notes, pick(rng, _BASSES))
        elif player == "pluck":
            track = instruments.pluck(rng, notes, SECONDS, 60, 600)
        elif player == "synth":
            track = instruments.synthesise(rng, notes, SECONDS, short=rng.random() < 0.2)
        elif player == "sub":
            track = instruments.sub_bass(rng, notes, SECONDS)
        else:
            track = instruments.stiff_strings(rng, notes, SECONDS)
        if rng.random() < 0.35:
            track = effects.saturate(track, log_uniform(rng, 1, 10), rng.uniform(0, 0.5))
        tone = effects.bells(rng, 2, 7, highest=400)
        if rng.random() < 0.5:
            tone += effects.butterworth(log_uniform(rng, 120, 4000), "low")
        track = effects.filtered(track, tone)
        if rng.random() < 0.6:
            track *= effects.compressor_gain(rng, track)
        placed = self._place(track, 0.5) if rng.random() < 0.08 else self._centre(track)
        if rng.random() < 0.15:
            placed += decibels(rng, -22, -8) * self._room(placed, 0.15, 0.6)
        return self._finish(placed)

    def backing(self) -> Sound:
        """Guitars, keys and synthesisers."""
        track, drive = self._dry_backing()
        return self._produce(effects.amplifier(self._rng, track, drive) if drive else track)

    def recording(self) -> Sound:
        """A real player, who keeps no time with the band."""
        rng, material = self._rng, self._material
        guitar = material.guitars and rng.random() < 0.4
        track = self._excerpt(material.guitars if guitar else material.instruments)
        if rng.random() < 0.2:
            track = effects.amplifier(rng, track, log_uniform(rng, 1, 40))
        return self._produce(track)

    def stabs(self) -> Sound:
        """Short pitched sounds, the likeliest to be taken for drums."""
        rng, material, odds = self._rng, self._material, self._rng.random()
        if odds < 0.75 and rng.random() < 0.4:
            notes = scores.chords(rng, self._beats, kicks=self._follow(0.2))
        else:
            notes = scores.line(rng, self._beats, 42, 76)
        longest = log_uniform(rng, 0.12, 0.6)
        notes = self._timed([n._replace(length=min(n.length, longest)) for n in notes], 0.004)
        if odds < 0.35:
            track = instruments.synthesise(rng, notes, SECONDS, short=True)
        elif odds < 0.5:
            track = instruments.modulate(rng, notes, SECONDS)
        elif odds < 0.75:
            track = self._sampler(notes, pick(rng, _STRUCK))
        else:
            pieces = pick(rng, material.instrument_slices + material.syllables)
            track = instruments.chop(rng, notes, SECONDS, pieces)
        if rng.random() < 0.35:
            track = effects.saturate(track, log_uniform(rng, 1, 20))
        return self._produce(track)

    def club(self) -> Sound:
        """Dance music's diving stabs and swells of noise."""
        rng = self._rng
        notes = self._timed(scores.line(rng, self._beats, 29, 48), 0)
        layers = instruments.zap(rng, notes, SECONDS), instruments.swells(rng, SECONDS)
        track = np.sum([x * np.float32(decibels(rng, -14, 0) / rms(x)) for x in layers], axis=0)
        return self._produce(effects.equalise(rng, track, 10))

    def wall(self) -> Sound:
        """Two guitars that never let up, one on each side, behind which drums barely show."""
        rng, drive = self._rng, log_uniform(self._rng, 2, 150)
        notes = scores.chords(rng, self._beats, rng.random() < 0.6, True, self._follow(0.25))
        wall, width = np.zeros((self._planes, _LENGTH), np.float32), min(rng.uniform(0.4, 1.4), 1)
        for position in (-width, width):
            amped = effects.amplifier(rng, self._guitar(self._timed(notes, 0.016)), drive)
            wall += effects.pan(amped / np.float32(rms(amped)), position, self._planes)
        return self._produce(wall)

    def vocals(self) -> Sound:
        rng, material = self._rng, self._material
        if material.syllables and rng.random() < 0.2:
            notes = self._timed(scores.line(rng, self._beats, 50, 60), 0.02)
            track = instruments.chop(rng, notes, SECONDS, pick(rng, material.syllables))
        else:
            spoken = material.speech and rng.random() < 0.25
            track = self._excerpt(material.speech if spoken else material.voices)
        track = effects.cut(track, log_uniform(rng, 50, 200), "high")
        track = effects.filtered(track, [effects.bell(7000, rng.uniform(0, 10), 0.4)])
        track *= effects.compressor_gain(rng, track)
        if rng.random() < 0.25:
            track = effects.saturate(track, log_uniform(rng, 1, 10))
        return self._produce(self._place(track, 0.6) if rng.random() < 0.3 else self._centre(track))

    def _choose_drum_part(self) -> list[Note]:
        rng, odds, performances = self._rng, self._rng.random(), self._material.performances
        if odds < 0.4:
            near = [
                played
                for played in performances
                if 0.7 < played.tempo / self._tempo < 1.4
                and (not played.is_jazz or rng.random() < 0.4)
            ]
            return scores.excerpt(rng, pick(rng, near or performances).notes, self._beats)
        if odds < 0.52:
            return self._written_part((DRUMS,))[1]
        return scores.beat_pattern(rng, self._beats)

    def _dry_backing(self) -> tuple[Sound, float]:
        """A dry part, and how hard it should drive an amplifier."""
        rng, odds = self._rng, self._rng.random()

        def crunch(odds: float) -> float:
            return log_uniform(rng, 1, 80) if rng.random() < odds else 0

        if odds < 0.18:
            parts = (self._written_part(range(FIRST_PERCUSSIVE_PROGRAM)) for _ in range(2))
            tracks = [self._sampler(self._timed(notes, 0.012), sound) for sound, notes in parts]
            return tracks[0] + tracks[1], 0
        melody = scores.line(rng, self._beats, 45, 72)
        if odds < 0.42:
            pieces = pick(rng, self._material.instrument_slices)
            track = instruments.chop(rng, self._timed(melody, 0.012), SECONDS, pieces)
            return effects.humanise(rng, track), crunch(0.3)
        power = rng.random() < 0.3
        harmony = scores.chords(rng, self._beats, power, kicks=self._follow(0.15))
        notes = self._timed(melody if rng.random() < 0.22 else harmony, 0.014)
        if odds < 0.75:
            return self._guitar(notes), crunch(0.9 if power else 0.4)
        if odds < 0.91:
            return self._sampler(notes, pick(rng, _KEYS)), crunch(0.05)
        return instruments.synthesise(rng, notes, SECONDS), 0

    def _guitar(self, notes: list[Note]) -> Sound:
        rng, odds = self._rng, self._rng.random()
        if odds < 0.55:
            return self._sampler(notes, pick(rng, _GUITARS))
        if odds < 0.75:
            return instruments.stiff_strings(rng, notes, SECONDS)
        return instruments.pluck(rng, notes, SECONDS, 400, 6000)

    def _sampler(self, notes: list[Note], program: int) -> Sound:
        track = font(pick(self._rng, self._material.fonts)).play(notes, SECONDS, program)
        return effects.humanise(self._rng, track) if self._rng.random() < 0.8 else track

    def _excerpt(self, recordings: list[Sound]) -> Sound:
        # Long recordings hold more to learn from, but should not crowd out the short ones.
        lengths = {index: len(sound) ** 0.5 for index, sound in enumerate(recordings)}
        sound, speed = recordings[pick_weighted(self._rng, lengths)], self._rng.normal(0, 0.15)
        return effects.varispeed(sound, self._rng.uniform(0, len(sound)), np.exp(speed), _LENGTH)

    def _written_part(self, programs: range | tuple[int, ...]) -> tuple[int, list[Note]]:
        parts = [part for part in self._material.parts if part[0] in programs]
        program, notes = pick(self._rng, parts)
        return program, scores.excerpt(self._rng, notes, self._beats)

    def _follow(self, odds: float) -> list[float] | None:
        return self._kicks if self._rng.random() < odds else None

    def _timed(self, notes: list[Note], loosest: float) -> list[Note]:
        return scores.in_seconds(self._rng, notes, self._tempo, self._rng.uniform(0, loosest))

    def _centre(self, track: Sound) -> Sound:
        return effects.pan(track, 0, self._planes)

    def _place(self, track: Sound, width: float) -> Sound:
        rng, odds = self._rng, self._rng.random()
        position = float(np.clip(width * rng.uniform(-1.2, 1.2), -1, 1))
        if odds < 0.2:
            return effects.chorus(rng, track, self._planes)
        if odds < 0.45:
            return effects.spread(rng, track, 0.6 * position, self._planes)
        return effects.pan(track, position, self._planes)

    def _room(self, track: Sound, shortest: float, longest: float) -> Sound:
        decay = log_uniform(self._rng, shortest, longest)
        return effects.reverberation(self._rng, track[0], decay, self._planes)

    def _drum_bus(self, track: Sound) -> Sound:
        rng = self._rng
        # Close microphones and gates: on records, most of the drums' energy is in the kick.
        if rng.random() < 0.7:
            lows = effects.cut(track[0], rng.uniform(70, 160), "low", 1)
            track[0] += np.float32(rng.uniform(0.2, 2)) * lows
        if rng.random() < 0.3:
            track /= effects.gain_curve(
                track[0], 0.3 * rms(track), rng.uniform(0.2, 0.6), 3e-4, 0.04
            )
        if rng.random() < 0.55:
            track *= effects.compressor_gain(rng, track[0])
        if rng.random() < 0.25:
            track = effects.saturate(track, log_uniform(rng, 1, 4))
        return self._finish(track)

    def _produce(self, track: Sound) -> Sound:
        rng, tempo = self._rng, self._tempo
        track = self._place(track, 1) if track.ndim == 1 else track
        if rng.random() < 0.4:
            track *= effects.compressor_gain(rng, track[0])
        if rng.random() < 0.15:
            track = effects.echo(rng, track, pick(rng, (0.1, 30 / tempo, 45 / tempo)))
        if rng.random() < 0.55:
            track += decibels(rng, -18, -1) * self._room(track, 0.2, 2.5)
        return self._finish(track)

    def _finish(self, track: Sound) -> Sound:
        rng = self._rng
        rumble = effects.butterworth(log_uniform(rng, 15, 45), "high")
        track = effects.filtered(track, effects.bells(rng, 3, 6) + rumble)
        if rng.random() < 0.15:
            hiss = rng.standard_normal(track.shape, dtype=np.float32)
            track += hiss * rms(track) * decibels(rng, -65, -42)
        return effects.lossy(rng, track) if rng.random() < 0.06 else track
