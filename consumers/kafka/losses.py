"""Remembers, with the position, that messages were lost, and until when their events can have been dated."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamcore.formats.values import Decoded
from streamcore.graph.time_checks import event_times
from streamcore.plugins import Checkpoint, Loss

from .clients.contract import Records

KEY = "lost"


class Losses:
    """A topic's gaps. Lost events count as no newer than the first ones after a gap or, until then, its discovery."""

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._lost: dict[str, Any] | None = (checkpoint or {}).get(KEY)

    def remembered(self) -> Checkpoint:
        """To add to a checkpoint."""
        return {KEY: self._lost} if self._lost else {}

    def note(self, reason: str, partitions: Iterable[int]) -> None:
        """Reading goes on after a gap in these partitions."""
        before = self._lost or {"until": 0.0, "open": {}}
        waiting = before["open"] | dict.fromkeys(map(str, partitions), time.time())
        self._lost = {"reason": reason, "until": before["until"], "open": waiting}

    def observe(self, records: Records, decoded: Decoded) -> None:
        """Look among delivered events for the first after a gap."""
        if not (self._lost and self._lost["open"] and len(decoded.events)):
            return
        partitions, times = np.take(records.partitions, decoded.origins), event_times(decoded.events)
        until, waiting = self._lost["until"], {}
        for partition, noticed in self._lost["open"].items():
            if len(own := times[(partitions == int(partition)) & ~np.isnan(times)]):
                until = max(until, min(float(own[0]), noticed))
            else:
                waiting[partition] = noticed
        self._lost = self._lost | {"until": until, "open": waiting}


def loss_in(checkpoint: Checkpoint) -> Loss | None:
    """What a graph at this checkpoint lacks."""
    lost = checkpoint.get(KEY)
    return Loss(lost["reason"], max([lost["until"], *lost["open"].values()])) if lost else None
