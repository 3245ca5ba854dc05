"""Drives a Kafka sink the way the daemon does, from a state that the test writes by hand."""

from contextlib import contextmanager
from types import SimpleNamespace

import psutil

from streamcore.answers.community import Community
from streamcore.plugins import Snapshot
from streamcore_consumers.kafka.sink import KafkaSink
from tests.daemons import wait_until
from tests.kafka.cluster import PATIENCE


@contextmanager
def frozen(child):
    """A client's process sees nothing of what happens inside, only its outcome."""
    child.suspend()
    try:
        yield
    finally:
        child.resume()


class Feeding:
    def __init__(self, config, version=0, cores=(), trusses=(), communities=(), **options):
        self.sink = KafkaSink(config, config.kafka.feed_topics(), **options)
        self.version, self.cores, self.trusses = version, dict(cores), dict(trusses)
        self.communities = [Community(kind, id, 2, None, 3, 5) for kind, id in communities]

    def __enter__(self):
        self.sink.open(self._snapshot)
        return self

    def __exit__(self, *_):
        self.sink.close()

    @property
    def child(self):
        return psutil.Process(self.sink._worker._process.pid)

    def _snapshot(self):
        return Snapshot(self.version, dict(self.cores), dict(self.trusses), self.communities)

    def change(self, cores=(), trusses=(), communities=()):
        changes = SimpleNamespace(
            version=self.version + 1,
            count=len(cores) + len(trusses),
            cores=_update(self.cores, dict(cores)),
            trusses=_update(self.trusses, dict(trusses)),
            communities=list(communities),
            live_indexes=list,
        )
        self.version += 1
        self.sink.publish(changes)

    def until(self, condition):
        wait_until(lambda: condition(self.sink.status()), "the sink", PATIENCE)
        return self.sink.status()

    def drain(self):
        return self.until(lambda status: status["backlog"] == 0 and status["connected"])


def _update(numbers, new):
    changes = {cell: (numbers.pop(cell, 0), number) for cell, number in new.items()}
    numbers.update((cell, number) for cell, number in new.items() if number)
    return changes
