"""The one exception for a user's mistake, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_QUOTE = 60
_LONGEST_LIST = 12


class StreamhpssError(ValueError):
    """Bad input or settings. The message is one line that names the cause and the remedy."""


def quoted(value: object) -> str:
    """A user's value as it may stand in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def suggestion(wrong: object, choices: Iterable[str]) -> str:
    """The end of a message about ``wrong``: the nearest choice, and all of them if they are few."""
    names = list(choices)
    few = len(names) <= _LONGEST_LIST
    typed = str(wrong)[:_LONGEST_QUOTE].lower()
    nearest = get_close_matches(typed, names, n=1, cutoff=0.5 if few else 0.0)
    if not nearest:
        return f"choose from {', '.join(names)}"
    return f"did you mean '{nearest[0]}'?" + (f" (choices: {', '.join(names)})" if few else "")
