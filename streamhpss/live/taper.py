"""Where a fader stands for a value, on MIDI's scale of 0 to 127. The panel's faders use it too."""

import math

from streamhpss.parameters import PARAMETERS
from streamhpss.presets.midi_map import SPEED

TOP, UNITY, CENTRE = 127, 100, 64
_MOST_DB = PARAMETERS["output_db"].high
_RUNGS = (-30, -24, -18, -15, -12, -10, -8, *range(-6, int(_MOST_DB) + 1))


def value_at(name: str, position: float) -> float:
    position = min(max(position, 0), TOP)
    if name.endswith("_db"):
        if position > UNITY:
            return _MOST_DB * (position - UNITY) / (TOP - UNITY)
        return 40 * math.log10(position / UNITY) if position else -math.inf
    if name == "margin":
        return 10 ** (position / TOP)
    lean = (position - CENTRE) / (CENTRE if position < CENTRE else TOP - CENTRE)
    return 2 * 4**lean if name == "power" else 1 + lean / 2 if name == SPEED else lean


def position_of(name: str, value: float) -> float:
    if name.endswith("_db"):
        return UNITY + (TOP - UNITY) * value / _MOST_DB if value > 0 else UNITY * 10 ** (value / 40)
    if name == "margin":
        return min(TOP * math.log10(value), TOP)
    lean = (
        min(max(math.log(value / 2, 4), -1), 1)
        if name == "power"
        else 2 * (value - 1)
        if name == SPEED
        else value
    )
    return CENTRE + lean * (CENTRE if lean < 0 else TOP - CENTRE)


def nudged(decibels: float, steps: int) -> float:
    """A level some presses of a key on. Steps are of 1 dB near unity, and wider further down."""
    if steps > 0:
        above = [rung for rung in _RUNGS if rung >= decibels + steps - 0.5 and rung > decibels]
        return above[0] if above else _MOST_DB
    below = [rung for rung in _RUNGS if rung <= decibels + steps + 0.5 and rung < decibels]
    return below[-1] if below else -math.inf
