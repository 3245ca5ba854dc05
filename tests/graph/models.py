"""Mappings, edge ids and windows as the manual defines them, with no thought for speed."""

import math
from collections import Counter
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamcore.events import DELETE, EXTEND, INSERT, TRUNCATE, EventBatch


class Event(NamedTuple):
    op: int
    u: object = None
    v: object = None
    ts: float | None = None
    key: str | None = None
    weight: float | None = None
    layer: object = None

    @property
    def edge(self):
        ends = frozenset((str(self.u), str(self.v)))
        return ends if None not in (self.u, self.v) and len(ends) == 2 else None


def insert(u, v, ts=None, key=None):
    return Event(INSERT, u, v, ts, key)


def extend(u, v, ts=None, key=None):
    return Event(EXTEND, u, v, ts, key)


def delete(u=None, v=None, ts=None, key=None):
    return Event(DELETE, u, v, ts, key)


def truncate(prefix):
    return Event(TRUNCATE, key=prefix)


def batch_of(*events):
    """In the leanest columns that hold the events, as a decoder gives them."""
    op, u, v, ts, key = ([event[field] for event in events] for field in range(5))
    u, v = (
        np.array(ids, np.int64) if all(type(x) is int and x < 2**63 for x in ids) else ids for ids in (u, v)
    )
    times = np.array(ts, np.float64) if any(time is not None for time in ts) else None
    return EventBatch(u, v, np.array(op, np.int8), times, key if any(k is not None for k in key) else None)


def edges_in(graph):
    vertices, pairs = graph.engine.edge_table()
    names = list(map(str, vertices.tolist()))
    return {frozenset((names[a], names[b])) for a, b in pairs.tolist()}


def edges(*pairs):
    return {frozenset(map(str, pair)) for pair in pairs}


class MappingModel:
    """What the `messages` section makes of a record. It knows flat records, whose fields may be arrays."""

    def __init__(self, messages):
        self.messages = messages
        self.rules = messages.get("edges", [{name: messages.get(name) for name in ("u", "v", "types")}])
        self.renames_only = not messages.keys() & {"edges", "where", "types"}

    def events(self, record):
        op = DELETE if record.get(self.messages["op"]) == "delete" else INSERT
        key, where = record.get(self.messages["id"]), self.messages.get("where", {})
        event = Event(op, ts=record.get(self.messages["ts"]), key=None if key is None else str(key))
        pairs = [pair for rule in self.rules for pair in self._pairs(rule, record)]
        if op == DELETE and key is not None:
            where = {field: condition for field, condition in where.items() if field in record}
            pairs = pairs if pairs and self.renames_only else [(None, None)]
        return [
            event._replace(op=EXTEND if place and key is not None else op, u=u, v=v)
            for place, (u, v) in enumerate(pairs if self._holds(where, record) else [])
        ]

    def _pairs(self, rule, record):
        def ends(path, prefix):
            values = record.get(path[:-2], []) if path.endswith(".*") else [record.get(path)]
            return [f"{prefix}:{value}" if prefix else value for value in values if value is not None]

        firsts, seconds = map(ends, (rule["u"], rule["v"]), rule.get("types") or (None, None))
        return [(u, v) for u in firsts for v in seconds if self._holds(rule.get("where", {}), record)]

    def _holds(self, where, record):
        def fits(value, condition):
            if isinstance(condition, list):
                return value in condition
            if "not" in condition:
                return value not in condition["not"]
            return value is not None and condition.get("min", value) <= value <= condition.get("max", value)

        return all(fits(record.get(field), condition) for field, condition in where.items())


class IdModel:
    """`edge_of` says which events are about the same edge, and gives None for one that makes no edge."""

    def __init__(self, edge_of=attrgetter("edge")):
        self.edge_of, self.named, self.plain = edge_of, {}, {}  # the live inserts, by id and by edge

    def apply(self, event):
        """Return whether the event changed an id or an edge."""
        before, edge = self._summary(event.key), self.edge_of(event)
        if event.op == TRUNCATE:
            self.named = {key: named for key, named in self.named.items() if not key.startswith(event.key)}
        elif event.op == DELETE and event.key not in self.named:
            if spared := [row for row in self.plain.pop(edge, []) if event.layer not in (None, row.layer)]:
                self.plain[edge] = spared
        else:
            if event.op != EXTEND:
                self.named.pop(event.key, None)
            if event.op != DELETE and edge:
                table, name = (self.plain, edge) if event.key is None else (self.named, event.key)
                table.setdefault(name, []).append(event)
        return before != self._summary(event.key)

    def _summary(self, key):
        return len(self.named), len(self.plain), list(map(self.edge_of, self.named.get(key, [])))

    def rows(self):
        return [row for rows in (*self.plain.values(), *self.named.values()) for row in rows]

    def edges(self):
        return set(map(self.edge_of, self.rows()))


class WindowModel:
    """With `ignored_move_clock` it follows the first release, whose logs must replay as they were acknowledged."""

    def __init__(self, length, min_count, ignored_move_clock=False):
        self.length, self.min_count, self.ignored_move_clock = length, min_count, ignored_move_clock
        self.clock, self.sightings, self.late = -math.inf, [], 0

    def advance(self, time):
        self.clock = max(self.clock, time)
        self.sightings = [seen for seen in self.sightings if seen.ts > self.clock - self.length]

    def rewind(self, time):
        self.clock = min(self.clock, time)
        self.sightings = [seen._replace(ts=min(seen.ts, time)) for seen in self.sightings]

    def apply(self, event):
        """Return whether the event added or removed a sighting."""
        if event.ts is not None and self.ignored_move_clock:
            self.advance(event.ts)
        applied = self._record(event)
        if event.ts is not None and (applied or event.op in (DELETE, TRUNCATE)):
            self.advance(event.ts)
        return applied

    def _record(self, event):
        before = Counter((seen.edge, seen.ts, seen.key) for seen in self.sightings)
        same_id = [seen for seen in self.sightings if event.key is not None and seen.key == event.key]
        inserts = event.op in (INSERT, EXTEND)
        self.late += inserts and event.ts <= self.clock - self.length
        if event.op == TRUNCATE:
            gone = [
                seen for seen in self.sightings if seen.key is not None and seen.key.startswith(event.key)
            ]
        elif event.op == DELETE and event.key is None:
            gone = [seen for seen in self.sightings if seen.edge == event.edge]
        elif inserts and any(seen.ts > event.ts for seen in same_id):
            return False
        else:
            gone = [seen for seen in same_id if event.op != EXTEND or seen.ts != event.ts]
        self.sightings = [seen for seen in self.sightings if seen not in gone]
        if inserts and event.edge and event.ts > self.clock - self.length:
            self.sightings.append(event)
        return before != Counter((seen.edge, seen.ts, seen.key) for seen in self.sightings)

    def edges(self):
        counts = Counter(seen.edge for seen in self.sightings)
        return {edge for edge, count in counts.items() if count >= self.min_count}
