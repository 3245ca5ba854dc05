"""Finds the paths and conditions of a mapping that match nothing. They reject no record, so nothing else tells."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from typing import Any

from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.formats.messages.mapping import Test, values_at
from streamcore.formats.values import shown

MANY = 1000
"""Records after which what has not matched is logged."""
_MAX_FIELDS = 1000

logger = logging.getLogger(__name__)


class Unmatched:
    """Looks at a stream's first records until everything has matched, so that the rest cost nothing."""

    def __init__(self, config: MessageConfig) -> None:
        conditions, named = config.conditions, [config.ts, *config.end_paths]
        named += {"json": [config.op, config.id], "debezium": [config.id]}.get(config.format, [])
        paths = [path for path in named if path and path not in ("u", "v", "op", "ts", "id")]
        self._paths = list(dict.fromkeys(paths + [condition.path for condition in conditions]))
        self._tests = [Test(c, config.time_unit, remarks=False) for c in dict.fromkeys(conditions)]
        self._may_be_null = {c.path for c in conditions if None in (c.among or ())}
        self._examples: dict[str, str] = {}
        self._fields: dict[str, None] = {}
        self._count = 0
        self._lock = threading.Lock()  # requests are decoded on several threads

    @property
    def _looking(self) -> bool:
        """Whether more records are wanted."""
        return self._count < MANY and bool(self._paths or self._tests)

    def watch(self, records: Iterable[Any]) -> None:
        """Take as many of a stream's next records as are wanted, and log the findings after the last."""
        if not self._looking:
            return
        with self._lock:
            for record in islice(records, MANY - self._count):
                self.add(record)
                if not self._looking:
                    for finding in self.findings(f"the first {MANY:,} records"):
                        logger.warning("messages: %s", finding)
                    return

    def add(self, record: Any) -> None:
        """Strike off what this record matches."""
        self._count += 1
        self._paths = [path for path in self._paths if not self._has(record, path)]
        self._tests = [test for test in self._tests if not _passes(record, test)]
        if self._paths and len(self._fields) < _MAX_FIELDS:
            self._fields |= dict.fromkeys(islice(paths_of(record), _MAX_FIELDS))

    def findings(self, records: str) -> Iterator[str]:
        """A sentence on each thing that has not matched, which calls the records as given."""
        for path in self._paths if self._count else ():
            guesses = get_close_matches(path, self._fields, 1)
            advice = "".join(f"; did you mean {shown(guess)}?" for guess in guesses)
            yield f"none of {records} has {path!r}{advice}"
        for path in dict.fromkeys(test.path for test in self._tests if test.path not in self._paths):
            example = self._examples.get(path, "null")
            yield f"none of {records} passes `where` on {path!r}, which holds values such as {example}"

    def _has(self, record: Any, path: str) -> bool:
        with suppress(InputError):
            for _, value in values_at(record, path):
                if value is not None:
                    self._examples[path] = shown(value)
                    return True
        return path in self._may_be_null and type(record) is dict and path in record


def _passes(record: Any, test: Test) -> bool:
    with suppress(InputError):
        if test.holds(record):
            return True
        # In an edge, each item may be tested on its own.
        return any(test.holds(record, place) for place, _ in values_at(record, test.path) if place)
    return False


def paths_of(value: Any, path: str = "", depth: int = 8) -> Iterator[str]:
    """The paths of a record's values, as a mapping would write them."""
    if type(value) not in (dict, list) or not depth:
        yield from [] if value is None else [path[1:]]
        return
    for step, inner in value.items() if type(value) is dict else (("*", item) for item in value):
        yield from paths_of(inner, f"{path}.{step}", depth - 1)
