import json
import time
from itertools import combinations

from streamcore import StreamGraph
from streamcore.findings.tracker import Group, RingTracker


def group(members, score=10.0, edges=20):
    return Group(score, 3, tuple(members), edges, 1.0)


def happened(tracker, now, *groups):
    return [
        (event, ring.id, ring.first_seen, ring.last_changed) for event, ring in tracker.update(groups, now)
    ]


def test_a_ring_is_found_changes_and_ends():
    tracker = RingTracker()
    assert happened(tracker, 1, group(range(6))) == [("found", 1, 1, 1)]
    assert happened(tracker, 2, group(range(6), score=11.0)) == []
    assert tracker.ranking.get(1).score == 11
    assert happened(tracker, 3, group(range(6), edges=21)) == [("changed", 1, 1, 3)]
    assert happened(tracker, 4, group(range(2, 40))) == [("changed", 1, 1, 4)]
    assert happened(tracker, 5, group(range(35, 45))) == [("found", 2, 5, 5), ("ended", 1, 1, 4)]
    assert happened(tracker, 6) == [("ended", 2, 5, 5)]
    assert happened(tracker, 7, group(range(35, 45))) == [("found", 3, 7, 7)]


def test_the_larger_part_keeps_the_id_in_a_split_and_in_a_merge():
    tracker = RingTracker()
    tracker.update([group(range(20))], 1)
    assert happened(tracker, 2, group(range(8)), group(range(8, 20))) == [
        ("found", 2, 2, 2),
        ("changed", 1, 1, 2),
    ]
    assert happened(tracker, 3, group(range(15))) == [("changed", 2, 2, 3), ("ended", 1, 1, 2)]


def test_a_restored_tracker_goes_on_as_the_original():
    tracker = RingTracker()
    tracker.update([group([-3, 7, 10**700, "007", "a"]), group(range(10, 20))], 1)
    tracker.update([group([-3, 7, 10**700, "007", "a"], score=0.1 + 0.2)], 2)
    twin = RingTracker.restore(json.loads(json.dumps(tracker.export())))
    assert list(twin.ranking) == list(tracker.ranking)
    groups = group([-3, 7, 10**700, "007", "a"]), group(range(10, 20))
    assert happened(twin, 3, *groups) == happened(tracker, 3, *groups) == [("found", 3, 3, 3)]


def test_selecting():
    tracker = RingTracker()
    tracker.update([group(range(5), 30.0)], 1)
    tracker.update([group(range(20, 25), 40.0), group(range(5), 30.0), group(range(10, 15), 20.0)], 2)

    def ids(**choice):
        return [ring.id for ring in tracker.ranking.select(**choice)]

    assert (ids(), ids(limit=1), ids(min_score=30), ids(new_since=2)) == ([2, 1, 3], [2], [2, 1], [2, 3])
    assert (ids(vertex="12"), ids(vertex=12, min_score=21), ids(vertex=99)) == ([3], [], [])


def test_times_are_the_graphs(monkeypatch):
    edges = [*combinations(range(8), 2), *((n, n + 1) for n in range(100, 300))]
    windowed = StreamGraph(window=100)
    windowed.apply(*zip(*edges, strict=True), ts=10)
    assert windowed.rings()[0].first_seen == 10
    windowed.apply([8] * 8, range(8), ts=50)
    assert [(ring.id, ring.first_seen, ring.last_changed) for ring in windowed.rings()] == [(1, 10, 50)]

    monkeypatch.setattr(time, "time", lambda: 1000.0)
    plain = StreamGraph.from_edges(edges)
    plain.rings()
    monkeypatch.setattr(time, "time", lambda: 2000.0)
    plain.delete(0, 1)
    monkeypatch.setattr(time, "time", lambda: 3000.0)
    assert [(ring.first_seen, ring.last_changed) for ring in plain.rings()] == [(1000, 2000)]
