"""What /metrics shows. docs/reference/metrics.md describes each metric."""

import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import prometheus_client
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamcore import version
from streamcore.answers.community import HAPPENINGS, KindName
from streamcore.communities.followers import BandCounts

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.graph.changes import Changes
    from streamcore.graph.engine import Engine

Status = dict[str, Any]

_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_COUNTS = (1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 1e6, 1e7)
_BANDS = {"1-2": 1, "3-9": 3, "10-29": 10, "30+": 30}
"""Each with its least k."""

prometheus_client.disable_created_metrics()


class Metrics:
    """Counts what the daemon does, and renders that with its status for Prometheus."""

    def __init__(
        self,
        algorithm: str,
        live_kinds: tuple[KindName, ...],
        status: Callable[[], Status],
        name: str | None = None,
    ) -> None:
        self.rejected = self.filtered = 0
        self._counting = threading.Lock()
        self._registry = CollectorRegistry()
        self._registry.register(_FromStatus(status))
        self._hierarchies = _Hierarchies(live_kinds)
        self._registry.register(self._hierarchies)
        ProcessCollector(registry=self._registry)
        build = self._add(
            Gauge, "build_info", "The running version.", "version", "python", "algorithm", "commit", "name"
        )
        build.labels(version.VERSION, platform.python_version(), algorithm, version.commit(), name or "").set(
            1
        )

        self._batches = self._add(Counter, "batches", "Batches published.")
        self._batch_events = self._add(Histogram, "batch_events", "Events in a batch.", buckets=_COUNTS)
        self._dirty = self._add(Histogram, "dirty_cells", "Cells that a repair touched.", buckets=_COUNTS)
        self._fresh_peels = self._add(Counter, "fresh_peels", "Batches finished with a full peel.")
        self._stage = self._series(Histogram, "stage_seconds", "Time per batch.", "stage", buckets=_SECONDS)
        self._promotions = self._series(Counter, "promotions", "Core or truss numbers that rose.", "kind")
        self._demotions = self._series(Counter, "demotions", "Core or truss numbers that fell.", "kind")
        self._communities = self._series(
            Counter, "community_events", "Communities born, ended, merged and split.", "kind", "event"
        )
        self._requests = self._series(Counter, "http_requests", "Answers sent.", "route", "code")
        self._latency = self._series(
            Histogram, "http_request_seconds", "Time until an answer begins.", "route", buckets=_SECONDS
        )
        # A series that exists from the start lets rate() see its first rise.
        for kind in live_kinds:
            self._promotions(kind)
            self._demotions(kind)
            for happening in HAPPENINGS:
                self._communities(kind, happening)

    def open(self, engine: "Engine") -> None:
        """Take the graph as it was restored, before any batch."""
        self._hierarchies.follow(engine.live_indexes())

    def stage(self, name: str, seconds: float) -> None:
        """Note the time that a batch spent in a stage."""
        self._stage(name).observe(seconds)

    def batch(self, changes: "Changes") -> None:
        """Count a batch's changes."""
        stats = changes.stats
        self._batches.inc()
        self._batch_events.observe(changes.applied + changes.ignored)
        self._dirty.observe(stats.dirty_cells)
        self._fresh_peels.inc(stats.fresh_peels)
        for kind, count in stats.promotions.items():
            self._promotions(kind).inc(count)
            self._demotions(kind).inc(stats.demotions[kind])
        for labels, count in stats.communities.items():
            self._communities(*labels).inc(count)
        self._hierarchies.count_events(changes)
        self._hierarchies.follow(changes.live_indexes())
        for step, seconds in stats.seconds.items():
            self.stage(f"apply_{step}", seconds)

    def reject(self, count: int) -> None:
        with self._counting:
            self.rejected += count

    def filter(self, count: int) -> None:
        """Count records that failed a `where` of the mapping."""
        with self._counting:
            self.filtered += count

    def request(self, route: str, code: int, seconds: float) -> None:
        self._requests(route, code).inc()
        self._latency(route).observe(seconds)

    def render(self) -> bytes:
        return prometheus_client.generate_latest(self._registry)

    def _add(self, kind: Any, name: str, meaning: str, *labels: str, **options: Any) -> Any:
        return kind(f"streamcore_{name}", meaning, labels, registry=self._registry, **options)

    def _series(self, *definition: Any, **options: Any) -> Callable[..., Any]:
        """A function from label values to their series, quicker than the library's own."""
        return cache(self._add(*definition, **options).labels)


class _Hierarchies(Collector):
    """Communities and their events by band of k. The writer replaces counts whole, so a scrape needs no lock."""

    def __init__(self, kinds: tuple[KindName, ...]) -> None:
        self._least_ks = np.array(list(_BANDS.values()))
        self._communities = {kind: BandCounts(self._least_ks) for kind in kinds}
        self._events = {kind: np.zeros((len(HAPPENINGS), len(_BANDS)), np.int64) for kind in kinds}
        self._is_known = False

    def follow(self, indexes: Iterable["CommunityIndex"]) -> None:
        for index in indexes:
            self._communities[index.kind].follow(index)
        self._is_known = True

    def count_events(self, changes: "Changes") -> None:
        for delta in changes.deltas:
            if len(events := delta.events):
                kind, k = delta.cliques.kind, events["level"] + delta.cliques.k_offset
                places = len(_BANDS) * events["happening"] + self._least_ks.searchsorted(k, "right") - 1
                before = self._events[kind]
                self._events[kind] = before + np.bincount(places, minlength=before.size).reshape(before.shape)

    def collect(self) -> Iterator[Metric]:
        events = CounterMetricFamily(
            "streamcore_hierarchy_events", "Community events by band of k.", labels=["kind", "event", "band"]
        )
        for kind, table in self._events.items():
            for happening, counts in zip(HAPPENINGS, table.tolist(), strict=True):
                for band, count in zip(_BANDS, counts, strict=True):
                    events.add_metric([kind, happening, band], count)
        yield events
        if self._is_known:  # or a start would look like a collapse
            communities = GaugeMetricFamily(
                "streamcore_communities", "By band of k.", labels=["kind", "band"]
            )
            for kind, bands in self._communities.items():
                for band, count in zip(_BANDS, bands.counts, strict=True):
                    communities.add_metric([kind, band], count)
            yield communities


class _FromStatus(Collector):
    """The metrics that /v1/status also shows, read from it so that the two cannot disagree."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        sources, sinks, feed = status["sources"], status["sinks"], status["feed"]
        events = CounterMetricFamily("streamcore_events", "Events by outcome.", labels=["outcome"])
        for outcome, count in status["events"].items():
            if outcome != "late":  # these are among the ignored, and outcomes must add up
                events.add_metric([outcome], count)
        yield events
        yield CounterMetricFamily(
            "streamcore_late_events", "Older than the window.", status["events"]["late"]
        )
        yield CounterMetricFamily("streamcore_feed_dropped", "Slow subscribers dropped.", feed["dropped"])
        yield _gauge("feed_subscribers", "Open change streams.", feed["subscribers"])
        yield _gauge("ready", "1 once compiled and caught up.", status["ready"])
        yield _gauge("intake_stopped", "1 while events are held back.", status["intake_problem"] is not None)
        if not status["started"]:
            return  # a size of 0 before the state is restored would look like a collapse and a sudden rise
        yield _gauge("vertices", "Vertices with an edge.", status["vertices"])
        yield _gauge("edges", "Edges in the graph.", status["edges"])
        yield _gauge("capacity_ratio", "Edges over limits.edges.", status["capacity_ratio"])
        yield _gauge("incomplete", "1 while the graph may lack events.", status["incomplete"] is not None)
        if (staleness := status["staleness_seconds"]) is not None:
            yield _gauge("staleness_seconds", "Since the daemon had last read all that there was.", staleness)
        yield _gauge("max_core", "The highest core number.", status["max_core"])
        yield _gauge("graph_version", "The version that queries see.", status["version"])
        yield _gauge_each("source", "up", "1 while the source is connected.", sources, "connected")
        yield _gauge_each("source", "lag", "Messages that are not yet visible.", sources, "lag")
        yield _gauge_each(
            "source", "stalled", "1 while it has lag and makes no progress.", sources, "stalled"
        )
        yield _gauge_each("sink", "up", "1 while the sink is connected.", sinks, "connected")
        yield _gauge_each("sink", "backlog", "Batches waiting for the sink.", sinks, "backlog")
        if nuclei := status["nuclei"]:
            yield _gauge("nucleus_age_seconds", "How far nucleus answers are behind.", nuclei["age_seconds"])
        if rings := status["rings"]:
            yield _gauge("rings", "Rings at the last refresh.", rings["count"])
            yield _gauge("ring_top_score", "The best ring's score.", rings["top_score"])
            yield _gauge("ring_age_seconds", "How far rings are behind.", rings["age_seconds"])
            yield _gauge("ring_refresh_seconds", "What the last refresh took.", rings["refresh_seconds"] or 0)
        if alerts := status["alerts"]:
            yield from _alert_metrics(alerts)
        if history := status["history"]:
            yield _gauge("history_bytes", "The history's segments.", history["bytes"])
        if storage := status["storage"]:
            yield _gauge(
                "set_aside_files", "Batches that were too large to apply.", len(storage["set_aside"])
            )
            yield _gauge("unsnapshotted_batches", "Batches to replay.", storage["unsnapshotted_batches"])
            yield _gauge("unsnapshotted_seconds", "Age of the oldest.", storage["unsnapshotted_seconds"])
            if storage["snapshot_time"] is not None:
                yield _gauge("snapshot_timestamp_seconds", "The newest snapshot.", storage["snapshot_time"])


def _alert_metrics(alerts: Status) -> Iterator[Metric]:
    receivers = alerts["receivers"]
    yield _gauge(
        "announced_rings", "Rings that were announced and have not ended.", alerts["announced_rings"]
    )
    for name, meaning, label, counts in (
        ("alerts", "Alerts made.", "event", alerts["made"]),
        ("alerts_delivered", "Alerts acknowledged.", "receiver", _each(receivers, "delivered")),
        ("alert_failures", "Attempts that failed.", "receiver", _each(receivers, "failures")),
    ):
        yield _family(CounterMetricFamily, name, meaning, label, counts)
    for name, meaning, field in (
        ("alerts_pending", "Alerts that wait for the receiver.", "pending"),
        ("alert_oldest_seconds", "How long the oldest has waited.", "oldest_seconds"),
    ):
        yield _family(GaugeMetricFamily, name, meaning, "receiver", _each(receivers, field))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"streamcore_{name}", meaning, value)


def _gauge_each(label: str, name: str, meaning: str, parts: dict[str, Status], field: str) -> Metric:
    return _family(GaugeMetricFamily, f"{label}_{name}", meaning, label, _each(parts, field))


def _each(parts: dict[str, Status], field: str) -> dict[str, float]:
    return {part: status[field] for part, status in parts.items() if status[field] is not None}


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: dict[str, float],
) -> Metric:
    family = kind(f"streamcore_{name}", meaning, labels=[label])
    for part, value in values.items():
        family.add_metric([part], value)
    return family
