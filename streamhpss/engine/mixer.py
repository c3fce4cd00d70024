"""From the faders to two gains, and moving those without a click."""

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.state import State
from streamhpss.methods.settings import Settings
from streamhpss.parameters import LIVE_PARAMETERS

GLIDE_SECONDS = 0.02
# The rows of a block's tracks.
DRY, HARMONIC, PERCUSSIVE, RESIDUAL, MIX = range(5)
# The places of the live parameters among the controls.
_place = LIVE_PARAMETERS.index
_HARMONIC_DB, _PERCUSSIVE_DB = _place("harmonic_db"), _place("percussive_db")
_HARMONIC_MUTE, _PERCUSSIVE_MUTE = _place("harmonic_mute"), _place("percussive_mute")
OUTPUT_DB, _BALANCE, _BYPASS = _place("output_db"), _place("balance"), _place("bypass")
POWER, MARGIN = _place("power"), _place("margin")


def controls_of(settings: Settings) -> Floats:
    """The values of the live parameters, in float64 and in the order of their table."""
    return np.array([settings[name] for name in LIVE_PARAMETERS], np.float64)


@inlined
def _gain(decibels: float, lean: float, mute: float) -> float:
    return 0.0 if mute else 10 ** (decibels / 20) * min(1 + lean, 1)


@kernel
def fader_gains(controls: Floats) -> tuple[float, float]:
    """The gain of everything but the drums, and that of the drums."""
    if controls[_BYPASS]:
        return 1.0, 1.0
    output, balance = controls[OUTPUT_DB], controls[_BALANCE]
    rest = _gain(controls[_HARMONIC_DB] + output, -balance, controls[_HARMONIC_MUTE])
    return rest, _gain(controls[_PERCUSSIVE_DB] + output, balance, controls[_PERCUSSIVE_MUTE])


class Mixer(State):
    """Starts at the first gains that it is given."""

    def __init__(self, rate: int) -> None:
        self.length = self.done = round(GLIDE_SECONDS * rate)
        self.has_run = False
        self.rest = self.drums = self.first_rest = self.first_drums = 0.0

    @inlined
    def gains_now(self) -> tuple[float, float]:
        x = min(self.done / self.length, 1.0)
        left = 1 - x * x * (3 - 2 * x)
        if left == 0:
            return self.rest, self.drums
        rest = self.rest + (self.first_rest - self.rest) * left
        drums = self.drums + (self.first_drums - self.drums) * left
        return rest, drums

    @kernel
    def aim(self, controls: Floats) -> None:
        """Glide from here to what the controls say."""
        rest, drums = fader_gains(controls)
        if self.has_run and (rest != self.rest or drums != self.drums):
            self.first_rest, self.first_drums = self.gains_now()
            self.done = 0
        self.rest, self.drums = rest, drums

    @kernel
    def mix(self, tracks: Floats, count: int) -> None:
        """Fill the mix of the first ``count`` frames of (tracks, frames, channels)."""
        for n in range(count):
            rest, drums = self.gains_now()
            self.done, self.has_run = self.done + 1, True
            for channel in range(tracks.shape[2]):
                # In this form, equal gains leave no trace of the separation.
                mixed = tracks[DRY, n, channel] * rest
                if drums != rest:
                    mixed += tracks[PERCUSSIVE, n, channel] * (drums - rest)
                tracks[MIX, n, channel] = mixed
