"""Kafka messages and request bodies to event batches. A message takes effect whole or is rejected whole."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from streamcore.config import Limits
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.formats.messages import json_text
from streamcore.formats.messages.change_capture.debezium import DebeziumEvents
from streamcore.formats.messages.change_capture.neo4j import Neo4jEvents
from streamcore.formats.messages.mapping import MAX_PAIRS
from streamcore.formats.messages.plain import PRODUCED, PlainEvents, ProducedEvents
from streamcore.formats.messages.registry import Headers, Messages, Unframer, is_framed
from streamcore.formats.messages.unmatched import MANY, Unmatched
from streamcore.formats.values import Decoded, Made, OtherForm
from streamcore.text.encoding import without_byte_order_mark

_REQUEST_FORM = 'a request always takes events such as {"op": "delete", "u": 1, "v": 2}'
_NO_VALUE = "the message has no value; if it is a Debezium tombstone, use --format debezium"
_FEW_BYTES = 2048
"""Messages that are this small together cost less to read one by one than to halve again."""


class _BadRecord(InputError):
    def __init__(self, reason: InputError, index: int, alone: bool) -> None:
        super().__init__(str(reason) if alone else f"event {index + 1}: {reason}")
        self.reason = reason
        self.index = index


class MessageDecoder:
    """Decodes one stream. Under change-data capture it learns from what it reads: see `memory`."""

    def __init__(self, config: MessageConfig | None = None, limits: Limits | None = None) -> None:
        self._has_settings = config is not None
        config, limits = config or MessageConfig(), limits or Limits()
        self._max_depth = limits.json_depth
        paths = [config.ts, config.op, config.id, *config.end_paths, *(c.path for c in config.conditions)]
        self._unframer = Unframer(config.registry, list(filter(None, paths)))
        self._produced = ProducedEvents(limits)
        self._mapped = config.mapped
        self.unmatched = Unmatched(config)
        self._messages_to_watch = 10 * MANY
        """So that the watch also ends on a stream without records, such as one of produced events."""
        self._changes: DebeziumEvents | Neo4jEvents | None = None
        if config.format != "json":
            reader = DebeziumEvents if config.format == "debezium" else Neo4jEvents
            self._changes = reader(config, limits, self.unmatched)
        if config.mapped and self._changes is None:
            from streamcore.formats.messages.mapped import MappedEvents  # pyarrow is slow to import

            self._plain: PlainEvents = MappedEvents(config, limits)
        else:
            self._plain = PlainEvents(config, limits)

    def decode(
        self,
        values: Messages,
        keys: Messages | None = None,
        timestamps: Sequence[int] | None = None,
        headers: Sequence[Headers] | None = None,
        partitions: Sequence[int] | None = None,
    ) -> Decoded:
        """Decode many messages. Their `timestamps` (milliseconds, -1 for none) date events without a time.

        A ConnectionError means that the schema registry is away: try the same messages again.
        """
        if headers is not None:
            values, keys = self._unframer.framed_by_headers(values, keys, headers)
        if self._changes is not None or not values:
            decoded = self._one_by_one(values, keys, 0, partitions)
        else:
            decoded = Decoded.merged(self._in_halves(self._unframed(values), 0))
            self.unmatched.watch(self._records(values))
        events = decoded.events
        if timestamps is None or not len(events) or (events.ts is not None and not np.isnan(events.ts).any()):
            return decoded
        times = np.array(timestamps, np.float64)[decoded.origins]
        times = np.where(times < 0, np.nan, times / 1000)
        if events.ts is not None:
            times = np.where(np.isnan(events.ts), times, events.ts)
        return replace(decoded, events=replace(events, ts=times))

    @property
    def learns(self) -> bool:
        """Whether what a message means depends on those before it, so that none may be passed over."""
        return self._changes is not None

    def memory(self, partition_count: int) -> dict[str, Any]:
        """What the next decoder of this topic must know, as JSON data to keep with the position."""
        return {} if self._changes is None else self._changes.memory(partition_count)

    def recall(self, memory: dict[str, Any]) -> None:
        """Go on in the middle of a topic, after the decoder that gave this `memory`."""
        if self._changes is not None:
            self._changes.recall(memory)

    def texts(self, values: Messages, headers: Sequence[Headers]) -> list[str]:
        """The messages for a person to read, with Avro and Protobuf as JSON."""
        texts = []
        for value in self._unframer.framed_by_headers(values, None, headers)[0]:
            with suppress(InputError):
                value = value and self._as_json(value)
            texts.append("null" if value is None else value.decode(errors="backslashreplace"))
        return texts

    def decode_request(self, body: bytes) -> Decoded:
        """The events of one request body by record, or an InputError that names the first bad line."""
        body = self._as_json(body) if self._has_settings else without_byte_order_mark(body)
        try:
            decoded = self._by_record(body)
        except json_text.MalformedJson as error:
            raise InputError(f"line {json_text.line_at(body, error.offset)}: {error}") from None
        except _BadRecord as error:
            line = self.line_of(body, error.index)
            place = f"line {line}" if line == error.index + 1 else f"line {line}, event {error.index + 1}"
            reason: InputError | str = error.reason
            if isinstance(reason, OtherForm) and not self._has_settings:
                reason = f"{reason.fact}; {_REQUEST_FORM}"
            raise InputError(f"{place}: {reason}") from None
        if self._changes is None:
            self.unmatched.watch(self._records([body]))
        return decoded

    def line_of(self, body: bytes, row: int) -> int:
        """The line of a readable body on which its record number `row`, from 0, begins."""
        if is_framed(body):
            return 1
        body = without_byte_order_mark(body)
        for start, piece in self._pieces(body):
            events = json_text.event_texts(piece, self._plain.splits_arrays)
            if row < len(events):
                return json_text.line_at(body, start + json_text.offset_of_last(piece, events[: row + 1]))
            row -= len(events)
        return 1

    def _records(self, values: Messages) -> Iterator[Any]:
        """The records that the mapping applies to, parsed once more and only as far as they are asked for."""
        for value in values[: self._messages_to_watch]:
            self._messages_to_watch = max(self._messages_to_watch - 1, 0)
            with suppress(InputError):
                for _, piece in self._pieces(self._as_json(value)) if value else ():
                    if not piece.startswith(PRODUCED):
                        yield from self._plain.split(json_text.parse(piece, self._max_depth))

    def _in_halves(self, values: Sequence[Any], first: int) -> list[Decoded]:
        """Take the fast path, and halve the messages around those that it gives up on."""
        longest = max(map(len, filter(None, values)), default=0)
        if longest > json_text.LARGE and len(values) == 1:
            return [self._large(values[0], first)]
        if longest <= json_text.LARGE and (columns := self._columns(values)):
            decoded, counts = columns
            origins = np.arange(first, first + len(values))
            return [decoded.renumbered(origins if counts is None else np.repeat(origins, counts))]
        if len(values) == 1 or (len(values) <= 64 and sum(map(len, filter(None, values))) < _FEW_BYTES):
            return [self._one_by_one(values, None, first)]
        half = len(values) // 2
        return self._in_halves(values[:half], first) + self._in_halves(values[half:], first + half)

    def _columns(self, values: Sequence[Any]) -> tuple[Decoded, list[int] | None] | None:
        if self._changes is not None or None in values:
            return None
        if self._mapped or values[0].startswith(PRODUCED):
            produced = sum(map(bytes.startswith, values, repeat(PRODUCED)))
            if produced:
                return self._produced.columns(values) if produced == len(values) else None
        return self._plain.columns(values)

    def _large(self, value: bytes, index: int) -> Decoded:
        try:
            decoded = self._by_record(self._as_json(value))
        except InputError as error:
            return Decoded(rejects=[(index, str(error))])
        origins, filtered = np.full_like(decoded.origins, index), np.full_like(decoded.filtered, index)
        return Decoded(decoded.events, origins, [], filtered)

    def _by_record(self, text: bytes) -> Decoded:
        """One message, a piece at a time, so that a large one costs nothing past its first bad record."""
        parts: list[Decoded] = []
        records = events = 0
        for start, piece in self._pieces(text):
            if (columns := self._columns([piece])) and not columns[0].rejects:
                decoded, count = columns[0], sum(columns[1] or [1])
            else:
                made = self._made(piece, None, start, records)
                count = len(made)
                decoded = Decoded.one_by_one(range(count), [[one] for one in made].__getitem__)
            parts.append(decoded.renumbered(np.arange(records, records + count)) if records else decoded)
            records, events = records + count, events + len(decoded.events)
            _require_few(events, text)
        return Decoded.merged(parts)

    def _pieces(self, text: bytes) -> Iterator[tuple[int, bytes]]:
        return json_text.pieces(text, self._max_depth, self._plain.splits_arrays)

    def _unframed(self, values: Sequence[Any]) -> Sequence[Any]:
        """The messages as JSON, if the first is framed. One that cannot be is left for `_one_by_one` to reject."""
        if not is_framed(values[0]):
            return values
        texts = list(values)
        for index, value in enumerate(values):
            try:
                texts[index] = self._unframer.json(value) if is_framed(value) else value
            except InputError:
                continue
        return texts

    def _as_json(self, value: bytes) -> bytes:
        return self._unframer.json(value) if is_framed(value) else without_byte_order_mark(value)

    def _one_by_one(
        self, values: Messages, keys: Messages | None, first: int, partitions: Sequence[int] | None = None
    ) -> Decoded:
        def read(index: int) -> list[Made]:
            value, key = values[index - first], None
            if keys and isinstance(self._changes, DebeziumEvents):
                key = self._unframer.key(keys[index - first], is_framed(value))
            if partitions and isinstance(self._changes, Neo4jEvents):
                self._changes.partition = partitions[index - first]
            if value is None:
                if self._changes is None:
                    raise InputError(_NO_VALUE)
                return [self._changes.rows(None, key)]
            made: list[Made] = []
            for start, piece in self._pieces(self._as_json(value)):
                made += self._made(piece, key, start, len(made))
            return made

        return Decoded.one_by_one(range(first, first + len(values)), read)

    def _made(self, piece: bytes, key: bytes | None, start: int, first: int) -> list[Made]:
        """What each record gives, of a piece that begins at the byte `start` and the record `first`."""
        try:
            documents = json_text.parse(piece, self._max_depth)
        except json_text.MalformedJson as error:
            offset = start + json_text.offset_of_error(piece, error, self._max_depth)
            raise json_text.MalformedJson(str(error), offset) from None
        if not documents and not start:
            raise InputError('there is no event: expected JSON such as {"u": 1, "v": 2}')
        records = self._plain.split(documents)
        reader = self._produced if piece.startswith(PRODUCED) else self._changes or self._plain
        if key is not None and first + len(records) > 1 and reader is self._changes:
            raise InputError("several change events share one key")
        made: list[Made] = []
        events = 0
        for index, record in enumerate(records, first):
            try:
                made.append(reader.rows(record, key))
            except (InputError, RecursionError) as caught:
                fault = caught if isinstance(caught, InputError) else InputError("the JSON nests too deeply")
                raise _BadRecord(fault, index, alone=first + len(records) == 1) from None
            _require_few(events := events + len(made[-1].rows), piece)
        return made


def _require_few(events: int, text: bytes) -> None:
    """Pairs of array items can make far more edges than a message has bytes."""
    if events > MAX_PAIRS and events > len(text) // 2:
        raise InputError(f"the mapping makes over {events - 1:,} edges of one message: send smaller ones")
