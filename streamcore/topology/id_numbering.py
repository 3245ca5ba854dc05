"""Columns of vertex ids, in any form, as positions in one sorted table of ids."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamcore.events import IdColumn
from streamcore.kernels.structures.lookup import Lookup, add_all, find_all
from streamcore.text.vertices import Vertex, canonical, spell
from streamcore.topology.simple_graph import distinct

_SPARE_IDS = 4  # integer ids index a table directly if it is at most this many times longer than their list


class IdNumbering:
    """Turns columns of ids into positions in one table of ids: integers by value, then text."""

    def __init__(self) -> None:
        self._listed: defaultdict[Vertex, int] = defaultdict(count().__next__)
        self._parts: list[NDArray[Any]] = []  # each column in turn: int64 ids, or uint32 places in `_listed`

    def add(self, *columns: IdColumn) -> None:
        """The next rows of every column."""
        self._parts += map(self._keep, columns)

    def _keep(self, column: IdColumn) -> NDArray[Any]:
        if isinstance(column, np.ndarray):
            return column
        if not isinstance(column, list):  # Arrow
            coded = column.dictionary_encode(null_encoding="encode")
            return self._keep(coded.dictionary.to_pylist()).take(coded.indices.to_numpy())
        return np.fromiter(map(self._listed.__getitem__, column), np.uint32, len(column))

    def finish(self, width: int) -> list[NDArray[np.uint32]]:
        """The `width` whole columns, as positions below `count`. A null gets `missing`, which is no id's."""
        parts, self._parts = self._parts, []
        spelled: list[Any] = ["" if vertex is None else canonical(vertex) for vertex in self._listed]
        fitting = [vertex for vertex in spelled if _fits_int64(vertex)]
        integers, numbered = _number(
            [np.array(fitting, np.int64), *(c for c in parts if c.dtype == np.int64)]
        )
        others = {vertex for vertex in spelled if not _fits_int64(vertex)}
        huge = sorted(vertex for vertex in others if not isinstance(vertex, str))
        before = [vertex for vertex in huge if vertex < 0]
        after = huge[len(before) :] + sorted(others.difference(huge))
        self._table, self.count = (before, integers, after), len(integers) + len(others)

        position = dict(zip(fitting, (next(numbered) + len(before)).tolist(), strict=True))
        position.update(zip(before, count()))
        position.update(zip(after, count(len(before) + len(integers))))
        self.missing = position.get("", self.count)
        of_listed = np.fromiter(map(position.__getitem__, spelled), np.uint32, len(spelled))
        parts = [next(numbered) + len(before) if c.dtype == np.int64 else of_listed.take(c) for c in parts]
        return [np.concatenate([of_listed[:0], *parts[column::width]]) for column in range(width)]

    def ids(self, positions: NDArray[np.intp]) -> pa.Array:
        """After `finish`: the ids at some positions, as int64 if all fit and as text otherwise."""
        before, integers, after = self._table
        if ((positions >= len(before)) & (positions < len(before) + len(integers))).all():
            return pa.array(integers[positions - len(before)])
        texts = [pa.array(list(map(spell, part)), pa.string()) for part in (before, after)]
        return pa.concat_arrays([texts[0], pa.array(integers).cast(pa.string()), texts[1]]).take(positions)


def _fits_int64(vertex: Vertex) -> bool:
    return not isinstance(vertex, str) and -(2**63) <= vertex < 2**63


def _number(columns: list[NDArray[np.int64]]) -> tuple[NDArray[np.int64], Iterator[NDArray[np.uint32]]]:
    """An ascending table that holds the columns' ids, and each column as positions in it."""
    filled = [column for column in columns if len(column)]
    low = min((int(column.min()) for column in filled), default=0)
    high = max((int(column.max()) for column in filled), default=-1)
    if high - low < _SPARE_IDS * sum(map(len, columns)) and high - low < 2**31:
        table = np.arange(high - low + 1) + low
        return table, ((column - low).astype(np.uint32) for column in columns)
    table = distinct(np.concatenate(columns))
    lookup = Lookup()
    lookup.keys = np.append(0, table)
    lookup.reserve(len(lookup.keys))
    add_all(lookup, np.arange(1, len(lookup.keys), dtype=np.uint32))

    def positions(column: NDArray[np.int64]) -> NDArray[np.uint32]:
        slots = np.empty(len(column), np.uint32)
        find_all(lookup, np.require(column, np.int64, ("C", "W")), slots)
        return slots - 1

    return table, map(positions, columns)
