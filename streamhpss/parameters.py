"""Every setting and every control, declared once.

Python keywords, ``--set``, presets, the plug-in and the reference page read ``PARAMETERS``. A live
session also takes its faders, switches, buttons, meters and default MIDI numbers from this file.
Nothing heavy is imported here, because ``--help`` imports it.
"""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from streamhpss.errors import StreamhpssError, quoted, suggestion
from streamhpss.stem_table import STEMS

Value = float | int | bool | str
# The part of a front end that shows a control.
Section = Literal["mixer", "song", "beats", "loop"]

MIN_RATE = 1_000
MAX_RATE = 768_000
MAX_CHANNELS = 64
LATENCIES = ("lowest", "low", "normal", "high")
DEFAULT_LATENCY = "normal"
DEFAULT_PRESET = "universal"
# The first, "universal", is for music of any kind.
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

# Each method's name, which is also that of its module in `methods`, and whether it can stream.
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
_UNIT_SCALES = {
    "dB": {"db": 1.0},
    "s": {"s": 1.0, "ms": 1e-3},
    "Hz": {"hz": 1.0, "khz": 1e3},
    "semitones": {"st": 1.0, "semitone": 1.0, "semitones": 1.0},
}
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\.?inf(?:inity)?|(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?))"
    r"\s*(?P<unit>[a-z]*)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "∞": "inf"})
_LONGEST_NUMBER = 64


def is_between(value: Any, low: float, high: float) -> bool:
    """Whether ``value`` is a real number within these bounds. NaN and booleans never are."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and low <= value <= high


@dataclass(frozen=True)
class Parameter:
    """One setting, of the same type as its default.

    A ``live`` one is smoothed while the sound runs. Changing any other rebuilds the method.
    """

    name: str
    default: Value
    help: str
    low: float = 0.0
    high: float = 1.0
    _: KW_ONLY
    unit: str = ""
    choices: tuple[str, ...] = ()
    live: bool = False
    # The methods that it affects. Empty means all of them.
    methods: tuple[str, ...] = ()
    # The methods under which `default` applies; under the others it is zero. Empty means all.
    default_under: tuple[str, ...] = ()

    # The remaining fields describe its fader or switch.
    label: str = ""
    section: Section | None = None
    # The stem whose level it sets, or which it mutes. A stem with a fader also gets a meter.
    stem: str | None = None
    # The ends of the fader, if they are not `low` and `high`.
    fader_range: tuple[float, float] | None = None
    logarithmic: bool = False
    # How far an arrow key moves the fader, and how many such steps a page key makes.
    step: float = 1.0
    page_steps: int = 6
    saved_with_song: bool = False
    midi_cc: int | None = None
    midi_note: int | None = None

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def range(self) -> str:
        """The values that it accepts, in words."""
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
                raise self._range_error(value)
            return _SWITCH_WORDS[word]
        number: Any = self._parse_number(value) if isinstance(value, str) else value
        if not is_between(number, self.low, self.high):
            raise self._range_error(value)
        if isinstance(self.default, float):
            return float(number)
        if number % 1:
            raise StreamhpssError(f"{self.name} takes a whole number, not {quoted(value)}")
        return round(float(number))

    def _parse_number(self, text: str) -> float:
        if self.unit == "dB" and text in ("mute", "muted", "off"):
            return -math.inf
        match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
        scales = {"": 1.0, **_UNIT_SCALES.get(self.unit, {})}
        if not match or match["unit"] not in scales:
            raise self._range_error(text)
        digits = match["digits"]
        if _THOUSANDS.fullmatch(digits):
            raise StreamhpssError(
                f"{self.name}: {quoted(text)} is ambiguous; "
                f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
            )
        return float(digits.replace(",", ".").replace(".inf", "inf")) * scales[match["unit"]]

    def _range_error(self, value: object) -> StreamhpssError:
        mute = " or 'mute'" if self.unit == "dB" else ""
        return StreamhpssError(f"{self.name} takes {self.range}{mute}, not {quoted(value)}")


@dataclass(frozen=True)
class Button:
    """A button. It sends the session's command of the same name."""

    name: str
    label: str
    _: KW_ONLY
    section: Section | None = "song"
    # The fader that it moves by a step, and beside which it is shown.
    fader: str | None = None
    midi_cc: int | None = None
    midi_note: int | None = None


def _level(name: str, text: str, *, midi_cc: int, stem: str | None = None) -> Parameter:
    """The fader of a stem or, with none, of the output, in decibels.

    The output's level suits a room, so no song saves it.
    """
    return Parameter(
        name,
        0.0,
        text,
        low=-math.inf,
        high=12,
        unit="dB",
        live=True,
        label=STEMS[stem].label if stem else "Output",
        section="mixer",
        stem=stem,
        fader_range=(-60, 12),
        saved_with_song=stem is not None,
        midi_cc=midi_cc,
    )


def default_midi_numbers(
    controls: Iterable[Parameter | Button],
) -> tuple[dict[int, str], dict[int, str]]:
    """The controls' names by CC number, and by note number. No two may share a number."""
    by_cc: dict[int, str] = {}
    by_note: dict[int, str] = {}
    for control in controls:
        for kind, number, names in (
            ("CC", control.midi_cc, by_cc),
            ("note", control.midi_note, by_note),
        ):
            if number in names:
                raise StreamhpssError(
                    f"'{names[number]}' and '{control.name}' are both on MIDI {kind} {number}; "
                    "give one of them another number"
                )
            if number is not None:
                names[number] = control.name
    return by_cc, by_note


_MEDIANS = ("median", "kam")
_SPNMF = ("spnmf", "hybrid")
_FACTORISED = (*_SPNMF, "nmpcf", "conmf")
_ANY_FRAME_SIZE = (*_MEDIANS, *_FACTORISED, "diffusion")
# fmt: off
_TABLE = (
    _level("percussive_db", "Level of the drums.", stem="percussive", midi_cc=21),
    _level("harmonic_db", "Level of the rest: everything but the drums, including any residual.",
           stem="harmonic", midi_cc=20),
    Parameter("balance", 0.0, "-1 plays only the rest, 0 plays both, and 1 plays only the drums.",
              low=-1, high=1, live=True, label="Balance", section="mixer", step=0.05,
              saved_with_song=True, midi_cc=8),
    _level("output_db", "Level of the whole mix.", midi_cc=7),
    # Notes 36 and up are the first pads of most controllers.
    Parameter("percussive_mute", False, "Mutes the drums.", live=True, label="Mute drums",
              section="mixer", stem="percussive", saved_with_song=True, midi_cc=23, midi_note=37),
    Parameter("harmonic_mute", False, "Mutes the rest.", live=True, label="Mute rest",
              section="mixer", stem="harmonic", saved_with_song=True, midi_cc=22, midi_note=36),
    Parameter("bypass", False, "Plays the input unchanged, with the same delay, and ignores the "
              "faders.", live=True, label="Bypass", section="mixer", midi_cc=24, midi_note=38),
    Parameter("power", 2.0, "Hardness of the mask: 2 is a Wiener filter, and inf a binary mask.",
              low=0.1, high=math.inf, live=True, label="Hardness", fader_range=(0.5, 8),
              logarithmic=True, step=0.25),
    Parameter("margin", 1.0, "How many times stronger than the other a stem must be to keep a "
              "sound. Above 1, what neither stem keeps is the residual.", low=1, high=100,
              live=True, label="Margin", fader_range=(1, 10), logarithmic=True, step=0.25),
    Parameter("method", "learned", "The separation method.", choices=tuple(METHODS)),
    Parameter("genre", GENRES[0], "The kind of music. It decides whether doubtful sounds, such as "
              "a long 808 kick or a plucked double bass, count as drums.", choices=GENRES,
              methods=("learned",)),
    Parameter("repeats", 2, "Passes that refine the separation by comparing places where the "
              "drums, or the rest, repeat. 0 is off. A stream makes one pass at most.",
              low=0, high=4, default_under=("learned", "hybrid")),
    Parameter("frame_length", 0.0464, "Length of the analysis window. Streams ignore it.",
              low=0.01, high=0.4, unit="s", methods=_ANY_FRAME_SIZE),
    Parameter("overlap", 4, "Number of analysis windows that cover each sample. Streams ignore it.",
              low=2, high=16, methods=_ANY_FRAME_SIZE),
    Parameter("harmonic_kernel", 0.36, "Length of the median filter over time.",
              low=0.02, high=10, unit="s", methods=(*_MEDIANS, "hybrid")),
    Parameter("percussive_kernel", 660.0, "Width of the median filter over frequency.",
              low=40, high=10_000, unit="Hz", methods=(*_MEDIANS, "hybrid")),
    Parameter("kam_iterations", 2, "Iterations of kernel backfitting.",
              low=1, high=20, methods=("kam",)),
    Parameter("kernel_shape", "line", "A line kernel is one bin or frame thick, and a box is "
              "three.", choices=("line", "box"), methods=("kam",)),
    Parameter("spatial", True, "Estimates each stem's spatial covariance. When off, it is the "
              "identity matrix.", methods=("kam",)),
    Parameter("diffusion_iterations", 50, "Diffusion steps for each frame.",
              low=1, high=500, methods=("diffusion",)),
    Parameter("diffusion_alpha", 0.5, "Weight of the tones' smoothness in time, against the drums' "
              "smoothness in frequency. A higher value sends more sound to the drums.",
              low=0.01, high=0.99, methods=("diffusion",)),
    Parameter("diffusion_gamma", 0.3, "Exponent that compresses the power spectrogram. 0.5 gives "
              "magnitudes.", low=0.05, high=1, methods=("diffusion",)),
    Parameter("divergence", "kl", "The cost that the factorisation minimises: Euclidean, "
              "Kullback-Leibler or Itakura-Saito.", choices=("euclidean", "kl", "is"),
              methods=_FACTORISED),
    Parameter("harmonic_rank", 4, "Number of columns in the harmonic basis.",
              low=1, high=512, methods=_FACTORISED),
    Parameter("iterations", 200, "Maximum number of iterations when a whole signal is factorised.",
              low=1, high=5000, methods=_FACTORISED),
    Parameter("tolerance", 1e-3, "The factorisation of a whole signal stops when an iteration "
              "changes the cost by less than this fraction.", low=0, high=1, methods=_FACTORISED),
    Parameter("frame_updates", 6, "Updates of the activations for each frame of a stream.",
              low=1, high=100, methods=_SPNMF),
    Parameter("sparsity", 0.15, "Penalty on the drum activations, which keeps voices and guitars "
              "out of the drums. 0 is off.", low=0, high=10, methods=_SPNMF),
    Parameter("sustain", 0.8, "Fraction of each drum activation's running median that is moved to "
              "the rest, because drums do not sustain. 0 is off.", low=0, high=1, methods=_SPNMF),
    Parameter("sustain_time", 0.5, "Length of the running median that sustain uses.",
              low=0.05, high=10, unit="s", methods=_SPNMF),
    Parameter("adapt", 0.0, "How far the dictionary may adapt to the song's own drums. 0 keeps it "
              "fixed.", low=0, high=1, methods=("learned", *_SPNMF)),
    Parameter("blind", False, "Learns the drum basis from the whole signal, with no dictionary.",
              methods=_SPNMF),
    Parameter("drum_rank", 12, "Number of columns in a drum basis that is learned from the song.",
              low=1, high=512, methods=_FACTORISED),
    Parameter("phase_refinement", False, "Factorises a whole signal a second time, with less "
              "weight where partials seem to cancel each other.", methods=_SPNMF),
)
# The song player's faders. They are not in presets or in the plug-in.
_PLAYBACK_TABLE = (
    Parameter("speed", 1.0, "Playback speed, at the same pitch.", low=0.25, high=2, live=True,
              label="Speed", section="song", step=0.01, page_steps=5, midi_cc=29),
    Parameter("speed_step", 0.0, "The speed trainer adds this to the speed at each pass of the "
              "loop. 0 is off.", low=0, high=0.2, live=True, label="Trainer", section="song",
              step=0.01, page_steps=5),
    Parameter("pitch", 0.0, "Transposes the song, at the same speed.", low=-12, high=12,
              unit="semitones", live=True, label="Pitch", section="song"),
    Parameter("speed_goal", 1.0, "The speed at which the speed trainer stops adding.", low=0.25,
              high=2, live=True, label="Up to", section="song", step=0.01, page_steps=5),
    Parameter("click_db", 0.0, "Level of the click and the count-in.", low=-math.inf, high=12,
              unit="dB", live=True, label="Click level", section="beats", fader_range=(-60, 12)),
)
# fmt: on
_BUTTON_TABLE = (
    Button("previous_song", "Prev", midi_cc=31),
    Button("restart", "Again", midi_cc=26),
    Button("back", "Back"),
    Button("pause", "Pause", midi_cc=25),
    Button("forward", "Forward"),
    Button("next_song", "Next", midi_cc=30),
    Button("mark_start", "Start mark", midi_cc=27),
    Button("mark_end", "End mark", midi_cc=28),
    Button("clear_marks", "Clear"),
    Button("loop", "Loop"),
    Button("count_in", "Count-in"),
    Button("slower", "Slower", fader="speed"),
    Button("faster", "Faster", fader="speed"),
    Button("pitch_down", "Pitch down", fader="pitch"),
    Button("pitch_up", "Pitch up", fader="pitch"),
    Button("click", "Click", section="beats"),
    Button("tap", "Tap", section="beats"),
    Button("half_tempo", "Half tempo", section="beats"),
    Button("double_tempo", "Double tempo", section="beats"),
    Button("meter", "Meter", section="beats"),
    Button("move_one", "Move the one", section="beats"),
    Button("reset_beats", "Reset beats", section="beats"),
    Button("snap", "Snap", section="loop"),
    Button("loop_1", "Loop 1 bar", section="loop"),
    Button("loop_2", "Loop 2 bars", section="loop"),
    Button("loop_4", "Loop 4 bars", section="loop"),
    Button("loop_8", "Loop 8 bars", section="loop"),
    Button("loop_back", "Move loop back", section="loop"),
    Button("loop_onward", "Move loop on", section="loop"),
    Button("start_earlier", "Start earlier", section="loop"),
    Button("start_later", "Start later", section="loop"),
    Button("end_earlier", "End earlier", section="loop"),
    Button("end_later", "End later", section="loop"),
    Button("add_passage", "Save passage", section="loop"),
    Button("previous_passage", "Previous passage", section="loop"),
    Button("next_passage", "Next passage", section="loop"),
    Button("solo_drums", "Solo drums", section="mixer"),
    Button("solo_rest", "Solo rest", section="mixer"),
    Button("monitor", "Hear input", section="mixer"),
    Button("record", "Record", section="mixer"),
)

PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
LIVE_PARAMETERS = tuple(name for name, parameter in PARAMETERS.items() if parameter.live)
DEFAULTS: Mapping[str, Any] = {name: parameter.default for name, parameter in PARAMETERS.items()}
PLAYBACK_PARAMETERS = {parameter.name: parameter for parameter in _PLAYBACK_TABLE}
BUTTONS = {button.name: button for button in _BUTTON_TABLE}
# Every parameter that has a fader or a switch.
CONTROL_PARAMETERS = {name: PARAMETERS[name] for name in LIVE_PARAMETERS} | PLAYBACK_PARAMETERS
# Everything that MIDI can operate.
CONTROLS: Mapping[str, Parameter | Button] = {**CONTROL_PARAMETERS, **BUTTONS}
DEFAULT_CCS, DEFAULT_NOTES = default_midi_numbers(CONTROLS.values())
STEM_FADERS = {fader.stem: fader for fader in _TABLE if fader.stem and not fader.is_switch}
# The label of each level meter, by the signal that it measures.
METERS = {
    "input": "Input",
    **{stem: STEMS[stem].label for stem in STEM_FADERS},
    "output": "Output",
}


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
