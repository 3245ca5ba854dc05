"""Adjacency matrices written out in full, with or without labels. Every cell but 0 is an edge."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Line, Sample
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.gathering import Edges
from streamcore.formats.files.tables.cells import (
    DELIMITERS,
    WHITESPACE,
    as_number,
    detect_delimiter,
    is_number,
    split,
    tokens,
    usual_width,
)
from streamcore.formats.files.tables.headers import HEADER_WITHIN, filled
from streamcore.formats.files.tables.names import plain_name
from streamcore.formats.files.tables.shapes import is_matrix_like
from streamcore.formats.values import shown

SEPARATE_SIDES = "rows and columns are separate vertices, whose ids begin with L and R"
_NOTHING = frozenset({"0", "0.0", "", "-", ".", "na", "nan", "false"})


class Entry(NamedTuple):
    """A cell that is not 0."""

    row: str
    column: str
    value: str
    line: int


def is_edge(cell: str) -> bool:
    """Whether a cell is other than 0. One that is no number raises an InputError."""
    if cell.lower() in _NOTHING or cell.lower() == "true":
        return cell.lower() == "true"
    if not is_number(cell):
        raise InputError(f"{shown(cell)} is not a number, as a cell of a matrix must be")
    return as_number(cell) != 0


def add_entries(edges: Edges, entries: Sequence[Entry], one_mode: bool, **values: str) -> None:
    """A symmetric matrix is an undirected graph, and gives each edge once."""
    cells = {(row, column): value for row, column, value, _ in entries}
    symmetric = one_mode and not edges.reading.attributes.two_sided
    symmetric = symmetric and all(cells.get((column, row)) == value for (row, column), value in cells.items())
    for row, column, value, edges.line in entries:
        if not symmetric or cells.pop((column, row), None) is not None:
            edges.add(row, column, symmetric, {"weight": "1" if value.isalpha() else value, **values})
            cells.pop((row, column), None)


def _cells(text: str, delimiter: str) -> list[str]:
    return tokens(text) if delimiter == WHITESPACE else split(text, delimiter)


def _is_label(cell: str) -> bool:
    return not is_number(cell) and cell.lower() not in _NOTHING and cell.lower() != "true"


def _gist(label: str) -> str:
    """What is left of a label when a tool has made a column's name of it, as R makes X7 of 7."""
    return re.sub("^x(?=[0-9])", "", plain_name(label)) or label


def _top(lines: list[Line], delimiter: str) -> tuple[int, list[list[str]]]:
    """The line at which the matrix begins, under any title, and its first rows without empty last columns."""
    rows = [_cells(text, delimiter) for _, text in lines[: HEADER_WITHIN + 10]]
    width = usual_width(rows)
    narrowest = max(width - 1, 2)
    fitting = (at for at, row in enumerate(rows) if 2 * filled(row) >= width and len(row) >= narrowest)
    if (at := next(fitting, None)) is None:
        return 0, []
    rows = rows[at:]
    while all(len(row) > 1 and not row[-1] for row in rows):
        rows = [row[:-1] for row in rows]
    return lines[at][0], rows


def labelled_delimiter(lines: list[Line], reading: Reading) -> str | None:
    """The delimiter, if the names above the columns are also those of the rows, and the cells are numbers."""
    for delimiter in [reading.options.separator] if reading.options.separator else DELIMITERS:
        if not lines or (delimiter != WHITESPACE and delimiter not in lines[min(len(lines) - 1, 9)][1]):
            continue
        first_line, top = _top(lines, delimiter)
        if len(top) < 3:
            continue
        header, *rows = top
        names = header[len(header) == len(rows[0]) :]
        corner = header[0] if len(header) == len(rows[0]) else ""
        if len(names) + 1 != len(rows[0]) or is_number(corner):
            continue
        # A stray row or cell leaves it a matrix, so that the reader can say what is wrong.
        spare = 2 * (len(names) > 4)
        labels, count = [row[0] for row in rows], sum(number > first_line for number, _ in lines)
        known = set(map(_gist, labels)) & set(map(_gist, names))
        square = min(len(names), HEADER_WITHIN) - spare <= count <= len(names) + spare
        if len(known) < len(labels) - spare or not square:
            continue
        cells = [row[1:] for row in rows]
        if sum(_is_label(cell) for row in cells for cell in row[:50]) > spare * len(rows) // 2:
            continue
        # pandas numbers the rows and the columns of a few edges just so.
        few = len(names) < 5 and all(map(is_number, names))
        numbers = few and all(len(row) == len(names) and all(map(is_number, row)) for row in cells)
        if not few or (numbers and is_matrix_like(cells)):
            return delimiter
    return None


def read_matrix(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Rows and columns without labels are numbered from 0."""
    comments = reading.options.comment_marks("# ")
    lines = sample.content(comments)
    delimiter = reading.options.separator or labelled_delimiter(lines, reading)
    delimiter = delimiter or detect_delimiter([text[:10_000] for _, text in lines[:50]], True)
    first_line, top = _top(lines, delimiter)
    if len(top) < 2:
        raise reading.error("expected a matrix, with at least two rows and two columns")
    count = sum(number >= first_line for number, _ in lines) if sample.whole else None
    names, labelled = _labels(top, count, reading.options.header)
    width = len(top[1]) - labelled
    labels: list[str] = []
    entries: list[tuple[int, int, str, int]] = []

    def read_line(line: str) -> None:
        cells = _cells(line, delimiter)
        if edges.line < first_line + bool(names) or not any(cells):
            return
        labels.append(cells.pop(0) if labelled else str(len(labels)))
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"expected a row of {width} numbers, found {len(cells)}")
        found = ((at, cell) for at, cell in enumerate(cells) if cell != "0" and is_edge(cell))
        entries.extend((len(labels) - 1, at, cell, edges.line) for at, cell in found)

    edges = Edges(reading, "", ["weight"])
    yield from edges.each_line(blocks, read_line, comments)
    if len(labels) == width and not (names and labelled):
        labels = names = names or labels
    names = names or list(map(str, range(width)))
    if len(set(names)) != width or len(set(labels)) < len(labels):
        raise reading.error("each row and each column of a matrix needs a label of its own", first_line)
    if set(labels) != set(names) and list(map(_gist, labels)) == list(map(_gist, names)):
        names = labels
    one_mode = set(labels) == set(names) or (reading.on_trial and not sample.whole)
    reading.report.detected.append(f"matrix, {len(labels)} by {width}")
    shared = set(labels) & set(names)
    if not one_mode and 2 * len(shared) > width and not all(map(is_number, shared)):
        odd = shown(min(set(labels) ^ set(names)))
        raise reading.error(f"{odd} names only a row or only a column, and most labels name both", first_line)
    if not one_mode and shared and all(map(is_number, shared)) and not reading.attributes.two_sided:
        reading.report.note(SEPARATE_SIDES)
        labels, names = [f"L{label}" for label in labels], [f"R{name}" for name in names]
    add_entries(edges, [Entry(labels[r], names[c], value, line) for r, c, value, line in entries], one_mode)
    yield from edges.whole()


def _labels(top: list[list[str]], count: int | None, header: bool | None) -> tuple[list[str], bool]:
    """The names above the columns, if any, and whether each of the `count` rows begins with its own."""
    first, *rows = top
    width = len(rows[0])
    text_labels = all(_is_label(row[0]) for row in rows)
    if header is False:
        return [], text_labels
    if len(first) == width - 1:
        return first, True
    named = all(map(_is_label, first[1:]))
    corner = not first[0] or (_is_label(first[0]) and _gist(rows[0][0]) in map(_gist, first[1:]))
    if (corner and len(set(first)) == width) or (named and text_labels):
        return first[1:], True
    numbered = first in ([str(n + start) for n in range(width)] for start in (0, 1))
    if header or named or (numbered and count != width):
        return first, False
    return [], text_labels
