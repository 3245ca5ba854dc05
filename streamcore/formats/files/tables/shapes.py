"""Files without a header whose rows are something else than edges, though they could be read as edges.

Each guess is a function that answers yes or no. A yes only makes the reader ask, so it errs on that side.
"""

import re
from collections import Counter
from itertools import chain

import numpy as np

from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.lines import Line
from streamcore.formats.files.base.reading import Choice, Chunks
from streamcore.formats.files.tables.cells import (
    as_number,
    is_integer,
    is_measure,
    is_moment,
    is_number,
    most,
)
from streamcore.formats.files.tables.names import COLUMN_WORD, plain_name

Row = list[str]

AS_EDGES: Choice = {"columns": "1,2"}
_WEIGHED = 200
"""The rows and columns of a matrix that are looked at."""
_WIDEST_TABLE = 8
"""Cells in a row, beyond which a file of so few rows is hardly a table of edges."""
_LISTS = "the rows look like a vertex and then its neighbours, not like edges"
LIST_PUNCTUATION = re.compile(r"""[\s,;:|\[\]{}'"]+""")


def refuse_other_shapes(numbers: list[int], rows: list[Row], whole: bool) -> None:
    """Raise `Unclear` if the rows, which are on the lines `numbers`, are not an edge each."""
    padded = len(set(map(len, rows))) == 1 and not all(row[-1] for row in rows)
    rows = [_without_padding(row) for row in rows]
    if len(rows) > 1:
        _refuse_matrix(rows, whole)
        _refuse_two_rows(numbers[0], rows)
        if is_metis(numbers, rows):
            choices: list[Choice] = [{"format": "metis"}, *[AS_EDGES] * (len(set(map(len, rows))) == 1)]
            raise Unclear("the rows look like METIS, where line i lists the neighbours of vertex i", choices)
        _refuse_vertex_list(numbers, rows)
        _refuse_neighbours(numbers, rows, padded)
        _refuse_counts(numbers, rows, whole)


def refuse_grids(rows: list[Row], whole: bool) -> None:
    """Raise `Unclear` if arrays of numbers are a matrix, or a row for each end."""
    if len(rows) > 1 and all(rows):
        _refuse_matrix(rows, whole)
        _refuse_two_rows(0, rows)


def _without_padding(row: Row) -> Row:
    return row if row[-1] else row[: max((at + 1 for at, cell in enumerate(row) if cell), default=1)]


def is_matrix_like(rows: list[Row]) -> bool:
    """Whether a square of numbers has the marks of an adjacency matrix.

    A few edges are a square too, so the smaller it is, the more it must show: 0 and 1 alone suffice at any size,
    an empty diagonal from four rows on, and symmetry or a third of zeros from five.
    """
    values = np.array([list(map(as_number, row[: len(rows)])) for row in rows[:_WEIGHED]])
    values = values[:, : len(values)]
    symmetric, hollow = (values == values.T).all(), not values.diagonal().any()
    if np.isin(values, (0, 1)).all() or (hollow and (symmetric or len(values) > 3)):
        return True
    return bool(len(values) > 4 and (symmetric or 3 * np.count_nonzero(values) < 2 * values.size))


def is_oblong_matrix(rows: list[Row]) -> bool:
    """Whether wide rows of numbers would be odd edges: with a self-loop, and all 0 or 1, or a third of the ends 0."""
    width = len(rows[0])
    sparse = width > 4 and 3 * sum(not as_number(cell) for row in rows for cell in row[:2]) > 2 * len(rows)
    binary = width > 3 and {cell for row in rows for cell in row} == {"0", "1"}
    return (binary or sparse) and any(row[0] == row[1] for row in rows)


def _refuse_matrix(rows: list[Row], whole: bool) -> None:
    labelled = not any(is_number(row[0]) for row in rows[1:])
    body = [row[labelled:] for row in rows]
    width = len(body[-1])
    if width < 3 or len(body) < 3 or not body[0]:
        return
    if not is_number(body[0][-1]) or body[0] in ([str(n + first) for n in range(width)] for first in (0, 1)):
        body = body[len(body) != width :]  # names above the columns
    corner = (cell for row in body[:_WEIGHED] for cell in row[:_WEIGHED])
    if any(len(row) != width for row in body) or not all(map(is_number, corner)):
        return
    square = len(body) == width or (not whole and len(body) < width)
    if (square and is_matrix_like(body)) or (not labelled and is_oblong_matrix(body)):
        choices: list[Choice] = [{"format": "matrix"}, *[AS_EDGES] * (width < 5)]
        raise Unclear("the rows look like a matrix, not like edges", choices)


def are_rows_of_ends(top: Row, bottom: Row, alone: bool) -> bool:
    """Whether two rows hold the first and the second ends of all edges. The first cell of each may be its name.

    Their cells are of one type. They are too long for edges or, if they are `alone`, share more ids than two edges can.
    """
    first, second = top[1:], bottom[1:]
    if len(set(map(is_number, first + second))) > 1 or any(map(is_moment, first[1:])) != is_moment(first[0]):
        return False
    shared = set(top) & set(bottom)
    alike = len(shared) > 2 and first[1:] != second[1:] and (len(first) > 3 or shared >= {*first, *second})
    return len(top) > _WIDEST_TABLE or (alone and alike)


def _refuse_two_rows(line: int, rows: list[Row]) -> None:
    if len(rows) > 4 or len(set(map(len, rows))) > 1 or len(rows[0]) < 4:
        return
    counted = [str(n) for n in range(len(rows[0]))]
    header = len(rows) > 2 and (rows[0] == counted or rows[0][1:] == counted[:-1])  # as pandas writes it
    if are_rows_of_ends(rows[header], rows[header + 1], alone=len(rows) == 2 + header):
        choice: Choice = {"format": "transposed"} | ({"skip_rows": line} if header else {})
        cause = "the first ends of all edges seem to be on one row, and the second ends on the next"
        raise Unclear(cause, [choice, *[AS_EDGES] * (len(counted) <= _WIDEST_TABLE)])


def is_metis(numbers: list[int], rows: list[Row]) -> bool:
    """Whether the first row counts the vertices, and each line that lists another is listed there in turn.

    The links must be as many as that row says or, in a file seen in part, too many and too ragged for chance.
    """
    head, lists = rows[0], rows[1:]
    if not (2 <= len(head) <= 4 and all(map(is_integer, head)) and 2 <= len(lists) <= int(head[0])):
        return False
    step = 2 if len(head) > 2 and head[2].endswith("1") else 1  # a weight follows each neighbour
    by_vertex = zip((str(number - numbers[0]) for number in numbers[1:]), lists, strict=True)
    links = [(vertex, other) for vertex, row in by_vertex for other in row[::step]]
    seen = {vertex for vertex, _ in links}
    inside = {link for link in links if link[1] in seen}
    ragged = len(set(map(len, lists))) > 2
    mutual = bool(inside) and all((b, a) in inside for a, b in inside)
    return mutual and (len(inside) == len(links) == 2 * int(head[1]) or (len(inside) > 20 and ragged))


def refuse_colon_lists(lines: list[Line]) -> None:
    """Raise `Unclear` for lines such as `ann: bob, cy`, whatever their delimiter seems to be."""
    parts = [text.split(":") for _, text in lines]
    heads = {part[0].strip() for part in parts}
    if len(heads) < max(len(parts), 3) or any(len(part) != 2 for part in parts):
        return
    if not heads.isdisjoint(LIST_PUNCTUATION.split(" ".join(part[1] for part in parts))):
        raise Unclear(_LISTS, [{"format": "adjlist"}])


def _as_lists(line: int, rows: list[Row]) -> list[Choice]:
    """The choices for lists of neighbours whose first row, on that line, may be a header."""
    below = {part for row in rows[1:] for cell in row for part in LIST_PUNCTUATION.split(cell)}
    header: list[Choice] = [{"format": "adjlist", "skip_rows": line}]
    named = COLUMN_WORD.fullmatch(plain_name(rows[0][0])) or is_integer(rows[0][0]) != is_integer(rows[1][0])
    return header if named and not any(cell in below for cell in rows[0] if cell) else [{"format": "adjlist"}]


class WideRows:
    """Guesses about rows of which some go on after two cells: with more neighbours, or with an edge's values."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self._heads, self._seconds = {row[0] for row in rows}, {row[1] for row in rows if len(row) > 1}
        self._further = further = [cell for row in rows for cell in row[2:]]
        self._known = sum(cell in self._heads or cell in self._seconds for cell in further) / len(further)
        self._distinct = len(self._heads) == len(rows) and all(len(set(row)) == len(row) for row in rows)
        self.widths = set(map(len, rows))
        self.numeric = all(map(is_integer, chain(self._heads, further)))

    def have_a_vertex_each(self) -> bool:
        """Whether over three quarters begin differently. In a list of edges, a vertex begins many rows."""
        return 4 * len(self._heads) > 3 * len(self._rows)

    def are_table_with_gaps(self) -> bool:
        """Whether padded rows merely lack values: a list has no hole, and most of its further cells are ids."""
        return self._known < 0.5 or not self.have_a_vertex_each() or not all(map(all, self._rows))

    def have_relations(self) -> bool:
        """Whether ragged rows of names have a second cell that is never an id, and never their last."""
        ragged = len(self.widths) > 1 and 2 not in self.widths
        return ragged and not self.numeric and self._seconds.isdisjoint({*self._heads, *self._further})

    def name_each_other(self) -> bool:
        """Whether some vertex that begins a row is also among the further cells."""
        return not self._heads.isdisjoint(self._further)

    def are_nearest_neighbours(self) -> bool:
        """Whether rows of one width are the k nearest of each vertex.

        Weights would take few values, and now and then repeat an end. Numbers meet ids by chance, so nearly all must.
        """
        rows, numeric = self._rows, self.numeric
        varied = len({row[-1] for row in rows}) * 3 > len(rows) > 5
        are_ids = self._known > (0.95 if numeric else 0.3) and self.name_each_other()
        return varied and are_ids and self._distinct and (len(rows[0]) > 3 or not numeric)

    def are_lists_of_numbers(self) -> bool:
        """Whether ragged integers vary more than a weight and a time explain, or several are ids and none repeats."""
        simple = self._known == 1 and self._distinct and len(self._further) > 3 - len(self.widths) // 3
        return (len(self.widths) > 2 and max(self.widths) > 4) or simple

    def are_lists_of_names(self) -> bool:
        """Whether ragged text is ids that recur, or is very ragged, and is neither measures nor one label."""
        seen = Counter(chain(*self._rows))
        recur = most([seen[cell] > 1 for row in self._rows if len(row) > 2 for cell in row[1:]])
        listed = (recur and self._known > 0.3) or (len(self.widths) > 3 and max(self.widths) > 4)
        return listed and not all(map(is_measure, self._further)) and len(set(self._further)) > 1


def _refuse_neighbours(numbers: list[int], rows: list[Row], padded: bool) -> None:
    refuse_listed_cells(numbers[0], rows)
    if max(map(len, rows)) < 3:
        return
    wide = WideRows(rows)
    if padded and wide.are_table_with_gaps():
        return
    if len(wide.widths) == 1:
        listed = wide.are_nearest_neighbours()
    else:
        listed = wide.are_lists_of_numbers() if wide.numeric else wide.are_lists_of_names()
    if wide.have_relations():
        if max(wide.widths) > 3 and wide.name_each_other():
            raise Unclear("the rows look like a vertex, a relation and neighbours", [{"format": "sif"}])
    elif listed and wide.have_a_vertex_each():
        raise Unclear(_LISTS, _as_lists(numbers[0], rows) + [AS_EDGES] * (len(wide.widths) == 1))
    elif listed and wide.numeric and len(wide.widths - {1}) > 2:
        raise Unclear("the rows differ in length, as lists of neighbours or of a group's members do")


def have_listed_cells(rows: list[Row]) -> bool:
    """Whether each vertex has one row, and over a quarter of the second cells hold several of those vertices."""
    heads = {row[0] for row in rows}
    if not len(heads) == len(rows) > 2:
        return False
    lists = [list(filter(None, LIST_PUNCTUATION.split(row[1]))) for row in rows if len(row) == 2]
    return 4 * sum(len(parts) > 1 and most([part in heads for part in parts]) for parts in lists) > len(rows)


def refuse_listed_cells(line: int, rows: list[Row], header: bool = False) -> None:
    """Raise `Unclear` for rows such as `ann,"bob,cy"`, whose second cell holds all the neighbours."""
    if have_listed_cells(rows):
        choices = [{"format": "adjlist", "skip_rows": line}] if header else _as_lists(line, rows)
        raise Unclear("the second cell of a row looks like a list of neighbours", choices)


def are_tagged(rows: list[Row]) -> bool:
    """Whether the rows begin with one of so few words that these tell their type, as in `v 0 label` and `e 0 1`."""
    return len(rows[-1]) > 2 and rows[-1][0].isalpha() and len({row[0] for row in rows}) < 5


def describe_vertices(rows: list[Row], edges: list[Row], gap: bool) -> bool:
    """Whether rows with distinct first cells list the vertices of the `edges` below them, perhaps after a `gap`.

    A tree's edges begin so too, but their second cells are mostly listed ids, where labels are of another type.
    """
    listed, labels = {row[0] for row in rows}, [row[1] for row in rows if len(row) > 1]
    if len(labels) < 3 or len(edges) < 2 or not all(len(row) > 1 and listed >= set(row[:2]) for row in edges):
        return False
    same_width = len(rows[-1]) == len(edges[0])
    if 2 * len(listed.intersection(labels)) > len(labels) and same_width:
        return False
    numbered = is_integer(edges[0][0])
    other_type = not any(map(is_integer, labels)) if numbered else most(list(map(is_measure, labels)))
    set_apart = gap and len(set(labels)) == len(labels)
    return other_type or (listed.isdisjoint(labels[1:]) and (set_apart or not same_width))


def _refuse_vertex_list(numbers: list[int], rows: list[Row]) -> None:
    """Rows that each describe a vertex, and under them the edges between those vertices."""
    at = next(n for n, row in enumerate(rows) if row[0] == rows[-1][0])
    if are_tagged(rows) and at > 1:
        listed = {row[1] for row in rows[:at] if len(row) > 1 and row[0] == rows[at - 1][0]}
        edges = [row[1:3] for row in rows[at:] if row[0] == rows[-1][0]]
        if len(listed) > 1 and all(len(edge) == 2 and listed >= set(edge) for edge in edges[:3]):
            if len(edges) < len(rows) - at:
                raise Unclear("there seem to be several graphs, each with its vertices and then its edges")
            choice: Choice = {"skip_rows": numbers[at] - 1, "columns": "2,3"}
            raise Unclear(f"the lines above {numbers[at]} look like a list of vertices", [choice])
    listed, at = set(), 0
    while at < len(rows) and rows[at][0] not in listed:
        listed.add(rows[at][0])
        at += 1
    if at < len(rows) and describe_vertices(rows[:at], rows[at:], gap=numbers[at] > numbers[at - 1] + 1):
        cause = f"the lines above {numbers[at]} look like a list of vertices, not like edges"
        raise Unclear(cause, [{"skip_rows": numbers[at] - 1}, AS_EDGES])


def _counts(row: Row) -> tuple[int, int] | None:
    """The vertices and edges that a first row would count: `n m`, `n n m`, or `m n` if m is no id."""
    if len(row) not in (2, 3) or not all(map(is_integer, row)) or (len(row) == 3 and row[0] != row[1]):
        return None
    return int(row[0]), int(row[-1])


def _fits(vertex_count: int, ids: set[str]) -> bool:
    if all(map(is_integer, ids)):
        return max(len(ids), *map(int, ids)) <= vertex_count
    return len(ids) == vertex_count and not any(map(is_integer, ids))


def _goes_on(*rows: Row) -> bool:
    """Whether three rows differ by equal steps, as those of a path or a star that is written from the top do."""
    columns = list(zip(*rows, strict=False))[:2]
    numbers = len(columns) == 2 and all(map(is_integer, chain(*columns)))
    return numbers and all(int(a) + int(c) == 2 * int(b) for a, b, c in columns)


def _counted(line: int, head: Row) -> Unclear:
    cause = f"{' '.join(head)!r} may be the numbers of vertices and edges, or an edge"
    return Unclear(cause, [{"skip_rows": line}, AS_EDGES], line)


def counts_all(head: Row, edges: list[Row], vertex_count: int, edge_count: int) -> bool:
    """Whether two numbers of the `head` count a whole file. Half the vertices may be without edges."""
    ids, exact = {cell for row in edges for cell in row[:2]}, len(edges) == edge_count
    if exact and len(ids) == vertex_count and ids.isdisjoint(head):
        return True
    both_ways = len(edges) == 2 * edge_count == 2 * len({frozenset(row[:2]) for row in edges})
    agrees = ((exact or both_ways) and 2 * len(ids) >= vertex_count) or (exact and len(head) != len(edges[0]))
    return agrees and _fits(vertex_count, ids)


def counts_more(head: Row, edges: list[Row], vertex_count: int, edge_count: int) -> bool:
    """Whether they count a file of which these are the first edges.

    Over a hundred ids must fit, and be names, or else the edges well outnumber the vertices, as an edge's ends do not.
    """
    ids = {cell for row in edges for cell in row[:2]}
    if edge_count <= len(edges) or not 100 < len(ids) <= vertex_count:
        return False
    dense = edge_count > 1.5 * vertex_count and (vertex_count, edge_count) == _counts(head)
    return not any(map(is_integer, ids)) or (dense and _fits(vertex_count, ids))


def _refuse_counts(numbers: list[int], rows: list[Row], whole: bool) -> None:
    head, edges = rows[0], [row for row in rows[1:] if len(row) > 1]
    if (counts := _counts(head)) is None or len(edges) < 3 or _goes_on(head, *edges[:2]):
        return
    agree = counts_all if whole else counts_more
    if agree(head, edges, *counts) or agree(head, edges, *sorted(counts)):
        raise _counted(numbers[0], head)


def watch_counts(chunks: Chunks, line: int, rows: list[Row]) -> Chunks:
    """Pass the chunks on, and raise `Unclear` at their end if the first row counted the others."""
    if (counts := _counts(head := rows[0])) is None or (len(rows) == 3 and _goes_on(*rows)):
        yield from chunks
        return
    edge_count, highest = -1, 0.0
    for chunk in chunks:
        for ids in () if chunk is None or not len(chunk.events) else (chunk.events.u, chunk.events.v):
            if highest <= counts[0]:
                rest = ids[edge_count < 0 :] if isinstance(ids, np.ndarray) else [np.inf]
                highest = max(highest, float(np.max(rest, initial=0)))
        edge_count += 0 if chunk is None else len(chunk.events)
        yield chunk
    if edge_count == counts[1] and counts[0] / 2 <= highest <= counts[0]:
        raise _counted(line, head)
