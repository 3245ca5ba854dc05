"""What `where`, `edges`, `types` and `*` mean for one record. mapped.py does the same for many."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

from streamcore.config import Limits
from streamcore.config.mapping import Condition, EdgeRule
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import EXTEND, INSERT
from streamcore.formats.times import NUMBER, seconds
from streamcore.formats.values import (
    BrokenJson,
    Logical,
    OtherForm,
    Row,
    as_json,
    checked_id,
    lookup,
    opened,
    shown,
    shown_fields,
)
from streamcore.text.vertices import Vertex, spell

Ends = tuple[Vertex, Vertex]
Indices = tuple[int, ...]
"""The item that each `*` of a path stands for."""

MAX_PAIRS = 100_000
"""Two arrays give an edge for every pair of their items, so a small record could ask for billions."""


_MAX_REMARKS = 5
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}($|[Tt ])")
_BASE64 = re.compile(r"[A-Za-z0-9+/]{2,}==?")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:\.0+|(?<=^0)E-[0-9]+)?")
"""Also as a decimal type spells it: 5.000, or 0E-8."""

logger = logging.getLogger(__name__)


class NoEnds(OtherForm):
    """A record in which no edge has both ends."""


@cache
def stretches(path: str) -> tuple[str, ...]:
    """The dotted paths between the stars: `items.*.sku` has "items" and "sku", and `tags.*` "tags" and ""."""
    return tuple(part.strip(".") for part in path.split("*")) if "*" in path.split(".") else (path,)


@cache
def shared_arrays(path: str, other: str) -> int:
    """How many of their first stars two paths have in common, so that both stay within one item."""
    same = [a == b for a, b in zip(stretches(path)[:-1], stretches(other)[:-1], strict=False)]
    return [*same, False].index(False)


def values_at(record: Any, path: str, within: Indices = ()) -> list[tuple[Indices, Any]]:
    """The values at a path, with their places. The first stars take only the items `within`."""
    first, *rest = stretches(path)
    found: list[tuple[Indices, Any]] = [((), lookup(record, first) if first else record)]
    for depth, stretch in enumerate(rest):
        arrays, found = found, []
        for place, array in arrays:
            array = opened(array, path) if type(array) is str else array
            array = [] if array is None else array
            if type(array) is not list:
                raise InputError(f"the * in {path!r} needs an array, but there is {shown(array)}")
            for index in within[depth : depth + 1] or range(len(array)):
                found.append(((*place, index), lookup(array[index], stretch) if stretch else array[index]))
    return found


class Listed:
    """The values of a list in `where`. YAML left them as text, so 5 matches 5, 5.0, "5" and CSV's "5.0"."""

    def __init__(self, words: Sequence[str | None], time_unit: str) -> None:
        self.absent = None in words
        self.time_unit = time_unit
        self.texts: set[str] = set()
        self.numbers: set[int | float] = set()
        self.decimals: set[Decimal] = set()
        """The same numbers, exactly."""
        self.times: set[float] = set()
        for word in words:
            if word is None:
                continue
            self.texts.add(word)
            if word.lower() in ("true", "false"):
                self.texts |= {word.lower(), word.title(), word.upper()}
            elif whole := _WHOLE.fullmatch(word):
                self.texts.add(whole[1])
                self.numbers.add(int(Decimal(whole[1])))
                self.decimals.add(Decimal(whole[1]))
            elif "." in word and NUMBER.fullmatch(word):
                self.numbers.add(float(word))
                with suppress(ArithmeticError):  # an exponent beyond any decimal's
                    self.decimals.add(Decimal(word))
            elif _DATE.match(word):
                with suppress(InputError):
                    self.times.add(seconds(word))

    def __contains__(self, value: Any) -> bool:
        if value is None:
            return self.absent
        if not self.texts:
            return False
        if self.times:
            with suppress(InputError):
                if seconds(value, self.time_unit) in self.times:
                    return True
        if type(value) is str:
            return value in self.texts or bool((whole := _WHOLE.fullmatch(value)) and whole[1] in self.texts)
        if type(value) in (int, float):
            return value in self.numbers
        if type(value) is Logical:
            comparable = self.texts if type(value.sent) is str else self.numbers
            return value.meant in self.texts or value.sent in comparable
        return value in self.decimals if type(value) is Decimal else str(value) in self.texts


class Test:
    """One condition of a `where`, ready for use."""

    def __init__(self, condition: Condition, time_unit: str, remarks: bool = True) -> None:
        """With `remarks`, a value that nearly matches is logged."""
        self.path = condition.path
        self.among = None if condition.among is None else Listed(condition.among, time_unit)
        self.outside = Listed(condition.outside, time_unit)
        self.bounded = (condition.least, condition.most) != (None, None)
        self.least = -float("inf") if condition.least is None else condition.least
        self.most = float("inf") if condition.most is None else condition.most
        self.time_unit = time_unit if condition.is_time else None
        words = condition.among or condition.outside
        self._lookalikes = {_loosely(word): word for word in words if word and remarks}
        self.bars_numbers = remarks and bool(self.outside.numbers)
        self._remarked: set[str] = set()

    def remark_on(self, value: Any) -> None:
        """Warn, once, of a value that is nearly a listed one. It would be lost, or let in, in silence."""
        if type(value) is str and len(self._remarked) < _MAX_REMARKS and value not in self._remarked:
            word = self._lookalikes.get(_loosely(value))
            if word is not None:
                self._remarked.add(value)
                logger.warning("%r is %s, which does not match %r in `where`", self.path, shown(value), word)
            elif self.bars_numbers and "base64" not in self._remarked and _BASE64.fullmatch(value):
                self._remarked.add("base64")
                logger.warning(
                    "%r is %s, which passes `not`; if that is a decimal in base64, "
                    "give the connector decimal.handling.mode=string",
                    self.path,
                    shown(value),
                )

    def holds(self, record: Any, within: Indices = ()) -> bool:
        """Of several values, one must fit and none may be in the `not` list."""
        values = [value for _, value in values_at(record, self.path, within)] or [None]
        for value in values:
            if isinstance(value, dict | list):
                raise InputError(f"{self.path!r} is {shown(value)}: `where` needs the path of a single value")
            if self.bars_numbers and type(value) is str and value[-1:] in "0=" and value not in self.outside:
                self.remark_on(value)
        return not any(value in self.outside for value in values) and any(map(self._fits, values))

    def _fits(self, value: Any) -> bool:
        if not self.bounded:
            if not (fits := self.among is None or value in self.among):
                self.remark_on(value)
            return fits
        if value is None:
            return False
        if self.time_unit is not None:
            try:
                return self.least <= seconds(value, self.time_unit) <= self.most
            except InputError as error:
                raise InputError(f"{self.path!r} has a time for min or max, but {error}") from None
        value = as_json(value)
        if type(value) is str and NUMBER.fullmatch(value):
            value = float(value)
        if type(value) not in (int, float):
            raise InputError(f"{self.path!r} is {shown(value)}: min and max need a number")
        return self.least <= value <= self.most


def _all_hold(tests: Iterable[Test], record: Any, partial: bool = False) -> bool:
    """A `partial` record is judged only by the fields it has. One test that fails outweighs broken JSON."""
    broken = None
    for test in tests:
        try:
            if partial and all(value is None for _, value in values_at(record, test.path)):
                continue
            if not test.holds(record):
                return False
        except BrokenJson as error:
            broken = error
    if broken and not partial:
        raise broken
    return True


def _loosely(text: str) -> str:
    if "." in text and NUMBER.fullmatch(text):  # 2.50 is 2.5 as an amount, but not as a version
        text = text.rstrip("0")
    return unicodedata.normalize("NFKC", text).casefold().strip(" \t\r\n.")


class Rule:
    """One edge of the mapping, ready for use."""

    def __init__(self, rule: EdgeRule, time_unit: str) -> None:
        self.u, self.v = rule.u, rule.v
        self.prefixes = [f"{name}:" if name else "" for name in rule.types or (None, None)]
        self._has_stars = len(stretches(self.u) + stretches(self.v)) > 2
        tests = [Test(condition, time_unit) for condition in rule.where]
        self.item_tests = [t for t in tests if shared_arrays(t.path, self.u) or shared_arrays(t.path, self.v)]
        """Those that look at the array item of an end, and so decide for each edge."""
        self.record_tests = [test for test in tests if test not in self.item_tests]

    def pairs(self, record: Any) -> list[tuple[Indices, Any, Indices, Any]]:
        """Every two values that could be the ends, each after its place."""
        if not self._has_stars:
            u, v = lookup(record, self.u), lookup(record, self.v)
            return [] if u is None or v is None else [((), u, (), v)]
        shared = shared_arrays(self.u, self.v)
        firsts = [(place, u) for place, u in values_at(record, self.u) if u is not None]
        seconds_within: dict[Indices, list[tuple[Indices, Any]]] = {}
        for place, v in values_at(record, self.v):
            if v is not None:
                seconds_within.setdefault(place[:shared], []).append((place, v))
        count = sum(len(seconds_within.get(place[:shared], ())) for place, _ in firsts)
        if count > max(MAX_PAIRS, len(firsts), sum(map(len, seconds_within.values()))):
            raise InputError(f"{self.u!r} and {self.v!r} make {count:,} pairs, more than {MAX_PAIRS:,}")
        return [(*first, *second) for first in firsts for second in seconds_within.get(first[0][:shared], ())]

    def holds_for(self, record: Any, u_place: Indices, v_place: Indices) -> bool:
        """Whether the items of one pair pass."""
        for test in self.item_tests:
            places = u_place[: shared_arrays(test.path, self.u)], v_place[: shared_arrays(test.path, self.v)]
            if not test.holds(record, max(places, key=len)):
                return False
        return True


class Mapping:
    """Makes the edges of a record."""

    def __init__(self, config: MessageConfig, limits: Limits) -> None:
        self.tests = [Test(condition, config.time_unit) for condition in config.where]
        self.rules = [Rule(rule, config.time_unit) for rule in config.rules]
        self.end_paths = config.end_paths
        edge_tests = [test for rule in self.rules for test in rule.record_tests + rule.item_tests]
        self.tested_paths = list(dict.fromkeys(test.path for test in self.tests + edge_tests))
        self._config = config
        self._max_length = limits.id_length

    def admits(self, record: Any, partial: bool = False) -> bool:
        """Whether the record passes `messages.where`. A `partial` one is judged only by the fields it has."""
        return not self.tests or _all_hold(self.tests, record, partial)

    def edges(self, record: Any) -> list[Ends]:
        """The edges of an admitted record; none if their own `where` filters them all. May raise `NoEnds`."""
        edges: list[Ends] = []
        any_wanted = has_ends = False
        for rule in self.rules:
            wanted = not rule.record_tests or _all_hold(rule.record_tests, record)
            any_wanted |= wanted
            try:
                pairs = rule.pairs(record)
            except BrokenJson:
                if wanted:
                    raise
                continue
            for u_place, u, v_place, v in pairs:
                has_ends = True
                if wanted and rule.holds_for(record, u_place, v_place):
                    first, second = rule.prefixes
                    edges.append((self._vertex(u, rule.u, first), self._vertex(v, rule.v, second)))
        if any_wanted and not has_ends:
            raise self._no_ends(record)
        return edges

    def _vertex(self, value: Any, path: str, prefix: str) -> Vertex:
        vertex = checked_id(value, repr(path), self._max_length)
        return checked_id(prefix + spell(vertex), repr(path), self._max_length) if prefix else vertex

    def _no_ends(self, record: Any) -> NoEnds:
        missing = [path for path in self.end_paths if all(v is None for _, v in values_at(record, path))]
        among = f"missing or null among the fields {shown_fields(record)}"
        if missing and not self._config.edges:
            role = "u" if missing[0] == self.rules[0].u else "v"
            remedy = f"messages.{role}, or --columns for a file, names another field"
            return NoEnds(f"{missing[0]!r} is {among}", remedy)
        verb = "is" if len(missing) == 1 else "are"
        detail = f": {', '.join(map(repr, missing))} {verb} {among}" if missing else ""
        return NoEnds(f"no edge has both ends{detail}", "check the paths in messages.edges")


def inserts(edges: Sequence[Ends], time: float, key: str | None) -> list[Row]:
    """The events that insert a record's edges. With an edge id, it comes to name just these."""
    return [(u, v, EXTEND if place and key else INSERT, time, key) for place, (u, v) in enumerate(edges)]
