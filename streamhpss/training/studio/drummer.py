"""Playing notes on a kit, with the kick, the snare, the toms and the cymbals kept apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from streamhpss.training.studio import effects
from streamhpss.training.studio.drum_tuning import retuned, varied
from streamhpss.training.studio.kits import PIECES, ROLES, Kit
from streamhpss.training.studio.rooms import reverberation
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import (
    RATE,
    Rng,
    Sound,
    add_at,
    decibels,
    layered,
    log_uniform,
    peak,
    pick,
    pick_weighted,
    silence,
)
from streamhpss.training.studio.synthetic_drums import SYNTHESISERS, Drum

# For each role: the level of its first 100 ms in a mix, in dB, and how far from the middle it
# may be panned.
_LEVELS_AND_PANS = {
    "kick": (1.5, 0.03),
    "snare": (-2, 0.15),
    "stick": (-10, 0.2),
    "clap": (-6, 0.3),
    "tom": (-2, 0.8),
    "hat": (-14, 0.7),
    "open": (-11, 0.7),
    "crash": (-10, 0.8),
    "ride": (-13, 0.8),
    "shaker": (-14, 0.9),
    "hand": (-6, 0.8),
    "bass drum": (-1, 0.5),
    "timpani": (0, 0.6),
    "roll": (-8, 0.3),
    "brush tap": (-7, 0.2),
    "brush sweep": (-20, 0.3),
}
_LEVEL_SPREAD_DB = 7
# For each role: the chance that it is synthesised though there are samples, and by what.
_SYNTHESISED = {
    "snare": (0.2, ("snare",)),
    "stick": (0, ("snare",)),
    "clap": (0, ("snare",)),
    "roll": (0, ("brush sweep",)),
    "tom": (0.3, ("tom",)),
    "hat": (0.08, ("hat",)),
    "open": (0.08, ("cymbal",)),
    "crash": (0.08, ("cymbal",)),
    "ride": (0.08, ("cymbal",)),
    "shaker": (0.3, ("shaker", "jingles")),
    "hand": (0.3, ("conga", "conga", "tabla", "low tabla")),
    "bass drum": (0.6, ("bass drum",)),
    "timpani": (0.5, ("timpani",)),
    "brush tap": (1, ("brush tap",)),
    "brush sweep": (1, ("brush sweep",)),
}
# The roles whose next stroke stops the ring of the last.
_HI_HAT = ("hat", "open")


@dataclass(frozen=True)
class Drummer:
    """Plays the kit ``home``, but takes each drum from ``kits`` with the probability ``borrows``.

    ``kicks`` has the weights of a random choice of kick: ``"sampled"``, or a name in
    `SYNTHESISERS`.
    """

    home: Kit
    kits: list[Kit]
    borrows: float = 0.0
    kicks: Mapping[str, float] = field(default_factory=lambda: {"sampled": 1})

    def play(
        self, rng: Rng, notes: list[Note], seconds: float, channels: int = 1
    ) -> dict[str, Sound]:
        """Render notes whose times are in seconds.

        Returns (channels, samples) for each piece played.
        """
        notes = [note for note in notes if note.pitch in ROLES]
        levels = {
            role: decibels(rng, db - _LEVEL_SPREAD_DB, db + _LEVEL_SPREAD_DB)
            for role, (db, _) in _LEVELS_AND_PANS.items()
        }
        velocity_curve = rng.uniform(0.6, 1.8)
        width = rng.uniform(0.2, 1.3)
        is_machine = self.home.family == "electronic"
        # Many records replace a drummer's kick and snare by samples, which repeat exactly.
        exact_roles = ("kick", "snare") if rng.random() < 0.12 else ()
        variety = 0 if is_machine else log_uniform(rng, 0.3, 1.4)
        loudest = max((note.velocity for note in notes), default=1)
        pieces: dict[str, Sound] = {}
        for key in sorted({note.pitch for note in notes}):
            role = ROLES[key]
            drum = self._drum(rng, role)
            ends = self._choking_times(rng, notes, key)
            amount = 0 if role in exact_roles else variety
            track = silence(seconds)
            for note in (note for note in notes if note.pitch == key):
                velocity = note.velocity / loudest
                layer = rng.normal(velocity, 0.15 * amount) * len(drum)
                hit = drum[int(np.clip(layer, 0, len(drum) - 1))]
                if (later := ends[ends > note.start + 0.02]).size:
                    release = 0.08 if role in _HI_HAT else 0.008
                    hit = effects.fade_out(hit, later.min() - note.start, release)
                hit = varied(rng, hit, role, amount) if amount else hit
                add_at(track, hit, note.start, levels[role] * velocity**velocity_curve)
            placed = _placed(rng, track, role, width, channels, has_overheads=not is_machine)
            pieces[PIECES[role]] = pieces.get(PIECES[role], 0) + placed
        return pieces

    def _choking_times(self, rng: Rng, notes: list[Note], key: int) -> np.ndarray:
        """When a key's sound is cut off: by the hi-hat closing, or by its own next stroke."""
        if ROLES[key] == "open":
            return np.array([note.start for note in notes if ROLES[note.pitch] in _HI_HAT])
        is_choked = ROLES[key] in ("kick", "hand") and rng.random() < 0.7
        return np.array([note.start for note in notes if is_choked and note.pitch == key])

    def _drum(self, rng: Rng, role: str) -> Drum:
        if role == "kick":
            kind = pick_weighted(rng, self.kicks)
            drum = self._sampled(rng, role) if kind == "sampled" else SYNTHESISERS[kind](rng)
        else:
            kind = "sampled"
            chance, synthesisers = _SYNTHESISED[role]
            is_synthetic = rng.random() < chance or not any(k.drums.get(role) for k in self.kits)
            drum = (
                SYNTHESISERS[pick(rng, synthesisers)](rng)
                if is_synthetic
                else self._sampled(rng, role)
            )
        if role in ("kick", "snare") and rng.random() < 0.15:
            # A second sample is laid under it.
            second_sample = self._borrowed(rng, role)[-1]
            second_sample = second_sample * np.float32(decibels(rng, -12, 0) / peak(second_sample))
            drum = [layered(layer / np.float32(peak(layer)), second_sample) for layer in drum]
        return retuned(rng, drum, role, may_damp=kind not in ("open kick", "long machine kick"))

    def _sampled(self, rng: Rng, role: str) -> Drum:
        if self.home.drums.get(role) and rng.random() >= self.borrows:
            return pick(rng, self.home.drums[role])
        return self._borrowed(rng, role)

    def _borrowed(self, rng: Rng, role: str) -> Drum:
        owners = [kit for kit in self.kits if kit.drums.get(role)]
        related = [kit for kit in owners if kit.family == self.home.family]
        return pick(rng, pick(rng, related or owners).drums[role])


def _placed(
    rng: Rng, track: Sound, role: str, width: float, channels: int, has_overheads: bool
) -> Sound:
    """One drum's track in the stereo field, perhaps with a reverb of its own."""
    position = float(np.clip(width * _LEVELS_AND_PANS[role][1] * rng.uniform(-1, 1), -1, 1))
    if has_overheads and rng.random() < (0.1 if role == "kick" else 0.55):
        placed = effects.spread(rng, track, position, channels)
    else:
        placed = effects.pan(track, position, channels)
    if role in ("snare", "clap", "stick") and rng.random() < 0.3:
        placed = placed + np.float32(decibels(rng, -16, 0)) * reverberation(
            rng, track, log_uniform(rng, 0.3, 2.2), channels
        )
    if role != "kick" and not has_overheads and rng.random() < 0.08:
        placed = effects.echo(rng, placed, rng.uniform(0.08, min(0.4, len(track) / RATE / 4)))
    return placed
