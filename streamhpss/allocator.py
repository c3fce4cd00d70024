"""Telling glibc's allocator what a process needs. It holds for the whole process, so only commands
do this, and never the library."""

import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def _set(option: int, size: int) -> None:
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(option, size)


def keep_freed_memory() -> None:
    """Faulting a training step's arrays in again would take as long as the step."""
    _set(_TRIM_THRESHOLD, 2**31 - 1)
    _set(_MMAP_THRESHOLD, 2**30)


def give_back_large_arrays() -> None:
    """In the threads' heaps, the gaps between a render's arrays would add a fifth to its peak."""
    _set(_MMAP_THRESHOLD, 2**22)
    _set(_TRIM_THRESHOLD, 2**23)
