"""A durable daemon with a one-day window reads a week's backlog from three partitions of Apache Kafka, with either
client. There is one random edge in each message, and the topic is sorted by time.

The unit is the same daemon with `window.catch_up_in_steps: false`, which neither merges the partitions nor cuts steps.
That one drops many events as late, and so does less work. A rate runs from the first events to the last. In steps, no
event may be late, and all runs must end with the same number of edges.
"""

import tempfile
import time

import numpy as np

from benchmarks.daemon.kafka import fill, steady_rate
from benchmarks.harness import Figure, MissingInput
from streamcore.events import INSERT, EventBatch
from tests.broker import Broker, BrokerUnavailable
from tests.daemons import Daemon

TITLE = "Catching up"

EVENTS = 2_000_000
WEEK = 7 * 86_400
TOPIC = "backlog"


def run(count: int = EVENTS) -> list[Figure]:
    vertices = count // 40
    u, gap = np.random.default_rng(1).integers(1, vertices, (2, count))
    times = 1_700_000_000 + np.arange(count) * WEEK // count
    events = EventBatch(
        u=u, v=(u + gap) % vertices, op=np.full(count, INSERT, np.int8), ts=times.astype(float)
    )
    try:
        with Broker() as broker:
            fill(broker.servers, TOPIC, events)
            return [f for c in ("kafka-python", "confluent-kafka") for f in figures(broker.servers, c, count)]
    except BrokerUnavailable as reason:
        raise MissingInput(str(reason)) from None


def figures(servers: str, client: str, count: int) -> list[Figure]:
    kafka = {"servers": servers, "topic": TOPIC, "client": client}
    unit, edges = catch_up(kafka, count, steps=False, rings=False)
    results = []
    for rings, target in (False, 0.7), (True, None):
        rate, edges_in_steps = catch_up(kafka, count, steps=True, rings=rings)
        assert edges_in_steps == edges
        name = f"{client}, {'with' if rings else 'without'} rings"
        detail = f"{rate:,.0f} against {unit:,.0f} events a second"
        results.append(Figure(name, rate / unit, "of the rate without steps", at_least=target, detail=detail))
    return results


def catch_up(kafka: dict[str, str], count: int, *, steps: bool, rings: bool) -> tuple[float, int]:
    """The events a second, and the edges at the end."""
    window = {"length": "1d", "catch_up_in_steps": steps}
    config = {"kafka": kafka, "window": window, "rings": {"enabled": rings}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon("--data-dir", folder, config=config, wait="started") as daemon,
    ):

        def progress() -> int:
            time.sleep(0.02)
            events = daemon.get("/v1/status")["events"]
            return events["applied"] + events["ignored"]

        rate, status = steady_rate(progress, count), daemon.get("/v1/status")
    assert not (steps and status["events"]["late"])
    return rate, status["edges"]
