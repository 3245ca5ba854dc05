"""How lines of a table come apart into cells, what a cell looks like, and which delimiter a file uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from streamcore.errors import InputError
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.times import NUMBER, seconds

WHITESPACE = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", WHITESPACE: "whitespace"}

_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_TWO_NUMBERS = re.compile(rf"\s*{NUMBER.pattern} +{NUMBER.pattern}(\s|$)")
_TWO_QUOTED = re.compile(r'"[^"]+" +"[^"]')
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?![0-9-])")
CLOCK = re.compile(r"[0-9]{2}:[0-9]{2}")
_INTEGER = re.compile(r"-?[0-9]{1,18}")
ATTRIBUTES = re.compile(r"[ \t]\{.*\}[ \t]*$", re.MULTILINE)
"""The dictionary that networkx writes after an edge."""


class OpenQuote(Exception):
    """The lines end inside a quoted cell."""


def is_integer(cell: str) -> bool:
    """Digits that fit 64 bits, with a minus at most."""
    return _INTEGER.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return NUMBER.fullmatch(cell.replace(",", ".")) is not None


def as_number(cell: str) -> float:
    """The value of a cell for which `is_number` holds."""
    return float(cell.replace(",", "."))


def is_measure(cell: str) -> bool:
    """A number, a date or a time of day: what a column's name never is."""
    return is_number(cell) or bool(DATE.match(cell) or CLOCK.match(cell))


def is_time(cell: str) -> bool:
    """Whether the cell can be read as a time."""
    try:
        seconds(cell)
    except InputError:
        return False
    return True


def is_moment(cell: str) -> bool:
    """Plainly a time even without a name: a date, or Unix time between 1973 and 2100."""
    return bool(cell) and is_time(cell) and (not is_number(cell) or 1e8 <= seconds(cell) < 4.1e9)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells in the rows that have several."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=lambda width: (widths[width], width == len(rows[-1])), default=0)


def tokens(line: str) -> list[str]:
    """The words between spaces and tabs. Quotes hold one together, and so does a no-break space inside it."""
    if '"' not in line:
        words = line.replace("\t", " ").split(" ")
        return list(filter(None, words if line.isascii() else map(str.strip, words)))
    return [bare or quoted.replace('""', '"') for quoted, bare in _TOKEN.findall(line)]


def quoted_row(lines: Sequence[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that begins at `lines[start]`, and the lines it takes. May raise csv.Error."""

    def feed() -> Iterator[str]:
        mark = re.escape(delimiter)
        yield re.sub(rf'(?<=[^"{mark}]") +(?={mark}|$)', "", lines[start]) + "\n"
        for index in range(start + 1, len(lines)):
            yield lines[index] + "\n"
        raise OpenQuote

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True)
    return next(reader), reader.line_num


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line, for detection: a broken quote is taken as it stands."""
    if delimiter == WHITESPACE:
        cells = tokens(ATTRIBUTES.sub("", line) if "{" in line else line)
        if "#" not in line:
            return cells
        return cells[: next((i for i in range(2, len(cells)) if cells[i][:1] == "#"), None)]
    try:
        cells = quoted_row([line], 0, delimiter)[0] if '"' in line else line.split(delimiter)
    except (csv.Error, OpenQuote):
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def most(flags: Sequence[object]) -> bool:
    """Whether over half are true. A few bad lines must not sway what is detected."""
    return 2 * sum(map(bool, flags)) > len(flags)


def detect_delimiter(lines: list[str], spreadsheet: bool) -> str:
    """The delimiter of a file whose header, if it has one, gave no hint."""
    lines = [ATTRIBUTES.sub("", line) for line in lines[-200:]]
    if most([_TWO_NUMBERS.match(line) or _TWO_QUOTED.match(line) for line in lines]):
        return WHITESPACE
    rows = {d: [split(line, d) for line in lines] for d in DELIMITERS if d != WHITESPACE}
    fitting = [d for d in rows if most([len(row) > 1 for row in rows[d]])]
    if not fitting:
        spaced = most([len(tokens(line)) > 1 for line in lines])
        return next((d for d in rows if not spaced and any(len(row) > 1 for row in rows[d])), WHITESPACE)
    delimiter, *rivals = fitting
    if delimiter == "\t":
        aligned = most([len(row) > 2 and not (row[0] and row[1]) for row in rows["\t"]])
        return WHITESPACE if aligned and not spreadsheet else delimiter
    # A rival inside the third or a later cell, such as a decimal comma, leaves the ids as they are.
    rivals = [d for d in rivals if most([d in "".join(row[:2]) for row in rows[delimiter]])]
    semicolons_in_values = most([len(row) > 2 and ";" not in row[0] + row[1] for row in rows[","]])
    if delimiter == ";" and rivals == [","] and semicolons_in_values:
        return ","
    if not spreadsheet and _splits_at_whitespace_too(lines, delimiter):
        rivals.append(WHITESPACE)
    if rivals:
        raise Unclear(
            f"the columns may be separated by {DELIMITERS[delimiter]} or by {DELIMITERS[rivals[0]]}",
            [{"delimiter": "space" if d == WHITESPACE else d} for d in (delimiter, rivals[0])],
        )
    return delimiter


def _splits_at_whitespace_too(lines: list[str], delimiter: str) -> bool:
    rows = [tokens(line) for line in lines]
    if any(len(a) != len(b) for a, b in pairwise(rows)) or len(rows[0]) < 2:
        return False
    if all(line.lstrip()[:1] == "(" for line in lines):  # tuples as ids
        return True
    # "a, b" and "a,b,2026-03-01 12:00" are plainly CSV.
    return not any(delimiter in row[0] or row[1][:1] == delimiter for row in rows)
