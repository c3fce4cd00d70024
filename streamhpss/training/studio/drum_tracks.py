"""A song's drums: a part played on a kit and recorded in a room, or a loop."""

import re

import numpy as np

from streamhpss.training.studio import effects, scores
from streamhpss.training.studio.drummer import Drummer
from streamhpss.training.studio.grooves import groove
from streamhpss.training.studio.kits import ROLES, Kit
from streamhpss.training.studio.material import matching
from streamhpss.training.studio.rooms import Room
from streamhpss.training.studio.scores import DRUMS, Note
from streamhpss.training.studio.session import LENGTH, SECONDS, Session
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    decibels,
    log_uniform,
    peak,
    pick,
    pick_weighted,
    rms,
)
from streamhpss.training.studio.styles import STYLES, Style

_FAMILIES_BY_GROOVE = {"hand drums": "hand", "orchestra": "orchestral"}


def play_kit(session: Session) -> dict[str, Sound]:
    """The finished pieces of the kit, which add up to the drums."""
    rng = session.rng
    style = session.style()
    name = pick_weighted(rng, style.grooves)
    notes = _part(session, style, name)
    session.kicks = [note.start for note in notes if ROLES.get(note.pitch) == "kick"]
    family = _FAMILIES_BY_GROOVE.get(name) or pick_weighted(rng, style.kit_families)
    material = session.material
    drummer = Drummer(
        home=_home_kit(rng, material.kits, family),
        kits=material.kits + material.loop_kits,
        borrows=pick(rng, (0, 0.5, 0.9)),
        kicks=style.kicks,
    )
    timed = session.timed(notes, 0 if family == "electronic" else 0.01)
    pieces = drummer.play(rng, timed, SECONDS, session.channels)
    if session.genre == "classical":
        return _in_a_room(rng, pieces, STYLES[session.genre], session.channels)
    if rng.random() < 0.75:
        pieces = _in_a_room(rng, pieces, style, session.channels)
    return _drum_bus(rng, pieces)


def play_loop(session: Session) -> Sound:
    """A recorded drum loop, resampled to the song's tempo if its own is known and near that."""
    rng = session.rng
    loops = matching(session.material.loops, session.style().loops)
    near = [loop for loop in loops if 0.8 < loop.tempo / session.tempo < 1.25]
    untimed = [loop for loop in loops if not loop.tempo]
    if (
        near
        and session.chart.meter == 4
        and rng.random() < len(near) / (len(near) + len(untimed) / 2)
    ):
        tempo, sound = pick(rng, near)
        # Whole bars, or the beat would stumble where the loop joins.
        bar = 4 * 60 * RATE / tempo
        loop_length = int(max(round(sound.shape[1] / bar - 0.4), 1) * bar) + 3
        sound = np.pad(sound, ((0, 0), (0, loop_length)))[:, :loop_length]
        start = bar * int(rng.integers(64))
        speed = session.tempo / tempo
    else:
        session.is_off_beat = True
        sound = pick(rng, untimed or loops).sound
        start = rng.uniform(0, sound.shape[1])
        speed = log_uniform(rng, 0.8, 1.25)
    channels = sound[: session.channels]
    track = np.stack([effects.varispeed(channel, start, speed, LENGTH) for channel in channels])
    if len(track) < session.channels:
        track = session.with_reverb(
            session.centred(track[0]), seconds=(0.1, 0.8), level_db=(-25, -6)
        )
    elif rng.random() < 0.2:
        track = session.with_reverb(track, seconds=(0.2, 2), level_db=(-18, 0))
    return _drum_bus(rng, {"loop": track})["loop"]


def _part(session: Session, style: Style, name: str) -> list[Note]:
    rng = session.rng
    if name == "written" and (written := session.written_part((DRUMS,))):
        return written[1]
    if name == "performance":
        performances = [
            played
            for played in session.material.performances
            if played.meter == session.chart.meter and re.search(style.performances, played.name)
        ]
        near = [played for played in performances if 0.65 < played.tempo / session.tempo < 1.5]
        if near:
            return scores.excerpt(rng, pick(rng, near).notes, session.chart)
    if name in ("written", "performance"):
        generated = {k: v for k, v in style.grooves.items() if k not in ("written", "performance")}
        name = pick_weighted(rng, generated)
    return groove(rng, session.chart, name)


def _home_kit(rng: Rng, kits: list[Kit], family: str) -> Kit:
    related = [kit for kit in kits if kit.family == family] or kits
    # A SoundFont's many sets share their samples, so they would crowd out the real kits.
    weights = {
        n: 0.3 if re.match(r"(fluid|musescore)-\d", kit.name) else 1
        for n, kit in enumerate(related)
    }
    return related[pick_weighted(rng, weights)]


def _in_a_room(rng: Rng, pieces: dict[str, Sound], style: Style, channels: int) -> dict[str, Sound]:
    room = Room(rng, log_uniform(rng, *style.room), channels)
    sends = {name: decibels(rng, -12 if name == "kick" else -4, 0) for name in pieces}
    wet = {name: np.float32(sends[name]) * room.wet(piece[0]) for name, piece in pieces.items()}
    gain = np.float32(decibels(rng, *style.room_level) * rms(_sum(pieces)) / rms(_sum(wet)))
    return {name: piece + gain * wet[name] for name, piece in pieces.items()}


def _sum(pieces: dict[str, Sound]) -> Sound:
    return np.sum(list(pieces.values()), axis=0)


def _drum_bus(rng: Rng, pieces: dict[str, Sound]) -> dict[str, Sound]:
    """The drum bus: EQ and dynamics, driven by the sum of the pieces.

    Each piece gets the same filter and gain, so they still add up to the processed sum.
    """
    eq = effects.bells(rng, count=2, depth_db=6)
    eq += effects.butterworth(log_uniform(rng, 5, 40), "high")
    # On records, most of the drums' energy is in the kick.
    if rng.random() < 0.55:
        eq.append(effects.bell(rng.uniform(45, 90), rng.uniform(1, 9), q=0.5))
    pieces = {name: effects.filtered(piece, eq) for name, piece in pieces.items()}
    mid = _sum(pieces)[0]
    gain = np.ones_like(mid)
    if rng.random() < 0.2:
        # A gate: the inverse of a compressor.
        gain /= effects.gain_curve(
            mid, 0.3 * rms(mid), slope=rng.uniform(0.2, 0.6), attack=3e-4, release=0.04
        )
    if rng.random() < 0.55:
        gain *= effects.compressor_gain(rng, mid * gain)
    if rng.random() < 0.25:
        ceiling = peak(mid * gain) * log_uniform(rng, 0.15, 1)
        gain *= effects.clipping_gain(mid * gain, ceiling, is_hard=rng.random() < 0.3)
    return {name: piece * gain for name, piece in pieces.items()}
