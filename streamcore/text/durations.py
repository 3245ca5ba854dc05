"""Lengths of time as users write them: `90`, `"15m"`, `"1h30m"` or a `timedelta`."""

import math
import re
from datetime import timedelta
from numbers import Real

from streamcore.errors import InputError

Duration = float | str | timedelta

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_TERM = re.compile(rf"({_NUMBER}) *(ms|[wdhms]) *")


def parse_duration(duration: Duration, name: str = "duration") -> float:
    """Return a positive number of seconds. `name` is the option that an error blames."""
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif isinstance(duration, str):
        text = duration.strip()
        if re.fullmatch(_NUMBER, text):
            seconds = float(text)
        elif re.fullmatch(f"(?:{_TERM.pattern})+", text):
            seconds = sum(float(number) * _SECONDS[unit] for number, unit in _TERM.findall(text))
    elif isinstance(duration, Real) and not isinstance(duration, bool):
        seconds = float(duration)
    if not 0 < seconds < math.inf:
        raise InputError(
            f"{name} is {duration!r}: give a positive number of seconds, or a length such as 7d or 1h30m "
            "(the units are ms, s, m, h, d and w)"
        )
    return seconds


def spell_duration(seconds: float) -> str:
    """Return the length in the largest unit that divides it, as `parse_duration` reads it."""
    for unit in "dhms":
        if seconds % _SECONDS[unit] == 0:
            return f"{int(seconds // _SECONDS[unit])}{unit}"
    return f"{seconds}s"
