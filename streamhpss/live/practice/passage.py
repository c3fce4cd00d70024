"""The part of a song to play and how fast, and reading both as people type them."""

import re
from dataclasses import dataclass

from streamhpss.errors import StreamhpssError, quoted

SLOWEST, FASTEST = 0.5, 1.5
SHORTEST_SECONDS = 0.1
_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
_CLOCK = re.compile(rf"(?:(?:(\d{{1,3}}):)?(\d{{1,5}}):)?({_NUMBER})")
_UNITS = re.compile(rf"(?:(\d{{1,3}})h)?(?:({_NUMBER})m(?:in)?)?(?:({_NUMBER})s?(?:ec)?)?")


def clock(seconds: float, decimals: int = 0) -> str:
    """As ``1:23``, or ``1:23.5``."""
    steps = int(seconds * 10**decimals + 1e-6)
    whole, fraction = divmod(steps, 10**decimals)
    text = f"{whole // 60}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def parse_time(option: str, text: str) -> float:
    """Seconds from ``83.5``, ``1:23.5``, ``1:02:03`` or ``1m23s``."""
    typed = "".join(text.lower().split())
    found = _CLOCK.fullmatch(typed) or (_UNITS.fullmatch(typed) if typed else None)
    hours, minutes, seconds = (
        (float((part or "0").replace(",", ".")) for part in found.groups()) if found else (0, 0, 0)
    )
    if not found or (":" in typed and seconds >= 60):
        raise StreamhpssError(f"{option} takes a time such as 83.5 or 1:23.5, not {quoted(text)}")
    return 3600 * hours + 60 * minutes + seconds


def parse_speed(text: str) -> float:
    """From ``0.8``, ``0.8x``, ``80%`` or ``80``."""
    if found := re.fullmatch(rf"({_NUMBER})([%x×]?)", "".join(text.lower().split())):
        number = float(found[1].replace(",", "."))
        speed = number / 100 if found[2] == "%" or (not found[2] and number > FASTEST) else number
        if SLOWEST <= speed <= FASTEST:
            return speed
    raise StreamhpssError(
        f"--speed takes {SLOWEST} to {FASTEST}, or {SLOWEST:.0%} to {FASTEST:.0%}, not "
        f"{quoted(text)}"
    )


@dataclass(frozen=True)
class Passage:
    """The marks are in seconds, or None at an end of the song.

    The song plays on past the end mark, unless the passage ``loops`` or ``stops`` there.
    """

    start: float | None = None
    end: float | None = None
    speed: float = 1.0
    loops: bool = False
    stops: bool = False

    def __post_init__(self) -> None:
        if self.end is not None and self.end < self.first + SHORTEST_SECONDS:
            raise StreamhpssError(
                f"the end mark, {clock(self.end, 1)}, must come at least {SHORTEST_SECONDS} s "
                f"after the start mark, {clock(self.first, 1)}"
            )

    @property
    def first(self) -> float:
        return self.start or 0.0

    def check_within(self, name: str, duration: float) -> None:
        """A ``duration`` of zero is unknown."""
        for word, mark, room in (("start", self.start, -SHORTEST_SECONDS), ("end", self.end, 0.05)):
            if duration and mark and mark > duration + room:
                raise StreamhpssError(
                    f"{name}: the {word} mark, {clock(mark, 1)}, is past the end of the song, "
                    f"{clock(duration, 1)}"
                )
