"""The text of `streamcore inspect`: records with their events, totals, and the fields that were seen."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import click
import msgspec
import numpy as np

from streamcore.config.messages import MessageConfig
from streamcore.events import DELETE, TRUNCATE, id_list
from streamcore.formats.messages import unmatched
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.values import Decoded
from streamcore.text.vertices import spell

_WIDTH = 240
_EVENTS_SHOWN = 10
_FIELDS_SHOWN = 40


@dataclass
class _Record:
    place: str
    text: str
    events: list[tuple[Any, Any, int, float, Any]] = field(default_factory=list)
    filtered: int = 0
    reason: str | None = None


class Inspection:
    """Gathers the first records, and what became of each."""

    def __init__(self, config: MessageConfig) -> None:
        self.records: list[_Record] = []
        self._config = config
        # The readers would log what `lines` says at the end.
        unmatched.logger.addFilter(_mute)
        click.get_current_context().call_on_close(lambda: unmatched.logger.removeFilter(_mute))

    def add(self, decoded: Decoded, sample: Mapping[int, tuple[str, str]], count: int) -> None:
        """Take in the inputs whose place and text `sample` has, up to `count` in all."""
        found: defaultdict[int, _Record] = defaultdict(lambda: _Record("", ""))
        taken = int(np.searchsorted(decoded.origins, max(sample, default=-1), side="right"))
        events = decoded.events.slice(0, taken)
        times = [math.nan] * taken if events.ts is None else events.ts.tolist()
        keys = [None] * taken if events.key is None else id_list(events.key)
        rows = zip(id_list(events.u), id_list(events.v), events.op.tolist(), times, keys, strict=True)
        for origin, row in zip(decoded.origins.tolist(), rows, strict=False):
            found[origin].events.append(row)
        for origin in decoded.filtered.tolist():
            found[origin].filtered += 1
        for origin, reason in decoded.rejects:
            found[origin].reason = reason
        for origin in sorted(found.keys() & sample.keys())[: count - len(self.records)]:
            found[origin].place, found[origin].text = sample[origin]
            self.records.append(found[origin])

    def lines(self, limit: int) -> Iterator[str]:
        """The first `limit` records, the first rejected one if it is not among them, and the totals."""
        shown, rejected = self.records[:limit], [record for record in self.records if record.reason]
        if rejected and not any(record.reason for record in shown):
            shown.append(rejected[0])
        for record in shown:
            yield ""
            yield f"{record.place}: {_cut(record.text)}"
            yield from (f"  {line}" for line in _outcome(record))
        events = [event for record in self.records for event in record.events]
        filtered = sum(record.filtered for record in self.records)
        yield ""
        yield (
            f"In the first {len(self.records):,} records: {len(events):,} events, {filtered:,} filtered, "
            f"{len(rejected):,} rejected"
        )
        if times := [event[3] for event in events if not math.isnan(event[3])]:
            undated = f"; {len(events) - len(times):,} events have none" if len(times) < len(events) else ""
            yield f"Times: from {_moment(min(times))} to {_moment(max(times))}{undated}"
        elif events:
            yield "Times: none, and a window needs them; messages.ts or ts= in --columns names the field"
        watched = unmatched.Unmatched(self._config)
        if self._config.format == "json":
            documents = self._documents()
            yield from _fields(documents)
            for document in documents:
                watched.add(document)
        else:  # only their own reader finds the rows in change events
            decoder = MessageDecoder(self._config)
            decoder.decode([record.text.encode() for record in self.records])
            watched = decoder.unmatched
        yield from (f"Warning: {finding}" for finding in watched.findings("these records"))

    def _documents(self) -> list[Any]:
        documents = []
        for record in self.records:
            with suppress(msgspec.DecodeError, RecursionError):
                document = msgspec.json.decode(record.text)
                documents += document if type(document) is list else [document]
        return [document for document in documents if type(document) is dict]


def _mute(_: Any) -> bool:
    return False


def _fields(documents: list[Any]) -> Iterator[str]:
    seen = dict.fromkeys(path for document in documents for path in unmatched.paths_of(document))
    more = f" and {len(seen) - _FIELDS_SHOWN:,} more" if len(seen) > _FIELDS_SHOWN else ""
    if seen:
        yield f"Fields: {', '.join(islice(seen, _FIELDS_SHOWN))}{more}"


def _outcome(record: _Record) -> Iterator[str]:
    if record.reason:
        yield f"rejected: {record.reason}"
    if record.filtered:
        yield "filtered" if record.filtered == 1 else f"{record.filtered:,} filtered"
    for u, v, op, time, key in record.events[:_EVENTS_SHOWN]:
        if op == TRUNCATE:
            yield f"delete every id{f' that begins with {key}' if key else ''}"
            continue
        words = ["delete" if op == DELETE else "insert"]
        words += [] if u is None or v is None else [f"{_cut(spell(u))} - {_cut(spell(v))}"]
        words += [] if math.isnan(time) else [f"at {_moment(time)}"]
        words += [] if key is None else [f"id {_cut(key)}"]
        yield "  ".join(words)
    if len(record.events) > _EVENTS_SHOWN:
        yield f"and {len(record.events) - _EVENTS_SHOWN:,} more"


def _moment(time: float) -> str:
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z").replace("000Z", "Z")
    return f"{time:g}"


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."
