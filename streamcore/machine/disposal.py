"""Giving freed memory back to the system, which the allocators would otherwise keep."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def trim_heap() -> None:
    """Return what glibc keeps for the thread that freed it, which after a start has no use for it."""
    if _LIBC is not None and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)


def release_unused() -> None:
    """`trim_heap`, and the same for Arrow's pool if that is in use."""
    if pool := getattr(sys.modules.get("pyarrow"), "default_memory_pool", None):
        pool().release_unused()
    trim_heap()
