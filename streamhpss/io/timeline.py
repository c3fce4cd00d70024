"""Telling sound that is missing from timestamps that are merely wrong."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

# How many frames after a jump must keep time for it to be believed.
_WITNESSES = 3
# Matroska rounds its timestamps to milliseconds, and recorders let them wander.
_ROUNDING, _WANDERING = 0.002, 0.02
_LONGEST_LOST_START = 0.6


class Decoded(NamedTuple):
    """One of FFmpeg's frames, and whether a packet before it could not be decoded."""

    frame: Any
    follows_damage: bool


class Clock(NamedTuple):
    """How far a container's timestamps go.

    ``longest_gap`` is in seconds; a longer jump is a new clock. A clock that only ``counts``
    packets says nothing unless one was lost. An ``exact`` one numbers samples from zero.
    """

    longest_gap: float = 60.0
    counts: bool = False
    exact: bool = False


class _Timed(NamedTuple):
    """``step`` is how much later a frame begins than the one before it ends."""

    frame: Any
    follows_damage: bool
    step: float


def _timed(frames: Iterable[Decoded], due: float | None) -> Iterator[_Timed]:
    """A frame without a timestamp follows straight on."""
    for frame, follows_damage in frames:
        time = due if frame.time is None else frame.time
        yield _Timed(frame, follows_damage, 0.0 if time is None or due is None else time - due)
        due = None if time is None else time + frame.samples / frame.rate


def with_gaps(
    frames: Iterable[Decoded], clock: Clock, from_start: bool
) -> Iterator[tuple[float, Any]]:
    """Each frame, with the seconds of sound that are missing before it.

    A jump counts only between frames that keep time. Where they never do, as in some old FLAC
    files, or where one frame strays, the samples alone decide.
    """
    remaining = _timed(frames, 0.0 if clock.exact and from_start else None)
    coming, kept_time, is_first = deque(itertools.islice(remaining, _WITNESSES)), True, True
    while coming:
        frame, follows_damage, step = coming.popleft()
        coming.extend(itertools.islice(remaining, 1))
        slack = 1e-6 if clock.exact else _ROUNDING if follows_damage else _WANDERING
        # A piece that was cut from a longer file keeps its numbers, so it may well start late.
        longest = _LONGEST_LOST_START if is_first else clock.longest_gap
        is_gap = slack < step < longest and (follows_damage or not clock.counts) and kept_time
        if is_gap:
            is_gap = all(abs(later.step) <= slack or later.follows_damage for later in coming)
            is_gap &= follows_damage or bool(coming) or clock.exact
        kept_time, is_first = is_gap or follows_damage or is_first or abs(step) <= slack, False
        yield step if is_gap else 0.0, frame
