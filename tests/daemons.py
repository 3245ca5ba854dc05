"""A real `streamcore serve` process on an ephemeral port, for tests and benchmarks."""

import json
import os
import re
import signal
import ssl
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import yaml
from prometheus_client.parser import text_string_to_metric_families

import streamcore

DEADLINE = 400
"""Seconds. A first start compiles the kernels, perhaps on a busy machine."""


def wait_until(condition, what="the condition", timeout=DEADLINE, interval=0.02):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(interval)
    return value


class Asking:
    """Shorthands for whatever has an httpx client as `http`."""

    def get(self, path, **params):
        return _json(self.http.get(path, params=params))

    def post_events(self, events):
        """`events` holds dicts, or (u, v) pairs to insert."""
        body = [e if isinstance(e, dict) else {"u": e[0], "v": e[1]} for e in events]
        return _json(self.http.post("/v1/events", json=body))

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels, or None if there is none."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        values = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
        return sum(values) if values else None


class Daemon(Asking):
    """`with Daemon("--truss", config={"batch": {"max_events": 10}}) as daemon:` starts it and waits.

    `wait` is how far a start goes: "ready", "started" (answers queries), "alive" or None (only spawned).
    After `stop` or `kill`, `start` runs it again, on a new port.
    """

    def __init__(
        self, *flags, config=None, env=None, token=None, ca_file=None, wait="ready", command="serve"
    ):
        self.flags = [str(flag) for flag in flags]
        self.config = config
        self.env = env or {}
        self.token = token
        self.ca_file = ca_file
        self.wait = wait
        self.command = command
        self.process = None
        self.url = None
        self.http = None
        self._folder = tempfile.TemporaryDirectory(prefix="streamcore-daemon-")
        self._log_file = Path(self._folder.name, "log")

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *failure):
        self.kill()
        if self.http:
            self.http.close()
        self._last_log = self.log
        self._folder.cleanup()

    def start(self, wait=...):
        wait = self.wait if wait is ... else wait
        arguments = [sys.executable, "-m", "streamcore", self.command, "--listen", "127.0.0.1:0", *self.flags]
        if self.config is not None:
            config_file = Path(self._folder.name, "config.yaml")
            config_file.write_text(yaml.safe_dump(json.loads(json.dumps(self.config, default=str))))
            arguments += ["--config", str(config_file)]
        env = os.environ | ({"STREAMCORE_TOKEN": self.token} if self.token else {}) | self.env
        self._log_start = len(self.log)
        with self._log_file.open("ab") as log:
            self.process = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env
            )
        if wait:
            self.wait_alive()
        if wait == "started":
            self.wait_status(bool)
        if wait == "ready":
            self.wait_ready()
        return self

    @property
    def log(self):
        """Everything it has printed, over all its starts."""
        if not self._log_file.exists():
            return getattr(self, "_last_log", "")
        return self._log_file.read_text(errors="replace")

    @property
    def client(self):
        return streamcore.Client(self.url, self.token, ca_file=self.ca_file)

    def wait_for(self, condition, what="the condition", timeout=DEADLINE):
        """Like `wait_until`, but fails at once, with the log, if the daemon has exited."""

        def check():
            if self.process.poll() is not None:
                raise RuntimeError(f"the daemon exited with {self.process.returncode}:\n{self.log[-5000:]}")
            try:
                return condition()
            except httpx.TransportError:
                return None

        try:
            return wait_until(check, what, timeout)
        except TimeoutError as error:
            raise TimeoutError(f"{error}:\n{self.log[-5000:]}") from None

    def wait_alive(self):
        pattern = re.compile(r"https?://127\.0\.0\.1:[0-9]+")
        self.url = self.wait_for(lambda: pattern.search(self.log, self._log_start), "the address")[0]
        if self.http:
            self.http.close()
        self.http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {self.token}"} if self.token else {},
            verify=ssl.create_default_context(cafile=self.ca_file) if self.ca_file else False,
            timeout=DEADLINE,
            trust_env=False,
        )
        self.wait_for(lambda: self.http.get("/-/healthy").is_success, "/-/healthy")

    def wait_ready(self, timeout=DEADLINE):
        self.wait_for(lambda: self.http.get("/-/ready").is_success, "/-/ready", timeout)

    def wait_status(self, condition, timeout=DEADLINE):
        """Return the first /v1/status that meets `condition`."""

        def matching():
            response = self.http.get("/v1/status")
            return response.is_success and condition(response.json()) and response.json()

        return self.wait_for(matching, "a status", timeout)

    def wait_exit(self, timeout=DEADLINE):
        return self.process.wait(timeout)

    def stop(self):
        """Send SIGTERM and return the exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.wait_exit()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


def _json(response):
    assert response.is_success, f"{response.status_code}: {response.text}"
    return response.json()
