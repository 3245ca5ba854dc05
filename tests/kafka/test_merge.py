"""Partitions come out in the order of their event times, a step at a time, and a checkpoint names what came out."""

import math
import random
import time
from contextlib import closing

import numpy as np
import pytest

from streamcore.events import EventBatch
from streamcore.formats.values import Decoded
from streamcore.graph.steps import StepDelivery, Steps
from streamcore_consumers.kafka import merge
from streamcore_consumers.kafka.clients.contract import Records
from streamcore_consumers.kafka.positions import Position, offsets_of
from streamcore_consumers.kafka.reader import TopicReader
from tests.daemons import wait_until
from tests.kafka.cluster import PATIENCE
from tests.kafka.reading import configure

STEP = 10


class Topic:
    """Logs of messages, each a list of event times or None if unreadable, that are fetched into a `Merge`."""

    def __init__(self, logs):
        self.logs, self.fetched = logs, [0] * len(logs)
        self.merge = merge.Merge(Steps(math.inf, STEP, 60))
        self.taken, self.deliveries = [], []

    def lagging(self):
        return [p for p, log in enumerate(self.logs) if self.fetched[p] < len(log)]

    def fetch(self, partitions):
        before, places = dict(enumerate(map(Position, self.fetched))), []
        for p in partitions:
            if p in self.lagging():
                places.append((p, self.fetched[p]))
                self.fetched[p] += 1
        messages = [self.logs[p][offset] for p, offset in places]
        rows = [(row, *places[row], ts) for row, times in enumerate(messages) for ts in times or ()]
        origins, u, v, ts = np.array(rows, float).reshape(-1, 4).T
        events = EventBatch(~u.astype(int), v.astype(int), np.ones(len(u), np.int8), ts)  # no self-loops
        rejects = [(row, str(places[row])) for row, times in enumerate(messages) if times is None]
        filtered = np.flatnonzero([times == [] for times in messages])
        records = Records(*([place[i] for place in places] for i in (0, 1)), *[[0] * len(places)] * 5)
        self.merge.add(records, Decoded(events, origins.astype(np.intp), rejects, filtered), before)

    def drain(self):
        self.merge.advance(self.lagging(), 7)
        while self.merge.has_due:
            records, decoded, step = self.merge.take()
            places = list(zip(records.partitions, records.offsets, strict=True))
            messages, events = [self.logs[p][offset] for p, offset in places], decoded.events
            assert list(zip(~events.u, events.v, strict=True)) == [places[row] for row in decoded.origins]
            assert events.op.size == sum(len(times or ()) for times in messages)
            assert decoded.rejects == [(i, str(places[i])) for i, m in enumerate(messages) if m is None]
            assert decoded.filtered.tolist() == [i for i, times in enumerate(messages) if times == []]
            self.taken += places
            self.deliveries.append((step, [ts for times in messages for ts in times or ()]))
            for p, fetched in enumerate(self.fetched):
                checkpoint = self.merge.positions.get(p, Position(fetched)).offset
                assert [offset for q, offset in self.taken if q == p] == list(range(checkpoint))


@pytest.mark.parametrize("seed", range(30))
def test_any_order_of_fetches_gives_the_sorted_stream(seed):
    dice, logs, stray = random.Random(seed), [[], [], [], []], time.time() + 1e6
    for ts in sorted(dice.choices(range(200), k=120)):
        log = logs[dice.choice([0, 0, 0, 1, 2])]
        log += [*dice.choice([[], [], [None], [[]], [[stray]]]), [ts] * dice.randint(1, 3)]
    topic = Topic(logs)
    while topic.lagging():
        topic.fetch(dice.choices(dice.sample(range(4), 2), k=dice.randint(0, 30)))
        topic.drain()
    assert topic.merge.is_empty and len(topic.taken) == sum(map(len, logs))
    steps = []
    for step, times in topic.deliveries:
        steps += [[]] * (step is not None)
        if sound := [ts for ts in times if ts != stray]:
            steps[-1] += sound
    everything = sorted(ts for log in logs for times in log for ts in times or () if ts != stray)
    ends = sorted({math.ceil(ts / STEP) for ts in everything})
    assert steps == [[ts for ts in everything if math.ceil(ts / STEP) == end] for end in ends]


def test_unsorted_partitions_keep_their_order_and_make_few_steps():
    dice = random.Random(1)
    topic = Topic([[[dice.randrange(100_000)] for _ in range(200)] for _ in range(3)])
    while topic.lagging():
        topic.fetch(dice.choices(range(3), k=50))
        topic.drain()
    assert len(topic.taken) == 600 and sum(step is not None for step, _ in topic.deliveries) < 30


def test_a_lost_partition_holds_up_the_others_for_a_while_and_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(merge, "HELD_BYTES", 5000)
    topic = Topic([[[ts] for ts in range(100)], [[0], [200]]])
    for _ in range(9):
        topic.fetch(list({0} - topic.merge.to_pause()) * 10)
        topic.merge.waited(merge.PATIENCE_SECONDS / 9.5, topic.lagging())
        topic.drain()
    assert (topic.fetched, topic.taken) == ([30, 0], [])
    topic.merge.waited(merge.PATIENCE_SECONDS / 9.5, topic.lagging())
    topic.drain()
    assert (len(topic.taken), topic.merge.to_pause()) == (30, set())
    topic.fetch([1, 0])  # it is back, and is waited for again
    topic.drain()
    assert topic.taken[30:] == [(1, 0)]


def test_a_backlog_is_read_in_order_through_pauses_and_a_restart(cluster, topic, client, monkeypatch):
    monkeypatch.setattr(merge, "HELD_BYTES", 50_000)
    cluster.create(topic, 4)  # one stays idle
    count, producer = 6000, cluster.producer(transactional_id=topic)
    producer.init_transactions(PATIENCE)
    for start in range(0, count, 2000):
        producer.begin_transaction()
        for p in range(3):
            events = [{"u": f"a{i}", "v": p, "ts": 1 + i} for i in range(start + p, start + 2000, 3)]
            cluster.send(topic, events, p, producer)
        producer.commit_transaction(PATIENCE)
    config = configure(cluster.servers, topic, client, {"window.length": 2400})
    batches, checkpoint = [], None

    def read_on(reader):
        nonlocal checkpoint
        progress = reader.read(150, 0.05, checkpoint)
        if delivery := progress.delivery:
            checkpoint = delivery.checkpoint
            if len(delivery.events):
                batches.append((isinstance(delivery, StepDelivery), delivery.events.ts.tolist()))
        return progress.ends

    with closing(TopicReader(config, None)) as first:
        wait_until(lambda: read_on(first) and len(batches) > 20, "a third", PATIENCE, interval=0)
    with closing(TopicReader(config, checkpoint)) as second:
        wait_until(lambda: read_on(second) == offsets_of(checkpoint), "the end", PATIENCE, interval=0)
    assert [ts for _, times in batches for ts in times] == list(range(1, count + 1))
    assert all(math.ceil(times[0] / 100) == math.ceil(times[-1] / 100) for _, times in batches)
    assert all(begins_step for begins_step, times in batches if times[0] % 100 == 1)
