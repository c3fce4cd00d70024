"""The images' content as compressed files, which ``static/engine/engine.js`` reads.

A pack is a zlib stream of: a count, that many (offset, length), and then those parts of the
content. The numbers are little-endian uint32.
"""

import zlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from streamhpss.plugin.images import Images


def _pack(content: bytearray, extents: Iterable[tuple[int, int]]) -> bytes:
    ordered = sorted(extents)
    table = np.array([len(ordered), *np.ravel(ordered)], "<u4").tobytes()
    parts = (content[offset : offset + length] for offset, length in ordered)
    return zlib.compress(table + b"".join(parts))


def packs_of(images: Images) -> tuple[bytes, dict[int, bytes]]:
    """The pack of what several rates share, which is mostly weights, and each rate's own pack."""
    uses = Counter(extent for extents in images.extents.values() for extent in extents)
    shared = {extent for extent, count in uses.items() if count > 1}
    own = {rate: _pack(images.content, used - shared) for rate, used in images.extents.items()}
    return _pack(images.content, shared), own
