"""`Client`: the queries of `StreamGraph`, asked of a daemon over HTTP."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import msgspec

from streamcore.answers.community import Community, KindName
from streamcore.answers.neighborhood import Neighbor, VertexProfile
from streamcore.answers.origin import from_instance
from streamcore.answers.ring import Ring
from streamcore.client.connection import Connection
from streamcore.client.link import Document, Link, Refused, Unreachable, plain_value
from streamcore.client.watch import CommunityChange, CoreChange, RingChange, TrussChange, Watch
from streamcore.errors import InputError
from streamcore.text.durations import Duration, parse_duration
from streamcore.text.vertices import Vertex, canonical, sort_key, spell

if TYPE_CHECKING:
    import pyarrow as pa

    from streamcore.analysis.rankings import Anomaly, Spreader

__all__ = [
    "Client",
    "CommunityChange",
    "CoreChange",
    "CoreStep",
    "Receipt",
    "Refused",
    "RingChange",
    "TrussChange",
    "Unreachable",
]

DEFAULT_URL = "http://127.0.0.1:8470"

Record = TypeVar("Record", bound=NamedTuple)
Key = TypeVar("Key")
_OPS = {1: "insert", -1: "delete"}


class Receipt(NamedTuple):
    """The version in which the events are visible, and how many of them changed something."""

    version: int
    applied: int
    ignored: int


class CoreStep(NamedTuple):
    """A past change of a vertex's core number, with the graph's time."""

    version: int
    time: float
    old: int
    new: int


class Client(AbstractContextManager["Client"]):
    """Asks a daemon. Each call's answer reflects one version, and threads may share a client.

    With the addresses of several replicas, it tries the others when one fails.
    """

    def __init__(
        self,
        url: str | Iterable[str] = DEFAULT_URL,
        token: str | None = None,
        *,
        ca_file: str | None = None,
        timeout: float | None = 300,
    ) -> None:
        self._connection = Connection(url, token, ca_file, timeout)
        self._versions_from: str | None = None
        """The instance whose version the caller was last given."""

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._connection.close()

    def wait_for(self, topic: str, partition: int, offset: int, *, timeout: Duration = 30) -> None:
        """Make all later queries see this message, which a Kafka producer's receipt names.

        This returns at once. Each query waits up to `timeout` for a daemon that has it, or raises `Refused`.
        """
        if not isinstance(topic, str) or not topic:
            raise InputError(f"topic is {topic!r:.80}: give the name of the topic")
        for name, number in ("partition", partition), ("offset", offset):
            if isinstance(number, bool) or not isinstance(number, Integral) or number < 0:
                raise InputError(f"{name} is {number!r:.80}: give that of an acknowledged message, 0 or more")
        self._connection.wait_for(topic, int(partition), int(offset), parse_duration(timeout, "timeout"))

    def insert(self, u: Vertex, v: Vertex, *, ts: Any = None, id: Vertex | None = None) -> Receipt:
        """Insert one edge as a batch. `ts` is its time, for a window, and `id` its edge id."""
        return self.apply([u], [v], 1, ts=[ts], id=[id])

    def delete(
        self, u: Vertex | None = None, v: Vertex | None = None, *, ts: Any = None, id: Vertex | None = None
    ) -> Receipt:
        """Delete one edge, or one edge id, as a batch."""
        return self.apply([u], [v], -1, ts=[ts], id=[id])

    def apply(self, u: Any, v: Any, op: Any = 1, *, ts: Any = None, id: Any = None) -> Receipt:
        """Apply events in order as one batch. `op` is +1 or -1, for all or per event."""
        columns: dict[str, list[Any]] = {"u": _optional_ids(u), "v": _optional_ids(v)}
        ops: list[Any] = [op] * len(columns["u"]) if _is_single(op) else _plain(op)
        columns["op"] = list(map(_OPS.get, ops))
        if None in columns["op"]:
            raise InputError(f"event {columns['op'].index(None) + 1}: op must be +1 (insert) or -1 (delete)")
        if ts is not None:
            columns["ts"] = [ts] * len(ops) if _is_single(ts) else _plain(ts)
        if id is not None:
            columns["id"] = _optional_ids(id)
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns must have one length, and have {lengths}")
        events = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return _record(Receipt, self._versioned(self._connection.write("/v1/events", events)))

    def rewind_clock(self, time: Any) -> None:
        """Set the window's clock back to a Unix time, ISO 8601 text or a `datetime`."""
        self._connection.write("/v1/window/rewind", {"time": time})

    def status(self) -> dict[str, Any]:
        """The answer of `/v1/status`."""
        return dict(self._versioned(self._status()))

    @property
    def clock(self) -> float | None:
        """The window's time; None without a window, and before its first event."""
        return (self._status()["window"] or {}).get("time")

    @property
    def late_events(self) -> int:
        """The inserts since the daemon started that were outside the window already."""
        return self._status()["events"]["late"]

    @property
    def version(self) -> int:
        """The number of batches applied."""
        return self.status()["version"]

    @property
    def vertex_count(self) -> int:
        """Vertices that have an edge."""
        return self._status()["vertices"]

    @property
    def edge_count(self) -> int:
        """Edges in the graph."""
        return self._status()["edges"]

    @property
    def max_core(self) -> int:
        """The highest core number; 0 in an empty graph."""
        return self._status()["max_core"]

    def core(self, vertex: Vertex, *, at: Any = None) -> int:
        """The vertex's core number, 0 without edges. `at` asks for a past time, and needs --history."""
        (core,) = self._connection.get("/v1/core", vertex=_spelled([vertex]), at=_time(at))["cores"].values()
        return core

    def cores(self, vertices: Iterable[Vertex] | None = None) -> dict[Vertex, int]:
        """The core numbers of the given vertices, or of all."""
        if vertices is None:
            return self._export("core", lambda row: canonical(row["vertex"]))
        cores = self._connection.post("/v1/core", {"vertices": _spelled(vertices)})["cores"]
        return {canonical(vertex): core for vertex, core in cores.items()}

    def truss(self, u: Vertex, v: Vertex) -> int:
        """The edge's truss number; 0 if it is absent. Needs --truss."""
        return self._connection.get("/v1/truss", u=_spelled([u]), v=_spelled([v]))["truss"]

    def trusses(self) -> dict[tuple[Vertex, Vertex], int]:
        """Every edge's truss number, with the lesser end first. Needs --truss."""
        return self._export("truss", lambda row: _edge(row["u"], row["v"]))

    def shells(self) -> dict[int, int]:
        """How many vertices have each core number."""
        return {int(k): count for k, count in self._connection.get("/v1/shells")["shells"].items()}

    def top(self, limit: int = 10) -> list[tuple[Vertex, int]]:
        """The vertices with the highest core numbers, each with its number."""
        rows = self._connection.get("/v1/top", limit=limit)["top"]
        return [(canonical(row["vertex"]), row["core"]) for row in rows]

    def hierarchy(self, kind: KindName = "core", *, min_k: int = 0, min_vertices: int = 0) -> list[Community]:
        """Every community once, at the highest k for which it is one. Parents come first."""
        pages = self._connection.pages("/v1/hierarchy", kind=kind, min_k=min_k, min_vertices=min_vertices)
        return [community for page in pages for community in _communities(page)]

    def communities(
        self,
        vertices: Vertex | Iterable[Vertex],
        kind: KindName = "core",
        k: int | Literal["max", "any"] = "max",
    ) -> list[Community]:
        """The communities that hold all of `vertices`: those at level `k`, the highest ("max"), or all ("any")."""
        return _communities(
            self._connection.get("/v1/communities", vertex=_spelled(vertices), kind=kind, k=k)
        )

    def members(self, community: Community | CommunityChange) -> list[Vertex]:
        """The vertices that the community with this id has now, sorted."""
        return sorted(map(canonical, self._members(community, "vertices")), key=sort_key)

    def member_edges(self, community: Community | CommunityChange) -> list[tuple[Vertex, Vertex]]:
        """Its edges, sorted, each with its lesser end first."""
        edges = (_edge(u, v) for u, v in self._members(community, "edges"))
        return sorted(edges, key=lambda edge: (sort_key(edge[0]), sort_key(edge[1])))

    def anomalies(self, limit: int = 10) -> list["Anomaly"]:
        """The vertices whose ranks by degree and by core number differ most."""
        from streamcore.analysis.rankings import Anomaly  # brings NumPy

        return self._list(Anomaly, "anomalies", limit=limit)

    def spreaders(self, limit: int = 10) -> list["Spreader"]:
        """The vertices of the innermost core with the highest eigenvector centrality in it."""
        from streamcore.analysis.rankings import Spreader

        return self._list(Spreader, "spreaders", limit=limit)

    def densest(self) -> Community | None:
        """The core community with the most edges per vertex."""
        answer = self._connection.get("/v1/densest")
        return answer["community"] and from_instance(_record(Community, answer["community"]), answer.instance)

    def rings(
        self,
        limit: int = 10,
        min_score: float = 0,
        *,
        vertex: Vertex | None = None,
        new_since: Any = None,
        at: Any = None,
    ) -> list[Ring]:
        """The rings of the last refresh, or of the last one up to the time `at`, best first."""
        holding = None if vertex is None else _text(vertex)
        filters = {"vertex": holding, "new_since": _time(new_since), "at": _time(at)}
        return _rings(self._connection.get("/v1/rings", limit=limit or 1, min_score=min_score, **filters))[
            :limit
        ]

    def vertex(self, vertex: Vertex) -> VertexProfile:
        """One vertex's core number, degree, support, communities and rings."""
        answer = self._connection.get("/v1/vertex", vertex=_text(vertex))
        return _record(VertexProfile, answer | {"communities": _communities(answer), "rings": _rings(answer)})

    def neighbors(self, vertex: Vertex, min_k: int = 0) -> list[Neighbor]:
        """The vertex's neighbours whose core number is at least `min_k`, each with its number, highest first."""
        return self._list(Neighbor, "neighbors", vertex=_text(vertex), min_k=min_k)

    def history(self, vertex: Vertex, *, since: Any = None, until: Any = None) -> list[CoreStep]:
        """The kept changes of the vertex's core number, oldest first. Both times are included."""
        pages = self._connection.pages(
            "/v1/history", vertex=_text(vertex), since=_time(since), until=_time(until)
        )
        return [_record(CoreStep, row) for page in pages for row in self._versioned(page)["history"]]

    def features(self) -> "pa.Table":
        """A row for each vertex: its degree, core number, community, anomaly score and ring."""
        import pyarrow.parquet  # slow to import

        def download(link: Link, conditions: dict[str, Any]) -> bytes:
            with link.stream(
                "/v1/export", {"what": "features", "format": "parquet"} | conditions
            ) as response:
                return response.read()

        return pyarrow.parquet.read_table(pyarrow.BufferReader(self._connection.query(download)))

    def watch(
        self,
        min_k: int = 0,
        vertices: Vertex | Iterable[Vertex] = (),
        types: str | Iterable[str] = (),
        *,
        since: int | None = None,
        after: str | None = None,
        retry: float = 60,
        instance: str | None = None,
    ) -> Watch:
        """Changes from now on, from the version after `since`, or from behind an earlier watch's `position`.

        A lost connection is retried for `retry` seconds. If changes would be missed, this raises `Refused`.
        `instance` is the daemon that `since` is a version of: by default the last to give this client a version.
        """
        filters = {"min_k": min_k, "vertex": _spelled(vertices), "type": _spelled(types), "since": since}
        if instance is None and since:  # version 0 is the empty graph everywhere
            instance = self._versions_from
        watch = Watch(self._connection, filters | {"instance": instance}, after, retry, self._note_instance)
        self._versions_from = self._versions_from or watch.instance
        return watch

    def _status(self) -> Document:
        return self._connection.get("/v1/status")

    def _versioned(self, answer: Document) -> Document:
        """Note an answer whose version the caller sees, and may pass as `since`."""
        self._note_instance(answer.instance)
        return answer

    def _note_instance(self, instance: str | None) -> None:
        self._versions_from = instance

    def _list(self, kind: type[Record], name: str, /, **parameters: Any) -> list[Record]:
        """The rows of a route whose answer holds them under the route's own name, from all its pages."""
        pages = self._connection.pages(f"/v1/{name}", **parameters)
        return [_record(kind, row) for page in pages for row in page[name]]

    def _members(self, community: Community | CommunityChange, what: str) -> Iterator[Any]:
        if not hasattr(community, "kind"):
            raise InputError(f"expected a community from hierarchy() or communities(), not {community!r:.80}")
        named = {"kind": community.kind, "id": community.id, "instance": getattr(community, "instance", None)}
        for page in self._connection.pages("/v1/members", **named, what=what):
            yield from page["members"]

    def _export(self, kind: str, key: Callable[[dict[str, Any]], Key]) -> dict[Key, int]:
        """All numbers of a kind, from one daemon."""

        def download(link: Link, conditions: dict[str, Any]) -> dict[Key, int]:
            numbers, decoder, rest = dict[Key, int](), msgspec.json.Decoder(), b""
            with link.stream("/v1/export", {"kind": kind, "format": "jsonl"} | conditions) as response:
                for chunk in response.iter_bytes():
                    lines, _, rest = (rest + chunk).rpartition(b"\n")
                    numbers.update((key(row), row[kind]) for row in decoder.decode_lines(lines))
            return numbers

        return self._connection.query(download)


def _communities(answer: Document) -> list[Community]:
    return [from_instance(_record(Community, row), answer.instance) for row in answer["communities"]]


def _rings(answer: Document) -> list[Ring]:
    return [from_instance(Ring.from_json(row), answer.instance) for row in answer["rings"]]


def _is_single(value: Any) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def _plain(column: Any) -> list[Any]:
    return column.tolist() if hasattr(column, "tolist") else list(column)


def _spelled(vertices: Any) -> list[str]:
    """One id or many, as text."""
    return list(map(_text, [vertices] if _is_single(vertices) else _plain(vertices)))


def _optional_ids(column: Any) -> list[str | None]:
    if _is_single(column):
        raise InputError("apply takes a list or an array for each column: use insert or delete for one edge")
    return [None if value is None else _text(value) for value in _plain(column)]


def _text(vertex: Any) -> str:
    if isinstance(vertex, bool) or not isinstance(vertex, str | int | Integral):
        raise InputError(f"an id is text or an integer, not the {type(vertex).__name__} {vertex!r:.80}")
    return str(vertex) if isinstance(vertex, str) else spell(int(vertex))


def _time(time: Any) -> Any:
    """Unix time, ISO 8601 text, or a time from Python, NumPy or pandas."""
    return time if time is None or type(time) in (str, int, float) else plain_value(time)


def _edge(u: str, v: str) -> tuple[Vertex, Vertex]:
    first, second = sorted((canonical(u), canonical(v)), key=sort_key)
    return first, second


def _record(kind: type[Record], row: dict[str, Any]) -> Record:
    return kind._make(canonical(row[name]) if name == "vertex" else row[name] for name in kind._fields)
