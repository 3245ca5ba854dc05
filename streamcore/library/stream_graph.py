"""The library's face: a graph whose dense parts are always current."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import IO, TYPE_CHECKING, Any, Self

from streamcore.analysis import networks, rankings
from streamcore.analysis.rankings import Anomaly, Spreader
from streamcore.analysis.vertex import neighbors, profile
from streamcore.answers.community import Community, CommunityEvent, KindName
from streamcore.answers.neighborhood import Neighbor, VertexProfile
from streamcore.answers.ring import Ring
from streamcore.config.service import GraphConfig
from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, EventBatch
from streamcore.findings.refresh import NEEDS, refresh
from streamcore.findings.tracker import Findings, Ranking, RingTracker
from streamcore.formats.networks import NETWORK_FORMATS
from streamcore.graph.changes import Changes, sorted_pairs
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.refresher import Refresher
from streamcore.graph.view import GraphView
from streamcore.library import arguments, drawing, saving, sources
from streamcore.machine.runs import PLAIN_RUN
from streamcore.text.display import Listing, html_table, spell_time
from streamcore.text.durations import Duration, spell_duration
from streamcore.text.vertices import Vertex, sort_key

if TYPE_CHECKING:
    import pyarrow as pa


class StreamGraph:
    """A simple undirected graph with exact core numbers and their hierarchy after every batch.

    `algorithm` is "order", "subcore", "purecore" or "traversal"; all give the same answers. With `truss`, truss
    numbers and their hierarchy are kept live too; without it they are computed when asked for. With `window`
    (seconds, a timedelta or text such as "7d") an edge lives while it has `min_count` sightings in the window.
    Use one graph from one thread at a time.

    >>> g = StreamGraph.from_edges([(1, 2), (2, 3), (3, 4)])
    >>> g.insert(4, 1).cores[1]
    (1, 2)
    """

    def __init__(
        self,
        algorithm: str = "order",
        truss: bool = False,
        *,
        window: Duration | None = None,
        min_count: int = 1,
        max_future: Duration | None = None,
    ) -> None:
        kinds = GraphConfig(truss=bool(truss)).live_kinds
        self._start(EventGraph(algorithm, kinds, window, min_count, max_future), {})

    def _start(self, live: EventGraph, notes: dict[str, Any]) -> None:
        """`notes` are what `_encoded` keeps beside the graph."""
        self._live, self._engine = live, live.engine
        self._late_events: int = notes.get("late_events", 0)
        live.committed = notes.get("committed", time.time())
        self._findings = (
            Findings(tracker=RingTracker.restore(notes["rings"])) if "rings" in notes else Findings()
        )
        self._refresher = Refresher(live, nullcontext, PLAIN_RUN)

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        algorithm: str = "order",
        truss: bool = False,
        *,
        columns: str | Iterable[str | int] | None = None,
        **options: Any,
    ) -> Self:
        """Load edges as one batch.

        They may be pairs, `(u, v, data)` triples, an (m, 2) array, a dict of each vertex's neighbours, a SciPy
        sparse matrix, a graph of networkx, igraph or NetworKit, or a table of pandas, polars or Arrow. A table's
        columns are found as a file's are, or named by `columns`.
        """
        if sources.is_file(edges):
            raise InputError(f"{edges!r:.80} is no list of edges: use from_file to read a file")
        graph = cls(algorithm, truss, **options)
        chunks = sources.read_chunks(edges, columns=columns, times=graph._live.window is not None)
        graph._apply(sources.all_events(chunks))
        return graph

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str] | IO[Any],
        algorithm: str = "order",
        truss: bool = False,
        *,
        config: str | os.PathLike[str] | None = None,
        format: str | None = None,
        columns: str | Iterable[str | int] | None = None,
        delimiter: str | None = None,
        header: bool | None = None,
        skip_rows: int | None = None,
        comments: str | None = None,
        encoding: str | None = None,
        sheet: str | int | None = None,
        **options: Any,
    ) -> Self:
        """Load all the events of a file, a folder of parts or an open file as one batch.

        `config` is a YAML file, read for its `messages` mapping and its `file` and `limits` sections. The other
        keywords override what is detected, as the flags do.
        """
        graph = cls(algorithm, truss, **options)
        layout: dict[str, Any] = {
            "delimiter": delimiter,
            "header": header,
            "skip_rows": skip_rows,
            "comments": comments,
        }
        times = graph._live.window is not None
        layout |= {"format": format, "encoding": encoding, "sheet": None if sheet is None else str(sheet)}
        graph._apply(sources.all_events(sources.file_chunks(path, times, columns, config, **layout)))
        if graph.late_events:
            warning = "%s: %d late event(s) were older than the window when they came, and were ignored"
            logging.getLogger("streamcore").warning(warning, path, graph.late_events)
        return graph

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open what `save` wrote, or a daemon's snapshot or backup."""
        graph = cls.__new__(cls)
        graph._start(*saving.decode(saving.read(path), str(path)))
        return graph

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file: the options, the edges, the window, and community and ring ids."""
        saving.write(path, self._encoded())

    def __getstate__(self) -> bytes:
        return b"".join(self._encoded())

    def __setstate__(self, state: bytes) -> None:
        self._start(*saving.decode(bytearray(state), "the pickled graph"))

    def _encoded(self) -> Iterator[Any]:
        notes = {
            "late_events": self._late_events,
            "committed": self._live.committed,
            "rings": self._findings.tracker.export(),
        }
        return saving.encode(self._live, notes)

    def insert(self, u: Vertex, v: Vertex, *, ts: Any = None, id: Vertex | None = None) -> Changes:
        """Insert one edge as a batch. `ts` is its time, for a window; an edge with an `id` lives while one names it."""
        if id is None and self._live.plain:
            changes = self._engine.apply_one(u, v, INSERT)
            self._live.committed = time.time()
            return changes
        return self.apply([u], [v], INSERT, ts=[ts], id=[id])

    def delete(
        self, u: Vertex | None = None, v: Vertex | None = None, *, ts: Any = None, id: Vertex | None = None
    ) -> Changes:
        """Delete one edge, or one edge id, as a batch."""
        if id is None and self._live.plain:
            changes = self._engine.apply_one(u, v, DELETE)
            self._live.committed = time.time()
            return changes
        return self.apply([u], [v], DELETE, ts=[ts], id=[id])

    def apply(self, u: Any, v: Any, op: Any = INSERT, *, ts: Any = None, id: Any = None) -> Changes:
        """Apply events in order as one batch. `op` is +1 or -1, for all or per event.

        Bad input raises `InputError` and changes nothing.
        """
        return self._apply(arguments.event_batch(u, v, op, ts, id))

    def _apply(self, batch: EventBatch) -> Changes:
        self._live.require_valid(batch)
        changes = self._live.apply(batch)
        self._late_events += changes.late
        self._live.committed = time.time()
        return changes

    def rewind_clock(self, time: Any) -> None:
        """Set the window's clock back, after an event from the future moved it. This is a batch of its own."""
        self._apply(self._live.rewind(arguments.one_time(time)))

    @property
    def clock(self) -> float | None:
        """The window's time; None without a window, and before its first event."""
        return self._live.clock

    @property
    def late_events(self) -> int:
        """The inserts so far that were outside the window already, and so were ignored."""
        return self._late_events

    @property
    def version(self) -> int:
        """The number of batches applied."""
        return self._engine.version

    @property
    def vertex_count(self) -> int:
        """Vertices that have an edge."""
        return self._engine.vertex_count

    @property
    def edge_count(self) -> int:
        """Edges in the graph."""
        return self._engine.edge_count

    @property
    def max_core(self) -> int:
        """The highest core number; 0 in an empty graph."""
        return self._engine.max_core

    def core(self, vertex: Vertex) -> int:
        """The largest k such that the vertex is in a subgraph of least degree k; 0 without edges."""
        return self._engine.cores_of((vertex,))[0]

    def cores(self, vertices: Iterable[Vertex] | None = None) -> dict[Vertex, int]:
        """The core numbers of `vertices`, or of all that have an edge."""
        if vertices is None:
            names, cores = self._engine.core_table()
            return dict(zip(names.tolist(), cores.tolist(), strict=True))
        wanted = arguments.vertex_list(vertices)
        return dict(zip(wanted, self._engine.cores_of(wanted), strict=True))

    def shells(self) -> dict[int, int]:
        """How many vertices have each core number."""
        return self._engine.shells()

    def top(self, limit: int = 10) -> list[tuple[Vertex, int]]:
        """The vertices with the highest core numbers, each with its number."""
        return self._engine.capture_top(arguments.count(limit, "limit"))()

    def truss(self, u: Vertex, v: Vertex) -> int:
        """The largest k such that the edge is in a subgraph with k - 2 triangles on every edge; 0 if absent."""
        return self._engine.edge_number("truss", u, v)

    def trusses(self) -> dict[tuple[Vertex, Vertex], int]:
        """Every edge's truss number, with the lesser end first: integers by value, then text."""
        names, ends, numbers = self._engine.table("truss")
        return dict(zip(sorted_pairs(names[ends[:, 0]], names[ends[:, 1]]), numbers.tolist(), strict=True))

    def hierarchy(self, kind: KindName = "core", *, min_k: int = 0, min_vertices: int = 0) -> list[Community]:
        """Every community once, at the highest k for which it is one. Parents come first."""
        least = arguments.count(min_k, "min_k"), arguments.count(min_vertices, "min_vertices")
        return Listing(self._engine.index(kind).hierarchy(*least))

    def communities(
        self, vertices: Vertex | Iterable[Vertex], kind: KindName = "core", k: int | str = "max"
    ) -> list[Community]:
        """The communities that hold all of `vertices`: those at level `k`, the highest ("max"), or all ("any")."""
        return Listing(self._engine.index(kind).search(arguments.vertex_list(vertices), k))

    def members(self, community: Community | CommunityEvent) -> list[Vertex]:
        """The vertices that the community has now, its descendants' included, sorted."""
        return self._engine.index(_kind_of(community)).members(community.id).sorted()

    def member_edges(self, community: Community | CommunityEvent) -> list[tuple[Vertex, Vertex]]:
        """The edges that the community has now, sorted, each with its lesser end first."""
        pairs = sorted_pairs(*self._engine.index(_kind_of(community)).member_edges(community.id))
        return sorted(pairs, key=lambda edge: (sort_key(edge[0]), sort_key(edge[1])))

    def anomalies(self, limit: int = 10) -> list[Anomaly]:
        """The vertices whose ranks by degree and by core number differ most."""
        return rankings.anomalies(self._refresher, self.version, arguments.count(limit, "limit"))[1]

    def spreaders(self, limit: int = 10) -> list[Spreader]:
        """The vertices of the innermost core with the highest eigenvector centrality in it."""
        return rankings.spreaders(self._refresher, self.version, arguments.count(limit, "limit"))[1]

    def densest(self) -> Community | None:
        """The core community with the most edges per vertex."""
        return rankings.densest(self._refresher, self.version)[1]

    def rings(self, limit: int = 10, min_score: float = 0) -> list[Ring]:
        """Small groups with far more edges than their degrees explain, best first. Ids last from call to call."""
        choice = arguments.count(limit, "limit"), arguments.number(min_score, "min_score")
        return Listing(self._ranking().select(*choice))

    def _ranking(self) -> Ranking:
        if self._findings.version != self.version:
            self._findings = refresh(GraphView(self._live, NEEDS), self._findings)
        return self._findings.ranking

    def vertex(self, vertex: Vertex) -> VertexProfile:
        """One vertex's core number, degree, support, communities and rings."""
        return profile(self._engine, vertex, self._ranking())

    def neighbors(self, vertex: Vertex, min_k: int = 0) -> list[Neighbor]:
        """The vertex's neighbours whose core number is at least `min_k`, each with its number, highest first."""
        return Listing(neighbors(self._engine, vertex, arguments.count(min_k, "min_k")))

    def features(self) -> "pa.Table":
        """A row for each vertex: its degree, core number, community, anomaly score and ring."""
        from streamcore.analysis import features  # pyarrow is slow to import

        return features.feature_table(GraphView(self._live, features.NEEDS), self._ranking())

    def draw(self, group: Ring | Community) -> drawing.Drawing:
        """A picture of a ring or a community, with the edges that it has now. A notebook shows it."""
        return drawing.draw(self._engine, group)

    def to_networkx(self, group: Ring | Community | None = None) -> Any:
        """The graph, a ring or a community as a `networkx.Graph`, with `core` on its vertices."""
        return networks.group_network(self._live, group).to_networkx()

    def export(self, path: str | os.PathLike[str], group: Ring | Community | None = None) -> None:
        """Write the same to a .graphml or .gexf file, for Gephi or Cytoscape."""
        from streamcore.formats.output import write_network  # pyarrow is slow to import

        format = arguments.ending(path, NETWORK_FORMATS)
        write_network(networks.group_network(self._live, group), path, format)

    def verify(self) -> None:
        """Compute everything that is kept live from scratch, and raise `StreamcoreError` on a difference."""
        self._engine.verify()

    def __repr__(self) -> str:
        return f"<StreamGraph version {self.version}: {self.vertex_count} vertices, {self.edge_count} edges>"

    def _repr_html_(self) -> str:
        cells: dict[str, Any] = {
            "version": self.version,
            "vertices": self.vertex_count,
            "edges": self.edge_count,
            "highest core number": self.max_core,
        }
        if self._live.window is not None:
            cells["window"] = spell_duration(self._live.window)
            cells["clock (UTC)"] = None if self.clock is None else spell_time(self.clock)
        return html_table([cells])


def _kind_of(community: Community | CommunityEvent) -> KindName:
    if not isinstance(community, Community | CommunityEvent):
        raise InputError(f"expected a community from hierarchy() or communities(), not {community!r:.80}")
    return community.kind
