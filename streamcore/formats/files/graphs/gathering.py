"""Where the readers of whole graphs put the edges that they find, to get them back as chunks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from streamcore.errors import InputError
from streamcore.events import INSERT, EventBatch
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.attributes import as_column, attributed, chosen_names
from streamcore.formats.files.base.columnar import chunk_of
from streamcore.formats.files.base.lines import Blocks, is_comment
from streamcore.formats.files.base.reading import Chunk, Chunks, Reading, bad_line
from streamcore.formats.values import id_column

_EDGES_AT_ONCE = 1 << 16


class Unreadable(Unclear):
    """A line without which nothing after it can be read."""


class Edges:
    """Edges with their lines and, if any are `wanted`, their values by name."""

    def __init__(
        self, reading: Reading, format: str, names: Iterable[str] = (), own: Sequence[str] = ("weight",)
    ) -> None:
        """`format` is reported as detected, and is empty if the reader cannot name it yet."""
        reading.report.detected += [format] if format else []
        self.reading = reading
        self.wanted = reading.attributes.any
        self.values: dict[str, list[Any]] = {name: [] for name in names}
        """A list may be shorter than the edges: the last ones then lack that value."""
        self.line = 0
        """Where the edges that are being added stand."""
        self._own = own
        self._chosen: dict[str, str] | None = None
        self._clear()

    def _clear(self) -> None:
        self._u: list[Any] = []
        self._v: list[Any] = []
        self._lines: list[int] = []
        self._symmetric: list[bool] = []
        self.values = {name: [] for name in self.values}

    def add(self, u: Any, v: Any, symmetric: bool, values: Mapping[str, Any]) -> None:
        """One edge. If `symmetric`, it stands for both arcs."""
        self.fan(u, [v], symmetric, {name: [value] for name, value in values.items()} if self.wanted else {})

    def fan(
        self, u: Any, neighbours: Sequence[Any], symmetric: bool, values: Mapping[str, list[Any]]
    ) -> None:
        """The edges from one vertex, with a list of each of their values."""
        before, count = len(self._u), len(neighbours)
        if before + count > (most := self.reading.limits.edges):
            raise self.reading.error(f"there are more edges than limits.edges ({most:,})")
        self._u += repeat(u, count)
        self._v += neighbours
        self._lines += repeat(self.line, count)
        self._symmetric += repeat(symmetric, count)
        for name, given in values.items() if self.wanted else ():
            if name in self.values or len(self.values) < 200:  # each name costs a list as long as the edges
                column = self.values.setdefault(name, [])
                column += [*repeat(None, before - len(column)), *given]

    def by_line(self, blocks: Blocks, read_line: Callable[[str], None], comments: str) -> Chunks:
        """Call `read_line`, which adds checked ids, for each line but comments. An InputError makes it bad."""
        reading = self.reading
        for block in blocks:
            if block is None:
                yield None
                continue
            bad = list(block.bad)
            for self.line, line in enumerate(block.lines(), block.first_line):
                try:
                    if line.lstrip()[:1] in comments and is_comment(line, comments):
                        reading.report.ignored["comment"] += 1
                    else:
                        read_line(line)
                except Unreadable as error:
                    if error.choices:
                        raise Unclear(str(error), error.choices, self.line) from None
                    raise reading.error(str(error), self.line) from None
                except InputError as error:
                    bad.append(bad_line(self.line, str(error), tuple(getattr(error, "choices", ()))))
            op = np.full(len(self._u), INSERT, np.int8)
            events = EventBatch(u=id_column(self._u), v=id_column(self._v), op=op)
            chunk = Chunk(events, np.array(self._lines, np.int64), sorted(bad))
            yield self._with_values(chunk, slice(0, len(self._u))) if self._u else chunk
            self._clear()

    def each_line(self, blocks: Blocks, read_line: Callable[[str], None], comments: str) -> Iterator[None]:
        """The same for a document, which one bad line spoils. The edges wait for `whole`."""
        for block in blocks:
            if block is None:
                yield None
                continue
            if block.bad:
                raise self.reading.error(block.bad[0].reason, block.bad[0].position)
            for self.line, line in enumerate(block.lines(), block.first_line):
                try:
                    if not is_comment(line, comments):
                        read_line(line)
                except InputError as error:
                    raise self.reading.error(str(error), self.line) from None

    def whole(self, labels: Mapping[str, str] | None = None, right: Iterable[str] = ()) -> Iterator[Chunk]:
        """The edges of a document that has been read to its end. Their ids are text, and not yet checked.

        Vertices go by their `labels` unless two would then be one. Those in `right` are one of two sides.
        """
        u, v = self._u, self._v
        if self.reading.attributes.two_sided and (side := set(right)):
            for row in (row for row in range(len(u)) if u[row] in side and v[row] not in side):
                u[row], v[row] = v[row], u[row]
        if labels and len({labels.get(vertex, vertex) for vertex in {*u, *v}}) < len({*u, *v}):
            self.reading.report.note("some vertices share a label, so all go by their ids")
        elif labels:
            self.reading.report.detected.append("vertices by label")
            u, v = ([labels.get(vertex, vertex) for vertex in ends] for ends in (u, v))
        report = self.reading.report
        report.sample = {
            position: (f"line {line}", report.sample.get(line, ("", ""))[1][:200])
            for position, line in enumerate(self._lines[: report.sample_size], 1)
        }
        for start in range(0, len(u), _EDGES_AT_ONCE):
            rows = slice(start, min(start + _EDGES_AT_ONCE, len(u)))
            # One line may hold the whole document, so positions count the edges.
            positions, lines = np.arange(start, rows.stop) + 1, np.array(self._lines[rows])
            ends = {"u": as_column(u[rows]), "v": as_column(v[rows])}
            chunk = chunk_of(ends, positions, "edge", self.reading, trim=False)
            bad = [row._replace(place=f"line {self._lines[row.position - 1]}") for row in chunk.bad]
            chunk = replace(chunk, bad=bad, unit="line", numbers=lines[chunk.positions - start - 1])
            yield self._with_values(chunk, rows)

    def _with_values(self, chunk: Chunk, rows: slice) -> Chunk:
        if chunk.bad:
            return chunk
        if self._chosen is None:
            self._chosen = chosen_names(list(self.values), self.reading, self._own)
        cells = {}
        for role, name in self._chosen.items():
            values = self.values[name][rows]
            values += repeat(None, len(chunk.events) - len(values))
            if role == "weight" and name.lower() in self._own:
                values = ["1" if value is None else value for value in values]
            cells[role] = as_column(values)
        symmetric = np.array(self._symmetric[rows], np.bool_)
        return attributed(replace(chunk, symmetric=symmetric), cells, self.reading, trim=True)
