"""The changes of consecutive versions, as tables of integers in memory."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Mapping
from hashlib import blake2b
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import HAPPENINGS, KINDS, CommunityEvent
from streamcore.service.storage.history.ageing import Gap, longest_gaps
from streamcore.text.vertices import Vertex, sort_key, spell

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes
    from streamcore.topology.labels import Vertices

TABLES = {
    "core": ("version", "vertex", "old", "new"),
    "truss": ("version", "u", "v", "old", "new"),
    "community": ("version", "kind", "event", "id", "k", "size", "other"),
}
"""The columns of each table. A vertex is given by its label."""
LEAST_INTEGER = -(1 << 62)
"""From here up an integer id is its own label, as in topology/labels.py, which is too slow to import here."""

_MOST_CLASHES = 64
_VERTEX_COLUMNS = {"core": slice(1, 2), "truss": slice(1, 3), "community": slice(0)}


class PastChanges(NamedTuple):
    """One version, with the fields of `Changes` that the feed sends."""

    version: int
    time: float | None
    cores: dict[Vertex, tuple[int, int]]
    trusses: dict[tuple[Vertex, Vertex], tuple[int, int]]
    communities: list[CommunityEvent]


def label_range(vertex: Vertex) -> tuple[int, int]:
    """The least and the greatest label that the id can have had. A clash moves a label up from its hash."""
    if isinstance(vertex, int) and LEAST_INTEGER <= vertex < 1 << 63:
        return vertex, vertex
    digest = int.from_bytes(blake2b(spell(vertex).encode(), digest_size=8).digest())
    least = 1 - (1 << 63) + digest % ((1 << 62) - 1)
    return least, min(least + _MOST_CLASHES, LEAST_INTEGER - 1)


class Span:
    """The changes of consecutive versions. It grows in place: drop a `table` or the `times` before an `add`."""

    def __init__(self, first: int, time_before: float) -> None:
        """`time_before` is that of the version before `first`, whose numbers are the first `old` ones."""
        self.first = first
        self.weight = 0
        """Its changes and its versions."""
        self.earliest = self.latest = self.time_before = self.time = time_before
        self._times = array("d", [time_before])
        self._rows = {name: bytearray() for name in TABLES}
        # The ids come from the graph's own table of names, or in a span that was read, from a dictionary.
        self._live_names: Vertices | None = None
        self._read_names: dict[int, Vertex] = {}

    @property
    def last(self) -> int:
        """The newest version, which is `first` - 1 while there is none."""
        return self.first + len(self._times) - 2

    @property
    def gaps(self) -> list[Gap]:
        """The longest between its times."""
        return longest_gaps(self.times())

    def ids(self, labels: NDArray[np.int64]) -> list[Vertex]:
        """The ids behind labels in its tables."""
        if self._live_names is not None:
            return self._live_names.with_labels(np.array(labels)).tolist()
        return [self._read_names.get(label, label) for label in labels.tolist()]

    def times(self) -> NDArray[np.float64]:
        """The graph's time at each version from `first` - 1 on, and NaN where it had none."""
        return np.frombuffer(self._times)

    def table(self, name: str) -> NDArray[np.int64]:
        """The rows, by rising version."""
        return np.frombuffer(self._rows[name], np.int64).reshape(-1, len(TABLES[name]))

    def can_add(self, changes: "Changes") -> bool:
        """False once the graph has a new table of names, in which a label may mean another id."""
        named = (delta.vertices for delta in changes.deltas if len(delta.new))
        return self._live_names is None or all(map(self._live_names.shares_names, named))

    def add(self, changes: "Changes") -> None:
        """Take the next version. This runs under the graph's lock, so it only copies columns."""
        version = changes.version
        for delta in changes.deltas:
            kind, events = delta.cliques.kind, delta.events
            if count := len(delta.new):
                if self._live_names is None:
                    self._live_names = delta.vertices[[]]
                ends = delta.vertices.labels.reshape(count, -1)
                self._add_rows(kind, count, version, *ends.T, delta.old, delta.new)
            if len(events):
                happening, id, level, size, other = (events[field] for field in events.dtype.names or ())
                columns = KINDS.index(kind), happening, id, level + delta.cliques.k_offset, size, other
                self._add_rows("community", len(events), version, *columns)
        self._add_time(np.nan if changes.time is None else changes.time)

    def extend(
        self, times: NDArray[np.float64], tables: Mapping[str, Any], names: Mapping[int, Vertex]
    ) -> None:
        """Take the next versions from another span's columns. Rows of later versions are left out."""
        for time in times.tolist():
            self._add_time(time)
        clashes = {}
        for theirs, name in names.items():
            label = theirs
            while self._read_names.setdefault(label, name) != name:
                clashes[theirs] = label = label + 1
        for kind, table in tables.items():
            table = table[table[:, 0] <= self.last]
            table = table[np.argsort(table[:, 0], kind="stable")]
            labels = table[:, _VERTEX_COLUMNS[kind]]
            for where, label in [(labels == theirs, label) for theirs, label in clashes.items()]:
                labels[where] = label
            self._add_rows(kind, len(table), *table.T)

    def core_changes(self, vertex: Vertex) -> NDArray[np.int64]:
        """The vertex's rows of the core table."""
        table, (least, greatest) = self.table("core"), label_range(vertex)
        rows = table[(table[:, 1] >= least) & (table[:, 1] <= greatest)]
        return rows[np.array([id == vertex for id in self.ids(rows[:, 1])], bool)]

    def changes(self, version: int) -> PastChanges:
        """All that one version changed."""
        rows = {}
        for kind in TABLES:
            table = self.table(kind)
            start, stop = (bisect_left(table[:, 0], bound) for bound in (version, version + 1))
            columns = table[start:stop].T
            ends = list(map(self.ids, columns[_VERTEX_COLUMNS[kind]]))
            rows[kind] = zip(*ends, *columns[1 + len(ends) :].tolist(), strict=True)
        time = self._times[version - self.first + 1]
        return PastChanges(
            version,
            None if np.isnan(time) else time,
            {vertex: (old, new) for vertex, old, new in rows["core"]},
            {
                (min(u, v, key=sort_key), max(u, v, key=sort_key)): (old, new)
                for u, v, old, new in rows["truss"]
            },
            [
                CommunityEvent(KINDS[kind], HAPPENINGS[event], id, k, size, other or None)
                for kind, event, id, k, size, other in sorted(rows["community"], key=itemgetter(0, 2))
            ],
        )

    def _add_rows(self, name: str, count: int, *columns: Any) -> None:
        rows = np.empty((count, len(columns)), np.int64)
        for position, column in enumerate(columns):
            rows[:, position] = column
        self._rows[name].extend(rows.data)
        self.weight += count

    def _add_time(self, time: float) -> None:
        self._times.append(time)
        self.time = time
        self.weight += 1
        if not math.isnan(time):  # given second, a NaN loses
            self.earliest, self.latest = min(time, self.earliest), max(time, self.latest)
