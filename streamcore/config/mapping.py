"""`messages.where`, `edges` and `types`: which records count, and which edges are made of each.

They are read straight from the YAML entries, so that every error has its line.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import NamedTuple, Self

from streamcore.config.yaml_file import Entry
from streamcore.errors import InputError

_EDGE_EXAMPLE = "{u: payer, v: payee}"
_WHERE_EXAMPLE = "{status: [settled], amount: {min: 5}}"


class Condition(NamedTuple):
    """What one field must be. Listed values are text, as YAML spelt them, or None for an absent field."""

    path: str
    among: tuple[str | None, ...] | None = None
    outside: tuple[str | None, ...] = ()
    least: float | None = None
    most: float | None = None
    is_time: bool = False
    """Whether the bounds were written as dates, and are Unix seconds."""


class Conditions(tuple[Condition, ...]):
    """A `where`, which holds when all of its conditions do."""

    @classmethod
    def from_entry(cls, entry: Entry, key: str) -> Self:
        """Read the setting `key`, or raise an InputError that names its line."""
        if entry.value is None:
            return cls()
        if not isinstance(entry.value, dict):
            raise _error(entry, key, f"expected fields with their conditions, such as {_WHERE_EXAMPLE}")
        return cls(_condition(path, test, key) for path, test in entry.value.items())


class Types(tuple[str | None, ...]):
    """The prefixes of an edge's two ends, or nothing."""

    @classmethod
    def from_entry(cls, entry: Entry, key: str) -> Self:
        """Read the setting `key`, or raise an InputError that names its line."""
        names = entry.plain()
        if names is None:
            return cls()
        is_pair = isinstance(names, list) and len(names) == 2
        if not is_pair or not all(name is None or (isinstance(name, str) and name) for name in names):
            raise _error(entry, key, "expected a name for each of the two ends, such as [account, device]")
        return cls(names)


class EdgeRule(NamedTuple):
    """One item of `messages.edges`."""

    u: str
    v: str
    types: Types = Types()
    where: Conditions = Conditions()


class EdgeRules(tuple[EdgeRule, ...]):
    """`messages.edges`."""

    @classmethod
    def from_entry(cls, entry: Entry, key: str) -> Self:
        """Read the setting `key`, or raise an InputError that names its line."""
        if entry.value is None:
            return cls()
        if not isinstance(entry.value, list) or not entry.value:
            raise _error(entry, key, f"expected a list of one edge or more, such as [{_EDGE_EXAMPLE}]")
        rules: list[EdgeRule] = []
        for item in entry.value:
            if (rule := _edge_rule(item, key)) in rules:
                raise _error(item, key, "this edge is given twice, so each record would count twice")
            rules.append(rule)
        return cls(rules)


def path_problem(path: object) -> str | None:
    """Why this cannot name a field."""
    if not isinstance(path, str) or not path:
        return "expected a field or a dotted path, such as payer.account"
    if ".." in path:
        return f"the path {path!r} has an empty step"
    if any("*" in step and step != "*" for step in path.split(".")):
        return f"in the path {path!r}, * must be a step of its own, as in items.*.sku"
    return None


def _edge_rule(entry: Entry, key: str) -> EdgeRule:
    if not isinstance(entry.value, dict):
        raise _error(entry, key, f"expected an edge, such as {_EDGE_EXAMPLE}")
    _require_known(entry, key, EdgeRule._fields, "an edge")
    absent = Entry(None, entry.origin)
    u, v, types, where = (entry.value.get(name, absent) for name in EdgeRule._fields)
    for name, end in ("u", u), ("v", v):
        if problem := path_problem(end.value):
            raise _error(end, key, f"{name} is missing" if end is absent else f"{name}: {problem}")
    prefixes = Types.from_entry(types, f"{key}: types")
    rule = EdgeRule(u.value, v.value, prefixes, Conditions.from_entry(where, f"{key}: where"))
    if rule.u == rule.v and len(set(rule.types)) < 2:
        raise _error(v, key, f"u and v are both {rule.u!r}, so every edge would be a self-loop")
    return rule


def _condition(path: str, entry: Entry, key: str) -> Condition:
    if problem := path_problem(path):
        raise _error(entry, key, problem)
    key = f"{key}: {path}"
    if not isinstance(entry.value, dict):
        return Condition(path, among=_listed(entry, key))
    if not entry.value:
        raise _error(entry, key, "expected a list of values, or any of not, min and max")
    _require_known(entry, key, ("not", "min", "max"), "a condition", "; a nested field is written as a.b")
    outside = _listed(entry.value["not"], key) if "not" in entry.value else ()
    bounds = {name: _bound(bound, f"{key}: {name}") for name, bound in entry.value.items() if name != "not"}
    least, most = (bounds[name][0] if name in bounds else None for name in ("min", "max"))
    kinds = {is_time for _, is_time in bounds.values()}
    if len(kinds) > 1:
        raise _error(entry, key, "min and max must both be numbers, or both times")
    if least is not None and most is not None and least > most:
        raise _error(entry, key, "min is above max, so no record would pass")
    return Condition(path, None, outside, least, most, True in kinds)


def _listed(entry: Entry, key: str) -> tuple[str | None, ...]:
    """A single value stands for a list of one."""
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not items or entry.value is None:
        raise _error(entry, key, "expected one value or more, such as [settled]; [null] is an absent field")
    for item in items:
        if isinstance(item.value, dict | list):
            raise _error(item, key, "a listed value is text, a number, true, false or null")
    return tuple(item.value for item in items)


def _bound(entry: Entry, key: str) -> tuple[float, bool]:
    """The bound, and whether it is a time."""
    if isinstance(entry.value, str):
        with suppress(ValueError):
            if math.isfinite(number := float(entry.value)):
                return number, False
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(entry.value)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), True
    raise _error(entry, key, f"expected a number or an ISO 8601 time, found {entry.plain()!r}")


def _require_known(entry: Entry, key: str, known: Sequence[str], what: str, hint: str = "") -> None:
    for name, part in entry.value.items():
        if name not in known:
            guess = get_close_matches(name.lower(), known, 1)
            advice = f"did you mean {guess[0]!r}?" if guess else f"{what} has {', '.join(known)}{hint}"
            raise _error(part, key, f"unknown key {name!r}; {advice}")


def _error(entry: Entry, key: str, problem: str) -> InputError:
    return InputError(f"{entry.origin}: {key}: {problem}")
