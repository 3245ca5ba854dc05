"""Bounds the queries that may wait for the graph, so that they hold up neither each other nor anything else.

Each route and kind has a pool of a few threads. Further queries wait without one, and are turned away after a
while. Equal queries share one answer, unless it could be older than the graph, the rings or the nuclei were
when they came. A query whose clients have all gone leaves its pool, and its job is stopped.
"""

import asyncio
import logging
import re
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamcore.answers.community import KINDS
from streamcore.graph.refresher import Abandoned, caller_has_gone
from streamcore.service.answers import Refusal

logger = logging.getLogger(__name__)

POOL_THREADS = 4
MOST_WAITING = 64
"""Different queries in one pool."""
WAIT_SECONDS = 10.0
STUCK_SECONDS = 30.0
"""After which a download whose reader takes nothing is ended."""

_KIND = re.compile(rb"kind=(%s)\b" % "|".join(KINDS).encode())


class _ReaderStuck(Exception):
    """A download was given up half-way."""


@dataclass
class _Pool:
    threads: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(POOL_THREADS))
    waiting: int = 0


class _Work:
    """Makes one answer, in a task of its own, for as long as a client waits for it."""

    def __init__(self, make: Callable[["_Work"], Coroutine[Any, Any, None]]) -> None:
        self.begun_at: object = None
        """The versions when it got a thread."""
        self.messages: list[Message] = []
        self.abandoned = asyncio.Event()
        self.task = asyncio.create_task(make(self))
        self._clients = 0

    async def wait(self, receive: Receive) -> None:
        """Wait for one client. Raises `Abandoned` if that goes first."""
        self._clients += 1
        leaving = asyncio.create_task(_until_disconnect(receive))
        try:
            await asyncio.wait([self.task, leaving], return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            self._clients -= 1
            if not self._clients and not self.task.done():
                self.abandoned.set()
                if self.begun_at is None:  # a thread cannot be cancelled, and keeps its place until it ends
                    self.task.cancel()
        if self.abandoned.is_set():
            await asyncio.wait([self.task])
        if not self.task.done() or self.task.cancelled():
            raise Abandoned
        self.task.result()

    async def receive(self) -> Message:
        """In place of the clients' own. No query has a body."""
        await self.abandoned.wait()
        return {"type": "http.disconnect"}

    async def keep(self, message: Message) -> None:
        self.messages.append(message)


async def _until_disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class Admission:
    """Gives queries their threads. It runs on the event loop only."""

    def __init__(self, app: ASGIApp, versions: Callable[[], object]) -> None:
        self._app, self._versions = app, versions
        self._pools: defaultdict[tuple[str, bytes | None], _Pool] = defaultdict(_Pool)
        self._answers: dict[tuple[str, bytes], list[_Work]] = {}  # by question, oldest first

    async def query(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer, or share the answer of an equal query."""
        key = scope["path"], scope["query_string"]
        works = self._answers.setdefault(key, [])
        if works and not works[-1].abandoned.is_set() and works[-1].begun_at in (None, self._versions()):
            work = works[-1]
        else:
            work = _Work(partial(self._answer, scope, [earlier.task for earlier in works]))
            works.append(work)
            work.task.add_done_callback(lambda task: self._forget(key, task))
        try:
            await work.wait(receive)
        finally:  # the framework answers 500, and then raises the cause for the log
            for message in work.messages if work.task.done() else ():
                await send(dict(message))

    async def download(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Send a table. It holds a whole copy, so it keeps its place in the pool until it is read or given up."""

        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(STUCK_SECONDS):
                    await send(message)
            except TimeoutError:
                raise _ReaderStuck from None

        try:
            await _Work(partial(self._serve, scope, send_in_time)).wait(receive)
        except* _ReaderStuck:
            logger.warning("Ended a download of %s, because its reader had stopped reading", scope["path"])

    async def _answer(self, scope: Scope, earlier: list[asyncio.Task[None]], work: _Work) -> None:
        if earlier:  # so that one question never takes more than one thread
            await asyncio.wait(earlier)
        await self._serve(scope, work.keep, work)

    async def _serve(self, scope: Scope, send: Send, work: _Work) -> None:
        async with self._turn(scope):
            work.begun_at = self._versions()
            caller_has_gone.set(work.abandoned.is_set)  # the route's thread inherits this task's context
            await self._app(scope, work.receive, send)

    def _forget(self, key: tuple[str, bytes], task: asyncio.Task[None]) -> None:
        if works := [work for work in self._answers.pop(key) if work.task is not task]:
            self._answers[key] = works

    @asynccontextmanager
    async def _turn(self, scope: Scope) -> AsyncIterator[None]:
        kind = _KIND.search(scope["query_string"])
        pool = self._pools[scope["path"], kind[1] if kind else None]
        pool.waiting += 1
        try:
            async with asyncio.timeout(WAIT_SECONDS if pool.waiting <= MOST_WAITING else 0):
                await pool.threads.acquire()
        except TimeoutError:
            raise Refusal(503, f"too many queries are waiting for {scope['path']}: ask again later") from None
        finally:
            pool.waiting -= 1
        try:
            yield
        finally:
            pool.threads.release()
