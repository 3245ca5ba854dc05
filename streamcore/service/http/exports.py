"""The refresher's jobs behind /v1/export."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from streamcore.formats.networks import Network
from streamcore.service.pipeline.published import PublishedGraph

if TYPE_CHECKING:
    from streamcore.graph.engine import Engine


def prepare_numbers(engine: "Engine", kind: str) -> Callable[[Any], Any]:
    """`Engine.table` of a live kind."""
    engine.require_memory("the export", per_vertex=48, per_edge=0 if kind == "core" else 40)
    table = engine.capture_table(kind)
    return lambda run: table()


def prepare_network(engine: "Engine", kind: str) -> Callable[[Any], Network]:
    """The whole graph with its core numbers, and for that kind its truss numbers."""
    engine.require_memory("the export", per_vertex=240, per_edge=16 if kind == "core" else 48, id_copies=2)
    vertices, cores = engine.core_table()
    if kind == "core":
        read_edges = engine.capture_edges()
        return lambda run: Network(vertices, read_edges(run)[1], {"core": cores}, {})
    table = engine.capture_table(kind)

    def compute(run: Any) -> Network:
        _, ends, numbers = table()
        return Network(vertices, ends, {"core": cores}, {kind: numbers})

    return compute


def prepare_features(engine: "Engine", graph: PublishedGraph) -> Callable[[Any], Any]:
    """Every column is of one version, so rings are found anew if the graph has moved on."""
    from streamcore.analysis.features import FeatureInputs, feature_table  # these bring pyarrow and Numba
    from streamcore.findings.finder import find_groups_and_members
    from streamcore.findings.tracker import RingTracker

    # The version is read first, since the tracker is never older than it.
    current = graph.rings is not None and graph.rings.status()["version"] == engine.version
    engine.require_memory("the feature table", per_vertex=240, per_edge=0 if current else 56, id_copies=3)
    tracker = graph.rings.tracker() if graph.rings else RingTracker()
    inputs, time = FeatureInputs.of(engine), graph.live.time
    read_edges = None if current else engine.capture_edges()

    def compute(run: Any) -> Any:
        if read_edges is not None:
            vertices, edges = read_edges(run)
            tracker.update(find_groups_and_members(vertices, edges, run)[0], time or 0)
        return feature_table(inputs, tracker.ranking, run)

    return compute
