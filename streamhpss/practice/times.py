"""Times in a song, as people type and read them."""

import re

from streamhpss.errors import StreamhpssError, quoted

# A time that no song reaches.
MAX_SECONDS = 10_000_000
NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
# Both have the groups hours, minutes and seconds.
_TIME_WITH_COLONS = re.compile(rf"(?:(?:(\d{{1,3}}):)?(\d{{1,5}}):)?({NUMBER})")
_TIME_WITH_UNITS = re.compile(rf"(?:(\d{{1,3}})h)?(?:({NUMBER})m(?:in)?)?(?:({NUMBER})s?(?:ec)?)?")


def parse_time(option: str, text: str) -> float:
    """Seconds from ``83.5``, ``1:23.5``, ``1:02:03`` or ``1m23s``."""
    typed = "".join(text.lower().split())
    if typed and (match := _TIME_WITH_COLONS.fullmatch(typed) or _TIME_WITH_UNITS.fullmatch(typed)):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        if ":" not in typed or seconds < 60:
            return 3600 * hours + 60 * minutes + seconds
    raise StreamhpssError(f"{option} takes a time such as 83.5 or 1:23.5, not {quoted(text)}")


def clock(seconds: float, decimals: int = 0) -> str:
    """A time as ``1:23`` or ``1:23.5``, rounded down."""
    # The small addend keeps a product such as 28.999999 from losing a digit.
    ticks = int(seconds * 10**decimals + 1e-6)
    whole, fraction = divmod(ticks, 10**decimals)
    text = f"{whole // 60}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text
