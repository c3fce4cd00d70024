"""Cutting a signal of any length into overlapping sections, and joining the results."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from streamhpss.dsp import fades
from streamhpss.dsp.arrays import Floats
from streamhpss.methods.base import WholeMethod

Item = TypeVar("Item")
Result = TypeVar("Result")
# Above this many samples a second, over all channels, sections get shorter to bound the memory. The
# repeats stage needs long sections, so with it the threshold is higher by the factor.
_FULL_LENGTH_RATE = 2 * 48_000
_REPEATS_FACTOR = 3
# The last section may be this much longer than the others, which avoids a very short one.
_LAST_SECTION_FACTOR = 1.25
# Results are yielded in blocks of this many frames, so that any later copies are small.
_OUTPUT_BLOCK = 2**15


class Section(NamedTuple):
    """``audio`` is (samples, channels).

    The section proper is ``[start:end]``; the rest is context.
    """

    audio: Floats
    start: int
    end: int
    is_last: bool

    def own_frames(self, hop: int) -> slice:
        """The STFT frames of the section proper."""
        return slice(self.start // hop, None if self.is_last else self.end // hop)


def _joined(blocks: list[Floats]) -> Floats:
    """Concatenate blocks. A single block is not copied, since it may be a whole signal."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


@dataclass(frozen=True)
class Layout:
    """How a signal is cut into sections.

    Each section has ``length`` samples, with ``before`` and ``after`` samples of context, and
    overlaps the next by ``crossfade``. All are whole hops, so every section's frames lie on the
    same grid. The layout depends only on the method and the format, so block sizes and threads
    cannot change the result.
    """

    length: int
    before: int
    after: int
    crossfade: int

    @classmethod
    def of(cls, method: WholeMethod, channels: int) -> Self:
        grid = method.grid
        before = method.context + method.run_up
        shortest = 2 * (before + method.crossfade)
        max_rate = _FULL_LENGTH_RATE * (_REPEATS_FACTOR if method.settings["repeats"] else 1)
        length = max(method.section * min(max_rate / (grid.rate * channels), 1), shortest)
        seconds = length, before, method.context, method.crossfade
        return cls(*(int(np.ceil(part * grid.rate / grid.hop)) * grid.hop for part in seconds))

    @cached_property
    def fade_out(self) -> Floats:
        """The gains of a section where it overlaps the start of the next, (crossfade, 1)."""
        return fades.fade_out(self.crossfade)

    @property
    def max_last_length(self) -> float:
        return max(self.length + self.crossfade + self.after, _LAST_SECTION_FACTOR * self.length)

    def number_at(self, frame: int, total: int) -> int:
        """The index of the section that holds ``frame``, in a signal of about ``total`` frames."""
        last = max(math.ceil((total - self.max_last_length) / self.length), 0)
        return min(frame // self.length, last)

    def cut(self, blocks: Iterable[Floats], start: int = 0) -> Iterator[Section]:
        """Cut (frames, channels) blocks into sections.

        The first ``start`` frames are only context.
        """
        pending = list[Floats]()
        count = 0
        reach = self.length + self.crossfade + self.after
        for block in blocks:
            pending.append(block)
            count += len(block)
            while count > start + self.max_last_length:
                audio = _joined(pending)
                dropped = max(start + self.length - self.before, 0)
                pending = [audio[dropped:]]
                yield Section(audio[: start + reach], start, start + self.length, False)
                count = count - dropped
                start = start + self.length - dropped
        if count > start:
            audio = _joined(pending)
            pending.clear()
            yield Section(audio, start, count, True)

    def join(self, results: Iterable[tuple[Section, Floats]]) -> Iterator[tuple[Floats, Floats]]:
        """Crossfade the sections' results, each (stems, samples, channels), into one signal.

        Yields blocks of the input with the matching blocks of the stems. No reference to a section
        is kept while the next is awaited, so its memory can be freed.
        """
        overlap = None
        for section, stems in results:
            own = stems[:, section.start : section.end]
            if overlap is not None:
                fades.crossfade(overlap, own, self.fade_out)
            overlap = stems[:, section.end : section.end + self.crossfade].copy()
            dry = section.audio[section.start : section.end]
            for at in range(0, len(dry), _OUTPUT_BLOCK):
                yield dry[at : at + _OUTPUT_BLOCK].copy(), own[:, at : at + _OUTPUT_BLOCK].copy()
            del section, stems, dry, own


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on several threads. It takes only as many items ahead as keep them busy."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        submitted = (pool.submit(function, item) for item in items)
        running = deque(itertools.islice(submitted, threads))
        try:
            while running:
                running.extend(itertools.islice(submitted, 1))
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()
