"""Apache Kafka runs on loopback and shares the machine's cores with the daemon and the load.

A durable daemon starts from ego-twitter and consumes a filled three-partition topic of alternating inserts
and deletes. A rate runs from the first events to the last, so it leaves out start-up, and each daemon's final
core numbers are checked against igraph. The bare loop polls the same topic and only counts. The in-process
rate is that of `StreamGraph.apply` on the same events, in batches of 1,000 or 50,000, whichever is faster.

For latency, events arrive one per message at half the measured kafka-python rate, in requests that were
encoded beforehand so that no producer competes for the cores. Queries are due 200 times a second, and so is a
marker edge, which those queries look for. Both delays count from the moment that was due, so a stall is
charged to everything that it held up. The first 3 of the 11 seconds, while the broker's JVM warms up, are left out.
"""

import http.client
import json
import socket
import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import confluent_kafka
import kafka
import numpy as np
from kafka.record import MemoryRecordsBuilder

from benchmarks.harness import Figure, MissingInput, peer_graph, real_graph
from streamcore import StreamGraph
from streamcore.config import load_config
from streamcore.events import EventBatch
from streamcore_consumers.kafka.producer import create_producer, keyed_events
from tests.broker import Broker, BrokerUnavailable
from tests.daemons import Daemon

TITLE = "Through Kafka"

PARTITIONS = 3
HELD_OUT = 20_000
SINGLE_EVENTS = 2_000_000
PACKED_EVENTS = 2_500_000
LATENCY_SECONDS = 8
WARM_UP_SECONDS = 3
TICK = 0.005
FIRST_MARKER = 1_000_000
"""Above every vertex of the graph."""


class Workload:
    """A gap of HELD_OUT absent edges moves through the shuffled graph, one delete and one insert a step."""

    def __init__(self, folder: Path) -> None:
        self.edges = np.random.default_rng(1).permutation(real_graph("graphs/ego-twitter.txt.gz"))
        self.initial_file = folder / "initial.txt"
        self.initial_file.write_text("".join(f"{u} {v}\n" for u, v in self.after(0).tolist()))

    def events(self, count: int) -> EventBatch:
        steps = np.arange(count // 2)
        ends = self.edges[np.column_stack([steps + HELD_OUT, steps]).ravel()]
        return EventBatch(ends[:, 0].copy(), ends[:, 1].copy(), np.tile(np.int8([-1, 1]), len(steps)))

    def after(self, count: int) -> np.ndarray:
        return np.delete(self.edges, np.s_[count // 2 : count // 2 + HELD_OUT], axis=0)

    def verify(self, cores: dict, count: int) -> None:
        expected = {v: k for v, k in enumerate(peer_graph(self.after(count)).coreness()) if k}
        if {int(v): k for v, k in cores.items() if int(v) < FIRST_MARKER} != expected:
            raise AssertionError("the core numbers differ from igraph's")


def fill(servers: str, topic: str, events: EventBatch, events_per_message: int = 1) -> None:
    config = load_config(
        None, {"kafka.servers": servers, "kafka.topic": topic, "kafka.client": "confluent-kafka"}
    )
    with closing(create_producer(config, events_per_message, PARTITIONS)) as producer:
        producer.send(events)


def steady_rate(progress: Callable[[], int], total: int) -> float:
    """`progress` waits a little and returns how many events are done."""
    deadline = time.perf_counter() + 300
    first = done = 0
    while done < total:
        done, now = progress(), time.perf_counter()
        if not first:
            first, began = done, now
        if now > deadline:
            raise TimeoutError(f"only {done:,} of {total:,} events arrived")
    return (total - first) / (now - began)


def bare_rate(servers: str, topic: str, client: str, total: int) -> float:
    if client == "kafka-python":
        consumer = kafka.KafkaConsumer(
            bootstrap_servers=servers,
            auto_offset_reset="earliest",
            max_poll_records=1000,
            fetch_max_wait_ms=100,
            metrics_enabled=False,
        )
        consumer.assign([kafka.TopicPartition(topic, partition) for partition in range(PARTITIONS)])
    else:
        settings = {"group.id": "bare", "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
        consumer = confluent_kafka.Consumer({"bootstrap.servers": servers, **settings})
        consumer.assign(
            [confluent_kafka.TopicPartition(topic, partition, 0) for partition in range(PARTITIONS)]
        )
    seen = 0

    def poll() -> int:
        nonlocal seen
        if client == "kafka-python":
            seen += sum(map(len, consumer.poll(100).values()))
        else:
            seen += len(consumer.consume(min(10_000, total - seen), 0.1))
        return seen

    with closing(consumer):
        return steady_rate(poll, total)


def in_process_rate(workload: Workload, batch_size: int) -> float:
    events = workload.events(SINGLE_EVENTS)
    graph = StreamGraph.from_edges(workload.after(0))
    batches = [events.slice(start, start + batch_size) for start in range(0, len(events), batch_size)]
    graph.apply(batches[0].u, batches[0].v, batches[0].op)
    began = time.perf_counter()
    for batch in batches[1:]:
        graph.apply(batch.u, batch.v, batch.op)
    seconds = time.perf_counter() - began
    workload.verify(graph.cores(), len(events))
    return (len(events) - batch_size) / seconds


@contextmanager
def serving(workload: Workload, servers: str, topic: str, client: str, events: int) -> Iterator[Daemon]:
    """A daemon that must have applied `events` of the workload by the end of the block."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--kafka", servers, "--topic", topic, "--data-dir", folder]
        flags += ["--initial-graph", str(workload.initial_file)]
        with Daemon(*flags, config={"kafka": {"client": client}}, wait="started") as daemon:
            yield daemon
            rows = map(json.loads, daemon.http.get("/v1/export?format=jsonl").text.splitlines())
            workload.verify({row["vertex"]: row["core"] for row in rows}, events)


def daemon_rate(workload: Workload, servers: str, topic: str, client: str, total: int) -> float:
    with serving(workload, servers, topic, client, total) as daemon, closing(_connect(daemon)) as connection:

        def applied() -> int:
            time.sleep(0.03)
            return _get(connection, "/v1/status")["events"]["applied"] - (len(workload.edges) - HELD_OUT)

        return steady_rate(applied, total)


def _connect(daemon: Daemon) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(daemon.url.removeprefix("http://"), timeout=60)


def _get(connection: http.client.HTTPConnection, path: str) -> dict:
    connection.request("GET", path)
    return json.loads(connection.getresponse().read())


def _sleep_until(moment: float) -> None:
    time.sleep(max(0.0, moment - time.monotonic()))


def produce_request(topic: bytes, events: EventBatch) -> bytes:
    """An unacknowledged Produce request (version 3) as it goes over the wire, with one event per message."""
    batches = [MemoryRecordsBuilder(2, 0, 1 << 20) for _ in range(PARTITIONS)]
    partitions = np.add(events.u, events.v) % PARTITIONS
    for partition, (key, value) in zip(partitions.tolist(), keyed_events(events), strict=True):
        batches[partition].append(None, key, value)
    parts = []
    for partition in np.unique(partitions).tolist():
        batches[partition].close()
        parts.append(
            struct.pack(">ii", partition, batches[partition].size_in_bytes()) + batches[partition].buffer()
        )
    header = struct.pack(">hhih", 0, 3, 0, -1)  # API, version, correlation id, no client id
    body = struct.pack(">hhiih", -1, 0, 30_000, 1, len(topic))  # no transaction, acks, timeout, one topic
    request = header + body + topic + struct.pack(">i", len(parts)) + b"".join(parts)
    return struct.pack(">i", len(request)) + request


def send_paced(link: socket.socket, requests: list[bytes], start: float) -> None:
    for tick, request in enumerate(requests):
        _sleep_until(start + tick * TICK)
        link.sendall(request)


def watch_markers(daemon: Daemon, ticks: int, start: float) -> tuple[np.ndarray, np.ndarray]:
    """Seconds for each query, and for each marker to become visible."""
    queries, visible, awaited = [], np.zeros(ticks), []
    with closing(_connect(daemon)) as connection:
        for tick in range(10 * ticks):
            if tick < ticks:
                awaited.append(tick)
            elif not awaited:
                return np.array(queries[:ticks]), visible
            _sleep_until(due := start + (tick + 0.5) * TICK)
            query = "&".join(f"vertex={FIRST_MARKER + 2 * marker}" for marker in awaited[:50])
            cores = _get(connection, f"/v1/core?{query}")["cores"]
            now = time.monotonic()
            queries.append(now - due)
            for marker in [m for m in awaited if cores.get(str(FIRST_MARKER + 2 * m))]:
                visible[marker] = now - (start + marker * TICK)
                awaited.remove(marker)
    raise AssertionError(f"{len(awaited)} markers never became visible")


def latencies(workload: Workload, servers: str, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """In milliseconds, for the queries and for the markers."""
    ticks = int((WARM_UP_SECONDS + LATENCY_SECONDS) / TICK)
    share = 2 * round(rate * TICK / 2)
    events, requests = workload.events(ticks * share), []
    for tick in range(ticks):
        end = np.array([FIRST_MARKER + 2 * tick])
        marker = EventBatch(end, end + 1, np.ones(1, np.int8))
        due = EventBatch.concat([events.slice(tick * share, (tick + 1) * share), marker])
        requests.append(produce_request(b"paced", due))
    fill(servers, "paced", EventBatch.empty())
    host, port = servers.split(":")
    with (
        serving(workload, servers, "paced", "kafka-python", len(events)) as daemon,
        socket.create_connection((host, int(port)), timeout=60) as link,
        ThreadPoolExecutor(1) as pool,
    ):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        daemon.wait_ready()
        start = time.monotonic() + 0.1
        sender = pool.submit(send_paced, link, requests, start)
        queries, visible = watch_markers(daemon, ticks, start)
        sender.result()
        total = len(workload.edges) - HELD_OUT + len(events) + ticks
        daemon.wait_status(lambda status: status["events"]["applied"] == total)
    warm = int(WARM_UP_SECONDS / TICK)
    return 1000 * queries[warm:], 1000 * visible[warm:]


def _ratio(measure: str, ours: float, peer: float, at_least: float) -> Figure:
    return Figure(measure, ours / peer, "times", at_least, detail=f"{ours:,.0f} against {peer:,.0f} events/s")


def _tail(measure: str, delays: np.ndarray, at_most: float, rate: float) -> Figure:
    detail = f"p50 {np.median(delays):.1f} ms, at {rate:,.0f} events/s"
    return Figure(measure, float(np.percentile(delays, 99)), "ms", at_most=at_most, detail=detail)


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        workload = Workload(Path(folder))
        try:
            broker = Broker()
        except BrokerUnavailable as reason:
            raise MissingInput(str(reason)) from None
        in_process = max(in_process_rate(workload, size) for size in (1000, 50_000))
        with broker:
            servers = broker.servers
            fill(servers, "single", workload.events(SINGLE_EVENTS))
            fill(servers, "packed", workload.events(PACKED_EVENTS), 1000)
            bare, ours = {}, {}
            for client in ("kafka-python", "confluent-kafka"):
                bare[client] = bare_rate(servers, "single", client, SINGLE_EVENTS)
                ours[client] = daemon_rate(workload, servers, "single", client, SINGLE_EVENTS)
            packed = daemon_rate(workload, servers, "packed", "kafka-python", PACKED_EVENTS)
            half = ours["kafka-python"] / 2
            queries, visible = latencies(workload, servers, half)
    return [
        *(_ratio(f"{c}, one event per message, to its bare poll loop", ours[c], bare[c], 0.7) for c in ours),
        _ratio("confluent-kafka to kafka-python", ours["confluent-kafka"], ours["kafka-python"], 3),
        _ratio("1,000 events per message (kafka-python), to the in-process rate", packed, in_process, 0.5),
        _tail("`GET /v1/core` during ingest at half capacity, p99", queries, 20, half),
        _tail("Produce to visible at half capacity, p99", visible, 100, half),
    ]
