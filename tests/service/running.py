"""A daemon on a thread of the test's own process, which starts in milliseconds, and a source to feed it by hand."""

import queue
import threading
from contextlib import contextmanager
from itertools import combinations

import httpx
import numpy as np

from streamcore import Client
from streamcore.config import load_config
from streamcore.events import EventBatch
from streamcore.plugins import Delivery, SourceStatus
from streamcore.service.daemon import Daemon
from tests.daemons import DEADLINE, Asking, wait_until


def clique(*vertices):
    return list(combinations(vertices, 2))


def batch(edges, op=1, ts=None):
    u, v = map(list, zip(*edges, strict=True)) if edges else ([], [])
    ops = np.broadcast_to(np.array(op, np.int8), len(u)).copy()
    return EventBatch(u, v, ops, None if ts is None else np.array(ts, float))


class HandSource:
    """Delivers what `send` is given. Its checkpoint counts the deliveries."""

    def __init__(self):
        self.waiting = queue.Queue()
        self.sent = self.polled = self.acknowledged = 0
        self.connected = True
        self.opened_at = self.closed = None

    def send(self, edges, op=1, ts=None, rejects=()):
        self.sent += 1
        self.waiting.put(Delivery(batch(edges, op, ts), {"count": self.sent}, rejects))

    def open(self, checkpoint):
        self.opened_at = checkpoint or {}

    def poll(self, max_events, timeout):
        try:
            delivery = self.waiting.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(delivery, Exception):
            raise delivery
        self.polled += 1
        return delivery

    def committed(self, checkpoint):
        assert not self.closed
        self.acknowledged = checkpoint["count"]

    def status(self):
        lag = self.sent - self.acknowledged if self.connected else None
        return SourceStatus(self.connected, lag, lag == 0, {"hand": self.acknowledged})

    def close(self):
        self.closed = True


class Running(Asking):
    def __init__(self, settings, sources, sinks):
        settings = {"http.listen": "127.0.0.1:0"} | settings
        self.daemon = Daemon(load_config(None, settings, {}), sources, sinks)
        self.url, self.failure = self.daemon.url, None
        self.http = httpx.Client(base_url=self.url, timeout=DEADLINE, trust_env=False, verify=False)
        self.client = Client(self.url)
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def _run(self):
        try:
            self.daemon.run()
        except Exception as error:
            self.failure = error

    def wait_started(self):
        wait_until(lambda: self.daemon.started.is_set() or not self.thread.is_alive(), interval=0.002)
        if self.failure:
            raise self.failure

    def stop(self):
        self.daemon.stop()
        self.thread.join(DEADLINE)
        assert not self.thread.is_alive()


@contextmanager
def running(settings=None, source=None, sink=None, wait=True):
    """`settings` are dotted keys. The source is named `hand`."""
    served = Running(settings or {}, {"hand": source} if source else {}, {"hand": sink} if sink else {})
    try:
        if wait:
            served.wait_started()
        yield served
    finally:
        served.stop()
        served.http.close()
        served.client.close()


def refusal(response):
    """The status and the reason of an error, which must have the documented form."""
    assert response.headers["content-type"] == "application/json"
    assert list(response.json()) == ["error"]
    return response.status_code, response.json()["error"]
