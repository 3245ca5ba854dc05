"""A broker that is absent at the start, and lost later."""

from contextlib import ExitStack

import pytest

from streamcore.answers.community import CommunityEvent
from tests.kafka.cluster import CLIENTS
from tests.kafka.feeding import Feeding
from tests.kafka.reading import Reading, configure, path

pytestmark = pytest.mark.xdist_group("kafka")


def test_sources_and_sinks_wait_for_the_broker_and_resume(broker, cluster, topic):
    """Both clients go through the same two outages, since a broker is slow to start."""
    cluster.create(topic, 2)
    cluster.send(topic, path(0, 5))
    broker.kill()
    with ExitStack() as stack:
        configs = [configure(broker.servers, topic, c, changes_topic=f"{topic}-{c}") for c in CLIENTS]
        readings = [stack.enter_context(Reading(config)) for config in configs]
        feedings = [stack.enter_context(Feeding(config)) for config in configs]

        def outage_shows():
            for reading, feeding in zip(readings, feedings, strict=True):
                reading.until(lambda r=reading: "connecting" not in (r.status.problem or "connecting"))
                assert (reading.status.connected, reading.status.lag) == (False, None)
                feeding.until(lambda status: not status["connected"])

        for feeding in feedings:
            feeding.change({"a": 1, "b": 1})
        outage_shows()
        assert not any(reading.status.caught_up for reading in readings)
        broker.start()
        for reading, feeding in zip(readings, feedings, strict=True):
            assert reading.catch_up().edges == path(0, 5)
            feeding.drain()

        broker.kill()
        outage_shows()
        for feeding in feedings:
            feeding.change({"a": 2}, communities=[CommunityEvent("core", "born", 1, 2, 3, None)])
            feeding.change({"b": 0}, communities=[CommunityEvent("core", "ended", 1, 2, 3, None)])
            assert feeding.sink.status()["backlog"] == 2
        broker.start()
        cluster.send(topic, path(5, 9), partition=1)
        for client, reading, feeding in zip(CLIENTS, readings, feedings, strict=True):
            assert reading.until_edges(9).edges == path(0, 9)
            assert reading.status.connected
            assert feeding.drain()["resyncs"] == 1
            assert cluster.numbers(f"{topic}-{client}") == {"a": 2}
            assert len(cluster.read(f"{topic}-{client}-communities")) == 2
