"""A song's bass. It shares its octave with the kick, so it is the hardest part to separate."""

from streamhpss.training.studio import effects, instruments, scores
from streamhpss.training.studio.material import matching
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.session import SECONDS, Session
from streamhpss.training.studio.sound import Sound, log_uniform, pick, pick_weighted
from streamhpss.training.studio.styles import STYLES

# General MIDI programs.
_DOUBLE_BASS = 32
_BASS_GUITARS = (33, 33, 34, 34, 35, 36, 37)
_SYNTH_BASSES = (38, 39)
_LOW_ORCHESTRA = (42, 43, 43, 48, 58, 70)
_SYNTHESISED = ("synth", "sub", "plucked sub")
_PLUCKED_DOUBLE_BASS = "pizz"


def play_bass(session: Session) -> Sound:
    rng = session.rng
    player = pick_weighted(rng, session.style().basses)
    notes = session.timed(_line(session, player), 0.002 if player in _SYNTHESISED else 0.014)
    track = _dry_bass(session, player, notes)
    if session.genre == "classical":
        style = STYLES[session.genre]
        placed = session.with_reverb(session.placed(track, width=0.7), style.room, style.room_level)
        return session.finished(placed, low_cut_hz=(22, 42))
    if rng.random() < (0.1 if player == "upright" else 0.35):
        track = effects.saturate(track, log_uniform(rng, 1, 14), rng.uniform(0, 0.4))
    eq = effects.bells(rng, count=2, depth_db=7, highest=400)
    if rng.random() < 0.5:
        eq += effects.butterworth(log_uniform(rng, 120, 4000), "low")
    track = effects.filtered(track, eq)
    if rng.random() < 0.6:
        track *= effects.compressor_gain(rng, track)
    placed = session.placed(track, width=0.6) if rng.random() < 0.1 else session.centred(track)
    if rng.random() < (0.5 if player == "upright" else 0.15):
        placed = session.with_reverb(placed, seconds=(0.15, 0.9), level_db=(-22, -5))
    return session.finished(placed, low_cut_hz=(24, 50))


def _line(session: Session, player: str) -> list[Note]:
    rng = session.rng
    if player == "upright" and rng.random() < 0.65:
        return scores.walking_bass(rng, session.chart)
    if rng.random() < 0.15 and (written := session.written_part(range(_DOUBLE_BASS, 40))):
        return written[1]
    return scores.line(
        rng, session.chart, int(rng.integers(23, 31)), session.kicks_to_follow(chance=0.55)
    )


def _dry_bass(session: Session, player: str, notes: list[Note]) -> Sound:
    """The bass without effects.

    If the sources lack the samples for ``player``, it is synthesised.
    """
    rng = session.rng
    material = session.material
    if player == "upright":
        return _double_bass(session, notes)
    if player == "bowed":
        return session.sampler(notes, pick(rng, _LOW_ORCHESTRA))
    if player == "font":
        is_synthetic = session.genre == "electronic" or rng.random() < 0.15
        return session.sampler(notes, pick(rng, _SYNTH_BASSES if is_synthetic else _BASS_GUITARS))
    if player == "pluck":
        return instruments.pluck(rng, notes, SECONDS, darkest=60, brightest=600)
    if player == "synth":
        return instruments.synthesise(rng, notes, SECONDS, short=rng.random() < 0.2)
    if player in ("sub", "plucked sub"):
        return instruments.sub_bass(rng, notes, SECONDS, is_plucked=player == "plucked sub")
    if player == "recording" and material.basses:
        return session.excerpt(list(material.basses.values()))
    sliced = {"slices": material.bass_slices, "guitar slices": material.low_guitar_slices}
    if sliced.get(player):
        return _from_slices(session, notes, list(sliced[player].values()))
    return instruments.stiff_strings(rng, notes, SECONDS)


def _double_bass(session: Session, notes: list[Note]) -> Sound:
    rng = session.rng
    slices = session.material.bass_slices
    source = pick_weighted(rng, {"slices": 3, "font": 3, "model": 4})
    if source == "slices" and any(_PLUCKED_DOUBLE_BASS in name for name in slices):
        return _from_slices(session, notes, matching(slices, _PLUCKED_DOUBLE_BASS))
    if source == "font":
        return session.sampler(notes, _DOUBLE_BASS)
    # The air in the body and its top plate ring at every pluck, whatever the note.
    body = [
        effects.bell(rng.uniform(55, 75), rng.uniform(2, 12), rng.uniform(3, 9)),
        effects.bell(rng.uniform(90, 130), rng.uniform(2, 10), rng.uniform(3, 9)),
    ]
    return effects.filtered(instruments.stiff_strings(rng, notes, SECONDS, is_upright=True), body)


def _from_slices(session: Session, notes: list[Note], recordings: list[list[Sound]]) -> Sound:
    rng = session.rng
    return effects.humanise(rng, instruments.chop(rng, notes, SECONDS, pick(rng, recordings)))
