"""Which rings are worth an alert. The gaps between its thresholds keep a ring from being announced over and over."""

import uuid
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from streamcore.answers.ring import Ring, RingEvent

GROWTH = 1.5
"""A ring is announced again at this multiple of the highest score, or the most members, announced for it."""
FADED = 0.7
"""An announced ring ends below this share of `alerts.min_score`."""


class Announced(NamedTuple):
    """What the receivers know of a ring."""

    score: float
    size: int
    ring: Ring
    """As it was last seen, which is how it is described if it vanishes."""
    seen: float
    """The graph's time then."""
    case_id: str
    """Shared by its alerts from `found` to `ended`. Unlike the ring's id, no restore can give it out again."""

    @classmethod
    def from_json(cls, data: list[Any]) -> "Announced":
        """The reverse of `to_json`."""
        score, size, ring, seen, *case_id = data
        return cls(score, size, Ring.from_json(ring), seen, case_id[0] if case_id else str(uuid.uuid4()))

    def to_json(self) -> list[Any]:
        """The fields as JSON data."""
        return [self.score, self.size, self.ring.to_json(), self.seen, self.case_id]


def review(
    announced: Mapping[int, Announced], rings: Iterable[Ring], time: float, min_score: float
) -> tuple[list[RingEvent], dict[int, Announced]]:
    """The alerts that a refresh calls for, and what is announced once they are sent."""
    alerts, after, ended = [], {}, {id: known.ring for id, known in announced.items()}
    for ring in rings:
        score, size = ring.score, len(ring.members)
        if (known := announced.get(ring.id)) is None:
            if score >= min_score:
                alerts.append(RingEvent("found", ring))
                after[ring.id] = Announced(score, size, ring, time, str(uuid.uuid4()))
        elif score < FADED * min_score:
            ended[ring.id] = ring
        elif score >= min_score and (score >= GROWTH * known.score or size >= GROWTH * known.size):
            alerts.append(RingEvent("changed", ring))
            after[ring.id] = Announced(
                max(score, known.score), max(size, known.size), ring, time, known.case_id
            )
        else:
            after[ring.id] = known._replace(ring=ring, seen=time)
    return alerts + [RingEvent("ended", ring) for id, ring in ended.items() if id not in after], after
