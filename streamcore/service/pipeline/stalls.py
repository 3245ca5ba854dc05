"""Notices a source that has lag and delivers nothing, whatever it says of itself."""

import logging
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from streamcore.plugins import Source
from streamcore.service.pipeline.intake import Intake

logger = logging.getLogger(__name__)

STALL_SECONDS = 30.0


class SourceWatch:
    """The sources' status, with whether each has stalled."""

    def __init__(self, sources: Mapping[str, Source], intake: Intake) -> None:
        self._sources, self._intake = sources, intake
        self._well_at: dict[str, float] = {}
        self._stalled: frozenset[str] = frozenset()

    def look(self) -> None:
        """Check the sources, now and then and from one thread. One that waits for the pipeline is not at fault."""
        now = time.monotonic()
        for name, source in self._sources.items():
            if name not in self._well_at or not source.status().lag or self._intake.holds(name):
                self._well_at[name] = now
            if now - max(self._well_at[name], self._intake.delivered_at.get(name, 0)) <= STALL_SECONDS:
                self._stalled -= {name}
            elif name not in self._stalled:
                self._stalled |= {name}
                logger.warning("The %s source %s", name, _complaint())

    def incomplete(self, horizon: float | None) -> str | None:
        """Why the graph may lack events, if it may. Those up to a window's `horizon` no longer count."""
        losses = filter(None, (source.status().loss for source in self._sources.values()))
        return "; ".join(loss.reason for loss in losses if horizon is None or loss.until > horizon) or None

    def status(self) -> dict[str, dict[str, Any]]:
        sources = {name: asdict(source.status()) for name, source in self._sources.items()}
        for name, status in sources.items():
            del status["ends"], status["ends_at"], status["loss"]
            status["stalled"] = name in self._stalled
            if status["stalled"]:
                status["problem"] = status["problem"] or _complaint()
        return sources


def _complaint() -> str:
    return f"has lag, and has made no progress for over {STALL_SECONDS:g} s: check the link to it"
