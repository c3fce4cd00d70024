"""Tuning glibc's allocator.

These settings affect the whole process, so only commands change them. The library never does.
"""

import ctypes
import sys

# The option numbers of mallopt, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def _mallopt(option: int, value: int) -> None:
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(option, value)


def keep_freed_memory() -> None:
    """Stop glibc from returning freed memory to the system.

    Otherwise a training step spends as long on page faults as on its own work.
    """
    _mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
    _mallopt(_M_MMAP_THRESHOLD, 2**30)


def share_one_heap() -> None:
    """Make all threads allocate from one heap.

    With a heap for each thread, fragmentation adds up to 70 MB to a render's peak memory. Returning
    each freed array to the system would save more, but takes a tenth more time.
    """
    _mallopt(_M_ARENA_MAX, 1)
