"""The decorators that compile a function, and the array types that kernels name."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.runtime.backend import BACKEND
from streamcore.kernels.runtime.cache import KernelCache

Int8s = NDArray[np.int8]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Floats = NDArray[np.float64]
Records = NDArray[np.void]
Slots = NDArray[np.uint32]
"""Indexes into other arrays. Unsigned, which spares each use Numba's test for a negative index."""

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and runs without the interpreter lock."""
    return _compile_cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """A `kernel` that keeps the interpreter lock, because getting it back could take far longer than the call."""
    return _compile_cached(function, nogil=False)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It counts no references, so it cannot make an array."""
    return BACKEND.compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


def array_subroutine(function: Function) -> Function:
    """A `subroutine` that makes or returns an array, a slice included."""
    return BACKEND.compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=True)


def bound(function: Callable[..., Any], *states: Any, integers: int = 0) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, to be called with that many `integers`.

    A plain call spends a microsecond on finding the types of its states. This finds them once.
    """
    dispatcher: Any = function
    return partial(dispatcher.compile((*map(numba.typeof, states), *[numba.int64] * integers)), *states)


def _compile_cached(function: Function, nogil: bool) -> Function:
    dispatcher = BACKEND.compile(function, nogil, no_cfunc_wrapper=True, _nrt=True)
    dispatcher._cache = KernelCache(dispatcher)
    return dispatcher
