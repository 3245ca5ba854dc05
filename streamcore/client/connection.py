"""Requests to a daemon or its replicas: which of them is asked, and when another one is tried."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import httpx

from streamcore.client.link import Declined, Document, Link, NotSent, Refused, Unreachable
from streamcore.errors import InputError

__all__ = ["Connection", "Refused", "Unreachable"]

Result = TypeVar("Result")
Failure = Refused | Unreachable

_TURN_SECONDS = 1.0
"""How long one daemon may wait for a message before the next is asked."""
_PAUSE_SECONDS = 0.05


def _another_may_answer(error: Failure) -> bool:
    return isinstance(error, Unreachable) or error.status in (409, 410, 500, 501, 502, 503, 504)


class Connection:
    """Keeps to one daemon until it fails, and then to the next that answers."""

    def __init__(
        self, urls: str | Iterable[str], token: str | None, ca_file: str | None, timeout: float | None
    ) -> None:
        addresses = list(urls) if isinstance(urls, Iterable) and not isinstance(urls, str) else [urls]
        if not addresses or not all(isinstance(url, str) for url in addresses):
            raise InputError("give the daemon's address, like http://127.0.0.1:8470, or a list of such")
        self._links = [Link(url, token, ca_file, timeout) for url in addresses]
        self._current = self._links[0]
        self._offsets: dict[str, int] = {}
        self._patience = 0.0
        self._lock = threading.Lock()

    @property
    def url(self) -> str:
        """The daemon that is asked first."""
        return self._current.url

    @property
    def has_several(self) -> bool:
        """Whether another daemon may be asked."""
        return len(self._links) > 1

    def wait_for(self, topic: str, partition: int, offset: int, timeout: float) -> None:
        """Make later queries wait up to `timeout` seconds for a daemon that has applied this message."""
        place = f"{topic}:{partition}"
        with self._lock:
            self._offsets = self._offsets | {place: max(offset, self._offsets.get(place, 0))}
            self._patience = timeout

    def get(self, path: str, **parameters: Any) -> Document:
        """The JSON answer to a query. A parameter that is None is left out."""
        return self.query(lambda link, conditions: link.get(path, parameters | conditions))

    def post(self, path: str, body: object) -> Document:
        """The JSON answer to a query that is too long for an address."""
        return self.query(lambda link, conditions: link.post(path, body, conditions))

    def pages(self, path: str, **parameters: Any) -> list[Document]:
        """Each page of one answer. If a daemon fails half-way, the next starts over."""
        stay = _is_unplaced(parameters, "id")
        return self.query(lambda link, conditions: link.pages(path, parameters | conditions), stay)

    def write(self, path: str, body: object) -> Document:
        """The answer to a write. Another daemon gets it only if this one is known not to have applied it."""
        return self._in_turn(
            self._order(),
            lambda link: link.post(path, body, {}),
            lambda error: isinstance(error, NotSent | Declined),
        )

    @contextmanager
    def stream(self, path: str, parameters: Mapping[str, Any], **options: Any) -> Iterator[httpx.Response]:
        """The first successful response, not yet read. It waits for no message, and a later failure is raised."""
        links = [self._current] if _is_unplaced(parameters, "since") else self._order()
        with ExitStack() as stack:
            yield self._in_turn(
                links, lambda link: stack.enter_context(link.stream(path, parameters, **options))
            )

    def query(self, ask: Callable[[Link, dict[str, Any]], Result], stay: bool = False) -> Result:
        """The first whole answer. `ask` gets the parameters for `wait_for` too. With `stay`, no other is tried."""
        offsets = [f"{place}:{offset}" for place, offset in self._offsets.items()]
        deadline = time.monotonic() + self._patience

        def ask_one(link: Link) -> Result:
            wait = max(0, min(_TURN_SECONDS, deadline - time.monotonic()))
            return ask(link, {"min_offset": offsets, "wait": f"{wait:.3f}"} if offsets else {})

        while True:
            try:
                return self._in_turn([self._current] if stay else self._order(), ask_one)
            except Refused as error:
                if error.status != 503 or not offsets or time.monotonic() >= deadline:
                    raise
            time.sleep(_PAUSE_SECONDS)

    def close(self) -> None:
        """Close the connections."""
        for link in self._links:
            link.close()

    def _order(self) -> list[Link]:
        first = self._links.index(self._current)
        return self._links[first:] + self._links[:first]

    def _in_turn(
        self,
        links: list[Link],
        ask: Callable[[Link], Result],
        may_go_on: Callable[[Failure], bool] = _another_may_answer,
    ) -> Result:
        failures: list[tuple[Link, Failure]] = []
        for link in links:
            try:
                answer = ask(link)
            except (Refused, Unreachable) as error:
                if len(links) == 1 or not may_go_on(error):
                    raise
                failures.append((link, error))
            else:
                # A daemon that only lacked an id or a position has not failed.
                if failures and _hope(failures[0][1]):
                    self._current = link
                return answer
        raise _summary(failures)


def _is_unplaced(parameters: Mapping[str, Any], name: str) -> bool:
    """Whether an id or a version lacks its instance, so that another daemon would take it for its own."""
    return bool(parameters.get(name)) and not parameters.get("instance")


def _hope(error: Failure) -> int:
    """The higher, the likelier it is that asking again helps. 0 if the daemon is well and lacks what was named."""
    if isinstance(error, Unreachable):
        return 2
    return {503: 3, 409: 0, 410: 0}.get(error.status, 1)


def _summary(failures: list[tuple[Link, Failure]]) -> Failure:
    """One error with every daemon's reason, of the sort that leaves the most hope."""
    reasons = "; ".join(
        str(error) if link.url in str(error) else f"{link.url}: {error}" for link, error in failures
    )
    best = max((error for _, error in failures), key=_hope)
    return Unreachable(reasons) if isinstance(best, Unreachable) else Refused(best.status, reasons)
