"""Staleness, under a clock that the test moves."""

import math

from streamcore.plugins import SourceStatus
from streamcore.service.pipeline.freshness import Freshness


class Topic:
    """A source and the graph that reads it. Each step is a second, and a look."""

    def __init__(self):
        self.now = self.end = self.read = self.version = 0
        self.connected = self.caught_up = True
        self.freshness = Freshness({"topic": self}, lambda: self.version, lambda: self.now)

    def status(self):
        return SourceStatus(self.connected, self.end - self.read, self.caught_up, {"edges:0": self.read})

    def step(self, produced=0, read=0):
        self.now, self.end, self.read = self.now + 1, self.end + produced, self.read + read
        self.version += read != 0
        self.freshness.look()
        return self.staleness(self.version)

    def staleness(self, version):
        return self.freshness.staleness(self.freshness.mark(version))


def test_it_stays_small_on_a_topic_that_always_has_lag():
    topic = Topic()
    assert topic.step(produced=100) == math.inf
    assert {topic.step(produced=100, read=100) for _ in range(50)} == {1}
    assert topic.status().lag == 100


def test_it_grows_while_the_daemon_falls_behind_or_has_stopped():
    topic = Topic()
    assert topic.step() == 0
    assert [topic.step(produced=100, read=50) for _ in range(6)] == [1, 1, 2, 2, 3, 3]
    assert [topic.step() for _ in range(3)] == [4, 5, 6]
    assert topic.step(read=300) == 0


def test_it_grows_while_one_partition_is_stalled_or_the_broker_is_silent():
    topic, ends_at = Topic(), [0]
    topic.status = lambda: SourceStatus(True, 5, True, {"a": topic.read, "b": 0}, None, ends, ends_at[0])
    ends = {"a": 0, "b": 0}
    assert [topic.step() for _ in range(3)] == [1, 2, 3]
    for age in range(4, 8):
        ends, ends_at[0] = {"a": topic.read, "b": 5}, topic.now
        assert topic.step(produced=100, read=100) == age


def test_it_grows_without_a_broker_whatever_the_last_lag_was():
    topic = Topic()
    topic.step()
    topic.connected = False
    assert [topic.step() for _ in range(3)] == [1, 2, 3]
    topic.connected = True
    assert topic.step() == 0


def test_it_is_unknown_until_the_source_has_caught_up():
    topic = Topic()
    topic.caught_up = False
    assert topic.step() == math.inf


def test_an_old_version_never_passes_for_fresher_than_it_is():
    topic = Topic()
    for _ in range(5000):
        topic.step(produced=1, read=1)
    for version in range(1, 5001):
        age = 5000 - version
        assert age <= topic.staleness(version) <= 1.06 * age
        assert topic.freshness.mark(version).positions["edges:0"] <= version
    assert topic.staleness(0) == topic.staleness(-1) == math.inf


def test_the_offsets_of_a_replaced_topic_are_forgotten():
    topic = Topic()
    topic.step(produced=100, read=100)
    topic.step(produced=-95, read=-95)
    assert topic.freshness.mark(1).positions == {}
    assert topic.freshness.mark(2).positions == {"edges:0": 5}
