"""A sheet of an Excel workbook as CSV, a line for each row, so that it is read as any other table is."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from itertools import chain, islice
from typing import IO, Any
from xml.parsers import expat

import openpyxl

from streamcore.errors import InputError
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.columnar import find_name
from streamcore.formats.files.base.reading import Reading
from streamcore.formats.files.base.streams import refuse_bomb
from streamcore.formats.values import shown, shown_names

_MOST_ROWS = 1 << 20
_ROWS_AT_ONCE = 1000
_EDGE_SHEET = re.compile(r"(edges?|links?|ties|connections|relationships)( ?list)?", re.IGNORECASE)


@contextmanager
def _damage_reported(reading: Reading) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no edges
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part makes its helpers raise
        raise reading.error(f"cannot be read as an Excel workbook: {error!r:.200}") from None


class Workbook:
    """An opened .xlsx file. Formulas count as the values that were saved with them."""

    def __init__(self, file: IO[bytes], reading: Reading) -> None:
        with _damage_reported(reading):
            _check_parts(zipfile.ZipFile(file), file.seek(0, io.SEEK_END), reading)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            self._sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in self._sheets.values():
                sheet.reset_dimensions()  # some writers state a smaller range than they fill

    def chosen_sheet(self, reading: Reading) -> str:
        """The one that is asked for, the only one with cells, or the one with a name such as Edges."""
        titles, asked = list(self._sheets), reading.options.sheet
        if asked is not None:
            index = find_name(titles, asked)
            if index is None and asked in map(str, range(1, len(titles) + 1)):
                index = int(asked) - 1
            if index is None:
                there = shown_names(titles)
                raise reading.error(f"--sheet asks for {asked!r}, which is not one of the sheets {there}")
            return titles[index]
        named = list(filter(_EDGE_SHEET.fullmatch, titles))
        filled = named or [t for t in titles if any(text.strip(b",\n") for text in self.csv(t, reading))]
        if len(filled) > 1:
            cause = f"the edges may be on any of the sheets {shown_names(filled)}"
            raise Unclear(cause, [{"sheet": title} for title in filled[:20]])
        if not titles:
            raise reading.error("the workbook has no sheet")
        return (filled or titles)[0]

    def csv(self, title: str, reading: Reading) -> Iterator[bytes]:
        """The sheet in pieces of whole lines, all as wide as the widest of the first."""
        rows = self._sheets[title].iter_rows(values_only=True)
        width = count = 0
        while True:
            with _damage_reported(reading):
                some = [_without_empty_end(row) for row in islice(rows, _ROWS_AT_ONCE)]
            count, width = count + len(some), width or max(map(len, some), default=0)
            if not some:
                return
            if count > _MOST_ROWS:
                raise reading.error(f"the sheet {shown(title)} has more rows than Excel allows")
            text = io.StringIO()
            padded = (chain(map(_text, row), [""] * (width - len(row))) if row else [] for row in some)
            csv.writer(text, lineterminator="\n").writerows(padded)
            yield text.getvalue().encode(errors="replace")


def _check_parts(archive: zipfile.ZipFile, packed_size: int, reading: Reading) -> None:
    """zipfile unpacks no more than a part's stated size. Entities can be declared only before the root."""

    def refuse_dtd(*_: Any) -> None:
        raise reading.error("the workbook's XML has a DOCTYPE, whose entities are never resolved")

    elements: list[str] = []
    refuse_bomb(sum(part.file_size for part in archive.infolist()), packed_size, reading)
    for part in archive.infolist():
        parser = expat.ParserCreate()
        elements.clear()
        parser.StartDoctypeDeclHandler = refuse_dtd
        parser.StartElementHandler = lambda name, _: elements.append(name)
        with archive.open(part) as content:
            try:
                while not elements and (piece := content.read(4096)):
                    parser.Parse(piece)
            except expat.ExpatError:
                continue  # a picture, say


def _without_empty_end(row: tuple[Any, ...]) -> tuple[Any, ...]:
    filled = len(row)
    while filled and row[filled - 1] is None:
        filled -= 1
    return row[:filled]


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:  # Excel keeps 15 digits
        return str(int(cell))
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else re.sub(r"[\r\n]+", " ", str(cell))
