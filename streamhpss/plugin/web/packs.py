"""The images' content as compressed files, which ``load.js`` and ``engine.js`` read.

A pack has a count, that many (offset, length), and then those parts of the content, each padded to
whole words. The numbers are little-endian uint32. The file is a zlib stream of the first byte of
every word, then the second, and so on, since like bytes compress better together.
"""

import zlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from streamhpss.plugin.images import Images

_WORD_BYTES = 4


def _pack(content: bytearray, extents: Iterable[tuple[int, int]]) -> bytes:
    ordered = sorted(extents)
    table = np.array([len(ordered), *np.ravel(ordered)], "<u4").tobytes()
    parts = (content[at : at + length] + bytes(-length % _WORD_BYTES) for at, length in ordered)
    words = np.frombuffer(table + b"".join(parts), np.uint8).reshape(-1, _WORD_BYTES)
    return zlib.compress(words.T.tobytes())


def packs_of(images: Images) -> tuple[bytes, dict[int, bytes]]:
    """The pack of what several rates share, which is mostly weights, and each rate's own pack."""
    uses = Counter(extent for extents in images.extents.values() for extent in extents)
    shared = {extent for extent, count in uses.items() if count > 1}
    own = {rate: _pack(images.content, used - shared) for rate, used in images.extents.items()}
    return _pack(images.content, shared), own
