"""A client with two daemons' addresses reads its own writes while each daemon is restarted."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from streamcore import Client
from tests.daemons import wait_until
from tests.kafka.cluster import PATIENCE
from tests.service.running import Running

pytestmark = pytest.mark.xdist_group("kafka")


def test_no_error_and_no_stale_answer(cluster, topic, tmp_path):
    cluster.create(topic, partitions=2)
    producer, done, rounds = cluster.producer(), threading.Event(), []

    def produce_and_ask(client):
        while not done.is_set():
            # Each message lengthens a path, so any older graph gives another answer.
            count = len(rounds) + 1
            offset, partition = divmod(count - 1, 2)
            cluster.send(topic, [(count - 1, count)], partition, producer)
            client.wait_for(topic, partition, offset, timeout=PATIENCE)
            assert client.core(count) == 1
            assert client.shells() == {1: count + 1}
            assert len(client.cores()) == count + 1
            rounds.append(count)

    with ExitStack() as stack:

        def start(number, listen="127.0.0.1:0"):
            settings = {"kafka.servers": cluster.servers, "kafka.topic": topic, "http.listen": listen}
            served = Running(settings | {"storage.data_dir": str(tmp_path / str(number))}, None, {})
            for end in served.stop, served.http.close, served.client.close:
                stack.callback(end)
            return served

        def go_on(served):
            served.wait_started()
            wait_until(lambda: served.http.get("/-/ready").is_success, "readiness", PATIENCE)
            goal = len(rounds) + 3
            wait_until(lambda: len(rounds) >= goal or asking.done(), "more answers", PATIENCE)
            assert served.get("/v1/status", max_staleness="5s", wait="1m")["staleness_seconds"] is not None

        daemons = [start(0), start(1)]
        client = stack.enter_context(Client([served.url for served in daemons]))
        asking = stack.enter_context(ThreadPoolExecutor(1)).submit(produce_and_ask, client)
        stack.callback(done.set)
        for served in daemons:
            go_on(served)
        for number, served in enumerate(daemons):
            served.stop()
            go_on(daemons[1 - number])
            daemons[number] = start(number, served.url.removeprefix("http://"))
            go_on(daemons[number])
        done.set()
        asking.result()
    assert len(rounds) >= 18
