"""The layout of a text table, from its first lines: delimiter, title, header and columns."""

import re
from collections.abc import Set
from dataclasses import dataclass, replace

from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.lines import Line, Sample, is_comment
from streamcore.formats.files.base.reading import Reading
from streamcore.formats.files.tables import odd_ids, shapes
from streamcore.formats.files.tables.cells import DELIMITERS, WHITESPACE, detect_delimiter, split, usual_width
from streamcore.formats.files.tables.headers import HEADER_WITHIN, Headers, filled
from streamcore.formats.files.tables.mapped_tables import MappedTable, table_roles
from streamcore.formats.files.tables.names import id_space

KONECT_HEADER = re.compile(r"%\s*(sym|asym|bip)\b(.*)")
_KONECT_NAMES = {"weight": "3", "time": "4", "timestamp": "4"}
WHITESPACE_FORMATS = ("edgelist", "snap", "konect")


@dataclass(frozen=True)
class Layout:
    """How a text table is to be read."""

    delimiter: str
    first_line: int
    """Where the rows begin."""
    width: int
    roles: dict[str, int]
    header: list[str] | None = None
    comments: str = "#%"
    bare_comments: bool = True
    """Whether a comment character needs no space after it, which rules out ids such as #tag."""
    any_width: bool = False
    """The user or the format says that further cells can be left aside."""
    sides: tuple[str, str] | None = None
    """What goes before the ids of each end, if the two columns number different things."""
    symmetric: bool = False
    numeric: bool = False
    """Most ids are integers, so one that is not deserves a remark."""
    mapping: MappedTable | None = None
    ids: frozenset[str] = frozenset()
    """The ends in the first rows."""
    lone_ids: bool = False
    """Whether a line with one id names a vertex without edges."""
    lists_vertices: bool = False
    """Whether such a line may also name a vertex that has edges."""
    whole_numbers: bool = False
    """Whether 2.0 is the id 2."""
    first_rows: tuple[int, list[list[str]]] | None = None
    """The line and the cells of the first rows, if only the end can tell whether the first counts the others."""


def detect_layout(sample: Sample, suffix: str, reading: Reading) -> Layout:
    """The layout of the first lines. Raises `Unclear` where they can be read in several ways."""
    return _Detector(sample, suffix, reading).layout()


def are_mostly_integers(ids: list[str]) -> bool:
    """Whether over 70% are, so that a row of totals or units does not make a table one of names."""
    return 10 * sum(map(str.isdecimal, ids)) > 7 * len(ids)


def is_vertex_list(alone: Set[str], ids: Set[str]) -> bool:
    """Whether half the ids also stand `alone` on a line. One or a few would be edges that lost an end."""
    return 2 * len(alone) >= len(ids) and len(alone) > 1


class _Detector:
    def __init__(self, sample: Sample, suffix: str, reading: Reading) -> None:
        self._options = options = reading.options
        self._comments = options.comment_marks()
        self._sample = sample
        self._spreadsheet = options.format in ("csv", "tsv") or suffix in (".csv", ".tsv", ".tab")
        self._konect = KONECT_HEADER.match(next((text for _, text in sample.lines if text.strip()), ""))
        attributes = reading.attributes.renamed(_KONECT_NAMES if self._konect else {})
        self._reading = replace(reading, attributes=attributes)
        self._trusted = bool(self._konect or options.columns or reading.trusted)
        self._checks_shape = not (self._trusted or reading.messages.mapped)  # a mapping has its own errors
        self._first_line = sample.lines[0][0] if sample.lines else 1
        self._delimiter = options.separator or ("\t" if options.format == "tsv" else None)
        content = sample.content(self._comments)
        if content and (directive := re.fullmatch(r'"?sep=([,;|\t])"?', content[0][1])):
            self._delimiter = self._delimiter or directive[1]
            self._first_line = content.pop(0)[0] + 1
        if options.format in WHITESPACE_FORMATS or self._konect:
            self._delimiter = self._delimiter or WHITESPACE
        if not options.delimiter and odd_ids.spaced_oddly(content):
            content = [(number, odd_ids.ODD_SPACE.sub(" ", text)) for number, text in content]
        self._content = content
        several = re.compile(f"[ \t,;|{re.escape(self._delimiter or '')}]").search
        self._lines = [line for line in content if several(line[1].strip(" "))] or content
        """Without the lines that are one word."""
        self._headers = Headers(self._lines, reading)

    def layout(self) -> Layout:
        options, report = self._options, self._reading.report
        delimiter, header_line, names, rows = self._header_and_rows()
        first_line = header_line + 1 if header_line else self._below_comments()
        width = len(names) if names else max(usual_width(rows), 2)
        self._count_preamble(first_line, header_line)

        kind = "KONECT" if self._konect else "edge list" if delimiter == WHITESPACE else "table"
        separated = DELIMITERS.get(delimiter, repr(delimiter))
        report.detected += [f"{kind} separated by {separated}", "header" if names else "no header"]
        roles, mapping = table_roles(names, rows, width, self._reading, self._konect_roles(width))
        ends = roles["u"], roles["v"]
        u, v = ([row[index] for row in rows if len(row) > max(ends)] for index in ends)
        regular = [row for row in rows if len(row) == width]
        ids = frozenset(row[index] for row in regular for index in ends if index < width)
        numeric = are_mostly_integers(u + v)
        bare_comments = delimiter == WHITESPACE or options.comments is not None or numeric
        if bare_comments and options.comments is None:
            below = [text for number, text in self._sample.lines if number >= first_line]
            comments = [split(text, delimiter) for text in below if is_comment(text, self._comments)]
            if comments or delimiter == WHITESPACE:
                odd_ids.refuse_hashtags(comments, rows, ends, width)
        alone = {text.strip() for number, text in self._content if number >= first_line} & ids
        unsure = rows and not (names or self._trusted or self._sample.whole or self._reading.after)
        return Layout(
            delimiter,
            first_line,
            width,
            roles,
            names,
            self._comments,
            bare_comments,
            any_width=not names and self._trusted,
            sides=self._sides(names, ends, u, v) if mapping is None else None,
            symmetric=bool(self._konect and self._konect[1] == "sym"),
            numeric=numeric and mapping is None,
            mapping=mapping,
            ids=ids,
            lone_ids=bool(ids) and ends[0] == 0 and mapping is None and not roles.keys() & {"op", "id"},
            lists_vertices=is_vertex_list(alone, ids),
            whole_numbers=mapping is None and odd_ids.are_whole_numbers(u, v),
            first_rows=(self._lines[0][0], rows[:3]) if unsure else None,
        )

    def _header_and_rows(self) -> tuple[str, int, list[str] | None, list[list[str]]]:
        """The delimiter, the header's line or 0, its names, and the cells of the rows below it."""
        may_have_header = self._options.header or (self._options.header is None and not self._konect)
        if may_have_header and not self._konect and (marked := self._marked_header()):
            return marked
        delimiter, at = self._known_header() if may_have_header and not self._konect else (None, None)
        if at is None and self._checks_shape and self._delimiter != ":":
            shapes.refuse_colon_lists(self._content)
        delimiter = delimiter or self._delimiter or self._detected_delimiter()
        rows = [split(text, delimiter) for _, text in self._lines]
        named_rows = self._headers.over_row_names(rows, delimiter) if may_have_header and rows else None
        if named_rows is not None:
            return delimiter, self._lines[named_rows][0], ["", *rows[named_rows]], rows[named_rows + 1 :]
        if at is None and self._checks_shape:
            self._refuse_other_shapes(delimiter, rows)
        comment = self._last_comment() if may_have_header and at is None and not self._konect else None
        names = comment and self._headers.in_comment(comment[1].lstrip(self._comments + " "), delimiter, rows)
        if at is None and may_have_header and rows and not (names and self._headers.asked_names):
            at = self._headers.find_other(rows, delimiter)
        if at is not None:
            if self._checks_shape:
                shapes.refuse_listed_cells(self._lines[at][0], rows[at:], header=True)
            return delimiter, self._lines[at][0], rows[at], rows[at + 1 :]
        if comment and names:
            return delimiter, comment[0], names, rows
        # Names were asked for that no row has. The first row lets the error list those that are there.
        guess = rows and may_have_header and self._headers.asked_names and not self._konect
        return delimiter, 0, rows[0] if guess else None, rows

    def _below_comments(self) -> int:
        """The line after the comments at the top. With them, the first block would be parsed line by line."""
        plain = self._comments.strip(" ") + " "
        rows = (n for n, text in self._sample.lines if n >= self._first_line and not is_comment(text, plain))
        return next(rows, self._first_line)

    def _marked_header(self) -> tuple[str, int, list[str], list[list[str]]] | None:
        """A header such as STRING's `#node1<tab>node2`, which would be an edge with a hashtag."""
        for number, text in self._sample.lines[:HEADER_WITHIN]:
            for delimiter in (self._delimiter or "\t,;|").strip(" ") if re.match(r"#\w", text) else ():
                names = split(text[1:], delimiter)
                if len(names) < 2 or not self._headers.are_marked_names(names):
                    continue
                above = [split(other, delimiter) for line, other in self._lines if line < number]
                rows = [split(other, delimiter) for line, other in self._lines if line >= number]
                if all(filled(row) < len(names) for row in above) and all(names[1] not in r for r in rows):
                    return delimiter, number, names, rows
        return None

    def _known_header(self) -> tuple[str | None, int | None]:
        for delimiter in [self._delimiter] if self._delimiter else DELIMITERS:
            for at in range(min(len(self._lines), HEADER_WITHIN)):
                if self._headers.is_known(at, delimiter):
                    return delimiter, at
        return None, None

    def _detected_delimiter(self) -> str:
        texts = [text for _, text in self._lines]
        if not texts:  # every row may begin with an id such as #tag
            texts = [text for _, text in self._sample.lines if re.match(r"[#%][^\s#%]+[,;\t]", text)]
        return detect_delimiter(texts, self._spreadsheet)

    def _refuse_other_shapes(self, delimiter: str, rows: list[list[str]]) -> None:
        if len(self._content) > len(rows):
            rows = [split(text, delimiter) for _, text in self._content]
        numbered = [(line[0], row) for line, row in zip(self._content, rows, strict=True) if row]
        if len(numbered) > 1 and all(len(row) < 2 for row in rows):
            texts = [text for _, text in self._content]
            marks = [m for m in ":=/~-" if all(re.fullmatch(rf"[\w.@]+{m}[\w.@]+", text) for text in texts)]
            cause = "expected the two ends of an edge, and no row has more than one cell"
            raise Unclear(cause, [{"delimiter": mark} for mark in marks], numbered[0][0])
        shapes.refuse_other_shapes([n for n, _ in numbered], [row for _, row in numbered], self._sample.whole)

    def _last_comment(self) -> Line | None:
        first = self._lines[0][0] if self._lines else 0
        above = [(number, text) for number, text in self._sample.lines if number < first and text]
        return above[-1] if above and is_comment(above[-1][1], self._comments) else None

    def _konect_roles(self, width: int) -> dict[str, int]:
        if not self._konect:
            return {}
        roles = {"u": 0, "v": 1} | ({"ts": 3} if width > 3 else {})
        if "dynamic" in self._konect[2].lower():
            roles["op"] = 2
        elif width > 2 and self._reading.attributes.own_weight:
            roles["weight"] = 2
        return roles

    def _sides(
        self, names: list[str] | None, ends: tuple[int, int], u: list[str], v: list[str]
    ) -> tuple[str, str] | None:
        """Ids of two spaces, such as Neo4j's Person and Movie, get a prefix if they meet or may yet."""
        if self._konect and self._konect[1] == "bip":
            return "L", "R"
        left, right = (id_space(names[index]) if names else None for index in ends)
        may_meet = set(u) & set(v) or (not self._sample.whole and all(map(str.isdecimal, u + v)))
        return (f"{left}:", f"{right}:") if left and right and left != right and may_meet else None

    def _count_preamble(self, first_line: int, header_line: int) -> None:
        ignored = self._reading.report.ignored
        for number, text in self._sample.lines:
            if number < first_line and (number != header_line or is_comment(text, self._comments)):
                blank = not text.strip(" \t,;|")
                ignored["blank" if blank else "comment" if is_comment(text, self._comments) else "title"] += 1
