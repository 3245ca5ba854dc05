"""What is too costly to keep current with every batch: computed from a copy, and kept with its version."""

import threading
import time
import traceback
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from streamcore.errors import StreamcoreError
from streamcore.graph.view import GraphView, Needs
from streamcore.machine.disposal import release_unused
from streamcore.machine.memory import Reservation, TooLargeError, reserving
from streamcore.machine.runs import Run

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

Result = TypeVar("Result")

caller_has_gone: ContextVar[Callable[[], bool]] = ContextVar("caller_has_gone", default=lambda: False)
"""Set by a caller of `Refresher.get` that may stop waiting. Any thread may call the value."""

_MOST_KEPT = 16  # results, since each choice of arguments is one
_LARGE_JOB = 64 << 20  # bytes, which would count as used if the allocators kept them
_LOOK_SECONDS = 0.05  # how often a caller that waits for another's run looks whether it is still wanted


class Abandoned(StreamcoreError):
    """Ends work that nobody waits for."""

    def __init__(self) -> None:
        super().__init__("the caller has gone")


@dataclass(frozen=True)
class Job(Generic[Result]):
    """Work on one version of the graph. Equal jobs share a run."""

    name: str
    """As the status shows it."""
    needs: Needs
    compute: Callable[..., Result]
    """Takes the `GraphView`, a `Run` whose progress it reports often, and the `arguments`."""
    arguments: tuple[Hashable, ...] = ()
    keep: bool = True
    """Whether the result outlasts its last caller."""


class Refreshed(NamedTuple, Generic[Result]):
    """A job's result, and the version that it is true of."""

    version: int
    value: Result


@dataclass(eq=False)
class _Caller:
    version: int
    has_gone: Callable[[], bool]


class _Slot:
    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.newest: Refreshed[Any] | None = None
        self.callers: list[_Caller] = []


@dataclass(eq=False)
class _Running:
    name: str
    version: int
    progress: tuple[str, int, int]
    memory: Reservation = field(default_factory=Reservation)
    started: float = field(default_factory=time.monotonic)

    def status(self) -> dict[str, Any]:
        stage, done, total = self.progress
        return {
            "name": self.name,
            "version": self.version,
            "stage": stage,
            "done": int(done),
            "total": int(total),
            "seconds": time.monotonic() - self.started,
            "memory_bytes": int(self.memory.size),
        }


class Refresher:
    """Runs a job once per version. Callers that arrive together share one run, which ends if they all go."""

    def __init__(
        self, graph: "EventGraph", hold: Callable[[], AbstractContextManager[object]], run: Run
    ) -> None:
        """`hold` takes the graph's lock."""
        self._graph, self._hold, self._run = graph, hold, run
        self._slots: dict[Job[Any], _Slot] = {}  # the least recently used first
        self._finding = threading.Lock()
        self._running: list[_Running] = []

    def get(
        self, version: int, job: Job[Result], copied: Callable[[int], None] | None = None
    ) -> Refreshed[Result]:
        """The job's result as of `version` or later. If the job raises, the next caller runs it again.

        `copied` is told the version of a new view, still under the lock.
        """
        caller = _Caller(version, caller_has_gone.get())
        with self._finding:
            slot = self._slots[job] = self._slots.pop(job, _Slot())
            slot.callers.append(caller)
        self.forget(version)
        try:
            while not slot.turn.acquire(timeout=_LOOK_SECONDS):
                if caller.has_gone():
                    raise Abandoned
            try:
                if slot.newest is None or slot.newest.version < version:
                    slot.newest = None  # its memory may be needed
                    slot.newest = self._compute(slot, version, job, copied)
                return slot.newest
            finally:
                slot.turn.release()
        finally:
            with self._finding:
                slot.callers.remove(caller)
                if not slot.callers and not (job.keep and slot.newest):
                    del self._slots[job]

    def status(self) -> list[dict[str, Any]]:
        """The jobs under way, oldest first. Takes no lock."""
        return [running.status() for running in self._running.copy()]

    @contextmanager
    def showing(self, name: str, version: int, stage: str) -> Iterator[_Running]:
        """List some work in the status until the block ends."""
        running = _Running(name, version, (stage, 0, 0))
        self._running.append(running)
        try:
            yield running
        finally:
            self._running.remove(running)

    def _compute(
        self, slot: _Slot, version: int, job: Job[Result], copied: Callable[[int], None] | None
    ) -> Refreshed[Result]:
        def progress(stage: str, done: int, total: int) -> None:
            running.progress = stage, done, total
            self._run.progress(stage, done, total)
            # A caller that needs a later version only waits for this run to be out of its way.
            if all(caller.version > running.version or caller.has_gone() for caller in slot.callers.copy()):
                raise Abandoned

        def copy() -> GraphView:
            with self._hold():
                running.version = self._graph.engine.version
                progress("copying", 0, 0)
                if copied:
                    copied(running.version)
                view = GraphView(self._graph, job.needs)
            progress("computing", 0, 0)
            return view

        with self.showing(job.name, version, "waiting for the graph") as running, reserving(running.memory):
            try:
                value = job.compute(copy(), self._run._replace(progress=progress), *job.arguments)
                return Refreshed(running.version, value)
            except (StreamcoreError, MemoryError) as error:
                traceback.clear_frames(error.__traceback__)  # or the copies live as long as the error
                if isinstance(error, MemoryError):
                    raise TooLargeError(f"{job.name} ran out of memory. Use a larger machine.") from None
                raise
            finally:
                if running.memory.size > _LARGE_JOB:
                    release_unused()

    def forget(self, version: int) -> None:
        """Drop the results that the graph has left behind, and the least recently used of too many."""
        with self._finding:
            for age, (job, slot) in enumerate(reversed([*self._slots.items()])):
                if not slot.callers and (
                    age >= _MOST_KEPT or not slot.newest or slot.newest.version < version
                ):
                    del self._slots[job]
