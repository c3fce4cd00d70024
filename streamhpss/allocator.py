"""Telling glibc's allocator what a process needs. It holds for the whole process, so only commands
do this, and never the library."""

import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MOST_HEAPS = -1, -3, -8


def _set(option: int, value: int) -> None:
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(option, value)


def keep_freed_memory() -> None:
    """Faulting a training step's arrays in again would take as long as the step."""
    _set(_TRIM_THRESHOLD, 2**31 - 1)
    _set(_MMAP_THRESHOLD, 2**30)


def share_one_heap() -> None:
    """With a heap for each thread, the gaps between a render's arrays add up to 70 MB to its peak.

    Giving each array back to the system would save more, but takes a tenth more time.
    """
    _set(_MOST_HEAPS, 1)
