"""What follows a live forest agrees with a listing of the whole, after every batch."""

import pickle
from bisect import bisect_right
from collections import Counter

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamcore.communities import followers
from streamcore.communities.followers import OutlineChanges, outline
from streamcore.graph.engine import Engine
from streamcore.service.metrics import Metrics

KINDS = ("core", "truss")
UNSTARTED = {
    "sources": {},
    "sinks": {},
    "feed": {"dropped": 0, "subscribers": 0},
    "events": {"late": 0},
    "ready": False,
    "intake_problem": None,
    "started": False,
}


def band(k):
    return ("1-2", "3-9", "10-29", "30+")[bisect_right([3, 10, 30], k)]


def samples(metrics, name):
    families = text_string_to_metric_families(metrics.render().decode())
    found = (sample for family in families for sample in family.samples if sample.name == name)
    return {frozenset(sample.labels.values()): sample.value for sample in found if sample.value}


def listing(engine):
    return {kind: set(map(outline, engine.index(kind).hierarchy())) for kind in engine.kinds}


def insert(engine, u, v):
    return engine.apply(u, v, np.ones(len(u), np.int8))


def churn(engine, seed):
    """Groups that link up and fall apart, a clique through all the bands, and a load that moves the arrays."""
    random = np.random.default_rng(seed)
    for step in range(400):
        count = random.choice([1, 1, 3, 10, 60])
        u = random.integers(0, 120, count)
        v = np.where(random.random(count) < 0.95, u // 8 * 8 + random.integers(0, 8, count), (u + 8) % 120)
        yield engine.apply(u, v, np.where(random.random(count) < (0.7, 0.25)[step // 100 % 2], 1, -1))
    for vertex in range(1, 34):
        yield insert(engine, np.full(vertex, vertex), np.arange(vertex))
    pairs = np.arange(1000, 9000).reshape(2, -1)
    yield insert(engine, *pairs)
    yield insert(engine, pairs[0, :300], pairs[0, 300:600])
    yield engine.apply(*pairs, np.full(4000, -1))


@pytest.mark.parametrize(("seed", "kinds"), [(1, KINDS), (2, KINDS[:1])])
def test_counts_events_and_outlines_are_exact(seed, kinds):
    engine = Engine(kinds=kinds)
    insert(engine, *np.triu_indices(5, 1))
    metrics, events, before = Metrics("order", kinds, lambda: UNSTARTED), Counter(), listing(engine)
    assert not samples(metrics, "streamcore_communities")
    metrics.open(engine)
    assert samples(metrics, "streamcore_communities") == {frozenset([kind, "3-9"]): 1 for kind in kinds}
    outlines = {kind: OutlineChanges(engine.index(kind).hierarchy()) for kind in kinds}
    for changes in churn(engine, seed):
        metrics.batch(changes)
        after = listing(engine)
        for index in changes.live_indexes():
            changed = list(map(tuple, outlines[index.kind].follow(index).tolist()))
            assert changed == sorted(after[index.kind] - before[index.kind])
        before = after
        events.update(frozenset([e.kind, e.event, band(e.k)]) for e in changes.communities)
        if changes.version % 25 == 0 or changes.version > 425:
            counts = Counter(frozenset([kind, band(row[1])]) for kind in kinds for row in after[kind])
            assert samples(metrics, "streamcore_communities") == counts
    assert samples(metrics, "streamcore_hierarchy_events_total") == events
    assert {"born", "ended", "merged", "split"} <= set().union(*events)


def test_a_small_batch_reads_few_of_many_communities(monkeypatch):
    engine = Engine()
    insert(engine, *np.arange(20_000).reshape(2, -1))
    follower, read, outlines = OutlineChanges([]), [], followers._outlines
    assert len(follower.follow(engine.index("core"))) == 10_000
    monkeypatch.setattr(
        followers, "_outlines", lambda index, nodes: read.append(len(nodes)) or outlines(index, nodes)
    )
    for vertex in range(1, 20):
        insert(engine, [0], [vertex])
        assert follower.follow(engine.index("core"))[:, 2].tolist() == [2 * vertex + 2]
    assert max(read) < 10


def test_a_follower_makes_up_for_batches_that_it_missed():
    engine, follower = Engine(), OutlineChanges([])
    before = set()
    for changes in churn(engine, 3):
        if changes.version % 7 == 0:
            after = listing(engine)["core"]
            assert set(map(tuple, follower.follow(engine.index("core")).tolist())) == after - before
            before = after


def test_changes_offer_no_later_hierarchy_and_can_be_pickled():
    engine = Engine()
    changes = insert(engine, [1], [2])
    assert pickle.loads(pickle.dumps(changes)).cores == {1: (0, 1), 2: (0, 1)}
    insert(engine, [2], [3])
    with pytest.raises(RuntimeError, match="no longer at version 1"):
        changes.live_indexes()
