"""SIGKILL for the daemon and the broker, at seeded random points, while as-733 streams in.

The long run:  SOAK_KILLS=200 SOAK_SEED=7 pytest tests/kafka/faults/test_soak.py
"""

import json
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import networkx as nx
import numpy as np
import pytest

from streamcore.events import EventBatch
from streamcore_consumers.kafka.producer import create_producer
from tests.daemons import Daemon
from tests.kafka import answers
from tests.kafka.cluster import CLIENTS
from tests.kafka.reading import configure
from tests.support import integer_rows

KILLS = int(os.environ.get("SOAK_KILLS", 10))
SEED = int(os.environ.get("SOAK_SEED", 1))
WRITES_PER_RUN = 200

pytestmark = [pytest.mark.xdist_group("kafka"), pytest.mark.timeout(600 + 60 * KILLS)]


def triangle(number):
    """One HTTP write. It is present if and only if its two own vertices have core number 2."""
    return [("hub", f"a{number}"), ("hub", f"b{number}"), (f"a{number}", f"b{number}")]


class Soak:
    def __init__(self, broker, topic, daemon, rows):
        self.broker, self.daemon, self.rows = broker, daemon, rows
        self.config = configure(broker.servers, topic, "confluent-kafka")
        self.random = random.Random(SEED)
        self.produced = self.attempted = self.version = 0
        self.acknowledged = set()
        self.start_seconds = 0.0

    def produce(self, end):
        rows, self.produced = self.rows[self.produced : end], end
        with closing(create_producer(self.config)) as producer:
            producer.send(EventBatch(rows[:, 0], rows[:, 1], rows[:, 2].astype(np.int8)))

    def start(self, wait):
        self.daemon.env["STREAMCORE_KAFKA_CLIENT"] = self.random.choice(CLIENTS)
        began = time.monotonic()
        self.daemon.start(wait)
        if wait:
            self.start_seconds = time.monotonic() - began
            assert self.daemon.get("/v1/status")["version"] >= self.version

    def watch(self, condition):
        def check(status):
            # as-733 has no redundant event, so one that is read twice, or follows a lost one, shows here.
            assert status["events"]["ignored"] == status["events"]["rejected"] == 0
            self.version = status["version"]
            return condition(status)

        return self.daemon.wait_status(check)

    def write_until(self, killed):
        with httpx.Client(base_url=self.daemon.url, trust_env=False, timeout=120) as http:
            for _ in range(WRITES_PER_RUN):
                self.attempted += 1
                events = [{"u": u, "v": v} for u, v in triangle(self.attempted)]
                with suppress(httpx.TransportError):
                    http.post("/v1/events", json=events).raise_for_status()
                    self.acknowledged.add(self.attempted)
                if killed.wait(0.01):
                    break

    def kill_while_starting(self):
        self.start(wait=None)
        time.sleep(self.random.uniform(0.3, 1.3) * min(self.start_seconds, 5))
        assert self.daemon.process.poll() is None, self.daemon.log
        self.daemon.kill()

    def kill_while_ingesting(self, end, lose_broker):
        self.start("started")
        if lose_broker or self.random.random() < 0.5:  # otherwise the kill may find the feed being repaired
            self.watch(lambda status: status["sinks"]["kafka"]["resyncs"])
        halfway, goal = sorted(self.random.randrange(self.produced, end) for _ in range(2))
        self.produce(end)
        killed = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            writer = pool.submit(self.write_until, killed)
            try:
                if lose_broker:
                    self.watch(lambda status: answers.consumed(status) >= halfway)
                    self.restart_broker()
                self.watch(lambda status: answers.consumed(status) >= goal)
                time.sleep(self.random.uniform(0, 0.02))
            finally:
                self.daemon.kill()
                killed.set()
            writer.result()

    def restart_broker(self):
        self.broker.kill()
        self.watch(lambda status: not status["sources"]["kafka"]["connected"])
        assert self.daemon.metric("streamcore_source_up", source="kafka") == 0
        assert self.daemon.get("/v1/core", vertex="nobody")["cores"] == {"nobody": 0}
        self.broker.start()
        self.watch(lambda status: status["sources"]["kafka"]["connected"])


def test_kills_lose_nothing_and_repeat_nothing(broker, cluster, topic, tmp_path):
    rows = integer_rows("streams/out.as-733.gz")
    cluster.create(topic, 3)
    feed = f"{topic}-changes"
    flags = ["--kafka", broker.servers, "--topic", topic, "--truss"]
    settings = {"batch": {"max_events": 300}, "storage": {"data_dir": tmp_path, "snapshot_events": 8000}}
    with Daemon(*flags, "--changes-topic", feed, config=settings, wait=None) as daemon:
        daemon.kill()
        soak = Soak(broker, topic, daemon, rows)
        for kill in range(1, KILLS + 1):
            if kill % 4 == 0:
                soak.kill_while_starting()
            else:
                soak.kill_while_ingesting(len(rows) * kill // (KILLS + 1), lose_broker=kill % 10 == 3)
        soak.produce(len(rows))
        soak.start("started")
        soak.watch(lambda status: answers.consumed(status) == len(rows))
        answers.wait_for_feed(daemon)

        cores = answers.cores(daemon)
        present = {number for number in range(soak.attempted + 1) if f"a{number}" in cores}
        assert present >= soak.acknowledged > set()
        written = [edge for number in sorted(present) for edge in triangle(number)]
        graph = answers.replayed(rows)
        graph.add_edges_from(written)
        assert cores == nx.core_number(graph)
        with Daemon(*flags, env={"STREAMCORE_KAFKA_CLIENT": "confluent-kafka"}) as undisturbed:
            undisturbed.post_events(written)
            assert cores == answers.cores(undisturbed)
            assert answers.trusses(daemon) == answers.trusses(undisturbed)
            assert answers.hierarchy(daemon) == answers.hierarchy(undisturbed)

        assert cluster.numbers(feed) == cores
        by_edge = {frozenset(json.loads(key)): k for key, k in cluster.numbers(f"{feed}-trusses").items()}
        assert by_edge == answers.trusses(daemon)
        living = {(kind, c["id"]) for kind in ("core", "truss") for c in answers.communities(daemon, kind)}
        assert cluster.living(f"{feed}-communities") == living
