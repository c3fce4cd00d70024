"""The exception for a user's mistake, and helpers for writing error messages."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MAX_QUOTE_LENGTH = 60
_MAX_CHOICES_LISTED = 12
# Unicode's control characters, surrogates, line separators and paragraph separators.
_UNPRINTABLE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class StreamhpssError(ValueError):
    """Bad input or settings. The message is one line that names the cause and the remedy."""


def describe(error: BaseException) -> str:
    """A one-line message for any exception. An unexpected one is shown with its type."""
    if isinstance(error, MemoryError):
        return "out of memory; try fewer jobs, or smaller kernel sizes and ranks"
    if isinstance(error, OSError) and error.strerror:
        has_name = isinstance(error.filename, str | bytes | os.PathLike)
        return (f"{os.fsdecode(error.filename)}: " if has_name else "") + error.strerror
    return str(error) if isinstance(error, StreamhpssError | OSError) else f"unexpected {error!r}"


@contextmanager
def with_file_name(name: object) -> Iterator[None]:
    """Add a file name to an OSError that has none, such as one from a failed write."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            error.strerror = error.strerror or str(error)
            error.filename = str(name)
        raise


def printable(text: object) -> str:
    """Escape control characters, so that any file name prints safely on one line."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNPRINTABLE_CATEGORIES
        or character in _DIRECTION_OVERRIDES
        else character
        for character in str(text)
    )


def quoted(value: object) -> str:
    """The repr of a user's value, on one line and shortened, for use in a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _MAX_QUOTE_LENGTH else f"{text[:_MAX_QUOTE_LENGTH]}..."


def suggestion(wrong: object, choices: Iterable[str]) -> str:
    """A "did you mean" hint for a mistyped value. If there are few choices, it lists them."""
    names = list(choices)
    list_all = len(names) <= _MAX_CHOICES_LISTED
    typed = str(wrong)[:_MAX_QUOTE_LENGTH].lower()
    nearest = get_close_matches(typed, names, n=1, cutoff=0.5 if list_all else 0.0)
    if not nearest:
        return f"choose from {', '.join(names)}"
    return f"did you mean '{nearest[0]}'?" + (f" (choices: {', '.join(names)})" if list_all else "")
