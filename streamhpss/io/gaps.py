"""Finding gaps in the audio from its timestamps, without trusting timestamps that are wrong.

A frame here is FFmpeg's: the samples that were decoded from one packet.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

# A jump in the timestamps is a gap only if this many frames after it are on time.
_LOOKAHEAD_FRAMES = 3
# How far off a timestamp may be and still count as on time, in seconds. Sample numbers are exact.
_EXACT_TOLERANCE = 1e-6
# After a damaged packet even a short gap is expected, so only Matroska's rounding to milliseconds
# is allowed for.
_ROUNDING_TOLERANCE = 0.002
# Elsewhere, the timestamps of recorders jitter.
_JITTER_TOLERANCE = 0.02
# A first timestamp later than this, in seconds, means that the file was cut from a longer one and
# kept its sample numbers. An earlier one means that the first few frames were lost.
_MAX_GAP_AT_START = 0.6


class DecodedFrame(NamedTuple):
    """One of FFmpeg's frames, and whether the packet before it could not be decoded."""

    frame: Any
    follows_damage: bool


class TimestampRules(NamedTuple):
    """How far a container's timestamps can be trusted."""

    # In seconds. A longer jump is a reset of the clock, not a gap.
    max_gap: float = 60.0
    # The demuxer makes the timestamps up by counting packets, so they show a gap only where a
    # packet was damaged.
    counts_packets: bool = False
    # The timestamps are sample numbers, counted from zero, as in FLAC.
    is_exact: bool = False


class _TimedFrame(NamedTuple):
    """``jump`` is the time from the end of the previous frame to the start of this one."""

    frame: Any
    follows_damage: bool
    jump: float


def _with_jumps(frames: Iterable[DecodedFrame], expected: float | None) -> Iterator[_TimedFrame]:
    """``expected`` is when the first frame should start. A frame with no timestamp is on time."""
    for frame, follows_damage in frames:
        time = expected if frame.time is None else frame.time
        jump = 0.0 if time is None or expected is None else time - expected
        yield _TimedFrame(frame, follows_damage, jump)
        expected = None if time is None else time + frame.samples / frame.rate


def with_gaps(
    frames: Iterable[DecodedFrame], rules: TimestampRules, from_start: bool
) -> Iterator[tuple[float, Any]]:
    """Yield the seconds of audio that are missing before each frame, and the frame.

    A jump is a gap only if the frames around it are on time. So one stray timestamp adds no
    silence, and nor do timestamps that are all wrong, as in some old FLAC files.

    ``from_start`` says that decoding began at the start of the file, and not after a seek.
    """
    remaining = _with_jumps(frames, expected=0.0 if rules.is_exact and from_start else None)
    lookahead = deque(itertools.islice(remaining, _LOOKAHEAD_FRAMES))
    previous_is_trusted = True
    is_first = True
    while lookahead:
        frame, follows_damage, jump = lookahead.popleft()
        lookahead.extend(itertools.islice(remaining, 1))
        if rules.is_exact:
            tolerance = _EXACT_TOLERANCE
        else:
            tolerance = _ROUNDING_TOLERANCE if follows_damage else _JITTER_TOLERANCE
        max_gap = _MAX_GAP_AT_START if is_first else rules.max_gap
        is_gap = (
            tolerance < jump < max_gap
            and previous_is_trusted
            and (follows_damage or not rules.counts_packets)
            and all(abs(later.jump) <= tolerance or later.follows_damage for later in lookahead)
            # The last frame has no later ones to confirm its timestamp.
            and (bool(lookahead) or follows_damage or rules.is_exact)
        )
        previous_is_trusted = is_gap or follows_damage or is_first or abs(jump) <= tolerance
        is_first = False
        yield jump if is_gap else 0.0, frame
