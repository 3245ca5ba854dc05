"""Formats that begin by counting their vertices and edges: Matrix Market, METIS and Julia's Graphs."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import EventBatch, IdColumn, id_list
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.attributes import chosen_names
from streamcore.formats.files.base.lines import Blocks, Sample
from streamcore.formats.files.base.reading import Chunk, Chunks, Reading, bad_line
from streamcore.formats.files.graphs.gathering import Edges, Unreadable
from streamcore.formats.files.tables.cells import WHITESPACE
from streamcore.formats.files.tables.layout import Layout
from streamcore.formats.files.tables.text import read_table, sided
from streamcore.formats.values import shown

_EDGE_LIST = [{"format": "edgelist"}]


def counts(cells: list[str], meaning: str) -> list[int]:
    """The cells as integers, or an InputError that says what they should mean."""
    for cell in cells:
        if not (cell.isascii() and cell.isdecimal() and len(cell) < 19):
            raise InputError(f"{shown(cell)} is not {meaning}")
    return list(map(int, cells))


def vertex_numbers(cells: list[str], vertex_count: int) -> list[int]:
    """The cells as the numbers of vertices, which begin at 1."""
    meaning = f"a vertex number from 1 to {vertex_count}"
    numbers = counts(cells, meaning)
    if numbers and not 1 <= min(numbers) <= max(numbers) <= vertex_count:
        raise InputError(f"{max(numbers) if min(numbers) else 0} is not {meaning}")
    return numbers


def read_metis(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """METIS lists each edge at both of its ends."""
    edges = Edges(reading, "METIS")
    metis = _Metis(edges)
    whole = True
    for chunk in edges.by_line(blocks, metis.read_line, "%"):
        whole = whole and not (chunk and chunk.bad)
        yield chunk
    if whole and metis.entries != 2 * metis.edge_count:
        raise reading.error(
            f"the METIS header promises {metis.edge_count} edges, each listed twice, but there are "
            f"{metis.entries} entries: the file is cut short, or is not METIS"
        )


class _Metis:
    """The header is `vertices edges [flags [weights per vertex]]`; line i lists vertex i's neighbours."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self.edge_count = self.entries = self._vertex = self._skipped = 0
        self._vertex_count: int | None = None
        self._step = 1

    def read_line(self, line: str) -> None:
        cells = line.split()
        if self._vertex_count is None:
            if cells:
                self._read_header(" ".join(cells))
            return
        self._vertex += 1
        if cells and self._vertex > self._vertex_count:
            raise Unreadable(f"more lines than the METIS header's {self._vertex_count} vertices", _EDGE_LIST)
        if (len(cells[self._skipped :])) % self._step:
            raise InputError("a neighbour lacks the weight that the METIS header promises")
        neighbours = cells[self._skipped :: self._step]
        self.entries += len(neighbours)
        try:
            numbers = vertex_numbers(neighbours, self._vertex_count)
        except InputError as error:
            raise Unclear(f"{error}, as METIS would have", _EDGE_LIST) from None
        values = {"weight": cells[self._skipped + 1 :: 2]} if self._step == 2 else {}
        once = self._edges.reading.attributes.own_weight
        if once:
            later = [number >= self._vertex for number in numbers]
            numbers = list(compress(numbers, later))
            values = {name: list(compress(column, later)) for name, column in values.items()}
        self._edges.fan(self._vertex, numbers, once, values)

    def _read_header(self, line: str) -> None:
        header = re.fullmatch(r"([0-9]{1,18}) ([0-9]{1,18})(?: ([01]{1,3})(?: ([0-9]{1,9}))?)?", line)
        if header is None:
            raise Unreadable(f"{shown(line)} is no METIS header", _EDGE_LIST)
        self._vertex_count, self.edge_count = int(header[1]), int(header[2])
        has_size, has_weights, has_edge_weights = map(int, (header[3] or "").zfill(3))
        self._skipped = has_size + has_weights * int(header[4] or 1)
        self._step = 1 + has_edge_weights


def read_julia(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """What Graphs.jl saves: `vertices,edges,u or d,name,...` and then the edges."""
    content = sample.content("#")
    number, text = content[0] if content else (1, "")
    if (header := re.match(r"[0-9]{1,18},([0-9]{1,18}),([du])\b", text)) is None:
        raise reading.error(f"expected the counts that Graphs.jl writes, found {shown(text)}", number)
    reading.report.detected.append("Julia graph")
    values = ["weight"] * ("weighted" in text.rpartition(",")[2])
    roles = {"u": 0, "v": 1} | dict.fromkeys(chosen_names(values, reading), 2)
    layout = Layout(",", number + 1, 2 + len(values), roles, symmetric=header[2] == "u")
    found = 0
    for chunk in read_table(blocks, layout, replace(reading, after=0)):
        found += 0 if chunk is None else len(chunk.events) + len(chunk.bad)
        yield chunk
    if found != int(header[1]):
        raise reading.error(f"the header promises {header[1]} edges and there are {found}", number)


def read_matrix_market(first: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """The coordinate form."""
    sample = first.lines
    content = [(number, text) for number, text in sample if text.strip() and text.lstrip()[0] != "%"]
    if sample and re.match(r"%+MatrixMarket\s+matrix\s+array", sample[0][1], re.IGNORECASE):
        raise reading.error("this is a dense Matrix Market array: write the matrix in coordinate form", 1)
    number, text = content[0] if content else (1, "")
    if not re.fullmatch(r"(\s*\b[0-9]{1,18}\b){3}\s*", text):
        cause = f"expected Matrix Market's rows, columns and entries, found {shown(text)}"
        raise Unclear(cause, _EDGE_LIST, number)
    rows, columns, promised = map(int, text.split())
    reading.report.detected.append(f"Matrix Market, {rows} by {columns}")
    reading.report.ignored["comment"] += sum(line[0] < number for line in sample[1:])
    prefixed = rows != columns and not reading.attributes.two_sided
    if prefixed:
        reading.report.note("rows and columns are separate vertices, named L1, L2, ... and R1, R2, ...")
    width = max(len(content[-1][1].split()), 2)
    banner = sample[0][1].lower().split() if "matrixmarket" in sample[0][1].lower() else []
    values = ["weight"] * (width == 3 and len(content) > 1 and "pattern" not in banner)
    roles = {"u": 0, "v": 1} | dict.fromkeys(chosen_names(values, reading) if promised else (), 2)
    symmetric = bool({"symmetric", "hermitian"} & set(banner))
    layout = Layout(WHITESPACE, number + 1, width, roles, comments="%", any_width=True, symmetric=symmetric)
    entries = 0
    for chunk in read_table(blocks, layout, replace(reading, after=0)):
        if chunk is not None:
            entries += len(chunk.events) + len(chunk.bad)
            chunk = _within_matrix(chunk, rows, columns, prefixed)
        yield chunk
    if entries != promised:
        raise reading.error(f"the header promises {promised} entries and there are {entries}", number)


def _within_matrix(chunk: Chunk, rows: int, columns: int, prefixed: bool) -> Chunk:
    def indices(ids: IdColumn) -> NDArray[np.int64]:
        if isinstance(ids, np.ndarray):
            return ids
        numbers = [int(i) if re.fullmatch("[0-9]{1,18}", str(i)) else 0 for i in id_list(ids)]
        return np.array(numbers, np.int64)

    u, v = indices(chunk.events.u), indices(chunk.events.v)
    inside = (u >= 1) & (u <= rows) & (v >= 1) & (v <= columns)
    reason = f"not an entry of a {rows} by {columns} matrix, whose indices start at 1"
    bad = chunk.bad + [bad_line(line, reason) for line in chunk.positions[~inside].tolist()]
    u, v = u[inside], v[inside]
    left, right = (sided(u, "L"), sided(v, "R")) if prefixed else (u, v)
    times = None if bad else chunk.events.ts
    events = EventBatch(u=left, v=right, op=chunk.events.op[inside], ts=times)
    return replace(chunk, events=events, positions=chunk.positions[inside], bad=sorted(bad))
