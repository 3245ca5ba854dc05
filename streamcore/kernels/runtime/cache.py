"""Where compiled kernels are kept.

Numba judges a cached function by its own file alone, and so misses an edit to a function that it calls. Here a
file is named for all the sources that can reach its code: the kernel's module, the modules of the states that it
is called with, and what those import. So stale code is never found, and other kernels outlive an edit.
"""

import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba

from streamcore.kernels.runtime.backend import BACKEND, digest

Signature = tuple[numba.types.Type, ...]

_PACKAGES = Path(__file__).parents[3]
_IMPORT = re.compile(r"^ *from (streamcore\.kernels[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_STATE = re.compile(r"(streamcore[\w.]*)\.\w+")


def cache_folder() -> Path:
    """The folder for this version of Numba and this way to compile."""
    return BACKEND.folder


@cache
def _source(module: str) -> tuple[str, set[str]]:
    """A module's digest, and the names that it imports from kernels, of which some are modules."""
    try:
        text = _PACKAGES.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
    except OSError:
        return "", set()
    imported = set()
    for origin, names in _IMPORT.findall(text):
        imported |= {origin, *(f"{origin}.{name}" for name in re.findall(r"\b[a-z_]+\b", names))}
    return digest(text), imported


def _sources(modules: set[str]) -> str:
    pending = list(modules)
    while pending:
        found = _source(pending.pop())[1] - modules
        modules |= found
        pending += found
    return "".join(_source(module)[0] for module in sorted(modules))


class KernelCache:
    """Stands in for a dispatcher's cache, with one file per signature.

    Numba's shared index lets two processes give two signatures the same file. Saving and loading need private
    parts of Numba. If those have changed, or the folder cannot be used, that costs a compilation and nothing else.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self.cache_path = dispatcher, str(cache_folder())
        self.coming: dict[Signature, Callable[[], object]] = {}
        """For each signature that another process is compiling, a call that waits for it."""

    def lacks(self, signature: Signature) -> bool:
        """Whether the signature is neither stored nor coming, and could be stored."""
        with suppress(Exception):
            path = self._path(signature)
            return signature not in self.coming and not path.exists() and os.access(path.parent, os.W_OK)
        return False

    def load_overload(self, signature: Signature, context: Any) -> Any:
        """Numba asks here before it compiles. None is a miss."""
        if wait := self.coming.pop(signature, None):
            wait()
        with suppress(Exception):
            context.refresh()
            stored = pickle.loads(self._path(signature).read_bytes())
            return numba.core.compiler.CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        """Store what Numba has compiled, unless it holds addresses of this process."""
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:
                path = self._path(signature)
                path.parent.mkdir(parents=True, exist_ok=True)
                partial = path.with_suffix(f".{uuid4().hex}")
                try:
                    partial.write_bytes(numba.core.serialize.dumps(compiled._reduce()))
                    partial.replace(path)
                finally:
                    partial.unlink(missing_ok=True)

    def _path(self, signature: Signature) -> Path:
        function, processor = self._dispatcher.py_func, self._dispatcher.targetctx.codegen().magic_tuple()
        key = repr((signature, processor, sys.implementation.cache_tag, function.__code__.co_code))
        sources = _sources({function.__module__, *_STATE.findall(key)})
        return cache_folder() / f"{function.__module__}.{function.__name__}-{digest(key + sources)}.nbc"
