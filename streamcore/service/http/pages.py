"""Long answers in pages. An answer is kept whole, so all its pages show one version while ingest goes on."""

import re
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from starlette.responses import Response

from streamcore.errors import InputError
from streamcore.service.answers import Refusal, json_answer

PAGE_ROWS = 1000
"""Unless `limit` says otherwise."""

_MAX_ANSWERS = 1024
_KEPT_SECONDS = 300
_CURSOR = re.compile(r"([0-9a-f]{16})\.([0-9]{1,12})")


@dataclass(slots=True)
class Answer:
    """All the rows of one query at one version."""

    query: tuple[Any, ...]
    """The route's name, then its parameters."""
    version: int
    length: int
    rows: Callable[[slice], list[Any]]
    """Builds rows from a private copy, without the graph."""
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    used: float = 0.0


class Pages:
    """Keeps the answers used last, up to `max_rows` in all. The newest stays whatever its size."""

    def __init__(self, max_rows: int) -> None:
        self._max_rows = max_rows
        self._answers: OrderedDict[str, Answer] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, query: tuple[Hashable, ...], version: int) -> Answer | None:
        """The kept answer to the same query, if any."""
        with self._lock:
            return next(
                (a for a in self._answers.values() if a.version == version and a.query == query), None
            )

    def page(self, answer: Answer, size: int, start: int = 0) -> Response:
        """One page of an answer, which is kept if there are more."""
        stop, route = min(start + size, answer.length), answer.query[0]
        if stop < answer.length:
            self._keep(answer)
        rows = {"communities" if route == "hierarchy" else route: answer.rows(slice(start, stop))}
        cursor = f"{answer.token}.{stop}" if stop < answer.length else None
        return json_answer({"version": answer.version, **rows, "next": cursor})

    def _keep(self, answer: Answer) -> None:
        with self._lock:
            answer.used = time.monotonic()
            self._answers[answer.token] = answer
            self._answers.move_to_end(answer.token)
            rows = sum(kept.length for kept in self._answers.values())
            while len(self._answers) > 1 and (rows > self._max_rows or len(self._answers) > _MAX_ANSWERS):
                rows -= self._answers.popitem(last=False)[1].length

    def resume(self, route: str, cursor: str, size: int) -> Response:
        """The page that a cursor names."""
        if not (match := _CURSOR.fullmatch(cursor)):
            raise InputError("cursor: pass the `next` of the page before, unchanged")
        answer = self._answers.get(match[1])
        if answer is None:
            raise Refusal(
                410,
                "the answer behind this cursor is no longer kept: start again without a cursor, "
                "and if this repeats use a larger limit or raise limits.paged_rows",
            )
        if answer.query[0] != route or int(match[2]) >= answer.length:
            raise InputError(f"cursor: this is not one that /v1/{route} gave out")
        return self.page(answer, size, int(match[2]))

    def version_of(self, cursor: str) -> int | None:
        """The version of the answer behind a cursor, if it is kept."""
        answer = self._answers.get(cursor.partition(".")[0])
        return None if answer is None else answer.version

    def expire(self) -> None:
        """Drop the answers that nobody has used for a while."""
        with self._lock:
            for answer in list(self._answers.values()):
                if time.monotonic() - answer.used > _KEPT_SECONDS:
                    del self._answers[answer.token]
