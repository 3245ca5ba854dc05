"""Relationship changes from Neo4j's change data capture, and from the older Neo4j Streams plugin.

The connector's default keys spread one relationship's events over the partitions, so they may be read in any
order. Each event holds the whole relationship, so it is enough to pass over those older than one already read.
"""

import heapq
from itertools import islice
from operator import itemgetter
from typing import Any

from streamcore.config import Limits
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT
from streamcore.formats.messages.change_capture.rows import unwrapped, written
from streamcore.formats.messages.mapping import Mapping
from streamcore.formats.messages.unmatched import Unmatched
from streamcore.formats.times import seconds
from streamcore.formats.values import Made, lookup, required_id, shown
from streamcore.text.vertices import spell

_OPERATIONS = dict.fromkeys(("c", "create", "created", "u", "update", "updated"), INSERT)
_OPERATIONS |= dict.fromkeys(("d", "delete", "deleted"), DELETE)
_TYPE_FIELDS = frozenset(
    ("type", "B", "I64", "F64", "S", "BA", "TLD", "TLDT", "TLT", "TZDT", "TOT", "TD", "SP", "LB", "LI64", "LF64",
     "LS", "LTLD", "LTLDT", "LTLT", "LZDT", "LTOT", "LTD", "LSP")
)  # fmt: skip
"""In the connector's EXTENDED payload every property is a struct of these, one of which holds the value."""
_REMEMBERED = 1_000_000
"""Relationships whose newest change is known."""
_STORED = 20_000
"""The most of them that are kept with every position."""


class Neo4jEvents:
    """Reads the changes of one topic."""

    def __init__(self, config: MessageConfig, limits: Limits, unmatched: Unmatched) -> None:
        self.partition: int | None = None
        """Where the next event is from."""
        self._config = config
        self._unmatched = unmatched
        self._max_length = limits.id_length
        self._mappings = {field: Mapping(_by_default(config, field), limits) for field in ("elementId", "id")}
        self._newest: dict[str, int] = {}
        self._unsettled: dict[str, int] = {}
        """Those of `_newest` for which some partition may still hold an older change."""
        self._reached: dict[int, int] = {}

    def memory(self, partition_count: int) -> dict[str, Any]:
        """The changes that are ahead of some partition. Within a partition, changes are in order."""
        settled = min(self._reached.get(partition, -1) for partition in range(partition_count))
        ahead = (entry for entry in self._unsettled.items() if entry[1] > settled)
        self._unsettled = dict(heapq.nlargest(_STORED, ahead, key=itemgetter(1)))
        return {"newest": self._unsettled.copy()} if self._unsettled else {}

    def recall(self, memory: dict[str, Any]) -> None:
        """Go on after an earlier reader."""
        self._newest, self._unsettled = dict(memory.get("newest", {})), dict(memory.get("newest", {}))

    def rows(self, document: Any, key: bytes | None) -> Made:
        """The events of one message, or an InputError."""
        change = unwrapped(document)
        if change is None:  # a tombstone, after a delete that said it all
            return Made([])
        if type(entity := lookup(change, "event")) is dict:
            kind, word, id_field = entity.get("eventType"), entity.get("operation"), "elementId"
            time, order = lookup(change, "metadata.txCommitTime"), _order(change, "txId", "seq")
        elif type(entity := lookup(change, "payload")) is dict:
            kind, word, id_field = entity.get("type"), lookup(change, "meta.operation"), "id"
            time, order = lookup(change, "meta.timestamp"), _order(change, "meta.txId", "meta.txEventId")
        else:
            raise InputError("no Neo4j change event: it has neither 'event' nor 'payload'")
        if order is not None and self.partition is not None:
            self._reached[self.partition] = order
        if str(kind).lower() in ("n", "node"):
            return Made([])
        if str(kind).lower() not in ("r", "relationship"):
            raise InputError(f"the event type {shown(kind)} is neither a node nor a relationship")
        op = _OPERATIONS.get(str(word).lower())
        if op is None:
            raise InputError(f"the operation {shown(word)} is none of create, update and delete")

        entity = _untyped(entity)
        when = self._time(entity, _untyped(time))
        edge_id = spell(required_id(entity, id_field, "format", self._max_length))
        if op == DELETE:
            made = Made([(None, None, op, when, edge_id)])
        else:
            self._unmatched.watch([entity])
            made = written(self._mappings[id_field], entity, when, edge_id)
        return made if order is None or self._is_newest(edge_id, order) else Made([])

    def _time(self, entity: dict[str, Any], time: Any) -> float:
        config = self._config
        if config.ts not in ("ts", None) and (own_time := lookup(entity, str(config.ts))) is not None:
            time = own_time
        return seconds(time, config.time_unit)

    def _is_newest(self, edge_id: str, order: int) -> bool:
        if order < self._newest.get(edge_id, order):
            return False
        self._newest.pop(edge_id, None)  # so that the table is in the order of reading
        self._newest[edge_id] = order
        if self.partition is not None:
            self._unsettled[edge_id] = order
        if len(self._newest) > _REMEMBERED:
            self._newest = dict(islice(self._newest.items(), _REMEMBERED // 4, None))
        return True


def _by_default(config: MessageConfig, id_field: str) -> MessageConfig:
    """Ends that are not named are the nodes' own ids."""
    ends = {"u": f"start.{id_field}", "v": f"end.{id_field}"}
    unnamed = {role: path for role, path in ends.items() if getattr(config, role) == role}
    return config if config.edges else config.changed(**unnamed)


def _order(change: Any, transaction: str, step: str) -> int | None:
    """The change's place among all of the database's."""
    first, second = lookup(change, transaction), lookup(change, step) or 0
    return first << 32 | second if type(first) is int and type(second) is int else None


def _untyped(value: Any) -> Any:
    """Data of the EXTENDED payload as the COMPACT one has it."""
    if type(value) is list:
        return list(map(_untyped, value))
    if type(value) is not dict:
        return value
    kind = value.get("type")
    if value.keys() <= _TYPE_FIELDS and (len(value) > 8 or (type(kind) is str and kind in value)):
        return next((inner for name, inner in value.items() if name != "type" and inner is not None), None)
    return {name: _untyped(inner) for name, inner in value.items()}
