"""Where a fader stands for a value, on MIDI's scale of 0 to 127. The panel's faders use it too."""

import math

from streamhpss.parameters import PARAMETERS

TOP, UNITY, CENTRE = 127, 100, 64
_MOST_DB = PARAMETERS["output_db"].high


def value_at(name: str, position: float) -> float:
    position = min(max(position, 0), TOP)
    if PARAMETERS[name].unit == "dB":
        if position > UNITY:
            return _MOST_DB * (position - UNITY) / (TOP - UNITY)
        return 40 * math.log10(position / UNITY) if position else -math.inf
    if name == "margin":
        return 10 ** (position / TOP)
    lean = (position - CENTRE) / (CENTRE if position < CENTRE else TOP - CENTRE)
    return 2 * 4**lean if name == "power" else lean


def position_of(name: str, value: float) -> float:
    if PARAMETERS[name].unit == "dB":
        return UNITY + (TOP - UNITY) * value / _MOST_DB if value > 0 else UNITY * 10 ** (value / 40)
    if name == "margin":
        return min(TOP * math.log10(value), TOP)
    lean = min(max(math.log(value / 2, 4), -1), 1) if name == "power" else value
    return CENTRE + lean * (CENTRE if lean < 0 else TOP - CENTRE)
