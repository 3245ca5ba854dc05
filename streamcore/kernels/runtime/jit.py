"""The decorators that compile a function, and the array types that kernels name."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numpy.typing import NDArray

from streamcore.kernels.runtime.cache import KernelCache
from streamcore.kernels.runtime.compiler import Compiler

Int8s = NDArray[np.int8]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Slots = NDArray[np.uint32]
"""Indexes into other arrays. Unsigned, which spares each use Numba's test for a negative index."""

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and runs without the interpreter lock."""
    return cast(Function, _compile_cached(function, nogil=True))


def brief_kernel(function: Function) -> Function:
    """A `kernel` that keeps the interpreter lock, because getting it back could take far longer than the call."""
    return cast(Function, _compile_cached(function, nogil=False))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It counts no references, so it cannot make an array."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, _nrt=False))


def array_subroutine(function: Function) -> Function:
    """A `subroutine` that makes or returns an array, a slice included."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, _nrt=True))


def bound(function: Callable[..., Any], *states: Any, integers: int = 0) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, to be called with that many `integers`.

    A plain call spends a microsecond on finding the types of its states. This finds them once.
    """
    dispatcher: Any = function
    return partial(dispatcher.compile((*map(numba.typeof, states), *[types.int64] * integers)), *states)


def _compile_cached(function: Callable[..., Any], nogil: bool) -> Any:
    dispatcher = _compile(function, nogil=nogil, _nrt=True)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    decorate = numba.njit(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=Compiler, **options)
    dispatcher: Any = decorate(function)
    resolve = dispatcher.get_call_template

    # Without this, each width of integer and each literal would compile the callee again.
    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(map(_widen, arguments)), keywords)

    dispatcher.get_call_template = resolve_widened
    return dispatcher


def _widen(argument: Any) -> Any:
    argument = types.unliteral(argument)
    return types.int64 if isinstance(argument, types.Integer) and argument != types.uint64 else argument
