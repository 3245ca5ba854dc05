"""The log line about late events."""

import logging
import math
from time import monotonic

from streamcore.graph.time_checks import spell_time

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 60.0


class LateLog:
    """Tells of late events at once, and then at most once a minute."""

    def __init__(self) -> None:
        self._untold = 0
        self._next_line = -math.inf

    def note(self, late: int, clock: float | None) -> None:
        """Count late events. Call it after each batch, and while idle, so that the last few are told of too."""
        self._untold += late
        if self._untold and clock is not None and monotonic() >= self._next_line:
            logger.warning(
                "Ignored %s late event(s), older than the window that ends at %s. Sort the input by time or "
                "lengthen --window. If that time is wrong, set it back with POST /v1/window/rewind",
                f"{self._untold:,}",
                spell_time(clock),
            )
            self._untold, self._next_line = 0, monotonic() + _PAUSE_SECONDS
