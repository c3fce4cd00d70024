"""The one exception for a user's mistake, and the wording that its messages share."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_LONGEST_QUOTE = 60
_LONGEST_LIST = 12
_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class StreamhpssError(ValueError):
    """Bad input or settings. The message is one line that names the cause and the remedy."""


def describe(error: BaseException) -> str:
    """One line for any error. One that is neither a mistake nor the system's shows its type."""
    if isinstance(error, MemoryError):
        return "out of memory; try fewer jobs, or smaller kernels and ranks"
    if isinstance(error, OSError) and error.strerror:
        named = isinstance(error.filename, str | bytes | os.PathLike)
        return (f"{os.fsdecode(error.filename)}: " if named else "") + error.strerror
    return str(error) if isinstance(error, StreamhpssError | OSError) else f"unexpected {error!r}"


@contextmanager
def naming_file(name: object) -> Iterator[None]:
    """Give a name to an error of the system that has none, as those of writing do not."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            error.strerror = error.strerror or str(error)
            error.filename = str(name)
        raise


def plain(text: object) -> str:
    """One line that a terminal shows and does not obey, whatever bytes a name holds."""
    return "".join(
        ascii(sign)[1:-1]
        if unicodedata.category(sign) in _UNPRINTABLE or sign in _DIRECTION_OVERRIDES
        else sign
        for sign in str(text)
    )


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
