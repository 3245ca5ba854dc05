"""Ids that the plain rules would drop, split or join: hashtags, tuples, whole floats and no-break spaces."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal

import pyarrow as pa

from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.lines import Blocks, Line
from streamcore.formats.files.base.reading import Choice
from streamcore.formats.files.tables.cells import WHITESPACE, is_integer, is_measure, most, split
from streamcore.formats.values import shown

ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_TAG = re.compile(r"[#%]\w")
_FLOAT = re.compile(
    r"-?(?:0|[1-9][0-9]{0,17})(?:\.(?P<point>0+$|[0-9]+(?=[eE]))|(?P<comma>,00?$))?(?:[eE]\+(?P<power>[01][0-9]))?"
)
_TUPLE = r'\((?:[^()"\n]|\([^()"\n]*+\))*+\)'
_TUPLE_FIRST = re.compile(rf"(?=[^()]*\([^)]*, ){_TUPLE}(?:[ \t,;|]|$)")
_TUPLE_CELL = re.compile(rf"(?<![^ \t,;|\n]){_TUPLE}(?![^ \t,;|\n])")


TAGS_ARE_IDS: tuple[Choice, ...] = {"comments": "#% "}, {"comments": "#%"}
"""The choices: only a mark with a space after it starts a comment, or any does."""


def is_tagged_edge(cells: Sequence[str], ids: Collection[str]) -> bool:
    """Whether a comment such as `#jazz ann` looks like an edge, and not like one that was commented out."""
    if len(cells) < 2 or not _TAG.match(cells[0]) or cells[0][1:] in ids or is_integer(cells[0][1:]):
        return False
    return cells[1] in ids or bool(_TAG.match(cells[1]))


def refuse_hashtags(
    comments: list[list[str]], rows: list[list[str]], ends: Sequence[int], width: int | None
) -> None:
    """`comments` and `rows` are the cells of the first lines. Lists of neighbours have no `width`."""
    ids = {cell for row in rows for at, cell in enumerate(row) if width is None or at in ends}
    tagged = [cells for cells in comments if len(cells) > 1 and _TAG.match(cells[0])]
    tagged = [cells for cells in tagged if not rows or width in (None, len(cells))]
    numeric = most([is_integer(row[0]) for row in rows if row])
    found = [vertex for vertex in ids if _TAG.match(vertex)]
    found += [c[0] for c in tagged if is_tagged_edge(c, ids) and (not numeric or _TAG.match(c[1]))]
    tags = (cells[0] for cells in tagged)
    repeats = Counter(tag for tag in tags if tag[1:] not in ids and not is_integer(tag[1:]))
    found += [tag for tag, count in repeats.items() if count > 1 and width is not None]
    if not rows and len(tagged) > 1 and len(set(map(len, tagged))) == 1:
        found.append(tagged[0][0])
    if found:
        tag = min(found)
        choices = TAGS_ARE_IDS
        if all(_TAG.match(cells[0]) for cells in comments if cells):
            choices = {"comments": ""}, choices[1]
        raise Unclear(
            f"{shown(tag)} looks like an id, so lines that begin with {tag[0]} may be edges", choices
        )


def has_tuples(lines: Sequence[str]) -> bool:
    """Whether the ids are tuples, as networkx writes those of a grid."""
    return most([_TUPLE_FIRST.match(line) for line in lines])


def with_tuples_quoted(blocks: Blocks) -> Blocks:
    """In quotes, a tuple is one cell whatever the delimiter."""
    for block in blocks:
        yield block and replace(block, text=quoted_tuples(block.text.decode()).encode())


def quoted_tuples(text: str) -> str:
    """The text with quotes around each cell that is a tuple."""
    return _TUPLE_CELL.sub(r'"\g<0>"', text)


def spaced_oddly(lines: Sequence[Line]) -> bool:
    """Whether no-break spaces and their like separate the cells, as opposed to being part of names."""
    if not any(ODD_SPACE.search(text.strip()) for _, text in lines):
        return False
    before = [split(text, WHITESPACE) for _, text in lines]
    after = [split(ODD_SPACE.sub(" ", text), WHITESPACE) for _, text in lines]
    if len(set(map(len, after))) > 1 or len(after[0]) < 2 or re.search("[,;|]", after[0][0] + after[0][1]):
        return False
    if len(set(map(len, before))) > 1 or len(before[0]) == 1:
        return True
    # On every line, then. In "ann bob 3" the two parts of the first cell come from one pool of ids.
    firsts, seconds = ({row[at] for row in after} for at in (0, 1))
    return len(firsts & seconds) > 1 and all(is_measure(row[1]) for row in before if len(row) > 1)


def _whole(cell: str) -> str | None:
    """The integer that a tool wrote as 2.0 or 2.000e+00. A spreadsheet's 1.23457E+11 has lost digits."""
    if (written := _FLOAT.fullmatch(cell.strip())) is None or not any(written.groups()):
        return None
    number = Decimal(written[0].replace(",", "."))
    rounded = int(written["power"] or 0) > max(len(written["point"] or ""), 10)
    return None if rounded or number != int(number) else str(int(number))


def are_whole_numbers(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether 2.0 is the id 2: nearly all are whole, and a tool has made floats of a column or of some rows."""
    ids = {*first, *second} - {""}
    integers = set(filter(is_integer, ids))
    floats = {vertex: whole for vertex in ids - integers if (whole := _whole(vertex))}
    if not ids or 5 * (len(ids) - len(integers) - len(floats)) > len(ids):
        return False
    a_column = any(len(set(column)) > 1 and integers.isdisjoint(column) for column in (first, second))
    return not floats or a_column or not integers.isdisjoint(floats.values())


def as_whole_numbers(column: pa.Array) -> pa.Array:
    """2.0 as 2, and any other cell as it is."""
    coded = column.dictionary_encode()
    distinct = [_whole(cell) or cell for cell in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)
