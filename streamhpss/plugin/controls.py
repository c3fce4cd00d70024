"""The controls that a host shows, derived from the parameter table."""

from typing import NamedTuple

from streamhpss.methods.settings import Settings
from streamhpss.parameters import DEFAULT_LATENCY, GENRES, LATENCIES, LIVE_PARAMETERS, PARAMETERS

LATENCY_MODE = "latency_mode"
GENRE = "genre"
# Hosts save a control by its index, so this order must not change. New controls come after these.
_FIXED_ORDER = (
    *("percussive_db", "harmonic_db", "balance", "output_db"),
    *("percussive_mute", "harmonic_mute", "bypass", "power", "margin", LATENCY_MODE),
    GENRE,
)
# Hosts save a choice by its index too.
LATENCY_MODES = tuple(dict.fromkeys(("low", "normal", "high", *LATENCIES)))
# The first is the preset that the plug-in was built with.
GENRE_CHOICES = ("built-in", *GENRES)


class Control(NamedTuple):
    """A control in dB is silent at its ``low`` end. ``choices`` label the values from 0 up."""

    symbol: str
    label: str
    help: str
    low: float
    high: float
    default: float
    unit: str = ""
    is_switch: bool = False
    choices: tuple[str, ...] = ()

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0


def _control(name: str, settings: Settings) -> Control:
    if name == LATENCY_MODE:
        return Control(
            name,
            label="Latency mode",
            help="A longer delay separates better.",
            low=0,
            high=len(LATENCY_MODES) - 1,
            default=LATENCY_MODES.index(DEFAULT_LATENCY),
            choices=LATENCY_MODES,
        )
    if name == GENRE:
        return Control(
            name,
            label="Genre",
            help="The kind of music, which decides what counts as a drum.",
            low=0,
            high=len(GENRE_CHOICES) - 1,
            default=0,
            choices=GENRE_CHOICES,
        )
    parameter = PARAMETERS[name]
    low, high = parameter.fader_range or (parameter.low, parameter.high)
    default = min(max(float(settings[name]), low), high)
    return Control(
        name,
        parameter.label,
        parameter.help,
        low,
        high,
        default,
        parameter.unit,
        parameter.is_switch,
    )


def controls_for(settings: Settings) -> list[Control]:
    """All the controls in the hosts' order, with the preset's values as their defaults."""
    return [_control(name, settings) for name in dict.fromkeys(_FIXED_ORDER + LIVE_PARAMETERS)]
