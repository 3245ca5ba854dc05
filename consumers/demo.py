"""The demo's two streams, payments and a social graph, in which rings come and go. One seed gives one stream.

In the social graph, clubs are dense, locals join the clubs of a town, and travellers join the towns, so the
hierarchy branches.
Each friendship swaps between two fixed partners, which keeps the graph's size and shape steady for good.
"""

import json
import random
import time
from collections.abc import Iterator, Sequence
from itertools import combinations, count, pairwise, product
from typing import Any

import numpy as np

from streamcore.config import load_config
from streamcore.events import DELETE, INSERT, EventBatch
from streamcore.plugins import Checkpoint, Delivery, SourceStatus
from streamcore_consumers.payments import MAPPING, PaymentStream

Edge = tuple[str, str]
Event = tuple[Edge, int]
Tick = tuple[EventBatch, int]
"""Its events, and the number of records that the mapping filtered."""

TICKS_PER_SECOND = 10
FIRST_RING = 2 * TICKS_PER_SECOND
RING_INTERVAL = 14 * TICKS_PER_SECOND
RING_HOLDS = 20 * TICKS_PER_SECOND
CRUMBLING_TICKS = 6
RING_SIZES = (18, 21, 17, 20, 22, 19)
CLUBS_PER_TOWN = (4, 3, 3, 2)

PAYMENT_SETTINGS = {
    **{f"messages.{key}": value for key, value in MAPPING.items()},
    "window.length": "24s",
    "rings.interval": "1s",
    "history.keep": "10m",
    "alerts.min_score": 15,
}
"""The daemon's, for the payments. Seconds stand in for days, so that a ring comes and goes within a minute."""

_COLOURS = "amber azure coral ebony hazel ivory jade lilac mint navy olive plum ruby rust sage teal"
_ANIMALS = "bear crane deer finch fox hare heron ibis koi lark lynx mole moth newt otter owl seal wolf wren"


class SocialGraph:
    """A graph of towns and clubs, and the scripts of its rings."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        handles = list(product(_COLOURS.split(), _ANIMALS.split(), range(10, 100)))
        self._random.shuffle(handles)
        self._handles = ("{}-{}-{}".format(*handle) for handle in handles)
        self._ties: list[list[Edge]] = []
        """Pairs of edges, of which the first is in the graph and the second is not."""
        self._taken: set[Edge] = set()
        self._casuals: list[str] = []

        towns = [self._town(clubs) for clubs in CLUBS_PER_TOWN]
        self._newcomers(120, 2, [person for town in towns for person in town])
        self.rings = [
            [f"ring{ring}-{member:02}" for member in range(1, size + 1)]
            for ring, size in enumerate(RING_SIZES, start=1)
        ]
        self._scripts = [self._ring_script(ring) for ring in self.rings]

    def ticks(self, rate: int, sweep: bool = False) -> Iterator[EventBatch]:
        """The whole graph, then a tenth of a second's events at a time, without end.

        `sweep` first deletes whatever an interrupted run with this seed may have left behind.
        """
        opening = [(present, INSERT) for present, _ in self._ties]
        if sweep:
            ring_edges = {edge for script in self._scripts for step in script for edge, _ in step}
            opening += [(edge, DELETE) for edge in [absent for _, absent in self._ties] + sorted(ring_edges)]
        yield _batch(opening)

        playing: list[Iterator[list[Event]]] = []
        swaps = 0
        for tick in count(1):
            ring, phase = divmod(tick - FIRST_RING, RING_INTERVAL)
            if phase == 0:
                playing = [*playing[-1:], iter(self._scripts[ring % len(self._scripts)])]
            events = [event for script in playing for event in next(script, [])]
            while 2 * swaps * TICKS_PER_SECOND < rate * tick:
                tie = self._random.choice(self._ties)
                events += [(tie[0], DELETE), (tie[1], INSERT)]
                tie.reverse()
                swaps += 1
            yield _batch(events)

    def _town(self, clubs: int) -> list[str]:
        """Add a town and return its locals."""
        circles = [self._club() for _ in range(clubs)]
        for club, next_club in pairwise(circles):
            self._waver(club[-1], next_club[-5:])  # makes the two merge and split
        members = [person for club in circles for person in club]
        locals_ = self._newcomers(25 * clubs, 4, members) + self._newcomers(30 * clubs, 3, members)
        casuals = self._newcomers(50 * clubs, 1, members + locals_)
        for casual in casuals:
            self._waver(casual, locals_)
        self._casuals += casuals
        celebrities = self._newcomers(2, 2, locals_) if clubs == max(CLUBS_PER_TOWN) else []
        if celebrities:
            self._newcomers(240, 1, celebrities)
        return locals_

    def _club(self) -> list[str]:
        """An inner circle with looser and looser circles around it."""
        ties = self._random.randint(4, 8)
        members = [next(self._handles) for _ in range(6 * ties + self._random.randint(0, 8))]
        for member in members:
            self._befriend(member, ties, members)
        for looser in range(ties + 3, 4, -1):
            circle = self._newcomers(self._random.randint(5, 9), looser, members)
            for member in circle[:-5]:
                self._waver(member, members)
            members += circle
        return members

    def _newcomers(self, people: int, ties: int, among: Sequence[str]) -> list[str]:
        newcomers = [next(self._handles) for _ in range(people)]
        for newcomer in newcomers:
            self._befriend(newcomer, ties, among)
        return newcomers

    def _befriend(self, person: str, ties: int, among: Sequence[str]) -> None:
        free = self._free_edges(person, among)
        edges = self._random.sample(free, 2 * min(ties, len(free) // 2))
        self._taken.update(edges)
        self._ties += [edges[start : start + 2] for start in range(0, len(edges), 2)]

    def _waver(self, person: str, among: Sequence[str]) -> None:
        """A tie that is now to a stranger, now to one of `among`, and so moves the person's core number."""
        tie = [(person, next(self._handles)), self._random.choice(self._free_edges(person, among))]
        self._taken.update(tie)
        self._ties.append(self._random.sample(tie, 2))

    def _free_edges(self, person: str, among: Sequence[str]) -> list[Edge]:
        possible = ((min(person, other), max(person, other)) for other in among if other != person)
        return [edge for edge in possible if edge not in self._taken]

    def _ring_script(self, ring: list[str]) -> list[list[Event]]:
        """A ring's events, tick by tick: its accounts blend in, link up in a burst, hold, and drift apart."""
        cover = list(zip(ring, self._random.sample(self._casuals, len(ring)), strict=True))
        links = list(combinations(ring, 2))
        self._random.shuffle(links)
        crumbling = [links[start::CRUMBLING_TICKS] for start in range(CRUMBLING_TICKS)] + [cover]
        return [
            *([(edge, INSERT) for edge in step] for step in (cover, links)),
            *([] for _ in range(RING_HOLDS)),
            *([(edge, DELETE) for edge in step] for step in crumbling),
        ]


def _batch(events: list[Event]) -> EventBatch:
    u, v = [edge[0] for edge, _ in events], [edge[1] for edge, _ in events]
    op = np.array([op for _, op in events], np.int8)
    return EventBatch(u=u, v=v, op=op, ts=np.full(len(events), time.time()))


def payment_ticks(seed: int, rate: int, start: float) -> Iterator[list[bytes]]:
    """A tenth of a second's payments at a time, as JSON messages. The first tick has the seconds up to `start`."""
    head_start = 4
    # The accounts grow with the rate, so that relatives stay a little less dense than a planted ring.
    accounts = max(1000, 8 * rate)
    stream = PaymentStream(abs(seed), accounts, rate, start - head_start, ring_every=16, ring_length=10)
    for tick in count():
        records = stream.records(1 / TICKS_PER_SECOND if tick else head_start)
        yield [json.dumps(record).encode() for record in records]


def _mapped(ticks: Iterator[list[bytes]]) -> Iterator[Tick]:
    from streamcore.formats.messages.decoder import MessageDecoder  # here, so that only a demo loads Arrow

    decoder = MessageDecoder(load_config(None, PAYMENT_SETTINGS, environ={}).messages)
    for decoded in map(decoder.decode, ticks):
        yield decoded.events, len(decoded.filtered)


class DemoSource:
    """Plays a stream in real time. Given a checkpoint, it begins again, and a social graph clears up first."""

    def __init__(self, stream: str, seed: int, rate: int) -> None:
        self.settings: dict[str, Any] = PAYMENT_SETTINGS if stream == "payments" else {}
        """What the daemon needs for this stream."""
        self._stream, self._seed, self._rate = stream, seed, rate
        self._tick = 0
        self._caught_up = False

    def open(self, checkpoint: Checkpoint | None) -> None:
        """Start the stream from its beginning."""
        if self._stream == "payments":
            self._ticks = _mapped(payment_ticks(self._seed, self._rate, time.time()))
        else:
            batches = SocialGraph(self._seed).ticks(self._rate, sweep=checkpoint is not None)
            self._ticks = ((batch, 0) for batch in batches)
        self._due = time.monotonic()

    def poll(self, max_events: int, timeout: float) -> Delivery | None:
        """The next tick, once it is due."""
        wait = self._due - time.monotonic()
        time.sleep(max(0, min(wait, timeout)))
        if wait > timeout:
            return None
        # A reader that fell more than a second behind gets a slower stream, not a flood.
        self._due = max(self._due, time.monotonic() - 1) + 1 / TICKS_PER_SECOND
        self._tick += 1
        events, filtered = next(self._ticks)
        return Delivery(events, {"tick": self._tick}, filtered=filtered)

    def committed(self, checkpoint: Checkpoint) -> None:
        """Count as caught up from the first tick on."""
        self._caught_up = True

    def status(self) -> SourceStatus:
        """Never behind."""
        return SourceStatus(connected=True, lag=0, caught_up=self._caught_up, positions={"tick": self._tick})

    def close(self) -> None:
        """Nothing is held."""


def create_source(
    config: object, seed: int | None = None, rate: int = 200, stream: str = "social"
) -> DemoSource | None:
    """No configuration asks for generated events. `streamcore demo` does, by giving a seed."""
    return None if seed is None else DemoSource(stream, seed, rate)
