"""The daemon's Kafka source: hands on what a child process reads, and replaces that reader when it fails."""

import queue
import threading
from contextlib import suppress

from msgspec.structs import replace

from streamcore.config import Config
from streamcore.plugins import Checkpoint, Delivery, SourceStatus

from .clients import check
from .clients.contract import BrokerTrouble, Offsets, TopicMissing
from .health import RETRY_SECONDS, Health
from .losses import loss_in
from .positions import offsets_of
from .reader import SURVEY_SECONDS, Progress, TopicReader
from .worker import Worker

IDLE_SECONDS = 0.25


def create_source(config: Config) -> "KafkaSource | None":
    """The entry point. None without `kafka.topic`."""
    if not config.kafka.topic:
        return None
    check(config.kafka)
    return KafkaSource(config)


class KafkaSource:
    """See `streamcore.plugins.Source`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._worker = Worker()
        self._health = Health("the Kafka source", config.kafka.servers)
        self._pump = threading.Thread(target=self._run, name="kafka-source", daemon=True)
        self._stopping = threading.Event()
        self._deliveries: queue.Queue[Delivery | Exception] = queue.Queue(maxsize=1)
        self._max_events = config.batch.max_events
        self._read: Checkpoint | None = None
        self._committed: Checkpoint | None = None
        self._ends: Offsets | None = None
        self._surveyed: tuple[Offsets | None, float] = None, 0.0
        """The ends as the brokers gave them, and when."""
        self._goal: Offsets | None = None
        """The ends at first contact. A topic in use never stands still, so reaching these is catching up."""
        self._caught_up = False

    def open(self, checkpoint: Checkpoint | None) -> None:
        """Start reading in the background."""
        self._read = self._committed = checkpoint
        self._pump.start()

    def poll(self, max_events: int, timeout: float) -> Delivery | None:
        """The next delivery, if one comes in time."""
        self._max_events = max_events
        try:
            item = self._deliveries.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def committed(self, checkpoint: Checkpoint) -> None:
        """Note how far the daemon has come, for the lag and the group."""
        self._committed = checkpoint

    def status(self) -> SourceStatus:
        """Not connected while any partition is unreadable or stalled."""
        problem, committed, read, ends = self._health.problem, self._committed, self._read, self._ends
        if committed is None:
            return SourceStatus(problem is None, None, False, problem=problem)
        done, lag = offsets_of(committed), None
        # Offsets from before a topic was replaced say nothing about the new one.
        if ends and read and self._goal and read["topic_id"] == committed["topic_id"]:
            lag = _distance(done, ends)
            self._caught_up = self._caught_up or _distance(done, self._goal) == 0

        def named(offsets: Offsets) -> dict[str, int]:
            return {f"{committed['topic']}:{partition}": offset for partition, offset in offsets.items()}

        known, known_at = self._surveyed
        known_ends = named(known) if known else None
        return SourceStatus(
            problem is None,
            lag,
            self._caught_up,
            named(done),
            problem,
            known_ends,
            known_at,
            loss_in(committed),
        )

    def close(self) -> None:
        """End the child process."""
        self._stopping.set()
        self._worker.close()
        with suppress(queue.Empty):
            self._deliveries.get_nowait()
        if self._pump.is_alive():
            self._pump.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._worker.build(TopicReader, self._config, self._read)
                while not self._stopping.is_set():
                    if delivery := self._ask(self._max_events):
                        self._hand_on(delivery)
            except BrokerTrouble as trouble:
                self._back_off(trouble)
            except Exception as error:
                self._hand_on(error)
                return

    def _ask(self, max_events: int) -> Delivery | None:
        progress: Progress = self._worker.call("read", max_events, IDLE_SECONDS, self._committed)
        if progress.delivery:
            self._read = progress.delivery.checkpoint
        read = offsets_of(self._read) if self._read else {}
        ends = progress.ends
        self._surveyed = ends, progress.ends_at
        self._ends = ends and {partition: max(end, read.get(partition, 0)) for partition, end in ends.items()}
        self._goal = self._goal or ends
        if progress.problem:
            self._health.failed(progress.problem)
        else:
            self._health.working()
        return progress.delivery

    def _hand_on(self, item: Delivery | Exception) -> None:
        """Wait for room. The lag stays current meanwhile, since a daemon that is stuck must show it."""
        trouble = None
        while not self._stopping.is_set():
            with suppress(queue.Full):
                self._deliveries.put(item, timeout=SURVEY_SECONDS)
                break
            if trouble is None and isinstance(item, Delivery):
                try:
                    self._ask(0)
                except Exception as error:
                    self._health.failed(trouble := error)
        if trouble is not None:
            raise trouble

    def _back_off(self, trouble: BrokerTrouble) -> None:
        if self._stopping.is_set():
            return
        self._ends = self._goal = None
        self._health.failed(trouble)
        if isinstance(trouble, TopicMissing) and self._config.kafka.start == "latest":
            # All that the topic will hold is later than this start.
            self._config = replace(self._config, kafka=replace(self._config.kafka, start="earliest"))
        self._stopping.wait(RETRY_SECONDS)


def _distance(positions: Offsets, ends: Offsets) -> int:
    return sum(max(0, end - positions.get(partition, 0)) for partition, end in ends.items())
