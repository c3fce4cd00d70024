"""What the user says of a song's tempo and bars, and parsing that as people type it."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Self

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.parameters import is_between
from streamhpss.practice.times import MAX_SECONDS, NUMBER

MIN_BPM = 30
MAX_BPM = 300
MIN_METER = 2
MAX_METER = 12
MAX_BAR = 99_999


@dataclass(frozen=True)
class Corrections:
    """None leaves that to the beat tracker.

    ``meter`` is the number of beats in a bar, and ``downbeat`` the time of any bar's first beat.
    """

    bpm: float | None = None
    meter: int | None = None
    downbeat: float | None = None

    def __post_init__(self) -> None:
        if self.bpm is not None and not is_between(self.bpm, MIN_BPM, MAX_BPM):
            raise StreamhpssError(
                f"the tempo must be from {MIN_BPM} to {MAX_BPM} BPM, not {quoted(self.bpm)}"
            )
        if self.meter is not None and not (
            isinstance(self.meter, int) and MIN_METER <= self.meter <= MAX_METER
        ):
            raise StreamhpssError(
                f"a bar must have {MIN_METER} to {MAX_METER} beats, not {quoted(self.meter)}"
            )
        if self.downbeat is not None and not is_between(self.downbeat, 0, MAX_SECONDS):
            raise StreamhpssError(f"the downbeat must be a time, not {quoted(self.downbeat)}")

    def __bool__(self) -> bool:
        return any(value is not None for value in asdict(self).values())

    def over(self, others: Self) -> Self:
        """These, with ``others`` wherever these say nothing."""
        return replace(others, **{name: v for name, v in asdict(self).items() if v is not None})


def parse_bpm(text: str) -> float:
    """From ``112``, ``112,5`` or ``112 BPM``."""
    if match := re.fullmatch(rf"({NUMBER})\s*(?:bpm)?", text.strip().lower()):
        bpm = float(match[1].replace(",", "."))
        if MIN_BPM <= bpm <= MAX_BPM:
            return bpm
    raise StreamhpssError(f"--bpm takes a tempo from {MIN_BPM} to {MAX_BPM}, not {quoted(text)}")


def parse_meter(text: str) -> int:
    """The beats in a bar, from ``3``, ``3/4`` or ``7/8``."""
    match = re.fullmatch(r"(\d{1,2})(?:/(?:2|4|8|16))?", "".join(text.split()))
    if match and MIN_METER <= int(match[1]) <= MAX_METER:
        return int(match[1])
    raise StreamhpssError(
        f"--meter takes {MIN_METER} to {MAX_METER} beats in a bar, such as 3 or 3/4, "
        f"not {quoted(text)}"
    )


def parse_bars(text: str) -> tuple[int, int]:
    """The first and the last bar, from ``17-32``, or from ``17`` for that one bar."""
    match = re.fullmatch(r"(\d{1,5})(?:(?:-|–|\.\.|to)(\d{1,5}))?", "".join(text.lower().split()))
    if not match:
        raise StreamhpssError(
            f"--bars takes a first and a last bar, such as 17-32, not {quoted(text)}"
        )
    first = int(match[1])
    last = int(match[2] or first)
    check_bar_order(first, last)
    return first, last


def check_bar_order(first: int, last: int) -> None:
    if last < first:
        raise StreamhpssError(f"the last bar, {last}, comes before the first, {first}")
