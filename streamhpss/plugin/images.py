"""Memory images of the plug-in's engine, for every sample rate, channel count and latency mode.

The plug-in has no Python to build an `Instance`, so each is built here and saved as a list of steps
that ``wrappers/core.c`` follows to fill a zeroed buffer. The steps and the arrays that they refer
to are stored in one block of bytes, the *content*, and equal arrays are stored once.

Weights are not copied, so all instances share them, in memory and in the CPU's cache.
"""

import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import CACHE_LINE, Flat, offset_of
from streamhpss.methods.settings import Settings
from streamhpss.plugin.controls import LATENCY_MODES
from streamhpss.plugin.genres import Genres
from streamhpss.plugin.instance import Instance
from streamhpss.plugin.products import MAX_CHANNELS, PRODUCTS, Product

# Any other rate uses the image of the nearest of these. The engine then analyses the audio as if it
# were played a little faster or slower. The output's pitch and speed do not change.
RATES = (
    *(8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000),
    *(128_000, 176_400, 192_000, 256_000, 352_800, 384_000),
)
# No rate between two of those is further than this from the nearer one.
_MAX_RATE_RATIO = 1.21
# In frames. The longest delay is a quarter of a second.
MAX_LATENCY = RATES[-1] // 4

# The kinds of step. The first copies bytes from the content.
_COPY = 0
# Point at a read-only array in the content. The pointer is stored relative to its owner.
_LINK = 1
# Store the address of a compiled function, whose index in `Images.routines` is the source.
_SET_FUNCTION = 2

# A `State` begins with a header that has one slot of this size for each of its members.
_SLOT_BYTES = 8


class _Step(NamedTuple):
    """``target`` and ``owner`` are offsets in the buffer, and ``source`` one in the content."""

    kind: int
    target: int
    source: int
    length: int = 0
    owner: int = 0


class Image(NamedTuple):
    """``latency`` is in samples, and ``size`` in bytes. ``steps_offset`` is into the content."""

    latency: int
    size: int
    steps_offset: int
    step_count: int


class Images:
    """The images of one build.

    - ``table`` has an image for each of ``rates``, each channel count and each latency mode.
    - ``content`` holds their steps and arrays.
    - ``routines`` are the compiled functions that they call, with argument types.
    - ``extents`` has, for each rate, the (offset, length) of each part of the content that it uses.
    """

    def __init__(
        self,
        settings: Settings,
        rates: Sequence[int] = RATES,
        products: Sequence[Product] = PRODUCTS,
    ) -> None:
        self.rates = rates
        self.lowest_rate = math.ceil(rates[0] / _MAX_RATE_RATIO)
        self.highest_rate = math.floor(rates[-1] * _MAX_RATE_RATIO)
        self.products = products
        self.extents = {rate: set[tuple[int, int]]() for rate in rates}
        self.content = bytearray()
        self._offsets_by_hash = dict[bytes, int]()
        # Each array is kept with its offset, so that no other can get its id.
        self._constants = dict[int, tuple[np.ndarray, int]]()
        self.routines: list[tuple[Any, tuple[Any, ...]]] = []
        self._entry_points = set[tuple[Any, tuple[Any, ...]]]()
        genres = Genres(settings)
        self.table = [
            [
                [
                    self._image(Instance(rate, channels, genres, mode, products))
                    for mode in LATENCY_MODES
                ]
                for channels in range(1, MAX_CHANNELS + 1)
            ]
            for rate in rates
        ]

    @property
    def kernels(self) -> list[tuple[Any, tuple[Any, ...]]]:
        """All that must be compiled: `Instance.process`, and then the routines."""
        (process,) = self._entry_points
        return [process, *self.routines]

    def _image(self, instance: Instance) -> Image:
        flat = Flat(instance)
        function_pointers = []
        self._entry_points.add(instance.kernel_and_types)
        # These are the arrays of `flat` themselves, so changing one changes what is stored below.
        arrays = dict(flat.arrays)
        for offset, state in flat.states:
            if isinstance(state, Routine):
                slot = offset_of(state, "address")
                function_pointers.append(
                    _Step(_SET_FUNCTION, offset + slot, self._routine_index(state.kernel_and_types))
                )
                # Clear the address that it has in this process, or no two builds would be equal.
                arrays[offset][slot // _SLOT_BYTES] = 0
        copies = [
            _Step(_COPY, offset, self._store(array), array.nbytes)
            for offset, array in flat.arrays
            if array.any()
        ]
        links = [
            _Step(_LINK, slot, self._store(array), array.nbytes, owner)
            for owner, slot, array in flat.constants
        ]
        steps = np.array(copies + links + function_pointers, np.uint32)
        steps_offset = self._store(steps)
        extents = self.extents[instance.engine.rate]
        extents.update((step.source, step.length) for step in copies + links)
        extents.add((steps_offset, steps.nbytes))
        return Image(instance.engine.grid.latency, flat.size, steps_offset, len(steps))

    def _routine_index(self, routine: tuple[Any, tuple[Any, ...]]) -> int:
        if routine not in self.routines:
            self.routines.append(routine)
        return self.routines.index(routine)

    def _store(self, array: np.ndarray) -> int:
        """Append an array to the content unless it is already there, and return its offset."""
        if not array.flags.writeable:
            # The weights are the same arrays in every image, and hashing them each time is slow.
            if id(array) not in self._constants:
                self._constants[id(array)] = array, self._store(array.copy())
            return self._constants[id(array)][1]
        if (key := hashlib.sha256(array.data).digest()) not in self._offsets_by_hash:
            self._offsets_by_hash[key] = len(self.content)
            self.content += array.tobytes() + bytes(-array.nbytes % CACHE_LINE)
        return self._offsets_by_hash[key]
