"""Event times as Unix seconds, from numbers in any common unit and from ISO 8601."""

import re
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import itemgetter, sub
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.formats.values import NO_TIME, Logical, as_json, shown

NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]++)?")

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
# 1e11 is the year 5138 in seconds and 1973 in milliseconds, and so on for each finer unit.
_UNIT_BOUNDS = (1e11, 1e14, 1e17)
_DIVISORS = tuple(_PER_SECOND.values())


def seconds(value: Any, unit: str = "auto") -> float:
    """One time. None and empty text give NaN; ISO 8601 without a zone is UTC."""
    if value is None or value == "":
        return NO_TIME
    if type(value) is Logical:
        return value.meant if type(value.meant) is float else seconds(value.meant, unit)
    if type(value) not in (str, int, float):
        value = as_json(value)
    try:
        if type(value) is str and not NUMBER.fullmatch(value):
            # Java, and so Neo4j, appends a zone's name to its offset.
            text = value.partition("[")[0] if value[-1] == "]" else value.removesuffix(" UTC")
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if type(value) in (str, int, float) and abs(number := float(value)) < np.inf:
            return number / (_PER_SECOND.get(unit) or _DIVISORS[bisect_right(_UNIT_BOUNDS, abs(number))])
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"the time {shown(value)} is neither Unix time nor ISO 8601, such as 2026-03-01T12:00:00Z"
    )


def iso_seconds(texts: list[Any]) -> NDArray[np.float64] | None:
    """Many times at once, if all are ISO 8601 and either all or none have a zone."""
    try:
        if set(map(itemgetter(4), texts)) != {"-"}:  # a run of digits is Unix time, never a date
            return None
        moments = list(map(datetime.fromisoformat, texts))
        epoch = datetime(1970, 1, 1, tzinfo=UTC if moments[0].tzinfo else None)
        since_epoch = map(sub, moments, repeat(epoch))
        return np.fromiter(map(timedelta.total_seconds, since_epoch), np.float64, len(texts))
    except (ValueError, TypeError, IndexError):
        return None


def scaled_to_seconds(numbers: NDArray[np.float64], unit: str = "auto") -> NDArray[np.float64]:
    """Many Unix times in one unit, or each in the unit that its size tells."""
    if unit != "auto":
        return numbers / _PER_SECOND[unit]
    return numbers / np.take(_DIVISORS, np.searchsorted(_UNIT_BOUNDS, np.abs(numbers), side="right"))
