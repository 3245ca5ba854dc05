"""Giving memory back during a load, when the input and the graph would otherwise be held at once.

Every caller on the way still refers to the input, so its pages are dropped while the array stays.
"""

import ctypes
import mmap
import sys
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_disposable: WeakValueDictionary[int, Any] = WeakValueDictionary()


def hand_over(*columns: Any) -> None:
    """Promise that once the engine has loaded these very arrays, nobody reads them or their memory again."""
    for column in columns:
        if isinstance(column, np.ndarray) and column.flags.c_contiguous:
            _disposable[id(column)] = column


def dispose(*columns: Any) -> None:
    """Drop the contents of those that were handed over. Any other is left alone."""
    for column in columns:
        if _disposable.pop(id(column), None) is column and _LIBC is not None:
            before_page = -column.ctypes.data % mmap.PAGESIZE
            size = (column.nbytes - before_page) // mmap.PAGESIZE * mmap.PAGESIZE
            if size > 0:
                start = ctypes.c_void_p(column.ctypes.data + before_page)
                _LIBC.madvise(start, ctypes.c_size_t(size), mmap.MADV_DONTNEED)


def trim_heap() -> None:
    """glibc keeps freed memory for the thread that used it, which after a start has no use for it."""
    if _LIBC is not None and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)


def release_unused() -> None:
    """`trim_heap`, and the same for Arrow's pool if that is in use."""
    if pool := getattr(sys.modules.get("pyarrow"), "default_memory_pool", None):
        pool().release_unused()
    trim_heap()
