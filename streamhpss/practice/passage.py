"""The part of a song to play, with its speed and pitch, and parsing those as people type them."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import PLAYBACK_PARAMETERS, Parameter
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.times import NUMBER, clock

SPEED = PLAYBACK_PARAMETERS["speed"]
PITCH = PLAYBACK_PARAMETERS["pitch"]
CLICK_LEVEL = PLAYBACK_PARAMETERS["click_db"]
# The shortest passage.
MIN_SECONDS = 0.1
# Where a passage stops, it fades out for this long.
FADE_SECONDS = 0.01
# Long enough to hide the cut, and short enough to keep a hit that is right on the start mark.
FADE_IN_SECONDS = 0.002
# An end mark may lie this far past the end, since a song's length is shown rounded.
_END_TOLERANCE_SECONDS = 0.05
# Sums such as 0.2 + 0.1 are not exact in binary.
_ROUNDING_SECONDS = 1e-6


def parse_speed(text: str, parameter: Parameter = SPEED) -> float:
    """A speed, or a step in speed, from ``0.8``, ``0.8x``, ``80%`` or ``80``."""
    low, high = parameter.low, parameter.high
    if match := re.fullmatch(rf"\+?({NUMBER})([%x×]?)", "".join(text.lower().split())):
        digits, unit = match.groups()
        number = float(digits.replace(",", "."))
        is_percent = unit == "%" or (not unit and number > high and number >= 1)
        speed = number / 100 if is_percent else number
        if low <= speed <= high:
            return speed
    raise StreamhpssError(
        f"--{parameter.name.replace('_', '-')} takes {low:g} to {high:g}, or {low:.0%} to "
        f"{high:.0%}, not {quoted(text)}"
    )


def parse_pitch(text: str) -> float:
    """Semitones from ``-2``, ``+0.5`` or ``3 semitones``."""
    try:
        return float(PITCH.parse(text))
    except StreamhpssError:
        raise StreamhpssError(f"--pitch takes {PITCH.range}, not {quoted(text)}") from None


def parse_click_level(text: str) -> float:
    try:
        return float(CLICK_LEVEL.parse(text))
    except StreamhpssError:
        raise StreamhpssError(
            f"--click-level takes up to {CLICK_LEVEL.high:g} dB, such as -6, not {quoted(text)}"
        ) from None


def check_marks(start: float | None, end: float | None) -> None:
    """Refuse marks that are in the wrong order, or too close together."""
    if end is not None and end < (start or 0) + MIN_SECONDS - _ROUNDING_SECONDS:
        raise StreamhpssError(
            f"the end mark, {clock(end, 1)}, must come at least {MIN_SECONDS} s "
            f"after the start mark, {clock(start or 0, 1)}"
        )


@dataclass(frozen=True)
class Passage:
    """The marks are in seconds. None stands for the start, or the end, of the song.

    The song plays on past the end mark, unless the passage ``loops`` or ``stops`` there. The other
    fields are those of `PLAYBACK_PARAMETERS`.
    """

    start: float | None = None
    end: float | None = None
    speed: float = 1.0
    loops: bool = False
    stops: bool = False
    pitch: float = 0.0
    speed_step: float = 0.0
    speed_goal: float = 1.0
    click_db: float = 0.0

    def __post_init__(self) -> None:
        check_marks(self.start, self.end)

    @property
    def start_seconds(self) -> float:
        return self.start or 0.0

    def speed_after(self, speed: float) -> float:
        """The speed for the loop's next pass, after one at ``speed``."""
        if not self.speed_step or speed >= self.speed_goal:
            return speed
        return min(round(speed + self.speed_step, 6), self.speed_goal)

    def check_within(self, song: str, duration: float) -> None:
        """Refuse a mark past the song's end. A ``duration`` of zero means that it is unknown."""
        for which, mark, latest in (
            ("start", self.start, duration - MIN_SECONDS + _ROUNDING_SECONDS),
            ("end", self.end, duration + _END_TOLERANCE_SECONDS),
        ):
            if duration and mark and mark > latest:
                raise StreamhpssError(
                    f"{song}: the {which} mark, {clock(mark, 1)}, is past the end of the song, "
                    f"{clock(duration, 1)}"
                )


@dataclass(frozen=True)
class PassageOptions:
    """What the command line says of a passage. None, or False, is an option that was not given."""

    start: float | None = None
    end: float | None = None
    speed: float | None = None
    pitch: float | None = None
    # The first bar and the last, in place of the two marks.
    bars: tuple[int, int] | None = None
    click: bool = False
    click_db: float | None = None
    count_in: bool = False
    # The fields of `Corrections`.
    bpm: float | None = None
    meter: int | None = None
    downbeat: float | None = None

    def __post_init__(self) -> None:
        check_marks(self.start, self.end)
        if self.bars and (self.start is not None or self.end is not None):
            raise StreamhpssError("--bars sets both marks, so it cannot go with --from or --to")

    @property
    def given(self) -> dict[str, Any]:
        values = asdict(self).items()
        return {name: value for name, value in values if value is not None and value is not False}

    @property
    def corrections(self) -> Corrections:
        return Corrections(self.bpm, self.meter, self.downbeat)

    @property
    def needs_beats(self) -> bool:
        return bool(self.bars) or self.click or self.count_in

    @property
    def has_marks(self) -> bool:
        return self.start is not None or self.end is not None or self.bars is not None

    def applied_to(self, passage: Passage) -> Passage:
        """Either mark replaces both, and the passage then stops at its end.

        ``bars`` clears the marks, which are to be set once the beats are known.
        """
        if self.has_marks:
            passage = replace(passage, start=self.start, end=self.end, loops=False, stops=True)
        given = {name: value for name, value in self.given.items() if name in PLAYBACK_PARAMETERS}
        return replace(passage, **given)
