"""Choose how to compile: with `compiler.py`, which overrides private parts of Numba, or with stock Numba.

The overrides only save time, so they are used only on a tested version of Numba, and only if a trial with them
works. `STREAMCORE_STOCK_NUMBA=1` turns them off. Each way has its own cache folder, made once its trial has passed.
"""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types

_TESTED = ("0.68.",)


class Backend:
    """One way to compile. Making it raises if that way does not work with this Numba."""

    def __init__(self, stock: bool) -> None:
        self.stock = stock
        self._options: dict[str, Any] = {"error_model": "numpy"}
        if not stock:
            from streamcore.kernels.runtime.compiler import Compiler

            self._options["pipeline_class"] = Compiler
        build = f"{numba.__version__} {llvmlite.__version__} {numba.config.BOUNDSCHECK}"
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self.folder = Path(root, "streamcore", f"{'stock' if stock else 'kernels'}-{digest(build)}")
        if not os.path.exists(self.folder):
            self._try_out()
            with suppress(OSError):
                self.folder.mkdir(parents=True)

    def compile(self, function: Callable[..., Any], nogil: bool = False, **savings: bool) -> Any:
        """Numba's dispatcher for `function`. `savings` are undocumented options, dropped if Numba has lost them."""
        options = self._options | {"nogil": nogil}
        with suppress(AttributeError):
            known = numba.core.cpu.CPUTargetOptions
            options |= {name: value for name, value in savings.items() if hasattr(known, name)}
        dispatcher = numba.njit(**options)(function)
        resolve = dispatcher.get_call_template
        # Callees count on signed 64-bit integers. Each other width and each literal would also compile them again.
        dispatcher.get_call_template = lambda given, named: resolve(tuple(map(_widen, given)), named)
        return dispatcher

    def _try_out(self) -> None:
        negate = self.compile(lambda number: -number, no_cpython_wrapper=True, _nrt=False)
        if self.compile(lambda number: negate(number))(np.uint32(1)) != -1:
            raise ImportError(f"streamcore cannot use Numba {numba.__version__}: install {_TESTED[-1]}x")


def digest(text: str) -> str:
    """A hash that is short enough for a file's name."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _widen(argument: types.Type) -> types.Type:
    argument = types.unliteral(argument)
    return types.int64 if isinstance(argument, types.Integer) and argument != types.uint64 else argument


def _choose() -> Backend:
    is_forced = os.environ.get("STREAMCORE_STOCK_NUMBA", "") not in ("", "0")
    if numba.__version__.startswith(_TESTED) and not is_forced:
        try:
            return Backend(stock=False)
        except Exception as error:
            logging.getLogger("streamcore.compile").warning(
                "using stock Numba, which is slower: %.200r", error
            )
    return Backend(stock=True)


BACKEND = _choose()
