"""Every setting, declared once.

Python keywords, ``--set``, presets, MIDI maps, the panel and the reference page all read
``PARAMETERS``. Nothing heavy is imported here, since ``--help`` needs it too.
"""

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from streamhpss.errors import StreamhpssError, quoted, suggestion

Value = float | int | bool | str

MIN_RATE, MAX_RATE = 1_000, 768_000
MAX_CHANNELS = 64
LATENCIES = ("lowest", "low", "normal", "high")
DEFAULT_LATENCY = "normal"
DEFAULT_PRESET = "universal"
# The first stands for music of any kind.
GENRES = (
    "universal",
    "classical",
    "electronic",
    "jazz",
    "pop",
    "rock",
    "singer-songwriter",
    "world",
)

# The registry: a method's name, which is also its module in `methods`, and whether it streams.
METHODS = {
    "learned": True,
    "hybrid": True,
    "spnmf": True,
    "kam": True,
    "median": True,
    "nmpcf": False,
    "conmf": False,
    "diffusion": True,
}
STREAMING_METHODS = tuple(name for name, streams in METHODS.items() if streams)

_SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "1"), True),
    **dict.fromkeys(("off", "false", "no", "0"), False),
}
_UNIT_SCALES = {"dB": {"db": 1.0}, "s": {"s": 1.0, "ms": 1e-3}, "Hz": {"hz": 1.0, "khz": 1e3}}
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\.?inf(?:inity)?|(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?))"
    r"\s*(?P<unit>[a-z]*)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "∞": "inf"})
_LONGEST_NUMBER = 64


def is_between(value: Any, low: float, high: float) -> bool:
    """Whether it is a real number within these bounds; NaN and truth values are not."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and low <= value <= high


@dataclass(frozen=True)
class Parameter:
    """One setting. Its default's type is its type; ``live`` ones glide, the others rebuild."""

    name: str
    default: Value
    help: str
    low: float = 0.0
    high: float = 1.0
    unit: str = ""
    choices: tuple[str, ...] = ()
    live: bool = False
    midi_cc: int | None = None
    # The methods that it affects, unless that is all of them.
    methods: tuple[str, ...] = ()
    # The methods under which it has its default, unless that is all. Under others it is zero.
    default_under: tuple[str, ...] = ()
    # Of a live one: its name beside a fader, and that fader's ends where they are not its limits.
    label: str = ""
    travel: tuple[float, float] | None = None

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def range(self) -> str:
        """What it takes, in words."""
        if self.choices:
            return ", ".join(self.choices)
        if self.is_switch:
            return "on or off"
        return f"{self.low:g} to {self.high:g} {self.unit}".strip()

    def parse(self, value: object) -> Value:
        """Check a Python value, or read one as people type it: ``-6 dB``, ``-6,5``, ``mute``."""
        if isinstance(value, str):
            value = value.strip().lower().translate(_TYPOGRAPHY)
        if self.choices:
            return choose(self.name, value, self.choices)
        if self.is_switch:
            word = str(value).lower()
            if word not in _SWITCH_WORDS:
                raise self._refusal(value)
            return _SWITCH_WORDS[word]
        number: Any = self._read(value) if isinstance(value, str) else value
        if not is_between(number, self.low, self.high):
            raise self._refusal(value)
        if isinstance(self.default, float):
            return float(number)
        if number % 1:
            raise StreamhpssError(f"{self.name} takes a whole number, not {quoted(value)}")
        return round(float(number))

    def _read(self, text: str) -> float:
        if self.unit == "dB" and text in ("mute", "muted", "off"):
            return -math.inf
        match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
        scales = {"": 1.0, **_UNIT_SCALES.get(self.unit, {})}
        if not match or match["unit"] not in scales:
            raise self._refusal(text)
        digits = match["digits"]
        if _THOUSANDS.fullmatch(digits):
            raise StreamhpssError(
                f"{self.name}: {quoted(text)} is ambiguous; "
                f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
            )
        return float(digits.replace(",", ".").replace(".inf", "inf")) * scales[match["unit"]]

    def _refusal(self, value: object) -> StreamhpssError:
        mute = " or 'mute'" if self.unit == "dB" else ""
        return StreamhpssError(f"{self.name} takes {self.range}{mute}, not {quoted(value)}")


def _fader(name: str, label: str, text: str, midi_cc: int) -> Parameter:
    return Parameter(
        name,
        0.0,
        text,
        -math.inf,
        12,
        "dB",
        live=True,
        midi_cc=midi_cc,
        label=label,
        travel=(-60, 12),
    )


def _button(name: str, label: str, text: str, midi_cc: int) -> Parameter:
    return Parameter(name, False, text, live=True, midi_cc=midi_cc, label=label)


_MEDIANS, _SPNMF = ("median", "kam"), ("spnmf", "hybrid")
_FACTORISED = (*_SPNMF, "nmpcf", "conmf")
_ANY_GRID = (*_MEDIANS, *_FACTORISED, "diffusion")
# fmt: off
_TABLE = (
    _fader("harmonic_db", "Rest", "Level of all but the drums, the residual included.", 20),
    _fader("percussive_db", "Drums", "Level of the drums.", 21),
    Parameter("balance", 0.0, "-1 is harmonic only, 0 both at unity, +1 percussive only.",
              -1, 1, live=True, midi_cc=8, label="Balance"),
    _fader("output_db", "Output", "Level of the mix.", 7),
    _button("harmonic_mute", "Mute rest", "Silences everything but the drums.", 22),
    _button("percussive_mute", "Mute drums", "Silences the drums.", 23),
    _button("bypass", "Bypass", "Plays the delayed input, whatever the other faders say.", 24),
    Parameter("power", 2.0, "Hardness of the mask: 2 is a Wiener filter, inf is binary.",
              0.1, math.inf, live=True, label="Hardness", travel=(0.5, 8)),
    Parameter("margin", 1.0, "How far a stem must lead to keep a sound. Above 1, what neither "
              "keeps is the residual.", 1, 100, live=True, label="Margin", travel=(1, 10)),
    Parameter("method", "learned", "The separation method.", choices=tuple(METHODS)),
    Parameter("genre", GENRES[0], "The kind of music. It settles sounds that may or may not be "
              "drums, such as a long 808 kick or a plucked double bass.", choices=GENRES,
              methods=("learned",)),
    Parameter("repeats", 2, "Rounds of refining the split from the places where the drums, or the "
              "rest, sound alike. 0 is off, and a stream takes one round at most.", 0, 4,
              default_under=("learned", "hybrid")),
    Parameter("frame_length", 0.0464, "Length of the analysis window, for whole signals.",
              0.01, 0.4, "s", methods=_ANY_GRID),
    Parameter("overlap", 4, "Frames that cover each sample, for whole signals.",
              2, 16, methods=_ANY_GRID),
    Parameter("harmonic_kernel", 0.36, "Length of the median over time.",
              0.02, 10, "s", methods=(*_MEDIANS, "hybrid")),
    Parameter("percussive_kernel", 660.0, "Height of the median over frequency.",
              40, 10_000, "Hz", methods=(*_MEDIANS, "hybrid")),
    Parameter("kam_iterations", 2, "Rounds of kernel backfitting.", 1, 20, methods=("kam",)),
    Parameter("kernel_shape", "line", "Kernels one bin or frame thick, or three.",
              choices=("line", "box"), methods=("kam",)),
    Parameter("spatial", True, "Learn spatial covariances. Off holds them at identity.",
              methods=("kam",)),
    Parameter("diffusion_iterations", 50, "Steps of diffusion that a frame gets before it is "
              "split.", 1, 500, methods=("diffusion",)),
    Parameter("diffusion_alpha", 0.5, "Weight of the tones' smoothness in time, against the drums' "
              "in frequency. More sends more to the drums.", 0.01, 0.99, methods=("diffusion",)),
    Parameter("diffusion_gamma", 0.3, "Exponent that compresses the power spectrogram. 0.5 gives "
              "magnitudes.", 0.05, 1, methods=("diffusion",)),
    Parameter("divergence", "kl", "The cost that the factorisation lowers.",
              choices=("euclidean", "kl", "is"), methods=_FACTORISED),
    Parameter("harmonic_rank", 4, "Columns of the harmonic basis.", 1, 512, methods=_FACTORISED),
    Parameter("iterations", 200, "Most updates of a whole-signal factorisation.",
              1, 5000, methods=_FACTORISED),
    Parameter("tolerance", 1e-3, "A whole-signal factorisation stops once an update changes its "
              "cost by less than this share.", 0, 1, methods=_FACTORISED),
    Parameter("frame_updates", 6, "Updates of the activations for each streamed frame.",
              1, 100, methods=_SPNMF),
    Parameter("sparsity", 0.15, "Penalty on the drum activations, which keeps the dictionary from "
              "claiming voices and guitars. 0 is off.", 0, 10, methods=_SPNMF),
    Parameter("sustain", 0.8, "Share of each drum activation's running median that counts as "
              "harmonic, since drums do not sustain. 0 is off.", 0, 1, methods=_SPNMF),
    Parameter("sustain_time", 0.5, "Length of that median.", 0.05, 10, "s", methods=_SPNMF),
    Parameter("adapt", 0.0, "How far the dictionary may drift towards the song's own drums. "
              "0 holds it fixed.", 0, 1, methods=("learned", *_SPNMF)),
    Parameter("blind", False, "Learn the drum basis from the whole signal, with no dictionary.",
              methods=_SPNMF),
    Parameter("drum_rank", 12, "Columns of a drum basis that is learned from the song.",
              1, 512, methods=_FACTORISED),
    Parameter("phase_refinement", False, "Fit a whole signal again, with less weight where "
              "partials seem to cancel.", methods=_SPNMF),
)
# fmt: on
PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
LIVE_PARAMETERS = tuple(name for name, parameter in PARAMETERS.items() if parameter.live)
DEFAULTS: Mapping[str, Any] = {name: parameter.default for name, parameter in PARAMETERS.items()}


def choose(what: str, value: object, choices: tuple[str, ...]) -> str:
    """``value`` as one of ``choices``, in any letter case."""
    if isinstance(value, str) and (word := value.strip().lower()) in choices:
        return word
    raise StreamhpssError(f"unknown {what} {quoted(value)}: {suggestion(value, choices)}")


def find_parameter(name: object) -> Parameter:
    """Look a parameter up in any letter case, with hyphens or spaces for underscores."""
    key = re.sub(r"[-\s]+", "_", str(name).strip())
    return PARAMETERS[choose("parameter", key, tuple(PARAMETERS))]


def parse_options(options: Mapping[str, object]) -> dict[str, Value]:
    """Check names and values against the table."""
    found = [(find_parameter(name), value) for name, value in options.items()]
    return {parameter.name: parameter.parse(value) for parameter, value in found}


def check_format(rate: Any, channels: Any) -> tuple[int, int]:
    """A sample rate and a channel count within the limits, as integers."""
    for what, value, low, high in (
        ("sample rate in Hz", rate, MIN_RATE, MAX_RATE),
        ("channel count", channels, 1, MAX_CHANNELS),
    ):
        if not is_between(value, low, high) or value % 1:
            raise StreamhpssError(
                f"the {what} must be a whole number from {low} to {high}, not {quoted(value)}"
            )
    return int(rate), int(channels)
