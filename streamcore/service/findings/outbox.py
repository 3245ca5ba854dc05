"""Alerts between the refresh that made them and the answer of their receiver."""

from typing import NamedTuple

from streamcore.service.findings.database import RingDatabase


class PendingAlert(NamedTuple):
    """One alert for one receiver. Its body stays in the database until it is sent."""

    serial: int
    ring: int
    made: float
    """By this machine's clock."""
    alert_id: str


class Outbox:
    """The alerts that one receiver has not acknowledged."""

    def __init__(self, database: RingDatabase, receiver: str) -> None:
        self._database, self._receiver = database, receiver

    def add(self, ring: int, made: float, alert_id: str, body: bytes) -> None:
        """Store an alert, in the transaction of the refresh."""
        self._database.run(
            "INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?)", self._receiver, ring, made, alert_id, body
        )

    def pending(self, after: int = 0) -> list[PendingAlert]:
        """Those with a higher serial number than `after`, oldest first."""
        query = "SELECT serial, ring, made, alert_id FROM outbox WHERE serial > ? AND receiver = ? ORDER BY serial"
        return list(map(PendingAlert._make, self._database.run(query, after, self._receiver)))

    def body(self, pending: PendingAlert) -> bytes:
        """What is sent: the same bytes at every attempt."""
        return self._database.run("SELECT body FROM outbox WHERE serial = ?", pending.serial)[0][0]

    def remove(self, alerts: list[PendingAlert]) -> None:
        """Forget alerts that were delivered."""
        with self._database.transaction():
            for pending in alerts:
                self._database.run("DELETE FROM outbox WHERE serial = ?", pending.serial)
