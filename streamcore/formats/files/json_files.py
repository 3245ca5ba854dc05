"""JSON lines, and JSON documents of any size. Each line or array item is decoded as one message."""

import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from msgspec import json
from numpy.typing import NDArray

from streamcore.config.mapping import Conditions, EdgeRules
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.attributes import as_column, attributed
from streamcore.formats.files.base.lines import MAX_LINE, Blocks, in_code_page, is_utf8
from streamcore.formats.files.base.reading import BadRow, Chunk, Chunks, Reading, bad_line
from streamcore.formats.files.base.streams import Pieces
from streamcore.formats.files.tables.names import named_ends, plain_name
from streamcore.formats.files.tables.shapes import refuse_grids
from streamcore.formats.messages import json_text
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.values import lookup, shown

_EDGE_LIST_KEY = re.compile(rb'"(edges|links)"\s*:\s*$', re.IGNORECASE)
_GRAPH_OBJECT = re.compile(rb'"(edges|links|nodes)"\s*:\s*\[', re.IGNORECASE)
_PAIR = re.compile(rb"\[[^\[{]+\]\s*")
_EXAMPLES = 20


def is_document(head: bytes, suffix: str, growing: bool) -> bool:
    """Whether JSON that starts so is one document, as opposed to one value a line."""
    first, _, rest = head.strip().partition(b"\n")
    if suffix in (".jsonl", ".ndjson") and first.strip() not in (b"{", b"["):
        return False
    if first.rstrip()[-1:] in (b"]", b"}") and (growing or rest.lstrip()[:1] in (b"[", b"{")):
        return False
    if first[:1] == b"[":
        return not _PAIR.fullmatch(first)
    return bool(_GRAPH_OBJECT.search(first)) or (bool(rest) and first.rstrip()[-1:] in (b"{", b","))


class _Decoder:
    """Chooses the field names at the first events, then decodes."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._decoder: MessageDecoder | None = None
        self._paths: dict[str, list[str]] = {}
        """Where a record may have its weight, its layer and its time."""

    def attributed(self, chunk: Chunk, items: list[bytes], origins: NDArray[np.intp]) -> Chunk:
        """The chunk with the wanted values of the records that its events come from."""
        if not self._paths or chunk.bad or self._decoder is None:
            return chunk
        records: list[Any] = []
        for origin, count in Counter(origins.tolist()).items():
            inside = json_text.parse(items[origin], self._reading.limits.json_depth)
            if type(inside[0]) is list and inside[0] and type(inside[0][0]) is dict:
                inside = inside[0]
            if len(inside) > 1:  # a batch, whose records each make any number of events
                counts = [len(self._decoder.decode([json.encode(one)]).events) for one in inside]
                records += chain.from_iterable(map(repeat, inside, counts))
            else:
                records += inside * count
        cells = {
            role: as_column([_first_value(record, paths) for record in records])
            for role, paths in self._paths.items()
        }
        return attributed(chunk, cells, self._reading, trim=False)

    def settle(self, items: list[bytes]) -> MessageDecoder:
        if self._decoder is not None:
            return self._decoder
        config = self._reading.messages
        if self._reading.options.format in ("debezium", "neo4j"):
            config = config.changed(format=self._reading.options.format)
        examples = self._examples(items)
        settled = self._fields(config, examples)
        decoder = MessageDecoder(settled, self._reading.limits)
        if examples:
            self._decoder = decoder
            detected = settled.describe() if config.format == "json" else config.format
            self._reading.report.detected.append(detected)
        return decoder

    def _examples(self, items: list[bytes]) -> list[Any]:
        examples = []
        for item in items[:_EXAMPLES]:
            try:
                documents = json_text.parse(item, self._reading.limits.json_depth)
            except InputError:
                continue
            for document in documents[:1]:
                is_batch = type(document) is list and document and type(document[0]) is dict
                examples.append(document[0] if is_batch else document)
        return [example for example in examples if example and isinstance(example, dict | list)]

    def _fields(self, config: MessageConfig, examples: list[Any]) -> MessageConfig:
        fields = self._reading.options.fields()
        if config.edges:
            if "u" in fields:
                self._reading.report.note("the records are read as edges, without the mapping in messages")
                fields |= {"edges": EdgeRules(), "where": Conditions()}
        elif examples and all(type(example) is list for example in examples):
            self._refuse_grids(examples if "u" not in fields else [])
            places = {role: str(int(c) - 1) for role, c in fields.items() if c and c.isdecimal() and int(c)}
            fields = {"u": "0", "v": "1", "op": None, "ts": None, "id": None} | places
        elif config.format == "json" and (config.u, config.v) == ("u", "v"):
            records = [example for example in examples if type(example) is dict]
            if "u" in fields or not any("u" in record for record in records):
                fields = self._as_table(config, records) | fields
        if not self._reading.times:
            fields["ts"] = None
        for role, column in self._reading.attributes.asked.items():
            self._paths[role] = _attribute_paths(column, examples)
        taken = [path for path in fields.values() if path and isinstance(path, str)]
        unnamed = dict.fromkeys(role for role in ("op", "ts", "id") if getattr(config, role) in taken)
        return config.changed(**unnamed | fields)

    def _refuse_grids(self, arrays: list[list[Any]]) -> None:
        try:
            refuse_grids([list(map(str, array)) for array in arrays], whole=len(arrays) < _EXAMPLES)
        except Unclear as doubt:
            raise self._reading.error(f"{doubt}: write each edge as a pair, such as [1, 2]") from None

    def _as_table(self, config: MessageConfig, records: list[dict[str, Any]]) -> dict[str, Any]:
        """Records under other names than ours are the rows of a table, where `id` is no edge id."""
        fields: dict[str, Any] = {}
        asked = "u" in self._reading.options.fields()
        for record in records:
            prefix = "data." if type(record.get("data")) is dict else ""  # Cytoscape
            names = list(record["data"] if prefix else record)
            pairs = [] if asked else named_ends(names)
            if len(pairs) > 1:
                raise self._reading.error(
                    "several fields may be the ends of an edge: name them with --columns"
                )
            if pairs:
                fields["u"], fields["v"] = (prefix + names[index] for index in pairs[0])
            if pairs or asked:
                times = [prefix + name for name in names if plain_name(name) in ("time", "timestamp")]
                fields |= {"ts": times[0]} if config.ts == "ts" and times and "ts" not in names else {}
                return fields | ({"id": None} if config.id == "id" else {})
        return fields


def _attribute_paths(column: str, examples: list[Any]) -> list[str]:
    """A field by name, also inside the wrappers of Cytoscape and Debezium, or by position from 1."""
    paths = [f"{wrapper}{column}" for wrapper in ("", "data.", "2.", "after.", "payload.after.")]
    if column.isdecimal() and len(column) < 9 and int(column) and examples:
        fields = range(int(column)) if type(examples[0]) is list else examples[0]
        return [str(field) for field in islice(fields, int(column) - 1, int(column))] or paths
    return paths


def _first_value(record: Any, paths: list[str]) -> Any:
    for path in paths:
        with suppress(InputError):  # the wrappers are guesses, and may be text of any kind
            if (value := lookup(record, path)) is not None:
                return value
    return None


def read_json_lines(blocks: Blocks, reading: Reading) -> Chunks:
    """Chunks whose positions are line numbers."""
    reading.report.detected.append("JSON lines")
    decoder = _Decoder(reading)
    for block in blocks:
        if block is None:
            yield None
            continue
        lines = block.text.split(b"\n")[:-1]
        numbers = np.arange(block.first_line, block.first_line + block.line_count)
        if not _all_begin_with_braces(block.text):
            lines = [line.strip() for line in lines]
            kept = [index for index, line in enumerate(lines) if line and line[:1] != b"#"]
            reading.report.ignored["blank"] += lines.count(b"") - len(block.bad)
            reading.report.ignored["comment"] += len(lines) - len(kept) - lines.count(b"")
            lines, numbers = [lines[index] for index in kept], numbers[kept]
        settled = decoder.settle(lines)
        if block.first_line + block.line_count > reading.after + 1 or settled.learns:
            decoded = settled.decode(lines)
            bad = [bad_line(int(numbers[index]), reason) for index, reason in decoded.rejects]
            positions, filtered = numbers[decoded.origins], numbers[decoded.filtered]
            chunk = Chunk(decoded.events, positions, sorted(block.bad + bad), filtered=filtered)
            yield decoder.attributed(chunk, lines, decoded.origins)


def _all_begin_with_braces(lines: bytes) -> bool:
    text = np.frombuffer(lines, np.uint8)
    return lines[:1] == b"{" and bool((text[1:][text[:-1] == ord("\n")] == ord("{")).all())


def read_json_document(head: bytes, pieces: Pieces, reading: Reading) -> Chunks:
    """Chunks whose positions count the items of the document."""
    reading.report.detected.append("JSON")
    decoder = _Decoder(reading)
    splitter = _Splitter(head, reading)
    symmetric = bool(re.match(rb'\s*\{[^{\[]*"directed"\s*:\s*false', head))
    count = 0
    for items in splitter.items(pieces):
        if items is None:
            yield None
            continue
        if not is_utf8(b",".join(items)):
            items = [item if is_utf8(item) else in_code_page(item, reading) or item for item in items]
        reading.report.keep("item", count + 1, items)
        decoded = decoder.settle(items).decode(items)
        lines = splitter.lines_of_items() if decoded.rejects else []
        bad = [
            BadRow(count + index + 1, f"line {lines[index]}, item {count + index + 1}", reason)
            for index, reason in decoded.rejects
        ]
        positions, filtered = decoded.origins + count + 1, decoded.filtered + count + 1
        chunk = Chunk(decoded.events, positions, bad, filtered=filtered, unit="item", symmetric=symmetric)
        yield decoder.attributed(chunk, items, decoded.origins)
        count += len(items)


class _Splitter:
    """Cuts the events out of a document by its brackets, holding one piece of it at a time.

    They are the items of a top-level array, or of the arrays named "edges" or "links" in a top-level object.
    Without either, they are the top-level objects themselves, as `jq` prints them.
    """

    def __init__(self, head: bytes, reading: Reading) -> None:
        self._reading = reading
        self._text = b""
        self._line = 1
        self._depth = 0
        """The line and the depth at which `_text` begins; it begins outside any string and any item."""
        self._starts: list[int] = []
        self._found = False
        """Whether the top-level value being read has shown a list of items."""
        self._list_depth: int | None = None
        """The depth between the items, while inside a list of them."""
        ends_an_object = re.search(rb"\n\}\s*(\{|$)", head)
        if head.lstrip()[:1] == b"{" and not _GRAPH_OBJECT.search(head) and ends_an_object:
            self._list_depth, self._found = 0, True

    def lines_of_items(self) -> list[int]:
        line_ends = np.flatnonzero(np.frombuffer(self._text, np.uint8) == ord("\n"))
        return (self._line + np.searchsorted(line_ends, self._starts)).tolist()

    def _line_at(self, offset: int) -> int:
        return self._line + self._text.count(b"\n", 0, offset)

    def items(self, pieces: Pieces) -> Iterator[list[bytes] | None]:
        for piece in chain(pieces, [b""]):
            if piece is None:
                yield None
                continue
            self._text += piece
            done = yield from self._scan()
            self._line, self._text = self._line_at(done), self._text[done:]
            if len(self._text) > MAX_LINE:
                raise self._reading.error(f"a JSON value is longer than {MAX_LINE >> 20} MB", self._line)
        if self._depth or self._text.strip():
            problem = "is cut short" if self._depth else f"goes on with {self._shown(self._text)}"
            raise self._reading.error(f"the JSON {problem}", self._line_at(len(self._text.rstrip())))

    def _shown(self, text: bytes) -> str:
        return shown(text.strip()[:100].decode(errors="replace"))

    def _scan(self) -> Generator[list[bytes], None, int]:
        """Yield the items that are whole, and return how much of the text is done with."""
        offsets, steps = json_text.brackets(self._text)
        depths = self._depth + np.cumsum(steps, dtype=np.int64)
        done = at = 0
        while at < len(offsets):
            if self._list_depth is None:
                offset, opens = int(offsets[at]), self._text[offsets[at]] == ord("[")
                if depths[at] < 0 or (self._depth == 0 and self._text[done:offset].strip()):
                    self._refuse(done, offset + 1)
                named = depths[at] <= 3 and _EDGE_LIST_KEY.search(self._text, max(done, offset - 200), offset)
                self._found = self._found and self._depth > 0
                self._depth, done, at = int(depths[at]), offset + 1, at + 1
                if self._depth == 0 and not self._found:
                    reason = 'expected an array of edges, or an object with "edges" or "links"'
                    raise self._reading.error(reason, self._line_at(offset))
                if opens and (self._depth == 1 or named):
                    self._list_depth, self._found = self._depth, True
                continue
            closings = np.flatnonzero(depths[at:] < self._list_depth)
            stop = at + int(closings[0]) if len(closings) else len(offsets)
            here, step, depth = offsets[at:stop], steps[at:stop], depths[at:stop]
            ends = (here[(step < 0) & (depth == self._list_depth)] + 1).tolist()
            self._starts = here[(step > 0) & (depth == self._list_depth + 1)][: len(ends)].tolist()
            if ends:
                self._check_gaps([done, *ends[:-1]], self._starts)
                yield list(map(self._text.__getitem__, map(slice, self._starts, ends)))
                done = ends[-1]
            if not len(closings):
                break
            self._check_gaps([done], [int(offsets[stop])])
            self._list_depth, at = None, stop
        return done

    def _check_gaps(self, starts: list[int], stops: list[int]) -> None:
        gaps = list(map(self._text.__getitem__, map(slice, starts, stops)))
        if b"".join(gaps).strip(b", \t\n"):
            index = next(index for index, gap in enumerate(gaps) if gap.strip(b", \t\n"))
            self._refuse(stops[index] - len(gaps[index].lstrip(b", \t\n")), stops[index])

    def _refuse(self, start: int, stop: int) -> None:
        reason = f"expected an edge as a JSON object or pair, found {self._shown(self._text[start:stop])}"
        raise self._reading.error(reason, self._line_at(start))
