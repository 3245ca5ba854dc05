"""What the history may delete. Time that passed in one jump does not count, because the jump may be a mistake."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_JUMPS = 3  # any more long gaps than these are the stream's own pace
_JUMP_FACTOR = 2
_GAPS_KEPT = 16  # of each part, since a later part may take some back


class Gap(NamedTuple):
    """The graph's time at two consecutive versions."""

    start: float
    end: float


def longest_gaps(times: NDArray[np.float64]) -> list[Gap]:
    """The few that may be jumps, among the times of consecutive versions. What was taken back is no gap."""
    times = np.fmin.accumulate(times[::-1])[::-1]
    lengths = np.diff(times)
    rising = np.flatnonzero(lengths > 0)
    if len(rising) > _GAPS_KEPT:
        rising = rising[np.argpartition(lengths[rising], -_GAPS_KEPT)[-_GAPS_KEPT:]]
    return list(map(Gap, times[rising].tolist(), times[rising + 1].tolist()))


def deletable_before(time: float, keep: float, gaps: Iterable[Gap]) -> float:
    """`keep` before the graph's `time`, not counting jumps: the few gaps that are far longer than all others."""
    crossed = sorted(gaps, key=lambda gap: gap.start - gap.end)
    usual = next((end - start for start, end in crossed[_MOST_JUMPS:]), 0)
    jumps = [gap for gap in crossed[:_MOST_JUMPS] if gap.end - gap.start > _JUMP_FACTOR * usual]
    bound = time - keep
    for start, end in sorted(jumps, reverse=True):
        if end > bound:
            bound -= end - start
    return bound
