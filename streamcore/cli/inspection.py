"""The text of `streamcore inspect`: records with their events, totals, and the fields that were seen."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import click
import msgspec
import numpy as np

from streamcore.config import Config
from streamcore.errors import InputError, StreamcoreError
from streamcore.events import DELETE, TRUNCATE, id_list
from streamcore.formats.messages import unmatched
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.values import Decoded
from streamcore.plugins import factories
from streamcore.text.vertices import spell

_EXAMINED = 1000
"""Records that the totals are taken over."""
_WIDTH = 240
_EVENTS_SHOWN = 10
_FIELDS_SHOWN = 40


@dataclass
class _Record:
    place: str = ""
    text: str = ""
    events: list[tuple[Any, Any, int, float, Any]] = field(default_factory=list)
    filtered: int = 0
    reason: str | None = None


class Inspection:
    """Gathers the first records, and what became of each."""

    def __init__(self, config: Config, limit: int) -> None:
        self._records: list[_Record] = []
        self._config, self._limit, self._count = config, limit, max(limit, _EXAMINED)
        # The readers would log what `lines` says at the end.
        unmatched.logger.addFilter(_mute)
        click.get_current_context().call_on_close(lambda: unmatched.logger.removeFilter(_mute))

    def read_file(self, path: str) -> Iterator[str]:
        """Take in a file's first records, and yield what was detected."""
        from streamcore.formats.files.detection import read_configured  # a topic needs no Arrow

        edges = read_configured(path, self._config)
        report = edges.report
        report.sample_size = self._count + self._config.file.skip_rows + _EXAMINED  # with room for comments
        try:
            with closing(edges.chunks(edges.open())) as chunks:
                for chunk in filter(None, chunks):
                    rejects = [(row.position, row.reason) for row in chunk.bad]
                    self._add(Decoded(chunk.events, chunk.positions, rejects, chunk.filtered), report.sample)
                    if len(self._records) >= self._count or chunk.last_position >= report.sample_size:
                        break
        except InputError:
            yield from (f"{place}: {text[:200]}" for place, text in list(report.sample.values())[:10])
            raise
        yield from report.lines()[:-1]

    def read_topic(self) -> Iterator[str]:
        """Take in the topic's oldest messages, and yield what was detected."""
        config = self._config
        messages = config.messages.changed(**config.file.fields())
        decoder = MessageDecoder(messages, config.limits)
        samples = factories("samplers")["kafka"](config, self._count)
        yield f"topic {config.kafka.topic}: format {messages.format}, {messages.describe()}"
        places, keys, values, headers, times = zip(*samples, strict=True) if samples else [()] * 5
        try:
            decoded = decoder.decode(values, keys, times, headers)
            texts = decoder.texts(values, headers)
        except ConnectionError as error:
            raise StreamcoreError(str(error)) from None
        self._add(decoded, dict(enumerate(zip(places, texts, strict=True))))

    def _add(self, decoded: Decoded, sample: Mapping[int, tuple[str, str]]) -> None:
        """Take in the inputs whose place and text `sample` has."""
        found: defaultdict[int, _Record] = defaultdict(_Record)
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
        for origin in sorted(found.keys() & sample.keys())[: self._count - len(self._records)]:
            found[origin].place, found[origin].text = sample[origin]
            self._records.append(found[origin])

    def lines(self) -> Iterator[str]:
        """The first `limit` records, the first rejected one if it is not among them, and the totals."""
        shown, rejected = self._records[: self._limit], [record for record in self._records if record.reason]
        if rejected and not any(record.reason for record in shown):
            shown.append(rejected[0])
        for record in shown:
            yield ""
            yield f"{record.place}: {_cut(record.text)}"
            yield from (f"  {line}" for line in _outcome(record))
        events = [event for record in self._records for event in record.events]
        filtered = sum(record.filtered for record in self._records)
        yield ""
        yield (
            f"In the first {len(self._records):,} records: {len(events):,} events, {filtered:,} filtered, "
            f"{len(rejected):,} rejected"
        )
        if times := [event[3] for event in events if not math.isnan(event[3])]:
            undated = f"; {len(events) - len(times):,} events have none" if len(times) < len(events) else ""
            yield f"Times: from {_moment(min(times))} to {_moment(max(times))}{undated}"
        elif events:
            yield "Times: none, and a window needs them; messages.ts or ts= in --columns names the field"
        watched = unmatched.Unmatched(messages := self._config.messages)
        if messages.format == "json":
            documents = self._documents()
            yield from _fields(documents)
            for document in documents:
                watched.add(document)
        else:  # only their own reader finds the rows in change events
            decoder = MessageDecoder(messages)
            decoder.decode([record.text.encode() for record in self._records])
            watched = decoder.unmatched
        yield from (f"Warning: {finding}" for finding in watched.findings("these records"))

    def _documents(self) -> list[Any]:
        documents = []
        for record in self._records:
            with suppress(msgspec.DecodeError, RecursionError):
                document = msgspec.json.decode(record.text)
                documents += document if type(document) is list else [document]
        return [document for document in documents if type(document) is dict]


def _mute(_: object) -> bool:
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
