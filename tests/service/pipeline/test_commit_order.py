"""A failure at each step of the commit order, with the real graph and the real store."""

import asyncio
import threading
import time
from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.config.service import BatchConfig
from streamcore.config.storage import StorageConfig
from streamcore.graph.event_graph import EventGraph
from streamcore.plugins import Delivery
from streamcore.service.answers import Refusal
from streamcore.service.metrics import Metrics
from streamcore.service.pipeline import pipeline as writer_module
from streamcore.service.pipeline.growth import net_growth
from streamcore.service.pipeline.headroom import NoRoom
from streamcore.service.pipeline.intake import Intake
from streamcore.service.pipeline.pipeline import BadEvent, Pipeline
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import StorageFull, Store
from tests.daemons import DEADLINE, wait_until
from tests.service.running import HandSource, batch, clique


class Injected(Exception):
    pass


def fail(*arguments):
    raise Injected


class Parts:
    """A writer that the test steps by hand. It has already committed the edge 1-2 as version 1."""

    def __init__(self, folder, edge_limit=100, **options):
        self.config, self.options = StorageConfig(data_dir=str(folder)), options
        self.store = Store(self.config)
        self.graph = PublishedGraph(("core",))
        self.graph.open(self.store.recover(EventGraph(**options)))
        self.intake, self.source = Intake(BatchConfig(max_delay=0)), HandSource()
        self.metrics = Metrics("order", ("core",), dict)
        self.writer = Pipeline(
            self.graph, self.intake, self.store, {"hand": self.source}, self.metrics, edge_limit
        )
        self.published = []
        self.writer.listeners.append(lambda changes: self.published.append(changes.version))
        self.deliver([(1, 2)], 1, ts=[100])
        self.writer.commit_next()

    def deliver(self, edges, count, **columns):
        self.intake.deliver("hand", Delivery(batch(edges, **columns), {"count": count}))

    def after_a_crash(self):
        """The version, the edges and the source's position that a restart finds."""
        self.store.close()
        self.store = Store(self.config)
        engine = self.store.recover(EventGraph(**self.options)).engine
        return engine.version, engine.edge_count, self.store.checkpoints["hand"]["count"]


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "_RETRY_SECONDS", 0)
    made = []
    yield lambda **options: made.append(Parts(tmp_path, **options)) or made[0]
    made[0].store.close()


STEPS = {
    # step: the collaborator that fails, then whether the batch is stored, visible and published
    "validate": (lambda parts: (parts.graph.live, "validate"), False, False, False),
    "size limit": (lambda parts: (writer_module, "net_growth"), False, False, False),
    "log": (lambda parts: (parts.store, "append"), False, False, False),
    "apply": (lambda parts: (parts.graph.live, "apply"), True, False, False),
    "publish": (lambda parts: (parts.metrics, "batch"), True, True, False),
    "acknowledge": (lambda parts: (writer_module.Pipeline, "_acknowledge"), True, True, True),
}


@pytest.mark.parametrize("sender", ["source", "request"])
@pytest.mark.parametrize("step", STEPS)
def test_a_failed_step_acknowledges_nothing_and_leaves_all_or_nothing(make, monkeypatch, step, sender):
    parts = make(edge_limit=3)
    collaborator, stored, visible, published = STEPS[step]
    monkeypatch.setattr(*collaborator(parts), fail)
    edges = [(2, 3), (3, 1)]
    reply = parts.deliver(edges, 2) if sender == "source" else parts.intake.submit(batch(edges))

    with pytest.raises(Injected):
        parts.writer.run()

    assert parts.source.acknowledged == 1
    assert reply is None or reply.exception(0).status == 500
    assert parts.graph.summary.edges == (3 if visible else 1)
    assert parts.published == ([1, 2] if published else [1])
    assert parts.after_a_crash() == ((2, 3, 2 if sender == "source" else 1) if stored else (1, 1, 1))


def test_a_half_applied_batch_is_never_shown(make, monkeypatch):
    parts = make()
    apply = parts.graph.live.apply
    monkeypatch.setattr(parts.graph.live, "apply", lambda events: fail(apply(events.slice(0, 1))))
    parts.deliver([(2, 3), (3, 1)], 2)
    with pytest.raises(Injected):
        parts.writer.commit_next()
    with pytest.raises(Refusal, match="half-way"), parts.graph.hold():
        pass
    with pytest.raises(Refusal, match="half-way"):
        asyncio.run(parts.graph.cores([1]))


def test_screening_refuses_a_whole_request_and_only_the_bad_events_of_a_source(make, caplog):
    parts = make(window="7d")
    edges, times = [(2, 3), (3, 1)], [101, time.time() + 1e6]
    reply = parts.intake.submit(batch(edges, ts=times))
    parts.writer.commit_next()
    assert isinstance(reply.exception(0), BadEvent) and reply.exception().row == 1
    assert parts.graph.summary.version == 1

    parts.deliver(edges, 2, ts=times)
    parts.writer.commit_next()
    assert parts.metrics.rejected == 1 and "Rejected the edge 3 - 1 from hand" in caplog.text
    assert parts.after_a_crash() == (2, 2, 2)


def test_the_size_limit_refuses_a_request_and_holds_a_source_until_there_is_room(make):
    parts = make(edge_limit=2)
    reply = parts.intake.submit(batch(clique(1, 2, 3)))
    parts.writer.commit_next()
    assert isinstance(reply.exception(0), NoRoom) and parts.writer.problem is None

    parts.deliver([(3, 4), (4, 5)], 2)
    parts.writer.commit_next()
    assert "limits.edges is 2" in parts.writer.problem
    assert (parts.graph.summary.edges, parts.source.acknowledged) == (1, 1)

    parts.intake.submit(batch([(1, 2)], op=-1))
    parts.writer.commit_next()
    parts.writer.commit_next()
    assert parts.writer.problem is None
    assert parts.after_a_crash() == (3, 2, 2)


def test_a_full_disk_refuses_requests_and_keeps_the_sources_events_in_order(make, monkeypatch):
    def full(*arguments):
        raise StorageFull("the disk is full")

    parts = make()
    with monkeypatch.context() as disk:
        disk.setattr(parts.store, "append", full)
        parts.deliver([(2, 3), (3, 4)], 2)
        parts.writer.commit_next()
        parts.deliver([(2, 3)], 3, op=-1)
        reply = parts.intake.submit(batch([(8, 9)]))
        parts.writer.commit_next()
        parts.writer.commit_next()
        assert reply.exception(0).status == 507 and parts.writer.problem == "the disk is full"
        assert (parts.graph.summary.version, parts.source.acknowledged) == (1, 1)
    parts.writer.commit_next()
    parts.writer.commit_next()
    assert parts.writer.problem is None
    assert parts.after_a_crash() == (3, 2, 3)


def test_a_delivery_without_events_moves_the_position_and_not_the_version(make):
    parts = make()
    parts.deliver([], 2)
    parts.writer.commit_next()
    assert (parts.source.acknowledged, parts.published) == (2, [1])
    assert parts.after_a_crash() == (1, 1, 2)


@pytest.mark.parametrize("first_fails", [False, True])
def test_the_next_batch_is_logged_meanwhile_and_never_overtakes(make, monkeypatch, first_fails):
    parts, go_on = make(), threading.Event()
    apply = parts.graph.live.apply

    def slow_apply(events):
        assert go_on.wait(DEADLINE)
        return fail() if first_fails else apply(events)

    def run():
        with suppress(Injected):
            parts.writer.run()

    monkeypatch.setattr(parts.graph.live, "apply", slow_apply)
    monkeypatch.setattr(writer_module, "_IDLE_SECONDS", DEADLINE)
    parts.writer._next_tick = float("inf")
    replies = [parts.intake.submit(batch([(2, 3)], op=op)) for op in (1, -1)]
    threads = [threading.Thread(target=run) for _ in range(2)]
    for thread in threads:
        thread.start()
    wait_until(lambda: parts.store.status()["unsnapshotted_batches"] == 3)
    assert parts.graph.summary.version == 1 and not any(reply.done() for reply in replies)

    go_on.set()
    if first_fails:
        assert [reply.exception(DEADLINE).status for reply in replies] == [500, 500]
    else:
        assert [reply.result(DEADLINE) for reply in replies] == [(2, 1, 0), (3, 1, 0)]
    parts.intake.close()
    for thread in threads:
        thread.join()
    assert parts.published == ([1] if first_fails else [1, 2, 3])
    assert parts.after_a_crash() == (3, 1, 1)


_EDGES = st.lists(
    st.tuples(*[st.sampled_from([1, "1", 2, "2", 3, "a"])] * 2, st.sampled_from([1, -1])), min_size=1
)


@settings(max_examples=50)
@given(_EDGES, _EDGES)
def test_growth_is_known_before_a_batch_is_applied(first, second):
    live, model = EventGraph(), nx.Graph()
    for events in (first, second):
        before = model.number_of_edges()
        for u, v, op in events:
            if str(u) != str(v):
                (model.add_edges_from if op == 1 else model.remove_edges_from)([(str(u), str(v))])
        columns = batch([event[:2] for event in events], [event[2] for event in events])
        assert net_growth(live, columns) == model.number_of_edges() - before
        live.apply(columns)


def test_the_wall_clock_makes_no_version_before_the_listeners_are_there(make):
    parts = make(window=10, wall_clock=True)
    parts.source.sent = parts.source.acknowledged
    listeners, parts.writer.listeners = parts.writer.listeners, []
    parts.writer._next_tick = 0
    parts.writer.commit_next(0)
    assert parts.graph.summary.version == 1
    parts.writer.listeners, parts.writer._next_tick = listeners, 0
    parts.writer.commit_next(0)
    assert (parts.published, parts.graph.summary.edges) == ([1, 2], 0)
