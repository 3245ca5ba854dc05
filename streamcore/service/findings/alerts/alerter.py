"""From the rings of a refresh to alerts in the outboxes."""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec

from streamcore.config import Config
from streamcore.findings.tracker import Findings
from streamcore.service.findings.alerts.policy import Announced, review
from streamcore.service.findings.alerts.receivers import Receiver
from streamcore.service.findings.alerts.sender import Sender
from streamcore.service.findings.database import RingDatabase
from streamcore.service.findings.outbox import Outbox

logger = logging.getLogger(__name__)

_RECENT = 50


class AlertSummary(NamedTuple):
    """An alert in short. `at` is the time in its link."""

    alert_id: str
    event: str
    time: float
    at: float
    ring: int
    size: int
    score: float


class Alerter:
    """Turns refreshes into alerts, and has them sent.

    An alert gets its id and is stored in the transaction that marks its ring as announced. It is sent only after
    that. So whenever the daemon dies, each alert is made once and sent at least once.
    """

    def __init__(
        self, config: Config, receivers: Mapping[str, Receiver], database: RingDatabase, own_url: str
    ) -> None:
        self._min_score, self._database = config.alerts.min_score, database
        self._named = {"name": config.name} if config.name else {}
        self._explorer = (config.alerts.public_url or own_url).rstrip("/")
        self._senders = {name: Sender(name, Outbox(database, name), to) for name, to in receivers.items()}
        stored = map(Announced.from_json, database.note("announced", []))
        self._announced = {known.ring.id: known for known in stored}
        self._made = Counter(found=0, changed=0, ended=0)
        self.recent: list[AlertSummary] = []
        """The last alerts since the start, newest first. Replaced whole, so any thread may read it."""

    def start(self) -> None:
        """Begin to deliver."""
        for sender in self._senders.values():
            sender.start()

    def stop(self) -> None:
        """Stop delivering. What is not delivered stays in the outboxes."""
        for sender in self._senders.values():
            sender.stop()

    def status(self) -> dict[str, Any]:
        """The alerts made since the start, and the state of each receiver."""
        receivers = {name: sender.status() for name, sender in self._senders.items()}
        return {
            "min_score": self._min_score,
            "announced_rings": len(self._announced),
            "made": dict(self._made),
            "receivers": receivers,
        }

    def stage(self, now: Findings) -> Callable[[], None]:
        """Store the alerts in the open transaction. Call the result once that is committed."""
        assert now.time is not None
        alerts, announced = review(self._announced, now.ranking, now.time, self._min_score)
        summaries = []
        for event, ring in alerts:
            known = (self._announced if event == "ended" else announced)[ring.id]
            alert: dict[str, Any] = {
                "alert_id": str(uuid.uuid4()),
                "case_id": known.case_id,
                **self._named,
                "event": event,
                "version": now.version,
                "time": now.time,
                "ring": ring.to_json(),
                "link": f"{self._explorer}/#ring={ring.id}&at={known.seen!r}",
            }
            about = ring.id, len(ring.members), ring.score
            summaries.append(AlertSummary(alert["alert_id"], event, now.time, known.seen, *about))
            for sender in self._senders.values():
                sender.outbox.add(ring.id, time.time(), alert["alert_id"], msgspec.json.encode(alert))
        self._database.set_note("announced", [known.to_json() for known in announced.values()])

        def send() -> None:
            self._announced, self.recent = announced, (summaries + self.recent)[:_RECENT]
            for event, ring in alerts:
                self._made[event] += 1
                logger.info(
                    "Ring %d %s: %d members, score %.1f", ring.id, event, len(ring.members), ring.score
                )
            for sender in self._senders.values():
                sender.collect()

        return send
