"""Prepared states for every rate and latency mode, as the bytes that the plug-in carries.

An image is a list of steps, which ``wrappers/core.c`` follows to fill a zeroed buffer. Equal arrays
are stored once, and weights are never copied, so all instances share them in the cache.
"""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import CACHE_LINE, Flat, offset_of
from streamhpss.methods.settings import Settings
from streamhpss.plugin.controls import LATENCY_MODES
from streamhpss.plugin.instance import Instance

# Any other rate takes the nearest of these, and sounds to it like a tape at another speed.
RATES = (
    *(8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000),
    *(128_000, 176_400, 192_000, 256_000, 352_800, 384_000),
)
# A step is one of these, the place in the buffer that it fills, and two numbers: where the bytes
# are and how many; where a constant is and where its owner's header; the number of a routine.
_COPY, _LINK, _CALL = range(3)


class Image(NamedTuple):
    """``latency`` is in frames, and ``steps`` is where its steps begin in the content."""

    latency: int
    size: int
    steps: int
    step_count: int


class Images:
    """``table`` has an image for each of `RATES` and each latency mode.

    ``routines`` are the kernels that they call, with their arguments' kinds: `Instance.process`
    first.
    """

    def __init__(self, settings: Settings) -> None:
        self.content, self._stored = bytearray(), dict[bytes, int]()
        self.routines: list[tuple[Any, tuple[Any, ...]]] = []
        self.table = [
            [self._image(Instance(rate, settings, latency)) for latency in LATENCY_MODES]
            for rate in RATES
        ]

    def _image(self, instance: Instance) -> Image:
        flat, calls = Flat(instance), []
        self._number_of(instance.target)
        pieces = dict(flat.pieces)
        for place, state in flat.states:
            if isinstance(state, Routine):
                slot = offset_of(state, "address")
                calls.append((_CALL, place + slot, self._number_of(state.target), 0))
                # This process's own address would make every build differ.
                pieces[place][slot // 8] = 0
        copies = [(_COPY, at, self._store(p), p.nbytes) for at, p in flat.pieces if p.any()]
        links = [(_LINK, slot, self._store(array), at) for at, slot, array in flat.constants]
        steps = np.array(copies + links + calls, np.uint32)
        return Image(instance.engine.grid.latency, flat.size, self._store(steps), len(steps))

    def _number_of(self, routine: tuple[Any, tuple[Any, ...]]) -> int:
        if routine not in self.routines:
            self.routines.append(routine)
        return self.routines.index(routine)

    def _store(self, array: np.ndarray) -> int:
        if (key := hashlib.sha256(array.data).digest()) not in self._stored:
            self._stored[key] = len(self.content)
            self.content += array.tobytes() + bytes(-array.nbytes % CACHE_LINE)
        return self._stored[key]
