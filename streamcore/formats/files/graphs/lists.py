"""Text formats that list neighbours or ends in a way of their own, most of them written by networkx."""

import ast
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Sample, is_comment
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.gathering import Edges, Unreadable
from streamcore.formats.files.tables import odd_ids
from streamcore.formats.files.tables.cells import (
    WHITESPACE,
    detect_delimiter,
    is_integer,
    is_number,
    most,
    split,
    tokens,
)
from streamcore.formats.files.tables.shapes import LIST_PUNCTUATION
from streamcore.formats.values import checked_id, shown

_DICTIONARY = re.compile(r"(.*?[^ \t,;|])[ \t,;|]++\"?(\{(?:['\"].*)?\})\"?[\s,;|]*")
_WITH_DEGREE = re.compile(r'(.*[^ \t,;|])[ \t,;|]++"?([0-9]{1,9})"?[\s,;|]*')
_ONE_ID = re.compile(r'\s*("[^"]*"|[^ \t,;|]+)\s*')


def _ids(cells: list[str], reading: Reading) -> list[Any]:
    return [checked_id(cell, "an id", reading.limits.id_length) for cell in cells]


def _unquoted(text: str) -> str:
    return (tokens(text) or [""])[0] if text.startswith('"') else text.strip()


def read_adjacency_list(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """A vertex and then its neighbours, on each line."""

    def read_line(line: str) -> None:
        if ids := _ids(cells_of(line), reading):
            edges.fan(ids[0], ids[1:], False, {})

    comments = reading.options.comment_marks("#")
    texts = [text for _, text in sample.content(comments)]
    cells_of = _list_splitter(texts, reading.options.separator)
    if reading.options.comments is None:
        tagged = [cells_of(text) for _, text in sample.lines if is_comment(text, comments)]
        odd_ids.refuse_hashtags(tagged, list(filter(None, map(cells_of, texts))), (), None)
    edges = Edges(reading, "adjacency list")
    return edges.by_line(blocks, read_line, comments)


def _list_splitter(texts: list[str], delimiter: str | None) -> Callable[[str], list[str]]:
    """Of the ways to cut the lines, the first under which about the most ids recur."""

    def cut_at(mark: str) -> Callable[[str], list[str]]:
        return tokens if mark == WHITESPACE else lambda line: list(filter(None, split(line, mark)))

    def recurring(cells_of: Callable[[str], list[str]]) -> float:
        rows = [set(cells_of(text[:2000])) for text in texts[:1000]]
        heads = {cell for text in texts[:1000] for cell in cells_of(text[:2000])[:1]}
        cells, linked = sum(map(len, rows)), sum(len(row) > 1 for row in rows)
        punctuated = any(cell[-1:] in ",;:|" for row in rows for cell in row)
        if not linked or 2 * len(heads) < len(rows) or punctuated:
            return -1
        return (sum(len(row & heads) for row in rows) - len(rows)) / max(cells - len(rows), 1)

    ways: list[Callable[[str], list[str]]] = [
        *map(cut_at, delimiter or " \t;,|"),
        *[str.split] * (delimiter is None),  # also at no-break spaces
        lambda line: list(filter(None, LIST_PUNCTUATION.split(line))),
    ]
    scores = list(map(recurring, ways))
    return next(way for way, score in zip(ways, scores, strict=True) if score >= max(scores) - 0.02)


def is_multiline(texts: list[str]) -> bool:
    """Whether each line `vertex degree` is followed by so many lines, each with a neighbour and no number."""
    with_values = filter(None, map(_DICTIONARY.fullmatch, texts[:50]))
    if sum(bool(_ONE_ID.fullmatch(found[1])) for found in with_values) > 1:
        return True  # even if the counts are wrong, which the reader then reports
    at = lists = 0
    while at < len(texts):
        if (head := _WITH_DEGREE.fullmatch(texts[at])) is None:
            return False
        below = texts[at + 1 : at + 1 + int(head[2])]
        if not all(_DICTIONARY.fullmatch(text) or _ONE_ID.fullmatch(text) for text in below):
            return False
        at, lists = at + 1 + len(below), lists + (0 < len(below) == int(head[2]))
    return lists > 1 or any(map(_DICTIONARY.fullmatch, texts))


def read_multiline(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """networkx's multiline adjacency list."""
    vertex, missing = "", 0

    def read_line(line: str) -> None:
        nonlocal vertex, missing
        if not line.strip(" \t,;|") or line.startswith("sep="):
            return
        if missing:
            missing -= 1
            name, values = _with_values(line, edges.wanted)
            edges.add(vertex, _ids([_unquoted(name)], reading)[0], False, values)
        elif head := _WITH_DEGREE.fullmatch(line):
            [vertex], missing = _ids([_unquoted(head[1])], reading), int(head[2])
        else:
            raise Unreadable(f"expected a vertex and the number of its neighbours, found {shown(line)}")

    edges = Edges(reading, "multiline adjacency list")
    yield from edges.by_line(blocks, read_line, reading.options.comment_marks("#"))
    if missing:
        raise reading.error(f"the file is cut short: {shown(vertex)} lacks {missing} of its neighbours")


def _with_values(line: str, wanted: bool) -> tuple[str, dict[str, Any]]:
    """A line without the dictionary at its end, and what is in that."""
    if (found := _DICTIONARY.fullmatch(line)) is None or not wanted:
        return found[1] if found else line, {}
    try:
        plain = re.sub(r"\bnp\.(?:float|int|str_)[0-9]*(?=\()", "", found[2])  # np.float64(0.5)
        return found[1], {str(name): value for name, value in ast.literal_eval(plain).items()}
    except (ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError):
        raise InputError(f"{shown(found[2])} is not a dictionary of plain values") from None


def has_dictionaries(texts: list[str]) -> bool:
    """Whether the lines end in the edge's values, as networkx writes an edge list."""
    return most([text.rstrip().endswith("}") and _DICTIONARY.fullmatch(text) for text in texts])


def read_with_dictionaries(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Lines such as `a b {'weight': 2}`, whose values are wanted."""

    def read_line(line: str) -> None:
        ends, values = _with_values(line, True)
        if len(cells := split(ends, delimiter)) == 2:
            u, v = _ids(cells, reading)
            edges.add(u, v, False, values)
        elif any(cells):
            raise InputError(f"expected the two ends of an edge and a dictionary, found {shown(line)}")

    texts = [_with_values(text, False)[0] for _, text in sample.content(reading.options.comment_marks("#"))]
    delimiter = reading.options.separator or detect_delimiter(texts, False)
    edges = Edges(reading, "edge list with dictionaries", own=())
    return edges.by_line(blocks, read_line, reading.options.comment_marks("#"))


def read_sif(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Cytoscape's simple interaction format: a vertex, a relation, and any number of neighbours."""

    def read_line(line: str) -> None:
        tabbed = tabs and "\t" in line
        cells = list(filter(None, map(str.strip, line.split("\t")))) if tabbed else tokens(line)
        if len(cells) == 1 or (tabs and cells and "\t" not in line.strip()):
            reading.report.ignored["with one vertex and no edge"] += 1
        elif len(cells) == 2:
            raise InputError(f"expected a vertex, a relation and neighbours, found {shown(line)}")
        elif cells:
            vertex, *neighbours = _ids([cells[0], *cells[2:]], reading)
            edges.fan(vertex, neighbours, False, {"relation": [cells[1]] * len(neighbours)})

    # Tabs, if the file has any, are the only delimiter: then names may hold spaces.
    tabs = any("\t" in text.strip() for _, text in sample.lines)
    attributes = reading.attributes.renamed(dict.fromkeys(("2", "interaction", "type"), "relation"))
    edges = Edges(replace(reading, attributes=attributes), "SIF", ["relation"])
    return edges.by_line(blocks, read_line, reading.options.comment_marks("# "))


def may_be_lgl(sample: Sample) -> bool:
    """Whether the comments are ids, each above rows of a neighbour and at most a weight."""
    vertex, heads, neighbours = None, set(), set()
    for cells in filter(None, (text.split() for _, text in sample.lines)):
        if len(cells) == 2 and cells[0] == "#":
            heads.add(vertex := cells[1])
        elif vertex in (None, cells[0]) or len(cells) > 2 or not all(map(is_number, cells[1:])):
            return False
        else:
            neighbours.add(cells[0])
    return 2 * len(heads & neighbours) >= len(heads) > 1


def read_lgl(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """The format of Large Graph Layout, which igraph writes: `# vertex`, and then a neighbour on each line."""
    vertex = None

    def read_line(line: str) -> None:
        nonlocal vertex
        cells = tokens(line)
        if len(cells) == 2 and cells[0] == "#":
            [vertex] = _ids(cells[1:], reading)
        elif len(cells) > 2 or (cells and vertex is None):
            raise Unreadable(
                f"expected `# vertex`, or under it a neighbour and a weight, found {shown(line)}"
            )
        elif cells:
            edges.fan(vertex, _ids(cells[:1], reading), True, {"weight": cells[1:] or ["1"]})

    edges = Edges(reading, "LGL", ["weight"])
    return edges.by_line(blocks, read_line, "")


def is_tgf(sample: Sample) -> bool:
    """Whether distinct ids with labels stand above a lone #, and edges between those ids below it."""
    rows = [text.split() for _, text in sample.lines if text.strip()]
    if ["#"] not in rows:
        return False
    above, below = rows[: rows.index(["#"])], rows[rows.index(["#"]) + 1 :]
    ids = {row[0] for row in above}
    labelled = 2 * sum(len(row) > 1 and row[1] in ids and row[1] != row[0] for row in above) < len(above)
    return len(ids) == len(above) and labelled and bool(below) and all(ids >= set(row[:2]) for row in below)


def read_tgf(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """The Trivial Graph Format."""
    labels: dict[str, str] = {}
    in_edges = False

    def read_line(line: str) -> None:
        nonlocal in_edges
        cells = line.split(maxsplit=2 if in_edges else 1)
        if cells[:1] == ["#"]:
            in_edges = in_edges or bool(labels)
        elif cells and not in_edges:
            labels[cells[0]] = cells[-1].strip()
        elif len(cells) == 1 or not labels.keys() >= set(cells[:2]):
            raise InputError(f"expected two of the ids that are listed above the #, found {shown(line)}")
        elif cells:
            edges.add(cells[0], cells[1], False, {"label": cells[2]} if cells[2:] else {})

    edges = Edges(reading, "TGF", ["label"])
    yield from edges.each_line(blocks, read_line, "")
    if labels and not in_edges:
        raise reading.error("TGF has a line # between its vertices and its edges, and this file has none")
    yield from edges.whole({vertex: label for vertex, label in labels.items() if label != vertex})


def read_transposed(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """All first ends on one row and all second ends on the next, as PyTorch Geometric has them; then weights."""
    rows: list[list[str]] = []

    def read_line(line: str) -> None:
        if any(cells := split(line, delimiter)):
            rows.append(cells if cells[-1] else cells[:-1])
            if len(rows) > 3 or len(rows[-1]) != len(rows[0]):
                raise InputError("expected two rows of ids, all of one length, and at most a row of weights")

    texts = [text[:10_000] for _, text in sample.content(reading.options.comment_marks("#"))]
    delimiter = reading.options.separator or detect_delimiter(texts, False)
    edges = Edges(reading, "a row for each end")
    yield from edges.each_line(blocks, read_line, reading.options.comment_marks("#"))
    if len(rows) == 1:
        raise reading.error("expected two rows of ids, and there is one")
    named = len(rows[0]) > 1 and not is_integer(rows[0][0]) and is_integer(rows[0][1]) if rows else False
    for u, v, *weight in list(zip(*rows, strict=True))[named:]:
        edges.add(u, v, False, {"weight": weight[0]} if weight else {})
    yield from edges.whole()
