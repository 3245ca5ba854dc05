"""Whether a link to Kafka works, logged when that changes and not at every retry."""

import logging

log = logging.getLogger(__package__)

RETRY_SECONDS = 0.5


class Health:
    def __init__(self, role: str, servers: str | None) -> None:
        self._name = f"{role} on {servers}"
        self.failing = False
        self.problem: str | None = f"connecting to {servers}"

    def working(self) -> None:
        if self.failing:
            log.info("%s is working again", self._name)
        self.problem, self.failing = None, False

    def failed(self, trouble: Exception) -> None:
        if not self.failing:
            log.warning("%s is held up, and keeps trying: %s", self._name, trouble)
        self.problem, self.failing = str(trouble), True
