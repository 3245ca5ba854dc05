"""Steps of event time, at which a source cuts its deliveries, so that a backlog is applied as it would be live."""

import math
import operator
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamcore.config.window import WindowConfig
from streamcore.events import EventBatch, id_list
from streamcore.graph.time_checks import event_times, future_limit
from streamcore.plugins import Delivery
from streamcore.text.durations import parse_duration

_STEPS_PER_WINDOW = 24


@dataclass(frozen=True, slots=True)
class StepDelivery(Delivery):
    """The first delivery of a step. It joins no earlier batch."""

    time: float = field(kw_only=True)
    """That of the event which began the step."""


class Steps:
    """Finds where one stream's steps begin: at each event that takes the newest time past a multiple of the step.

    Only the newest time counts, so an unsorted stream has no more steps than the sorted one.
    """

    def __init__(self, length: float, step: float, max_future: float) -> None:
        self._length, self._step, self._max_future = length, step, max_future
        self._newest = -math.inf

    @classmethod
    def of(cls, window: WindowConfig) -> "Steps | None":
        """None without a window, or if its steps are turned off."""
        if window.length is None or not window.catch_up_in_steps:
            return None
        length = parse_duration(window.length, "window.length")
        step = parse_duration(window.step or length / _STEPS_PER_WINDOW, "window.step")
        return cls(length, step, future_limit(length, window.max_future))

    def times(self, events: EventBatch) -> NDArray[np.float64]:
        """Each event's time, or -inf if it has none that the window would take now, or is an ignored self-loop."""
        times = event_times(events)
        counts = (times <= time.time() + self._max_future) & ~(events.inserts & _have_equal_ends(events))
        return np.where(counts, times, -np.inf)

    def starts(self, times: NDArray[np.float64]) -> NDArray[np.intp]:
        """The rows at which a step begins, among the stream's next `times`."""
        if -math.inf < times.max(initial=-math.inf) < self._newest - self._length:
            self._newest = -math.inf  # it was a stray, after which the window's clock may be set back
        newest = np.maximum.accumulate(np.append(self._newest, times))
        self._newest = float(newest[-1])
        # A step includes its end, as in `replay`.
        steps = np.ceil(newest / self._step)
        return np.flatnonzero(steps[1:] > steps[:-1])


def _have_equal_ends(events: EventBatch) -> NDArray[np.bool_]:
    u, v = events.u, events.v
    if isinstance(u, np.ndarray) and isinstance(v, np.ndarray):
        return np.equal(u, v)
    if isinstance(u, list | np.ndarray) or isinstance(v, list | np.ndarray):
        return np.fromiter(map(operator.eq, id_list(u), id_list(v)), bool, len(events))
    import pyarrow.compute as pc  # slow to import

    return np.asarray(pc.equal(u, v).fill_null(False))
