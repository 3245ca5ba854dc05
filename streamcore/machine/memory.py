"""Refuse work that cannot fit, before it takes the memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from streamcore.errors import StreamcoreError
from streamcore.machine import costs
from streamcore.machine.runs import CLIQUES

_SMALLER = "Use a larger machine, or a part of the graph."
_TRIFLE = 4 << 20
_MOST_SLOTS = 2**32 - 2  # kernels index a cell's vertices with 32 bits
_CGROUPS = {  # by controller, which version 2 leaves empty: the limit, the usage, and the prefix in memory.stat
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
_FILE_CACHE = ("inactive_file", "active_file")  # the kernel drops both before it kills. tmpfs is in neither
_PROCESS_LIMITS = {"Max address space": "VmSize:", "Max data size": "VmData:"}


class TooLargeError(StreamcoreError):
    """Work that was refused for its size."""


@dataclass(eq=False)
class Reservation:
    """The most that one job has been allowed, and the most that it has seen free."""

    size: int = 0
    free: int = 0


_reservations: dict[Reservation, None] = {}  # in the order of their first grants
_reserving = Lock()
_own_reservation: ContextVar[Reservation | None] = ContextVar("reservation", default=None)


@contextmanager
def reserving(reservation: Reservation) -> Iterator[None]:
    """Until the block ends, what an `Allowance` grants in it is not granted to another such block."""
    token = _own_reservation.set(reservation)
    try:
        yield
    finally:
        _own_reservation.reset(token)
        with _reserving:
            _reservations.pop(reservation, None)


class Allowance:
    """The one budget that work asks first: the memory that is free now. A job leaves other jobs their shares."""

    def __init__(self) -> None:
        self._available = available_bytes()

    def require(self, needed: int, work: str, what: str, remedy: str = _SMALLER) -> None:
        """Raise `TooLargeError` unless `needed` bytes, in all, fit."""
        available = self._available
        if needed <= available and (own := _own_reservation.get()):
            with _reserving:
                own.free, promised = max(own.free, available), 0
                # Each job saw what was free before it and the later ones took any, so nothing is subtracted twice.
                for job in reversed(_reservations | {own: None}):
                    promised += 0 if job is own else job.size
                    available = min(available, job.free - promised)
                if needed <= available or needed <= own.size:
                    own.size = max(own.size, own.free - self._available + needed)
                    _reservations[own] = None
                    return
            remedy = "Other jobs have reserved the rest: ask again when they have ended."
        if needed > available:
            raise TooLargeError(
                f"{work} needs about {_spell(needed)} for {what}, "
                f"and {_spell(max(available, 0))} of memory is available. {remedy}"
            )


def require_memory(needed: int, work: str, what: str) -> None:
    """Ask once. Outside a job, a trifle is granted unasked, since asking would take longer than the work."""
    if needed > _TRIFLE or _own_reservation.get():
        Allowance().require(needed, work, what)


class MemoryGuard:
    """Compares the estimate for each stage of an (r,s) decomposition with an `Allowance`."""

    def __init__(self, r: int, s: int, hierarchy: bool, vertices: int = 0, edges: int = 0) -> None:
        self._vertices, self._edges = vertices, edges
        self._orders, self._hierarchy = (r, s), hierarchy
        self._allowance = Allowance()

    def reserve_rows(self, rows: int) -> None:
        """So many rows of input have been read."""
        self._require(rows * costs.CLIQUE_KIND_ROW, f"the first {rows:,} rows")

    def reserve(self, size: int, count: int) -> None:
        """`count` cliques of `size` vertices are about to be stored."""
        what = f"{count:,} {CLIQUES[size]}"
        self._require(self.estimate(size, count), what)
        if count * size > _MOST_SLOTS:
            raise TooLargeError(
                f"{what} are more than the limit of {_MOST_SLOTS // size:,}. {self._remedy()}"
            )

    def estimate(self, size: int, count: int) -> int:
        """The bytes for the graph's vertices and edges, and `count` cliques of `size` vertices."""
        counts = {1: self._vertices, 2: self._edges, size: count}
        cell = costs.CELL + self._hierarchy * costs.CELL_IN_HIERARCHY
        cells = counts.get(self._orders[0], 0)
        return cells * cell + sum(count * costs.CLIQUE[size] for size, count in counts.items())

    def _require(self, needed: int, what: str) -> None:
        r, s = self._orders
        self._allowance.require(needed, f"the ({r},{s}) decomposition", what, self._remedy())

    def _remedy(self) -> str:
        if self._orders in ((1, 2), (2, 3)):
            return "`streamcore decompose --memory SIZE` works on disk instead."
        return (
            "Use a larger machine, or only the dense part of the graph: "
            "`streamcore decompose --kind truss --min-k K` writes that out."
        )


def available_bytes(root: Path = Path("/"), mapped_per_used: int = 1) -> int:
    """The least that the machine, the process's control groups and its `ulimit` leave.

    `ulimit` counts what is mapped, of which a live graph uses only a part.
    """
    limits = [2**63]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, KeyError):
        limits.append(1024 * _fields(root / "proc/meminfo")["MemAvailable:"])
    for group, (limit, usage, prefix) in _control_groups(root):
        with suppress(OSError, ValueError):  # a limit of "max" is none
            most, used = int((group / limit).read_text()), int((group / usage).read_text())
            with suppress(OSError):
                stat = _fields(group / "memory.stat")
                used -= sum(stat.get(prefix + name, 0) for name in _FILE_CACHE)
            limits.append(max(most - max(used, 0), 0))
    for name, field in _PROCESS_LIMITS.items():
        with suppress(OSError, ValueError, KeyError, IndexError):  # and so is "unlimited"
            most = int((root / "proc/self/limits").read_text().partition(name)[2].split()[0])
            limits.append(max(most - 1024 * _fields(root / "proc/self/status")[field], 0) // mapped_per_used)
    return min(limits)


def _control_groups(root: Path) -> Iterator[tuple[Path, tuple[str, str, str]]]:
    """The process's own and all above it. A container sees its own as the topmost, and a service does not."""
    own: dict[str, str] = {}
    with suppress(OSError):
        own = dict(line.split(":", 2)[1:] for line in (root / "proc/self/cgroup").read_text().splitlines())
    for controller, files in _CGROUPS.items():
        group = Path(own.get(controller, "").lstrip("/"))
        for folder in group, *group.parents:
            yield root / "sys/fs/cgroup" / controller / folder, files


def _fields(path: Path) -> dict[str, int]:
    rows = map(str.split, path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _spell(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"
