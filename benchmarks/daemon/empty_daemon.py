"""What a daemon takes apart from its graph: the resident memory of it and its child processes, once it is ready and
holds one triangle. Libraries that they share count in each. The first start has an empty kernel cache.
"""

import tempfile

import psutil

from benchmarks.harness import Figure, MissingInput
from tests.broker import Broker, BrokerUnavailable
from tests.daemons import Daemon
from tests.kafka.cluster import Cluster

TITLE = "Memory of an empty daemon"


def run() -> list[Figure]:
    try:
        broker = Broker()
    except BrokerUnavailable as reason:
        raise MissingInput(str(reason)) from reason
    with tempfile.TemporaryDirectory() as cache:
        first, later = _megabytes(cache), _megabytes(cache)
        with broker:
            Cluster(broker.servers).create("edges")
            kafka = _megabytes(cache, "--kafka", broker.servers, "--topic", "edges", "--changes-topic", "out")
    return [
        Figure("without Kafka", later, "MB", detail=f"{first:.0f} MB after a first start, which compiles"),
        Figure("with a Kafka source and change topics", kafka, "MB"),
    ]


def _megabytes(cache: str, *flags: str) -> float:
    with Daemon(*flags, env={"NUMBA_CACHE_DIR": cache}) as daemon:
        version = daemon.post_events([(1, 2), (2, 3), (3, 1)])["version"]
        assert daemon.get("/v1/core", vertex=1)["cores"] == {"1": 2}
        daemon.wait_status(
            lambda status: all(sink["version"] == version for sink in status["sinks"].values())
        )
        process = psutil.Process(daemon.process.pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True))) / 1e6
