"""What a caller may demand of any query: a message that it has seen, a bound on its staleness, and the instance."""

import asyncio
import hashlib
import math
import re
import secrets
import time
from typing import NamedTuple

from streamcore.errors import InputError
from streamcore.service.answers import Refusal
from streamcore.service.http.inputs import query_values
from streamcore.service.http.pages import Pages
from streamcore.service.pipeline.freshness import Freshness, Mark
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import Store
from streamcore.text.durations import parse_duration

PARAMETERS = {
    "min_offset": "TOPIC:PARTITION:OFFSET. Answer once this message has been applied, or else 503. Repeatable.",
    "max_staleness": "503 unless the answer holds all that there was at most this long ago, such as 30s.",
    "wait": "How long to wait for those two, up to 1m. By default 2s with min_offset, and otherwise 0.",
    "instance": "The Streamcore-Instance that an id or a version came from. Any other answers 409.",
}

MOST_WAITING = 1024
_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 2.0, 60.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.002, 0.05

_CONDITION = re.compile(rb"(?:^|&)(%s)(?:=[^&]*)?(?=&|\Z)" % "|".join(PARAMETERS).encode())
_OFFSET = re.compile(r"(.{1,249}):([0-9]{1,9}):([0-9]{1,19})")
_NO_TIME = re.compile(r"0+(\.0+)?(ms|s|m)?")
_FROM_RINGS = frozenset(
    f"/v1/{name}"
    for name in (
        "rings",
        "ring",
        "vertex",
        "explorer/rings",
        "explorer/ring",
        "explorer/timeline",
        "explorer/vertex",
    )
)
_FROM_COMMUNITIES = frozenset(
    f"/v1/{name}" for name in ("hierarchy", "communities", "community", "members", "drawing")
)


class _Demand(NamedTuple):
    offsets: dict[str, int]
    """By `TOPIC:PARTITION`, as a source names its positions."""
    max_staleness: float
    wait: float
    instances: list[str]


class Conditions:
    """Holds a query until its conditions are met, and gives the headers that say how far to trust an answer."""

    def __init__(self, graph: PublishedGraph, pages: Pages, freshness: Freshness) -> None:
        self.instance = secrets.token_hex(8)
        """Names this daemon for as long as its ids and versions keep their meaning."""
        self._graph, self._pages, self._freshness = graph, pages, freshness
        self._waiting = 0
        self._closed = False

    def open(self, store: Store | None) -> None:
        """Begin, once the state is restored. The instance outlives a restart only if every id does."""
        if store is not None:
            # A copy of the directory has the same state id and goes its own way, but it has other files.
            state = store.state_id, store.directory.log.stat().st_ino
            self.instance = hashlib.blake2b(repr(state).encode(), digest_size=8).hexdigest()
            if self._graph.refreshed:  # nuclei are numbered anew by each process
                self.instance += f"-{secrets.token_hex(4)}"
        self._freshness.look()

    def close(self) -> None:
        """Turn away the queries that wait, so that they can ask another daemon."""
        self._closed = True

    def newest(self) -> Mark:
        """What the graph is known to hold."""
        return self._freshness.mark(self._graph.summary.version)

    def headers(self, mark: Mark) -> tuple[tuple[bytes, bytes], ...]:
        """For an answer that holds at least what the mark does."""
        seconds = self._freshness.staleness(mark)
        staleness = b"%.3f" % seconds if seconds < math.inf else b"Infinity"
        return (b"streamcore-instance", self.instance.encode()), (b"streamcore-staleness", staleness)

    async def meet(self, path: str, query: bytes) -> tuple[Mark, bytes]:
        """What an answer that is begun now will hold, and the query string without the conditions."""
        if not _CONDITION.search(query):
            return self._freshness.mark(self._oldest_part(path, query)[0]), query
        demand, query = _parse(query), _CONDITION.sub(b"", query).lstrip(b"&")
        for instance in demand.instances:
            if not self._answers_for(instance, query):
                raise Refusal(
                    409,
                    f"this is instance {self.instance}, and the ids and versions of instance {instance!r:.80} mean "
                    "something else here: ask that one, or start again from an answer of this one",
                )
        deadline, pause = time.monotonic() + demand.wait, _FIRST_PAUSE_SECONDS
        self._waiting += 1
        try:
            while True:
                self._freshness.look(unless_within=_FIRST_PAUSE_SECONDS)
                version, part = self._oldest_part(path, query)
                mark = self._freshness.mark(version)
                if (lack := self._lack(demand, mark, part)) is None:
                    return mark, query
                left = deadline - time.monotonic()
                if left <= 0 or self._closed or self._waiting > MOST_WAITING:
                    raise Refusal(503, f"{lack}. Ask again, give a longer wait=, or ask another replica")
                await asyncio.sleep(min(pause, left))
                pause = min(1.5 * pause, _LONGEST_PAUSE_SECONDS)
        finally:
            self._waiting -= 1

    def _answers_for(self, instance: str, query: bytes) -> bool:
        """What follows the dash names a process, and matters only to the ids of nuclei."""
        if any(kind in self._graph.refreshed for kind in query_values(query, "kind")):
            return instance == self.instance
        return instance.partition("-")[0] == self.instance.partition("-")[0]

    def _oldest_part(self, path: str, query: bytes) -> tuple[int, str]:
        """The version and the name of the oldest thing that the route would answer from."""
        graph = self._graph
        cursors = query_values(query, "cursor") if b"cursor=" in query else None
        if cursors and (version := self._pages.version_of(cursors[-1])) is not None:
            return version, "the answer behind this cursor"
        if graph.rings and path in _FROM_RINGS:
            return graph.rings.newest.version, "the last refresh of the rings"
        kinds = query_values(query, "kind") if path in _FROM_COMMUNITIES else None
        if kinds and (refresh := graph.refreshed.get(kinds[-1])):
            return refresh.newest.version if refresh.newest else -1, f"the last refresh of the {refresh.name}"
        return graph.summary.version, "the graph"

    def _lack(self, demand: _Demand, mark: Mark, part: str) -> str | None:
        """Why the mark does not meet the demand, if it does not."""
        for place, offset in demand.offsets.items():
            if mark.positions.get(place, 0) <= offset:
                topic, _, partition = place.rpartition(":")
                self._require_topic(topic)
                message = f"offset {offset} of topic {topic!r} partition {partition}"
                reached = f", and stops before {mark.positions[place]}" if place in mark.positions else ""
                return f"min_offset: {part} lacks {message}{reached}"
        if (seconds := self._freshness.staleness(mark)) > demand.max_staleness:
            when = f"last held all that there was {seconds:.3f} s ago"
            return (
                f"max_staleness: {part} {when if seconds < math.inf else 'has not caught up since the start'}"
            )
        return None

    def _require_topic(self, topic: str) -> None:
        if self._freshness.knows_all_topics:
            topics = {place.rpartition(":")[0] for place in self.newest().positions} - {""}
            if topic not in topics:
                reads = ", ".join(sorted(topics)) or "none"
                raise InputError(
                    f"min_offset: this daemon does not read the topic {topic!r}: it reads {reads}"
                )


def _parse(query: bytes) -> _Demand:
    for match in _CONDITION.finditer(query):
        if not match[0].partition(b"=")[2]:
            raise InputError(f"{match[1].decode()} is empty: give it a value, or leave it out")
    offsets: dict[str, int] = {}
    for text in query_values(query, "min_offset"):
        if not (parts := _OFFSET.fullmatch(text)):
            raise InputError(
                f"min_offset is {text!r:.80}: give TOPIC:PARTITION:OFFSET, such as follows:0:1500"
            )
        place = f"{parts[1]}:{int(parts[2])}"
        offsets[place] = max(int(parts[3]), offsets.get(place, 0))
    bounds = [parse_duration(text, "max_staleness") for text in query_values(query, "max_staleness")]
    wait = _WAIT_SECONDS if offsets else 0.0
    for text in query_values(query, "wait"):
        wait = 0.0 if _NO_TIME.fullmatch(text) else parse_duration(text, "wait")
        if wait > _LONGEST_WAIT_SECONDS:
            raise InputError(
                f"wait is {text!r:.80}: give at most {_LONGEST_WAIT_SECONDS:g}s, and ask again after it"
            )
    return _Demand(offsets, min(bounds, default=math.inf), wait, query_values(query, "instance"))
