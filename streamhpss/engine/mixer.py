"""The mixer: it turns the faders into two gains, and glides those so that they do not click."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State
from streamhpss.engine.tracks import DRY, MIX, PERCUSSIVE
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LIVE_PARAMETERS

GLIDE_SECONDS = 0.02
# The index of each live parameter in the array of controls.
_index = LIVE_PARAMETERS.index
_HARMONIC_DB = _index("harmonic_db")
_PERCUSSIVE_DB = _index("percussive_db")
_HARMONIC_MUTE = _index("harmonic_mute")
_PERCUSSIVE_MUTE = _index("percussive_mute")
OUTPUT_DB = _index("output_db")
_BALANCE = _index("balance")
_BYPASS = _index("bypass")
POWER = _index("power")
MARGIN = _index("margin")


def controls_of(settings: Settings) -> Floats:
    """The values of the live parameters, in float64 and in the order of their table."""
    return np.array([settings[name] for name in LIVE_PARAMETERS], np.float64)


@inlined
def _gain(decibels: float, balance: float, mute: float) -> float:
    """``balance`` runs from -1 (silent) to 0 and above (no attenuation)."""
    return 0.0 if mute else 10 ** (decibels / 20) * min(1 + balance, 1)


@kernel
def fader_gains(controls: Floats) -> tuple[float, float]:
    """The linear gains of the rest and of the drums."""
    if controls[_BYPASS]:
        return 1.0, 1.0
    output = controls[OUTPUT_DB]
    balance = controls[_BALANCE]
    rest = _gain(controls[_HARMONIC_DB] + output, -balance, controls[_HARMONIC_MUTE])
    return rest, _gain(controls[_PERCUSSIVE_DB] + output, balance, controls[_PERCUSSIVE_MUTE])


class Mixer(State):
    """Mixes the stems under the faders. The first gains apply at once, and later ones glide."""

    def __init__(self, rate: int) -> None:
        self.glide_length = self.glide_position = round(GLIDE_SECONDS * rate)
        self.has_run = False
        self.target_rest = self.target_drums = self.start_rest = self.start_drums = 0.0

    @inlined
    def gains_now(self) -> tuple[float, float]:
        """The gains of the rest and the drums at this point of the glide, which is a smoothstep."""
        x = min(self.glide_position / self.glide_length, 1.0)
        remaining = 1 - x * x * (3 - 2 * x)
        if remaining == 0:
            return self.target_rest, self.target_drums
        rest = self.target_rest + (self.start_rest - self.target_rest) * remaining
        drums = self.target_drums + (self.start_drums - self.target_drums) * remaining
        return rest, drums

    @kernel
    def set_targets(self, controls: Floats) -> None:
        """Set the target gains from the controls, and start a glide if they have changed."""
        rest, drums = fader_gains(controls)
        if self.has_run and (rest != self.target_rest or drums != self.target_drums):
            self.start_rest, self.start_drums = self.gains_now()
            self.glide_position = 0
        self.target_rest, self.target_drums = rest, drums

    @kernel
    def mix(self, tracks: Floats, count: int) -> None:
        """Fill the first ``count`` frames of the mix track.

        ``tracks`` is (tracks, frames, channels).
        """
        for n in range(count):
            rest, drums = self.gains_now()
            self.glide_position = self.glide_position + 1
            self.has_run = True
            for channel in range(tracks.shape[2]):
                # Written this way, equal gains give the scaled input exactly, whatever the
                # separation.
                mixed = tracks[DRY, n, channel] * rest
                if drums != rest:
                    mixed += tracks[PERCUSSIVE, n, channel] * (drums - rest)
                tracks[MIX, n, channel] = mixed
