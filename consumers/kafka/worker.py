"""Runs one object in a child process, so that Kafka clients never hold the daemon's interpreter lock.

The child keeps nothing that matters: after any failure the caller builds the object again.
"""

import gc
import inspect
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from streamcore.errors import StreamcoreError

from .clients.contract import BrokerTrouble

HUNG_SECONDS = 120
"""Well past every timeout of the clients."""


class Worker:
    """Used by one thread; `close` may come from any, and ends a call in progress."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def build(self, factory: Callable[..., Any], *arguments: Any) -> None:
        """Close the child's object, if it has one, and make a new one."""
        with self._lock:
            if self._closed:
                raise BrokerTrouble("stopping")
            if self._process is None or self._process.poll() is not None:
                self._spawn()
        self.call(factory, *arguments)

    def close(self) -> None:
        """Kill the child, for good."""
        with self._lock:
            self._closed = True
            self._kill()

    def _spawn(self) -> None:
        self._kill()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            program = f"from {__name__} import serve; serve({theirs.fileno()})"
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the daemon, which first lets the feed drain
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            self._pipe = Connection(ours.detach())

    def _kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            assert self._process.stdin is not None
            self._process.stdin.close()

    def call(self, target: str | Callable[..., Any], *arguments: Any) -> Any:
        """Call a method by name. One that may take long is a generator, and shows by yielding that it is alive."""
        with suppress(EOFError, OSError):
            self._pipe.send((target, arguments))
            while self._pipe.poll(HUNG_SECONDS):
                kind, content = self._pipe.recv()
                if kind == "log":
                    name, level, text = content
                    logging.getLogger(name).log(level, "%s", text)
                elif kind == "error":
                    raise content
                elif kind == "result":
                    return content
        with self._lock:
            self._kill()
        raise BrokerTrouble("the process of the Kafka client died or hung")


class _Replies(logging.Handler):
    """The child's end of the pipe. Its log goes the same way, to come out in the daemon's format."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe
        self._sending = threading.Lock()

    def send(self, kind: str, content: Any = None) -> None:
        with self._sending:
            self._pipe.send((kind, content))

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", (record.name, record.levelno, record.getMessage()))


def serve(descriptor: int) -> None:
    """The child's main function."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager signals all processes at once
    threading.Thread(target=_die_with_parent, daemon=True).start()
    pipe = Connection(descriptor)
    replies = _Replies(pipe)
    logging.basicConfig(handlers=[replies], level=logging.WARNING)
    logging.getLogger(__package__).setLevel(logging.INFO)
    gc.set_threshold(100_000)  # a poll's records are freed by their counts, and need no walking
    subject: Any = None
    with suppress(EOFError, OSError):
        while True:
            target, arguments = pipe.recv()
            try:
                if isinstance(target, str):
                    result = getattr(subject, target)(*arguments)
                else:
                    previous, subject, result = subject, None, None
                    if previous is not None:
                        previous.close()
                    subject = target(*arguments)
                if inspect.isgenerator(result):
                    for _ in result:
                        replies.send("alive")
                    result = None
            except BrokerTrouble as trouble:
                replies.send("error", trouble)
            except StreamcoreError as error:
                replies.send("error", StreamcoreError(str(error)))
            except Exception as error:
                logging.getLogger(__name__).error("%s", traceback.format_exc())
                replies.send("error", BrokerTrouble(f"{type(error).__name__}: {error}"))
            else:
                replies.send("result", result)
    os._exit(0)


def _die_with_parent() -> None:
    """An orphan must not go on writing to a topic that the next daemon is repairing."""
    os.read(0, 1)
    os._exit(0)
