"""Edge lists, CSV and TSV. Arrow parses the blocks that are regular, and Python the others, line by line."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from streamcore.events import IdColumn, id_list
from streamcore.formats.files.base.attributes import attributed, cells_of_events
from streamcore.formats.files.base.columnar import chunk_of, plain_integers
from streamcore.formats.files.base.lines import Block, Blocks, is_comment
from streamcore.formats.files.base.reading import BadRow, Chunk, Chunks, Reading, bad_line
from streamcore.formats.files.tables import odd_ids
from streamcore.formats.files.tables.cells import (
    ATTRIBUTES,
    WHITESPACE,
    OpenQuote,
    is_integer,
    is_measure,
    quoted_row,
    split,
)
from streamcore.formats.files.tables.layout import Layout
from streamcore.formats.files.tables.shapes import AS_EDGES
from streamcore.formats.output import unescaped
from streamcore.formats.values import shown

_ATTRIBUTES = re.compile(ATTRIBUTES.pattern.encode(), re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE|SPILL)!)")
_MAX_COLUMNS = 4
"""Of an edge list: two ends, a weight and a time."""

Columns = dict[str, pa.Array]


def read_table(blocks: Blocks, layout: Layout, reading: Reading) -> Chunks:
    """The events of a text table whose layout is known."""
    parser = _Parser(layout, reading)
    if layout.sides and not reading.attributes.two_sided:
        named = " and ".join(f"{side}1, {side}2, ..." for side in layout.sides)
        reading.report.note(f"the two sides are separate vertices, named {named}")
    for block in blocks:
        if block is None:
            yield None
        elif (
            block.first_line + block.line_count > reading.after + 1 or parser.unfinished or b'"' in block.text
        ):
            yield parser.parse(block.from_line(layout.first_line), last=False)
    if parser.unfinished:
        yield parser.parse(Block(b"", 0, 0, []), last=True)


def sided(ids: IdColumn, side: str) -> list[str]:
    """The ids with the prefix of their side."""
    return [f"{side}{vertex}" for vertex in id_list(ids)]


class _Parser:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        self._layout = layout
        self._reading = reading
        self._ignored = reading.report.ignored
        self._comments = tuple(layout.comments.replace(" ", ""))
        self._expects_numbers = layout.numeric
        self._marks_of_floats = b'.+"' if layout.delimiter == "," else b".+,"
        self._is_our_own = layout.header == ["u", "v"] and layout.delimiter == "," and layout.mapping is None
        self._last_column = max(layout.roles.values())
        self._needed = max(layout.roles["u"], layout.roles["v"]) + 1
        delimiter = re.escape(layout.delimiter.encode())
        self._plainly_quoted = re.compile(b'(?:(?:"[^"\n]*+"|[^"\n%b]*+)[%b\n])*+' % (delimiter, delimiter))
        self.unfinished: Block | None = None
        """The lines from a quote that the last block left open."""

    def parse(self, block: Block, last: bool) -> Chunk:
        if begun := self.unfinished:
            count = begun.line_count + block.line_count
            block = Block(begun.text + block.text, begun.first_line, count, begun.bad + block.bad)
            self.unfinished = None
        bad: list[BadRow] = []
        if (columns := self._regular(block)) is not None:
            positions = np.arange(block.first_line, block.first_line + block.line_count)
        else:
            columns, positions = self._line_by_line(block, bad, last)
        if "clock" in columns:
            for role in columns.keys() & {"ts", "time"}:
                columns[role] = pc.binary_join_element_wise(columns[role], columns["clock"], " ")
        if self._layout.whole_numbers and any(mark in block.text for mark in self._marks_of_floats):
            self._drop_point_zero(columns)
        if self._layout.mapping is not None:
            chunk = self._layout.mapping.chunk(columns, positions, "line", trim=True)
        else:
            chunk = chunk_of(columns, positions, "line", self._reading, trim=True)
        events = chunk.events
        if self._expects_numbers:
            self._remark_on_text(chunk)
        if (sides := self._layout.sides) and not self._reading.attributes.two_sided:
            events = replace(events, u=sided(events.u, sides[0]), v=sided(events.v, sides[1]))
        elif self._is_our_own and b"'" in block.text:
            events = replace(events, u=self._unescaped(events.u), v=self._unescaped(events.v))
        held = self.unfinished.bad if self.unfinished else []
        bad += [row for row in block.bad if row not in held]
        chunk = replace(chunk, events=events, bad=sorted(bad + chunk.bad), symmetric=self._layout.symmetric)
        return attributed(chunk, cells_of_events(columns, positions, chunk), self._reading, trim=True)

    def _drop_point_zero(self, columns: Columns) -> None:
        for role in "uv":
            if plain_integers(columns[role]) is None:
                columns[role], written = odd_ids.as_whole_numbers(columns[role]), columns[role]
                if not written.equals(columns[role]):
                    self._reading.report.note("the ids are whole numbers, so one written as 2.0 is read as 2")

    def _remark_on_text(self, chunk: Chunk) -> None:
        """A row of totals or units is a valid edge, but hardly a meant one."""
        for ids in (chunk.events.u, chunk.events.v):
            numbers = isinstance(ids, np.ndarray) or not self._expects_numbers
            for row, vertex in () if numbers else enumerate(id_list(ids)):
                if isinstance(vertex, str) and not vertex.lstrip("-").isdecimal():
                    self._expects_numbers = False
                    line = chunk.positions[row]
                    self._reading.report.note(f"line {line}: {shown(vertex)} is read as an id among numbers")
                    break

    def _unescaped(self, ids: IdColumn) -> IdColumn:
        """`u,v` is the header of our own edge output, whose ids were made safe for spreadsheets."""
        texts = id_list(ids)
        if (restored := [unescaped(i) if isinstance(i, str) else i for i in texts]) == texts:
            return ids
        self._reading.report.note("the apostrophe before ids such as '=1+1 is read as streamcore's escape")
        return restored

    def _regular(self, block: Block) -> Columns | None:
        """The columns, if every line is a row of the usual width and nothing in it needs a closer look."""
        layout, text = self._layout, block.text
        if layout.delimiter != WHITESPACE:
            marks = [mark for mark in map(str.encode, self._comments) if mark in text]
            if any(re.search(b"(?m)^[ \t]*" + re.escape(mark), text) for mark in marks):
                return None
            if b'"' in text and not self._plainly_quoted.fullmatch(text):
                return None
            return self._parsed(text, block.line_count)
        if b"{" in text:
            text = _ATTRIBUTES.sub(b"", text)
        if any(mark.encode() in text for mark in (*self._comments, "#", '"')):
            return None
        if b"\t" in text:
            text = text.replace(b"\t", b" ")
        columns = self._parsed(text, block.line_count)
        if columns is None:
            while b"  " in text:
                text = text.replace(b"  ", b" ")
            text = text.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
            columns = self._parsed(text, block.line_count)
        return columns

    def _parsed(self, text: bytes, line_count: int) -> Columns | None:
        layout = self._layout
        names = [str(index) for index in range(layout.width)]
        wanted = names[: self._last_column + 1]
        if not text or self._last_column >= layout.width:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {role: table.column(index).combine_chunks() for role, index in layout.roles.items()}
        never_empty = table.columns if layout.delimiter == WHITESPACE else [columns["u"]]
        if table.num_rows != line_count or any(column.null_count for column in never_empty):
            return None
        # A cell of spaces may be part of a blank row, and the header's name may begin a repeated header.
        spaced = layout.delimiter != WHITESPACE and (b" " in text or not text.isascii())
        if spaced and pc.any(pc.utf8_is_space(columns["u"])).as_py():
            return None
        if layout.header and layout.header[layout.roles["u"]].encode() in text:
            firsts = pc.utf8_trim_whitespace(columns["u"])
            if pc.any(pc.equal(firsts, layout.header[layout.roles["u"]])).as_py():
                return None
        return columns

    def _line_by_line(self, block: Block, bad: list[BadRow], last: bool) -> tuple[Columns, NDArray[np.int64]]:
        rows, positions = [], []
        for number, cells in self._rows(block, bad, last):
            if not any(map(str.strip, cells)):
                self._ignored["blank"] += 1
            elif self._repeats_header(cells):
                self._ignored["repeated header"] += 1
            elif len(cells) == 1 and self._is_lone_vertex(cells[0].strip()):
                self._ignored["with one vertex and no edge"] += 1
            elif (len(cells) != self._layout.width) and (misfit := self._misfit(number, cells)):
                bad.append(misfit)
            else:
                rows.append(cells + [""] * (self._last_column + 1 - len(cells)))
                positions.append(number)
        columns = {
            role: pa.array([row[i] for row in rows], pa.string()) for role, i in self._layout.roles.items()
        }
        return columns, np.array(positions, np.int64)

    def _repeats_header(self, cells: list[str]) -> bool:
        header = self._layout.header
        if header is None or cells[0].strip() != header[0] or [cell.strip() for cell in cells] != header:
            return False
        return len(header) > 2 or max(map(len, header)) > 1  # under the header u,v, that row is an edge

    def _rows(self, block: Block, bad: list[BadRow], last: bool) -> Iterator[tuple[int, list[str]]]:
        layout, lines = self._layout, block.lines()
        unreadable = {row.position for row in block.bad}
        index = 0
        while index < len(lines):
            number, line, taken = block.first_line + index, lines[index], 1
            if number in unreadable:
                pass
            elif self._is_comment(line.lstrip(" \t")):
                if self._may_be_tagged(line):
                    mark = line.lstrip()[0]
                    reason = f"{shown(line)} may be a comment, or an edge whose id begins with {mark}"
                    bad.append(bad_line(number, reason, odd_ids.TAGS_ARE_IDS))
                else:
                    self._ignored["comment"] += 1
            elif line == "\x1a":  # the end-of-file mark of DOS
                yield number, []
            elif layout.delimiter == WHITESPACE:
                yield number, self._words(line)
            elif '"' in line:
                try:
                    cells, taken = quoted_row(lines, index, layout.delimiter)
                    yield number, cells
                except (OpenQuote, csv.Error) as error:
                    if isinstance(error, OpenQuote) and not last:
                        held = [row for row in block.bad if row.position > number]
                        self.unfinished = replace(block.from_line(number), bad=held)
                        return
                    bad.append(bad_line(number, "a quote is not closed at the end of its cell"))
            elif layout.delimiter == "\t" and not layout.header and "\t" not in line:
                cells = self._words(line)
                yield number, cells if all(map(is_measure, cells)) else [line]
            else:
                yield number, line.split(layout.delimiter)
            index += taken

    def _is_comment(self, line: str) -> bool:
        layout = self._layout
        if not line.startswith(self._comments) or _SPREADSHEET_ERROR.match(line):
            return False
        is_no_id = layout.bare_comments or line[1:2] in ("", " ", line[0]) or layout.delimiter not in line
        return is_no_id and is_comment(line, layout.comments)

    def _may_be_tagged(self, line: str) -> bool:
        """The first lines had no id such as #tag, or the user would have been asked; but later ones may."""
        layout = self._layout
        if self._reading.options.comments is not None or layout.numeric or not layout.ids:
            return False
        cells = split(line, layout.delimiter)
        return len(cells) == layout.width and odd_ids.is_tagged_edge(cells, layout.ids)

    def _words(self, line: str) -> list[str]:
        """A no-break space separates two cells where a row would be short without it."""
        cells = split(line, WHITESPACE)
        if len(cells) < self._layout.width and not line.isascii():
            parted = split(odd_ids.ODD_SPACE.sub(" ", line), WHITESPACE)
            return parted if len(parted) == self._layout.width else cells
        return cells

    def _is_lone_vertex(self, cell: str) -> bool:
        """As opposed to an edge that has lost an end or has another delimiter, or to a stray word."""
        layout = self._layout
        if not layout.lone_ids or (cell in layout.ids and not layout.lists_vertices):
            return False
        if cell in layout.ids or layout.numeric:
            return cell in layout.ids or is_integer(cell)
        return not set(cell) & self._marks_in_no_id

    @cached_property
    def _marks_in_no_id(self) -> set[str]:
        spaced = set() if self._layout.delimiter == "\t" else set("".join(self._layout.ids))
        return set(" \t,;|\xa0") - spaced

    def _misfit(self, number: int, cells: list[str]) -> BadRow | None:
        """Why a row of another width than the others cannot be read as an edge."""
        layout = self._layout
        cells = [cell.strip() for cell in cells]
        if len(cells) < self._needed:
            found = shown(layout.delimiter.join(cells))
            lists = layout.lone_ids and layout.width == 2 and not layout.header and cells[0] in layout.ids
            reason = f"expected the two ends of an edge, found only {found}"
            return bad_line(number, reason, ({"format": "adjlist"},) * lists)
        if layout.any_width or (layout.delimiter != WHITESPACE and not any(cells[layout.width :])):
            return None
        remedy = "quote an id that holds the delimiter"
        if layout.header:
            return bad_line(number, f"{len(cells)} cells under a header of {layout.width}: {remedy}")
        if len(cells) <= _MAX_COLUMNS and all(map(is_measure, cells[2:])):
            return None
        # The first two cells are worth advising only if they are ids and the others are not.
        are_ids = [cell in layout.ids or (layout.numeric and is_integer(cell)) for cell in cells]
        fits = all(are_ids[:2]) and not all(are_ids[2:]) and (layout.roles["u"], layout.roles["v"]) == (0, 1)
        reason = f"{len(cells)} cells where other rows have {layout.width}: {remedy}"
        return bad_line(number, reason, (AS_EDGES,) * fits)
