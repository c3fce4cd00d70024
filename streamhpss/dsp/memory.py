"""The limits on a method's memory. docs/python.md states them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from streamhpss.errors import StreamhpssError

# In bytes. An engine holds two copies of its method, and up to five after changes with `set`.
STATE_LIMIT = 512 * 2**20
SECTION_LIMIT = 2 * 2**30
_ADVICE = "choose smaller kernels, ranks or iteration counts, a lower rate or fewer channels"

# What is being built in this thread, and how many bytes it may still take.
_budget: ContextVar[tuple[str, int] | None] = ContextVar("budget", default=None)


@contextmanager
def limiting_state(what: str) -> Iterator[None]:
    """Within this block, raise at the allocation that would pass `STATE_LIMIT`.

    ``what`` is the subject of the error message.
    """
    token = _budget.set((what, STATE_LIMIT))
    try:
        yield
    finally:
        _budget.reset(token)


def reserve(size: int) -> None:
    """Count bytes that are about to be allocated for a state."""
    if (budget := _budget.get()) is None:
        return
    what, left = budget
    if size > left:
        raise StreamhpssError(
            f"{what} needs more memory than the limit of {STATE_LIMIT >> 20} MiB; {_ADVICE}"
        )
    _budget.set((what, left - size))


def check_section(what: str, size: int) -> None:
    if size > SECTION_LIMIT:
        raise StreamhpssError(
            f"{what} needs more memory for a section than the limit of "
            f"{SECTION_LIMIT / 2**30:g} GiB; {_ADVICE}"
        )
