"""The rings of every kept refresh.

A ring gets a *revision*, a row of the table `steps`, with its members and edges whenever those change.
Scores drift at every refresh, so each refresh lists them all.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.ring import Ring
from streamcore.findings.tracker import Findings, RingEdges, RingTracker
from streamcore.service.findings.database import RingDatabase
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.packed import pack

REVISION_FIELDS = ("version", "time", "event", "score", "k", "vertex_count", "edge_count")

_REVISIONS_WITHOUT_HISTORY = 10_000  # for subscribers that are behind, and to show how a ring grew


class RingNews(NamedTuple):
    """An event for the change feed. Serial numbers rise, and outlive a restart."""

    serial: int
    version: int
    time: float
    event: str
    ring: Ring


class Journal:
    """Stores each refresh, on the refreshing thread. Any thread may read the past ones back."""

    def __init__(
        self, database: RingDatabase, deletable_before: Callable[[], float] | None, spare_past: bool = False
    ) -> None:
        """`deletable_before` is the history's, if there is one. With `spare_past`, it is off but its files stay."""
        self._database, self._deletable_before = database, deletable_before
        self.reload()
        noted = database.note("spared", None)
        spared = (noted or [self.version_at(math.inf) or 0, self.newest]) if spare_past else None
        if spared != noted:
            database.set_note("spared", spared)
        self._spared_version: int = spared[0] if spared else -1
        self._spared_serial: int = spared[1] if spared else 0

    @property
    def database(self) -> RingDatabase:
        """Where it is stored, together with the ring ids and the alerts."""
        return self._database

    def reload(self) -> None:
        """Read the two marks again, after a transaction."""
        self.forgotten: tuple[int, int] = tuple(self._database.note("forgotten", (0, 0)))
        """The highest serial number and version among the revisions that were dropped."""
        newest = self._database.run("SELECT max(serial) FROM steps")[0][0]
        self.newest: int = max(newest or 0, self.forgotten[0])

    def record(self, now: Findings, edges_before: RingEdges) -> None:
        """Add a refresh, and drop what has aged. Call this in a transaction."""
        assert now.time is not None
        named = {ring.id: (event, ring) for event, ring in now.events}
        last = self._database.run("SELECT time FROM refreshes ORDER BY version DESC LIMIT 1")
        if set_back := bool(last) and now.time < last[0][0]:
            self._database.run("UPDATE steps SET until = ? WHERE until > ?", now.time, now.time)
        # One edge in place of another is no event, nor are dates that were set back, but the past must show them.
        rewired = [
            r
            for r in now.ranking
            if r.id not in named and (set_back or not np.array_equal(now.edges[r.id], edges_before[r.id]))
        ]
        for event, ring in [*named.values(), *((None, ring) for ring in rewired)]:
            edges = edges_before[ring.id] if event == "ended" else now.edges[ring.id]
            self._database.run(
                "UPDATE steps SET until = ? WHERE ring = ? AND until IS NULL", now.time, ring.id
            )
            self._database.run(
                "INSERT INTO steps VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                *(
                    ring.id,
                    now.version,
                    now.time,
                    event,
                    ring.score,
                    ring.k,
                    len(ring.members),
                    ring.edge_count,
                ),
                now.time if event == "ended" else None,
                _shape(ring, edges),
            )
        scores = {
            "id": np.array([ring.id for ring in now.ranking], np.int64),
            "score": np.array([ring.score for ring in now.ranking], float),
            "expected_edges": np.array([ring.expected_edges for ring in now.ranking], float),
        }
        self._database.run("REPLACE INTO refreshes VALUES (?, ?, ?)", now.version, now.time, pack({}, scores))
        self._drop_aged(now.version, now.time)

    def cut_back(self, version: int) -> None:
        """Make all that is newer than the log, as after a restore, part of its last version."""
        with self._database.transaction():
            if (newest := self.version_at(math.inf)) is not None and newest > version:
                self._database.run(
                    "DELETE FROM refreshes WHERE version >= ? AND version < ?", version, newest
                )
                for table in "refreshes", "steps":
                    self._database.run(f"UPDATE {table} SET version = ? WHERE version > ?", version, version)

    def version_at(self, time: float) -> int | None:
        """That of the last refresh whose time is at most this."""
        # The index alone has the answer, which spares reading the lists of scores.
        query = "SELECT max(version) FROM refreshes INDEXED BY refreshes_by_time WHERE time <= ?"
        return self._database.run(query, time)[0][0]

    def first_time(self) -> float | None:
        """That of the earliest kept refresh."""
        return self._database.run("SELECT min(time) FROM refreshes")[0][0]

    def best_score(self, time: float) -> float:
        """The highest score of the latest refresh up to this time; 0 if there was no ring."""
        query = "SELECT scores FROM refreshes WHERE time <= ? ORDER BY time DESC, version DESC LIMIT 1"
        rows = self._database.run(query, time)
        return float(self._database.decode(rows[0][0])[1]["score"].max(initial=0)) if rows else 0.0

    def rings_of(self, version: int) -> Findings | None:
        """The rings as that refresh gave them, unless it has aged."""
        with self._database.transaction():
            if not (
                found := self._database.run("SELECT time, scores FROM refreshes WHERE version = ?", version)
            ):
                return None
            scores = self._database.decode(found[0][1])[1]
            query = "SELECT shape FROM steps WHERE ring = ? AND version <= ? ORDER BY version DESC, serial DESC LIMIT 1"
            shapes = [self._database.run(query, id, version) for id in scores["id"].tolist()]
        if not all(shapes):
            return None
        rings, edges = [], {}
        for shape, score, expected in zip(
            shapes, scores["score"].tolist(), scores["expected_edges"].tolist(), strict=True
        ):
            ring, edges[ring.id] = self._read_shape(shape[0][0])
            rings.append(ring._replace(score=score, expected_edges=expected))
        return Findings(version, found[0][0], RingTracker(rings), (), edges)

    def end_of(self, id: int, version: int) -> tuple[Ring, NDArray[np.integer]] | None:
        """A ring that had ended by that version, as it was last seen, and its edges."""
        query = "SELECT shape FROM steps WHERE ring = ? AND version <= ? AND event = 'ended'"
        return next((self._read_shape(shape) for (shape,) in self._database.run(query, id, version)), None)

    def growth(self, id: int, limit: int) -> list[dict[str, Any]]:
        """The ring's last events, oldest first."""
        rows = self._database.run(
            f"SELECT {', '.join(REVISION_FIELDS)} FROM steps WHERE ring = ? AND event IS NOT NULL "
            "ORDER BY version DESC, serial DESC LIMIT ?",
            id,
            limit,
        )
        return [dict(zip(REVISION_FIELDS, row, strict=True)) for row in reversed(rows)]

    def serial_through(self, version: int) -> int:
        """The number after which all events are of later versions."""
        query = "SELECT serial FROM steps WHERE version > ? ORDER BY version, serial LIMIT 1"
        newest = self.newest
        return next((serial - 1 for (serial,) in self._database.run(query, version)), newest)

    def news(self, after: int, limit: int) -> list[RingNews]:
        """The next events."""
        query = (
            "SELECT serial, version, time, event, shape FROM steps WHERE serial > ? ORDER BY serial LIMIT ?"
        )
        rows = self._database.run(query, after, limit)
        if rows and rows[-1][0] != after + len(rows):  # a refresh has dropped some this very moment
            raise StorageError("the next ring events are no longer kept")
        return [RingNews._make([*head, self._read_shape(shape)[0]]) for *head, shape in rows]

    def _drop_aged(self, newest: int, time: float) -> None:
        """The refresh in force at the horizon stays, and so does every revision that a kept refresh lists."""
        if self._deletable_before is None:
            bound: float = self.newest - _REVISIONS_WITHOUT_HISTORY
            oldest, aged = (
                newest,
                f"serial BETWEEN {self._spared_serial + 1} AND ? AND +until IS NOT NULL",
            )
        else:
            bound = min(self._deletable_before(), time)
            oldest, aged = self.version_at(bound) or 0, "until < ?"
        self._database.run(
            "DELETE FROM refreshes WHERE version > ? AND version < ?", self._spared_version, oldest
        )
        # A unary plus keeps SQLite from choosing that column's index, by which it would read every revision.
        query = f"SELECT max(+serial), max(+version) FROM steps WHERE {aged}"
        ((serial, version),) = self._database.run(query, bound)
        if serial is not None:
            self._database.run(f"DELETE FROM steps WHERE {aged}", bound)
            self._database.set_note(
                "forgotten", [max(serial, self.forgotten[0]), max(version, self.forgotten[1])]
            )

    def _read_shape(self, data: bytes) -> tuple[Ring, NDArray[np.integer]]:
        about, columns = self._database.decode(data)
        return Ring.from_json(about), np.column_stack(
            np.divmod(columns["gaps"].cumsum(), len(about["members"]))
        )


def _shape(ring: Ring, edges: NDArray[np.integer]) -> bytes:
    """Edges are stored as the gaps between their cells in the adjacency matrix, which compress to a few bits."""
    cells = edges[:, 0].astype(np.int64) * len(ring.members) + edges[:, 1]
    return pack(ring.to_json(), {"gaps": np.diff(cells, prepend=0)})
