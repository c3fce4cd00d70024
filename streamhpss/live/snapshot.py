"""What a front end sees of a session.

A snapshot is made of dicts, lists, strings, finite numbers, booleans and None, so JSON can hold it.
Each one is a new value, which later changes to the session leave alone. Times are in seconds.
"""

import math
from typing import Any, Literal, Protocol, TypedDict

from streamhpss.parameters import Section, Value

MidiKind = Literal["cc", "note", "program"]
MidiOrigin = Literal["learned", "preset", "default"]
Snap = Literal["bar", "beat", "off"]
METER_FLOOR_DB = -60.0
MAX_PASSAGE_NAME_LENGTH = 40


class FaderState(TypedDict):
    label: str
    # None for a fader that only MIDI operates.
    section: Section | None
    stem: str | None
    unit: str
    # A number, "-inf" or "inf": see `json_value`.
    value: Value
    default: Value
    # The value in words, such as "-6.0 dB".
    text: str
    # Where the knob stands now and at the default, from 0 to `taper.TOP`.
    position: float
    default_position: float
    # The `steps` of a `nudge` command for a page key.
    page_steps: int


class SwitchState(TypedDict):
    label: str
    section: Section | None
    stem: str | None
    # A mute also counts as on while its stem's fader is all the way down.
    on: bool


class ButtonState(TypedDict):
    """To press a button, send the command that has its name."""

    label: str
    section: Section | None
    # The fader that it moves by a step, and beside which to show it.
    fader: str | None
    on: bool


class MeterState(TypedDict):
    label: str
    stem: str | None
    # The recent peak, from `METER_FLOOR_DB` up.
    level_db: float
    # For the output, this means that the limiter has acted.
    clipped: bool


class BeatState(TypedDict):
    # While it is "partial", some of the song has beats and the search goes on.
    state: Literal["searching", "partial", "found", "none"]
    # It changes whenever the command `get_beats` has something new to give.
    version: int
    # These two are at the position, and None where there is no beat. The bar's number is known
    # only once the song has been searched up to there.
    bar: int | None
    beat: int | None
    # These two are at the nearest beat, if the song has any. The tempo is that at a speed of 100%.
    bpm: float | None
    meter: int | None
    # The last bar's number, once the search is over.
    bar_count: int | None
    # What the user has set. None is automatic.
    given_bpm: float | None
    given_meter: int | None
    is_corrected: bool


class PassageState(TypedDict):
    name: str
    start: float
    end: float


class TrainerState(TypedDict):
    step: float
    goal: float


class SongState(TypedDict):
    name: str
    path: str
    # Its place in the playlist, from 1, and the playlist's length.
    number: int
    count: int
    position: float
    duration: float
    paused: bool
    start_mark: float | None
    end_mark: float | None
    loop: bool
    count_in: bool
    click: bool
    snap: Snap
    trainer: TrainerState
    beats: BeatState
    # The first bar and the last, if both marks lie on bar lines.
    marked_bars: list[int] | None
    # The named passages by their start, and the name of the one that is marked.
    passages: list[PassageState]
    passage: str | None
    # It changes whenever the command `get_waveform` has something new to give.
    waveform_version: int


class AudioState(TypedDict):
    """Until the devices are open, the strings are empty and the numbers zero."""

    # The devices, in words.
    route: str
    api: str
    rate: int
    elapsed: float
    # From the input to the speakers, including the device's own buffers.
    delay: float
    # The fraction of the time that the audio callback is busy.
    load: float
    xruns: int
    recording: bool
    # Whether the input is heard beside the song. None unless there are both.
    monitoring: bool | None


class PresetState(TypedDict):
    name: str
    # What a preset such as "auto" has chosen by listening. None for any other preset.
    detected: str | None
    choices: list[str]


class MidiBinding(TypedDict):
    kind: MidiKind
    number: int
    # The name of a fader, a switch or a button. A program may name a preset instead.
    target: str
    origin: MidiOrigin


class MidiState(TypedDict):
    on: bool
    # The port or the controller, in words.
    port: str
    # The one channel that is heard, from 1 to 16, or None for all.
    channel: int | None
    # Learned bindings come first.
    bindings: list[MidiBinding]
    # The control that MIDI learn is waiting to bind.
    learning: str | None


class Notice(TypedDict):
    # Counts up from 1.
    number: int
    text: str


class Snapshot(TypedDict):
    # The commands that the back end can carry out now.
    commands: list[str]
    # Every parameter's value, and the methods that this session can run.
    settings: dict[str, Value]
    methods: list[str]
    preset: PresetState
    # These four are keyed by name, in the order in which to show them.
    faders: dict[str, FaderState]
    switches: dict[str, SwitchState]
    buttons: dict[str, ButtonState]
    meters: dict[str, MeterState]
    song: SongState | None
    audio: AudioState
    midi: MidiState
    notices: list[Notice]
    # The texts of notices that are no longer true, and so should leave the screen.
    withdrawn_notices: list[str]
    # The session is over, and front ends should close.
    finished: bool


class Waveform(TypedDict):
    """The reply to `get_waveform`: the mean power of each column, in dB below the loudest column.

    A column that has not been separated yet is None.
    """

    song: list[float | None]
    drums: list[float | None]


class BeatList(TypedDict):
    """The reply to `get_beats`: each beat's time, its place in its bar, and that bar's number.

    Bar 1 starts on the first downbeat, and a pickup is bar 0. A number not yet known is None.
    """

    version: int
    times: list[float]
    numbers: list[int]
    bars: list[int | None]


class Backend(Protocol):
    """All that a front end may use. Any thread may call either method."""

    def snapshot(self, after_notice: int = 0) -> Snapshot:
        """The present state, with the recent notices whose numbers are above ``after_notice``."""

    def send(self, message: object) -> Any:
        """Carry out a command, such as ``{"command": "seek", "seconds": 30}``, and give its reply.

        A command that is malformed or refused raises `StreamhpssError`, and changes nothing.
        """


def json_value(value: Value) -> Value:
    """JSON has no infinities, so they become "inf" and "-inf", which the command `set` accepts."""
    return str(value) if isinstance(value, float) and math.isinf(value) else value
