"""Telling sound that is missing from timestamps that are merely wrong."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

# How many frames after a jump must keep time for it to be believed.
_WITNESSES = 3
# Matroska rounds its timestamps to milliseconds, and recorders let them wander.
_ROUNDING, _WANDERING = 0.002, 0.02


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


def _step(before: Any, after: Any) -> float:
    """How much later a frame begins than the one before it ends."""
    if before.time is None or after.time is None:
        return 0.0
    return after.time - before.time - before.samples / before.rate


def with_gaps(
    frames: Iterable[Decoded], clock: Clock, from_start: bool
) -> Iterator[tuple[float, Any]]:
    """Each frame, with the seconds of sound that are missing before it.

    A jump counts only between frames that keep time. Where they never do, as in some old FLAC
    files, or where one frame strays, the samples alone decide.
    """
    remaining = iter(frames)
    coming, previous, kept_time = deque(itertools.islice(remaining, _WITNESSES)), None, True
    while coming:
        frame, follows_damage = coming.popleft()
        coming.extend(itertools.islice(remaining, 1))
        if previous is None:
            step = (frame.time or 0.0) if clock.exact and from_start and follows_damage else 0.0
        else:
            step = _step(previous, frame)
        slack = 1e-6 if clock.exact else _ROUNDING if follows_damage else _WANDERING
        is_gap = slack < step < clock.longest_gap and (follows_damage or not clock.counts)
        if is_gap:
            later = [frame, *(entry.frame for entry in coming)]
            steps = [_step(*pair) for pair in itertools.pairwise(later)]
            keeps_time = [
                abs(n) <= slack or entry.follows_damage
                for n, entry in zip(steps, coming, strict=True)
            ]
            is_gap = kept_time and all(keeps_time) and (follows_damage or bool(steps))
        kept_time = is_gap or follows_damage or abs(step) <= slack
        yield step * is_gap, frame
        previous = frame
