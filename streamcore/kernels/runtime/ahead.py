"""Compile large kernels on another core. Numba compiles one function at a time, so that takes a second process."""

import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from importlib import import_module
from threading import Thread
from typing import Any

import numba

from streamcore.kernels.runtime.cache import Signature
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import usable_cores

_POLL_SECONDS = 0.02
_CHILD = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import _compile_requests
_compile_requests()
"""


def compile_ahead(calls: Iterable[tuple[Any, ...]]) -> None:
    """Start on each `(kernel, *arguments)` that the cache lacks. Its first call then waits for the result.

    If the other process fails, that call compiles the kernel as usual.
    """
    requests, waiting = [], []
    for kernel, *arguments in calls:
        signature = tuple(map(numba.typeof, arguments))
        if signature not in kernel.overloads and kernel._cache.lacks(signature):
            modules = [type(argument).__module__ for argument in arguments if isinstance(argument, State)]
            requests.append((modules, kernel.__module__, kernel.__name__, pickle.dumps(signature)))
            waiting.append((kernel, signature))
    if requests and usable_cores() > 1 and sys.executable:
        child = Thread(target=_run_child, args=[pickle.dumps(sys.path) + pickle.dumps(requests)], daemon=True)
        child.start()
        for kernel, signature in waiting:
            kernel._cache.coming[signature] = partial(_wait, child, kernel, signature)


def _wait(child: Thread, kernel: Any, signature: Signature) -> None:
    while child.is_alive() and kernel._cache.lacks(signature):
        child.join(_POLL_SECONDS)


def _run_child(orders: bytes) -> None:
    with suppress(OSError):
        subprocess.run([sys.executable, "-P", "-c", _CHILD], input=orders, capture_output=True, check=False)


def _compile_requests() -> None:
    for state_modules, module, name, signature in pickle.load(sys.stdin.buffer):
        for state_module in state_modules:
            import_module(state_module)
        getattr(import_module(module), name).compile(pickle.loads(signature))
