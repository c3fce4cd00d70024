"""Playing notes on a kit: choosing and dressing its drums, and never striking one twice alike."""

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.instruments import modes
from streamhpss.training.studio.kits import ROLES, Drum, Kit, attack_level
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    add_at,
    decibels,
    log_uniform,
    pick,
    silence,
    times,
)

# Level of each role's first 100 ms in a mix, in dB, and how far from the middle it may sit.
_PLACES = {
    "kick": (0, 0.02),
    "snare": (-2, 0.1),
    "stick": (-11, 0.2),
    "clap": (-6, 0.3),
    "tom": (-2, 0.7),
    "hat": (-15, 0.6),
    "open": (-12, 0.6),
    "crash": (-11, 0.7),
    "ride": (-15, 0.7),
    "shaker": (-18, 0.8),
    "hand": (-8, 0.7),
}
_SKINS = {"kick": (38, 90), "tom": (70, 200), "snare": (140, 290)}
# The modes of an ideal round membrane, against its lowest.
_MEMBRANE = np.array([1, 1.59, 2.14, 2.3, 2.65, 2.92, 3.16, 3.5, 3.6, 4.06, 4.15, 4.83])


def _synthetic(rng: Rng, role: str) -> Drum:
    """Kicks, toms and snares that no sample set holds: a skin whose pitch falls after the blow,
    the thud of the beater, and a burst of noise."""
    time, kick = times(1), role == "kick"
    ring = log_uniform(rng, 0.02, {"kick": 0.14, "tom": 0.25, "snare": 0.09}[role])
    hertz = rng.uniform(*_SKINS[role]) * _MEMBRANE * np.exp(rng.normal(0, 0.05, 12))
    sizes = np.r_[1, rng.random(11) * log_uniform(rng, 0.02, 0.7) / _MEMBRANE[1:]]
    decays = ring * np.r_[1, np.exp(rng.normal(-0.5, 0.7, 11))]
    bend = log_uniform(rng, 0.1, 5 if kick else 0.7) * np.exp(-time / log_uniform(rng, 0.004, 0.05))
    thud, thud_time = log_uniform(rng, 0.02, 0.8), log_uniform(rng, 0.006, 0.04)
    hiss, top = log_uniform(rng, 0.03, 0.6 if kick else 1.5), log_uniform(rng, 1500, 12_000)
    rattle = log_uniform(rng, 0.03, 0.12) if role == "snare" else log_uniform(rng, 0.002, 0.02)
    thuds = effects.cut(rng.standard_normal(RATE), log_uniform(rng, 80, 600), "low")
    layers = []
    for force in (0.75, 0.9, 1):
        struck = sizes * np.exp(rng.normal(0, 0.15, 12))
        hit = effects.warp(modes(hertz, struck, 0 * hertz, decays, 2 * RATE), 1.0 + force * bend)
        hit += thud * thuds / thuds.std() * np.exp(-time / thud_time) * np.minimum(time / 1e-3, 1)
        noise = effects.cut(rng.standard_normal(RATE), top, "low", 1)
        hit += hiss * force * noise * np.exp(-time / rattle)
        layers.append(effects.fade_out(hit, 0.7, 0.3))
    return layers


def _dress(rng: Rng, drum: Drum, role: str) -> Drum:
    """Retune, damp, filter and level a drum, all its layers alike."""
    speed, tone = float(np.exp(rng.normal(0, 0.11))), effects.bells(rng, 3, 9)
    if role in _SKINS:
        tone += effects.bells(rng, 2, 8, highest=500)
        tone += effects.butterworth(log_uniform(rng, 15, 1.3 * _SKINS[role][0]), "high")
    # On records the kick is nearly always damped; left ringing, it would pass for a bass note.
    odds, longest = {"kick": (0.8, 0.18), "tom": (0.6, 0.4)}.get(role, (0.2, 0.4))
    hold = log_uniform(rng, 0.03, longest) if rng.random() < odds else 3.0
    drive = log_uniform(rng, 1, 5) if rng.random() < 0.3 else 0.1
    polarity, dressed = pick(rng, (-1, 1)), []
    for layer in drum[:: -max(len(drum) // 4, 1)][::-1]:
        toned = effects.filtered(effects.fade_out(effects.tune(layer, speed), hold, hold), tone)
        toned = effects.saturate(toned, drive)
        dressed.append(toned * np.float32(polarity / attack_level(toned)))
    return dressed


def _choose(rng: Rng, home: Kit, kits: list[Kit], role: str, borrow: float) -> Drum:
    if home.drums.get(role) and rng.random() >= borrow:
        return pick(rng, home.drums[role])
    if home.family == "hand":
        return pick(rng, home.drums["hand"])
    if role in _SKINS and rng.random() < 0.6 * borrow:
        return _synthetic(rng, role)
    owners = [kit for kit in kits if kit.drums.get(role)]
    related = [kit for kit in owners if kit.family == home.family]
    return pick(rng, pick(rng, related or owners or [home]).drums.get(role) or home.drums["snare"])


def _vary(rng: Rng, hit: Sound, role: str, amount: float) -> Sound:
    """A stroke of its own. A skin's first cycles hardly change; its ring and all cymbals do."""
    hit = effects.tune(hit, 1 + amount * rng.normal(0, 0.012))
    other = effects.varispeed(hit, 0.0, 1 - amount * rng.uniform(0.02, 0.1), len(hit))
    bright = np.diff(other, prepend=other[:1]) if role == "kick" else other
    return hit + np.float32(amount * rng.normal(0, 0.25)) * bright


def play(
    rng: Rng,
    notes: list[Note],
    seconds: float,
    home: Kit,
    kits: list[Kit],
    borrow: float = 0.0,
    planes: int = 1,
) -> Sound:
    """Mid and side of notes played on the kit ``home``.

    It takes the share ``borrow`` of its drums, and any that it lacks, from ``kits``.
    """
    notes = [note for note in notes if note.pitch in ROLES]
    levels = {role: decibels(rng, db - 6, db + 6) for role, (db, _) in _PLACES.items()}
    closings = np.array([note.start for note in notes if ROLES[note.pitch] in ("hat", "open")])
    dynamics, width = rng.uniform(0.6, 1.8), rng.uniform(0.2, 1.2)
    variety = 0 if home.family == "electronic" else log_uniform(rng, 0.3, 1.3)
    loudest = max((note.velocity for note in notes), default=1)
    kit = np.zeros((planes, int(seconds * RATE)), np.float32)
    for key in sorted({note.pitch for note in notes}):
        role, track = ROLES[key], silence(seconds)
        layers = _dress(rng, _choose(rng, home, kits, role, borrow), role)
        for note in (note for note in notes if note.pitch == key):
            velocity = note.velocity / loudest
            layer = rng.normal(velocity, 0.15 * variety) * len(layers)
            hit = layers[int(np.clip(layer, 0, len(layers) - 1))]
            if role == "open" and (later := closings[closings > note.start + 0.02]).size:
                hit = effects.fade_out(hit, later.min() - note.start, 0.08)
            hit = _vary(rng, hit, role, variety) if variety else hit
            add_at(track, hit, note.start, levels[role] * velocity**dynamics)
        if role == "snare" and rng.random() < 0.3:
            plate = effects.reverberation(rng, track, log_uniform(rng, 0.3, 1.8), planes)
            kit += decibels(rng, -16, -3) * plate
        position = float(np.clip(width * _PLACES[role][1] * rng.uniform(-1, 1), -1, 1))
        overheads = variety and role != "kick" and rng.random() < 0.5
        kit += (
            effects.spread(rng, track, position, planes)
            if overheads
            else effects.pan(track, position, planes)
        )
    return kit
