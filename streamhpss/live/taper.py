"""Fader tapers: from a knob's position to its parameter's value, and back.

Positions run from 0 to 127, as in MIDI, whichever front end moves the knob.
"""

import math

from streamhpss.parameters import Parameter

TOP = 127
# A level fader is at 0 dB here.
UNITY = 100
# Any other fader has its default here, unless the default is at the bottom of its travel.
CENTRE = 64
# Below unity, the gain is the square of the position, as on General MIDI's volume control.
_DB_PER_DECADE = 40
# The levels at which a key stops, below the range where it moves in steps of 1 dB.
_COARSE_STOPS_DB = (-30, -24, -18, -15, -12, -10, -8)
_LOWEST_FINE_STOP_DB = -6


def value_at(fader: Parameter, position: float) -> float:
    position = min(max(position, 0), TOP)
    if fader.unit == "dB":
        if position > UNITY:
            return fader.high * (position - UNITY) / (TOP - UNITY)
        return _DB_PER_DECADE * math.log10(position / UNITY) if position else -math.inf
    low, default, high = _scale_points(fader)
    anchor = CENTRE if default > low else 0
    if position < anchor:
        end = low
        fraction = (anchor - position) / anchor
    else:
        end = high
        fraction = (position - anchor) / (TOP - anchor)
    if fader.logarithmic:
        return default * (end / default) ** fraction
    return default + (end - default) * fraction


def position_of(fader: Parameter, value: float) -> float:
    """A value beyond the fader's travel puts the knob at that end."""
    if fader.unit == "dB":
        if value > 0:
            return UNITY + (TOP - UNITY) * value / fader.high
        return UNITY * 10 ** (value / _DB_PER_DECADE)
    low, default, high = _scale_points(fader)
    value = min(max(value, low), high)
    anchor = CENTRE if default > low else 0
    if fader.logarithmic:
        low, default, high, value = map(math.log, (low, default, high, value))
    if value < default:
        return anchor * (value - low) / (default - low)
    return anchor + (TOP - anchor) * (value - default) / (high - default)


def nudged(fader: Parameter, value: float, steps: int) -> float:
    """The value after so many presses of an arrow key: up if positive, down if negative."""
    if steps == 0:
        return value
    if fader.unit == "dB":
        return _nudged_level(value, steps, highest=fader.high)
    low, _, high = _scale_points(fader)
    steps_per_unit = 1 / fader.step
    moved = round(min(max(value, low), high) * steps_per_unit + steps) / steps_per_unit
    return min(max(moved, low), high)


def _scale_points(fader: Parameter) -> tuple[float, float, float]:
    low, high = fader.fader_range or (fader.low, fader.high)
    return low, float(fader.default), high


def _nudged_level(decibels: float, steps: int, highest: float) -> float:
    """Steps are 1 dB near unity and wider further down, so silence is only a few presses away."""
    stops = (*_COARSE_STOPS_DB, *range(_LOWEST_FINE_STOP_DB, int(highest) + 1))
    target = decibels + steps
    if steps > 0:
        return min((s for s in stops if s > decibels and s >= target - 0.5), default=highest)
    return max((s for s in stops if s < decibels and s <= target + 0.5), default=-math.inf)
