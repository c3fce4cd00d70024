"""A song's guitars, keys, horns, synthesisers and voices."""

from collections.abc import Callable

import numpy as np

from streamhpss.training.studio import effects, instruments, scores
from streamhpss.training.studio.material import FIRST_PERCUSSIVE_PROGRAM, matching
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.session import LENGTH, SECONDS, Session
from streamhpss.training.studio.sound import (
    Rng,
    Sound,
    decibels,
    log_uniform,
    pick,
    pick_weighted,
    rms,
)
from streamhpss.training.studio.styles import Style

# General MIDI programs.
_GUITARS = (24, 25, 25, 25, 26, 27, 27, 28, 29, 30, 105)
_STRUCK = (0, 3, 4, 7, 15, 16, 24, 27, 28, 45, 55, 61, 62, 80, 81, 84, 87, 105)
_MALLETS = (8, 9, 11, 12, 12, 13, 108, 114)
# For each genre: the chance that a guitar goes through a driven amplifier.
_OVERDRIVE = {"rock": 0.6, "pop": 0.3, "electronic": 0.2, "singer-songwriter": 0.08}


def play_accompaniment(session: Session) -> Sound:
    style = session.style()
    player = _PLAYERS[pick_weighted(session.rng, style.accompaniments)]
    return session.produced(player(session, style))


def sing(session: Session) -> Sound:
    rng = session.rng
    material = session.material
    if material.syllables and rng.random() < 0.2:
        notes = session.timed(scores.line(rng, session.chart, lowest=50), max_jitter=0.02)
        track = instruments.chop(rng, notes, SECONDS, pick(rng, [*material.syllables.values()]))
    else:
        is_spoken = material.speech and rng.random() < 0.22
        track = session.excerpt([*(material.speech if is_spoken else material.voices).values()])
    track = effects.cut(track, log_uniform(rng, 50, 200), "high")
    # Bright consonants are what a hi-hat is mistaken for.
    track = effects.filtered(track, [effects.bell(7000, rng.uniform(0, 12), q=0.4)])
    track *= effects.compressor_gain(rng, track)
    if rng.random() < 0.25:
        track = effects.saturate(track, log_uniform(rng, 1, 14))
    placed = session.placed(track, width=0.6) if rng.random() < 0.3 else session.centred(track)
    return session.produced(placed)


def _tune(session: Session) -> list[Note]:
    return scores.line(session.rng, session.chart, int(session.rng.integers(42, 66)))


def _chords_or_tune(session: Session, are_power_chords: bool = False) -> list[Note]:
    if session.rng.random() < 0.2:
        return session.timed(_tune(session), max_jitter=0.014)
    kicks = session.kicks_to_follow(chance=0.15)
    chords = scores.chords(session.rng, session.chart, are_power_chords, kicks=kicks)
    return session.timed(chords, max_jitter=0.014)


def _perhaps_amplified(session: Session, track: Sound, chance_scale: float = 1.0) -> Sound:
    if session.rng.random() >= chance_scale * _OVERDRIVE.get(session.genre, 0.04):
        return track
    return effects.amplifier(session.rng, track, log_uniform(session.rng, 1, 80))


def _dry_guitar(session: Session, notes: list[Note]) -> Sound:
    rng = session.rng
    source = pick_weighted(rng, {"font": 55, "modes": 20, "string": 25})
    if source == "font":
        return session.sampler(notes, pick(rng, _GUITARS))
    if source == "modes":
        return instruments.stiff_strings(rng, notes, SECONDS)
    return instruments.pluck(rng, notes, SECONDS, darkest=400, brightest=6000)


def _guitar(session: Session, _style: Style) -> Sound:
    are_power_chords = session.genre == "rock" and session.rng.random() < 0.4
    track = _dry_guitar(session, _chords_or_tune(session, are_power_chords))
    return _perhaps_amplified(session, track)


def _double_tracked_guitars(session: Session, _style: Style) -> Sound:
    """Two sustained, distorted guitars, one on each side, which mask most of the drums."""
    rng = session.rng
    drive = log_uniform(rng, 2, 150)
    kicks = session.kicks_to_follow(chance=0.25)
    notes = scores.chords(rng, session.chart, rng.random() < 0.6, let_ring=True, kicks=kicks)
    are_real = rng.random() < 0.3
    width = min(rng.uniform(0.4, 1.4), 1)
    both = np.zeros((session.channels, LENGTH), np.float32)
    for position in (-width, width):
        if are_real:
            take = session.excerpt(matching(session.material.instruments, "tone3000"))
        else:
            take = _dry_guitar(session, session.timed(notes, max_jitter=0.016))
        amplified = effects.amplifier(rng, take, drive)
        both += effects.pan(amplified / np.float32(rms(amplified)), position, session.channels)
    return both


def _keys(session: Session, style: Style) -> Sound:
    return session.sampler(_chords_or_tune(session), pick(session.rng, style.programs))


def _melody(session: Session, style: Style) -> Sound:
    return session.sampler(
        session.timed(_tune(session), max_jitter=0.02), pick(session.rng, style.programs)
    )


def _written(session: Session, style: Style) -> Sound:
    """Two parts from MIDI songs, on their own instruments or on the genre's."""
    tracks = []
    for _ in range(2):
        if (written := session.written_part(range(FIRST_PERCUSSIVE_PROGRAM))) is None:
            return _keys(session, style)
        program, notes = written
        if session.genre not in ("pop", "rock"):
            program = pick(session.rng, style.programs)
        tracks.append(session.sampler(session.timed(notes, max_jitter=0.012), program))
    return tracks[0] + tracks[1]


def _synth(session: Session, _style: Style) -> Sound:
    return instruments.synthesise(session.rng, _chords_or_tune(session), SECONDS)


def _recording(session: Session, style: Style) -> Sound:
    """An excerpt of a real recording, which is not in time with the song."""
    pattern = style.recordings if session.rng.random() < 0.85 else ""
    track = session.excerpt(matching(session.material.instruments, pattern))
    return _perhaps_amplified(session, track, chance_scale=0.5)


def _slices(session: Session, style: Style) -> Sound:
    """A real recording, sliced at its onsets and played again on the beat."""
    rng = session.rng
    slices = pick(rng, matching(session.material.instrument_slices, style.recordings))
    track = instruments.chop(rng, session.timed(_tune(session), max_jitter=0.012), SECONDS, slices)
    return _perhaps_amplified(session, effects.humanise(rng, track), chance_scale=0.7)


def _shortened(rng: Rng, notes: list[Note]) -> list[Note]:
    longest = log_uniform(rng, 0.12, 0.6)
    return [note._replace(length=min(note.length, longest)) for note in notes]


def _stabs(session: Session, _style: Style) -> Sound:
    """Short pitched sounds, the likeliest to be taken for drums."""
    rng = session.rng
    material = session.material
    source = pick_weighted(rng, {"synth": 35, "fm": 15, "font": 25, "slices": 25})
    if source != "slices" and rng.random() < 0.4:
        notes = scores.chords(rng, session.chart, kicks=session.kicks_to_follow(chance=0.2))
    else:
        notes = _tune(session)
    notes = session.timed(_shortened(rng, notes), max_jitter=0.004)
    if source == "synth":
        track = instruments.synthesise(rng, notes, SECONDS, short=True)
    elif source == "fm":
        track = instruments.fm_synth(rng, notes, SECONDS)
    elif source == "font":
        track = session.sampler(notes, pick(rng, _STRUCK))
    else:
        recordings = [*material.instrument_slices.values(), *material.syllables.values()]
        track = instruments.chop(rng, notes, SECONDS, pick(rng, recordings))
    return effects.saturate(track, log_uniform(rng, 1, 20)) if rng.random() < 0.35 else track


def _mallets(session: Session, _style: Style) -> Sound:
    notes = session.timed(_tune(session), max_jitter=0.01)
    if session.rng.random() < 0.5:
        return session.sampler(notes, pick(session.rng, _MALLETS))
    return instruments.mallets(session.rng, notes, SECONDS)


def _club(session: Session, _style: Style) -> Sound:
    """Dance music's stabs with a pitch dive, and swells of noise."""
    rng = session.rng
    notes = session.timed(scores.line(rng, session.chart, int(rng.integers(30, 42))), max_jitter=0)
    layers = instruments.pitch_dive_stabs(rng, notes, SECONDS), instruments.swells(rng, SECONDS)
    track = np.sum([x * np.float32(decibels(rng, -14, 0) / rms(x)) for x in layers], axis=0)
    return effects.equalise(rng, track, depth_db=10)


_PLAYERS: dict[str, Callable[[Session, Style], Sound]] = {
    "guitar": _guitar,
    "double-tracked guitars": _double_tracked_guitars,
    "keys": _keys,
    "melody": _melody,
    "written": _written,
    "synth": _synth,
    "recording": _recording,
    "slices": _slices,
    "stabs": _stabs,
    "mallets": _mallets,
    "club": _club,
}
