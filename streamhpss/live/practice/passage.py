"""The part of a song to play and its speed, and parsing both as people type them."""

import re
from dataclasses import dataclass

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.live.readout import clock
from streamhpss.parameters import PLAYBACK_PARAMETERS

SPEED = PLAYBACK_PARAMETERS["speed"]
# The shortest passage, and a time that no song reaches.
MIN_SECONDS = 0.1
MAX_SECONDS = 10_000_000
# An end mark may lie this far past the end, since a song's length is shown rounded.
_END_TOLERANCE_SECONDS = 0.05
_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
# Both have the groups hours, minutes and seconds.
_TIME_WITH_COLONS = re.compile(rf"(?:(?:(\d{{1,3}}):)?(\d{{1,5}}):)?({_NUMBER})")
_TIME_WITH_UNITS = re.compile(
    rf"(?:(\d{{1,3}})h)?(?:({_NUMBER})m(?:in)?)?(?:({_NUMBER})s?(?:ec)?)?"
)


def parse_time(option: str, text: str) -> float:
    """Seconds from ``83.5``, ``1:23.5``, ``1:02:03`` or ``1m23s``."""
    typed = "".join(text.lower().split())
    if typed and (match := _TIME_WITH_COLONS.fullmatch(typed) or _TIME_WITH_UNITS.fullmatch(typed)):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        if ":" not in typed or seconds < 60:
            return 3600 * hours + 60 * minutes + seconds
    raise StreamhpssError(f"{option} takes a time such as 83.5 or 1:23.5, not {quoted(text)}")


def parse_speed(text: str) -> float:
    """A playback speed from ``0.8``, ``0.8x``, ``80%`` or ``80``."""
    if match := re.fullmatch(rf"({_NUMBER})([%x×]?)", "".join(text.lower().split())):
        digits, unit = match.groups()
        number = float(digits.replace(",", "."))
        is_percent = unit == "%" or (not unit and number > SPEED.high)
        speed = number / 100 if is_percent else number
        if SPEED.low <= speed <= SPEED.high:
            return speed
    raise StreamhpssError(
        f"--speed takes {SPEED.low} to {SPEED.high}, or {SPEED.low:.0%} to {SPEED.high:.0%}, not "
        f"{quoted(text)}"
    )


def check_marks(start: float | None, end: float | None) -> None:
    """Refuse marks that are in the wrong order, or too close together."""
    if end is not None and end < (start or 0) + MIN_SECONDS:
        raise StreamhpssError(
            f"the end mark, {clock(end, 1)}, must come at least {MIN_SECONDS} s "
            f"after the start mark, {clock(start or 0, 1)}"
        )


@dataclass(frozen=True)
class Passage:
    """The marks are in seconds. None stands for the start, or the end, of the song.

    The song plays on past the end mark, unless the passage ``loops`` or ``stops`` there.
    """

    start: float | None = None
    end: float | None = None
    speed: float = 1.0
    loops: bool = False
    stops: bool = False

    def __post_init__(self) -> None:
        check_marks(self.start, self.end)

    @property
    def start_seconds(self) -> float:
        return self.start or 0.0

    def check_within(self, song: str, duration: float) -> None:
        """Refuse a mark past the song's end. A ``duration`` of zero means that it is unknown."""
        for which, mark, latest in (
            ("start", self.start, duration - MIN_SECONDS),
            ("end", self.end, duration + _END_TOLERANCE_SECONDS),
        ):
            if duration and mark and mark > latest:
                raise StreamhpssError(
                    f"{song}: the {which} mark, {clock(mark, 1)}, is past the end of the song, "
                    f"{clock(duration, 1)}"
                )
