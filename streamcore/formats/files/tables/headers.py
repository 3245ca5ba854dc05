"""Whether a text table has a header, and where."""

import re
from collections import Counter
from collections.abc import Collection

from streamcore.config.files import parse_columns
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.columnar import find_name
from streamcore.formats.files.base.lines import Line
from streamcore.formats.files.base.reading import Reading
from streamcore.formats.files.tables.cells import WHITESPACE, is_measure, is_number, most, split, usual_width
from streamcore.formats.files.tables.ends import evidence
from streamcore.formats.files.tables.mapped_tables import names_the_ends
from streamcore.formats.files.tables.names import (
    ATTRIBUTE_NAME,
    COLUMN_WORD,
    known_ends,
    named_ends,
    plain_name,
    twin_stem,
)
from streamcore.formats.values import shown

HEADER_WITHIN = 30
_MOST_TITLE_ROWS = 4
"""More rows as wide as the table, even above a blank line, are likelier edges than a title."""
_SURELY_NUMBERS = 20
"""In a column of so many numbers, a word at the top is its name and no id."""
_MARKS_OF_IDS = (r"[0-9]", r"^[^a-z]*$", r"^[A-Z]", r"[@./:-]")


class Headers:
    """Finds the header among the `lines` that are neither blank nor comments. A row goes by its place there."""

    def __init__(self, lines: list[Line], reading: Reading) -> None:
        self._lines = lines
        self._reading = reading
        self._options = reading.options
        asked = [*parse_columns(reading.options.columns).values(), *reading.attributes.asked.values()]
        self.asked_names = [column for column in asked if column and not column.isdecimal()]

    def is_known(self, at: int, delimiter: str) -> bool:
        """A row with the names asked for, or with names such as source and target, under a title at most."""
        number, text = self._lines[at]
        names = split(text, delimiter)
        if len(names) < 2:
            return False
        if self.asked_names and (self._has_asked_names(names) or self._options.columns):
            return self._has_asked_names(names)
        if names_the_ends(names, self._reading.messages):
            return True
        pairs = named_ends(names)
        below = [split(text, delimiter) for _, text in self._lines[at + 1 :]] if pairs else []
        if not pairs or (below and not most([len(row) > max(pairs[0]) for row in below])):
            return False
        ends = [names[index] for index in pairs[0]]
        letters = max(map(len, ends)) == 1
        if delimiter == WHITESPACE and below and not 0 <= usual_width(below) - len(names) <= 1:
            return False
        if (letters or delimiter == WHITESPACE) and any(map(is_measure, names)):
            return False
        numeric = most([is_number(row[pairs[0][0]]) for row in below if len(row) > pairs[0][0]])
        above = [split(text, delimiter) for _, text in self._lines[:at]]
        like_rows = [row for row in above if filled(row) == len(names)]
        set_apart = at > 0 and self._lines[at - 1][0] < number - 1
        if like_rows and any(all(map(is_number, row[:2])) for row in like_rows):
            return False
        if like_rows and not numeric and not (set_apart and len(like_rows) <= _MOST_TITLE_ROWS):
            if letters or delimiter == WHITESPACE:
                return False
            if len(like_rows) > 2 or ends == ["from", "to"]:
                cause = f"{shown(text)} may be a header under a title, or an edge"
                raise Unclear(cause, [{"skip_rows": number - 1}, {"header": False}], number)
        recur = any(row != names and set(ends) & set(row) for row in below)
        if recur and delimiter == WHITESPACE and len(names) == 2 and not self._options.header:
            raise self._header_or_edge(at)
        return True

    def find_other(self, rows: list[list[str]], delimiter: str) -> int | None:
        """The place of a header without the usual names, if there is one. If nothing tells, the user must."""
        width = usual_width(rows)
        fits = (at for at, row in enumerate(rows[:HEADER_WITHIN]) if len(row) == width and filled(row) > 1)
        at = next(fits, 0)
        if any(filled(row) > 1 and any(map(is_measure, row[:2])) for row in rows[:at]):
            at = 0
        return at if self._options.header or self._is_other(at, rows, delimiter) else None

    def _is_other(self, at: int, rows: list[list[str]], delimiter: str) -> bool:
        first, rest = rows[at], [row for row in rows[at + 1 :] if len(row) == len(rows[at])]
        if filled(first) < 2:
            return False
        ids = {cell for row in rest for cell in row[:2]}
        measured = [bool(rest) and all(is_measure(row[i]) for row in rest) for i in range(len(first))]
        if not first[0] and len(first) > 2 and measured[0]:  # over the index that pandas and R write
            return True
        if ids & set(first[:2]):
            return False
        if any(map(is_measure, first)):
            numbered = first == list(map(str, range(len(first))))  # as pandas names columns
            if not numbered or not rest or any(map(is_measure, ids)):
                return False
            if (delimiter == WHITESPACE or len(first) > 2) and len(rest) < 3:
                return False
        else:
            stems = {_stem(vertex) for vertex in ids}
            unlike_ids = not stems & set(map(_stem, first[:2]))
            if unlike_ids and all(COLUMN_WORD.fullmatch(plain_name(name)) for name in first[:2]):
                return True
            if any(m and first[i] for i, m in enumerate(measured) if i > 1):
                return all(cell.lower() not in ("na", "nan", "null", "none") for cell in first[2:])
            if any(measured[:2]) and delimiter != WHITESPACE and len(rest) >= _SURELY_NUMBERS:
                return True
            if unlike_ids and _are_names_of_ends(first, ids, any(measured[:2])):
                return True
            id_like = all(len(cell) == 1 or re.search(r"[0-9@./:]", cell) for cell in first[:2])
            apart = unlike_ids and stands_apart(first, rest)
            if not any(measured[:2]) and not apart and (delimiter == WHITESPACE or id_like or not rest):
                return False
        raise self._header_or_edge(at)

    def _header_or_edge(self, at: int) -> Unclear:
        number, text = self._lines[at]
        choices = [{"header": True}, {"header": False}]
        return Unclear(f"{shown(text)} may be a header or an edge", choices, number)

    def over_row_names(self, rows: list[list[str]], delimiter: str) -> int | None:
        """The place of a header that is one short because each row begins with its name, as R writes them."""
        width = usual_width(rows)
        at = next((at for at, row in enumerate(rows[:HEADER_WITHIN]) if len(row) == width), 0) - 1
        names, rest = rows[at], [row for row in rows[at + 1 :] if len(row) == width]
        if at < 0 or len(names) != width - 1 or width < 3 or any(map(is_measure, names)) or not all(names):
            return None
        if len({row[0] for row in rest}) < len(rest) or any(set(names) & set(row[1:]) for row in rest):
            return None
        if all(text.startswith('"') for _, text in self._lines[at : at + 3]) and rest[0][0].isdecimal():
            return at
        first, second = ([row[index] for row in rest] for index in (1, 2))
        numbered = [row[0] for row in rest] == [str(number + 1) for number in range(len(rest))]
        text = not any(map(is_measure, first + second))
        return at if numbered and (text or evidence(first, second, lopsided=True) > 1) else None

    def in_comment(self, comment: str, delimiter: str, rows: list[list[str]]) -> list[str] | None:
        """The names in the last comment before the rows, as NumPy, SNAP and STRING write them."""
        names = split(comment, delimiter)
        if len(names) != usual_width(rows):
            return None
        if len(named_ends(names)) == 1 or (self.asked_names and self._has_asked_names(names)):
            return names
        # Any sentence may have as many words as a row has cells, so every one must be known.
        plain = list(map(plain_name, names))
        others = [name for name in plain if not ATTRIBUTE_NAME.fullmatch(name)]
        words = len(others) == 2 and all(map(COLUMN_WORD.fullmatch, others))
        told = len(known_ends(names)) == 1 and (len(others) == 2 or delimiter != WHITESPACE)
        as_without = delimiter == WHITESPACE and plain[:2] == others
        recur = any(set(names[:2]) & set(row) for row in rows)
        return names if (words or told) and not as_without and not recur else None

    def are_marked_names(self, names: list[str]) -> bool:
        """Whether the cells of a line that begins with # name the ends of the edges."""
        pairs = known_ends(names)
        words = len(pairs) == 1 and all(COLUMN_WORD.fullmatch(plain_name(names[at])) for at in pairs[0])
        return words and not any(name.startswith("#") or is_measure(name) for name in names)

    def _has_asked_names(self, names: list[str]) -> bool:
        return all(find_name(names, name) is not None for name in self.asked_names)


def filled(row: list[str]) -> int:
    """The cells that are not empty."""
    return sum(map(bool, row))


def _are_names_of_ends(first: list[str], ids: set[str], over_numbers: bool) -> bool:
    """Names such as `subject predicate object`, or `i j` or `X1 X2` over numbers."""
    pairs = known_ends(first)
    if len(pairs) != 1:
        return False
    ends = [first[index] for index in pairs[0]]
    if min(map(len, ends)) == 1 and not over_numbers:
        return len(ids) > 2 and min(map(len, ids)) > 1
    if twin_stem(*ends) is not None or min(map(len, ends)) == 1:
        return over_numbers and len(ids) > 2 and all(map(is_measure, ids))
    return True


def stands_apart(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a first row, whose cells do not recur, is unlike the edges below it. A few edges show little."""
    ids = Counter(cell for row in rest for cell in row[:2])
    no_twins = len(set(map(_stem, ids))) == 1 or not any(vertex[-1:] in ("1", "2") for vertex in ids)
    if len(rest) >= 3 and twin_stem(*first[:2]) and no_twins:  # gene1 and gene2, but not Ana and Anb
        return bool(re.search("[0-9]", first[0])) or len(first[0]) > 4
    return len(rest) >= 6 and (lacks_the_mark_of_ids(first, ids) or is_only_lone_edge(first, rest, ids))


def lacks_the_mark_of_ids(first: list[str], ids: Collection[str]) -> bool:
    """Whether every id has something, such as a digit or a capital, that the first row's two cells have not."""
    shared = (mark for mark in _MARKS_OF_IDS if all(re.search(mark, vertex) for vertex in ids))
    return any(not any(re.search(mark, cell) for cell in first[:2]) for mark in shared)


def is_only_lone_edge(first: list[str], rest: list[list[str]], ids: Counter[str]) -> bool:
    """Whether the first row alone would touch no other edge, in a graph with clearly more edges than vertices."""
    alike = any(all(re.search(mark, cell) for cell in [*ids, *first[:2]]) for mark in (r"[0-9@]", "^.$"))
    all_touch = all(ids[row[0]] > 1 or ids[row[1]] > 1 for row in rest)
    return not alike and all_touch and len(rest) >= max(1.2 * len(ids), 8)


def _stem(name: str) -> str:
    return re.sub(r"[0-9]+$|_?[A-Z]$|_[a-z]$", "", name)
