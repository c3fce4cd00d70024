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
# Above this many samples a second, over all channels, sections get shorter to bound the memory.
_FULL_LENGTH_RATE = 2 * 48_000
# A last section may be this much longer than the others, so that none is a scrap.
_STRETCH = 1.25
# Results are passed on in this many frames, so that their later copies are small.
_PIECE = 2**15


class Section(NamedTuple):
    """``audio[start:end]`` is the section's own; what lies around it is context."""

    audio: Floats
    start: int
    end: int
    is_last: bool

    def own_frames(self, hop: int) -> slice:
        return slice(self.start // hop, None if self.is_last else self.end // hop)


def _joined(blocks: list[Floats]) -> Floats:
    """One block is not copied: it may be a whole signal."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


@dataclass(frozen=True)
class Layout:
    """Lengths in samples. They are whole hops, so that every section has the same frames.

    The layout depends on nothing but the method and the format, so neither does the result.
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
        # Repeats need length, so for them it gives way later.
        fullest = _FULL_LENGTH_RATE * (3 if method.settings["repeats"] else 1)
        length = max(method.section * min(fullest / (grid.rate * channels), 1), shortest)
        seconds = length, before, method.context, method.crossfade
        return cls(*(int(np.ceil(part * grid.rate / grid.hop)) * grid.hop for part in seconds))

    @cached_property
    def fade_out(self) -> Floats:
        """The share of a section's overhang in the start of the next, (crossfade, 1)."""
        return fades.fade_out(self.crossfade)

    @property
    def _longest_last(self) -> float:
        return max(self.length + self.crossfade + self.after, _STRETCH * self.length)

    def number_at(self, frame: int, total: int) -> int:
        """Which section holds a frame of a signal of about ``total`` frames."""
        last = max(math.ceil((total - self._longest_last) / self.length), 0)
        return min(frame // self.length, last)

    def cut(self, blocks: Iterable[Floats], start: int = 0) -> Iterator[Section]:
        """The first section's own sound begins ``start`` frames into the blocks."""
        held, count = list[Floats](), 0
        reach = self.length + self.crossfade + self.after
        for block in blocks:
            held.append(block)
            count += len(block)
            while count > start + self._longest_last:
                audio = _joined(held)
                dropped = max(start + self.length - self.before, 0)
                held = [audio[dropped:]]
                yield Section(audio[: start + reach], start, start + self.length, False)
                count = count - dropped
                start = start + self.length - dropped
        if count > start:
            audio = _joined(held)
            held.clear()
            yield Section(audio, start, count, True)

    def join(self, results: Iterable[tuple[Section, Floats]]) -> Iterator[tuple[Floats, Floats]]:
        """From each section's (stems, samples, channels) to its own input and stems, in pieces.

        Nothing keeps a section alive while the next is waited for.
        """
        overhang = None
        for section, stems in results:
            own = stems[:, section.start : section.end]
            if overhang is not None:
                fades.crossfade(overhang, own, self.fade_out)
            overhang = stems[:, section.end : section.end + self.crossfade].copy()
            dry = section.audio[section.start : section.end]
            for at in range(0, len(dry), _PIECE):
                yield dry[at : at + _PIECE].copy(), own[:, at : at + _PIECE].copy()
            del section, stems, dry, own


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on several threads, with no more items in hand than keep them busy."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        submitted = (pool.submit(work, item) for item in items)
        running = deque(itertools.islice(submitted, threads))
        try:
            while running:
                running.extend(itertools.islice(submitted, 1))
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()
