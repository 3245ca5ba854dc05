"""What the tests of conditions and of failover share."""

from dataclasses import replace

from tests.service.running import HandSource


class Partition(HandSource):
    """Each `send` is the next message of partition 0 of `edges`."""

    def status(self):
        return replace(super().status(), positions={"edges:0": self.acknowledged})


def ask(served, path, **parameters):
    return served.http.get(path, params=parameters)


def instance(served):
    return served.get("/v1/status")["replica"]["instance"]
