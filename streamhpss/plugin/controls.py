"""The controls that a host shows, from the table of parameters."""

from typing import NamedTuple

from streamhpss.methods.settings import Settings
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES, LIVE_PARAMETERS, PARAMETERS

LATENCY_MODE = "latency_mode"
# Hosts save a control by its number. So these keep their places, and any new one comes after them.
_RELEASED = (
    *("percussive_db", "harmonic_db", "balance", "output_db"),
    *("percussive_mute", "harmonic_mute", "bypass", "power", "margin", LATENCY_MODE),
)
# Hosts save a choice by its number, too.
LATENCY_MODES = tuple(dict.fromkeys(("low", "normal", "high", *LATENCIES)))


class Control(NamedTuple):
    """A level at its ``low`` end is silence. ``choices`` name the whole numbers from zero."""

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
    entry = PARAMETERS[name]
    low, high = entry.travel or (entry.low, entry.high)
    default = min(max(float(settings[name]), low), high)
    return Control(name, entry.label, entry.help, low, high, default, entry.unit, entry.is_switch)


def controls_for(settings: Settings) -> list[Control]:
    """With the preset's values as their defaults."""
    return [_control(name, settings) for name in dict.fromkeys(_RELEASED + LIVE_PARAMETERS)]
