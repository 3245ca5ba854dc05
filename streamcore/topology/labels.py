"""Vertex ids as the 64-bit labels that kernels work with.

An integer from -2^62 up is its own label. Any other id gets a label below that range, made from the BLAKE2b hash
of its text. A clash takes the next free label. Labels break ties when communities are given ids, so the hash is
part of the storage format: with another, a log would replay to other ids.
"""

from collections.abc import Iterable, Iterator
from numbers import Integral
from types import NoneType
from typing import Any, Protocol, TypeGuard

import numpy as np

from streamcore.errors import InputError
from streamcore.events import id_list, is_arrow
from streamcore.kernels.events.names import ASSIGN, COPY, LOOK_UP, NameTable, label_texts
from streamcore.kernels.events.names import LEAST_INTEGER as LEAST_INTEGER
from streamcore.kernels.events.names import NOBODY as NOBODY
from streamcore.kernels.events.texts import WORD
from streamcore.kernels.runtime.jit import Int64s, Slots
from streamcore.kernels.structures.lookup import find_all
from streamcore.text.vertices import Vertex, canonical, sort_key, spell
from streamcore.topology.texts import Texts

_TEXTS_PER_CALL = 4096  # the kernel keeps the interpreter lock, which is what lets other threads look ids up
_SPARE_NAMES = 256
_NO_NAMES = NameTable(1, 0)  # it has no room, so it stays empty


def checked_id(vertex: object) -> Vertex:
    """The canonical form of a vertex id, or an `InputError`."""
    if isinstance(vertex, str):
        if not vertex:
            raise InputError("a vertex id cannot be empty text")
        if not vertex.isascii():
            try:
                vertex.encode()
            except UnicodeEncodeError:
                raise InputError(f"the vertex id {vertex!r} is not valid Unicode") from None
        return canonical(str(vertex))
    if isinstance(vertex, Integral) and not isinstance(vertex, bool):
        return int(vertex)
    raise InputError(f"a vertex id is text or an integer, not the {type(vertex).__name__} {vertex!r:.80}")


class Vertices:
    """A column of vertex ids, which become Python objects only in `tolist`. It never changes, and needs no lock."""

    def __init__(self, labels: Int64s, names: NameTable | dict[int, Vertex] | None = None) -> None:
        """`names` has the id of each hashed label."""
        self.labels = labels
        self._names = names

    @classmethod
    def named(cls, labels: Int64s, names: dict[int, Vertex]) -> "Vertices":
        """From the ids of the hashed labels, by label."""
        return cls(labels, names or None)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> "Vertices":
        return Vertices(self.labels[rows], self._names)

    def with_labels(self, labels: Int64s) -> "Vertices":
        """Other vertices, from columns that `shares_names` holds for."""
        return Vertices(labels, self._names)

    def shares_names(self, other: "Vertices") -> bool:
        """Whether a label is sure to mean the same id in both."""
        return self._names is other._names

    @property
    def integers(self) -> Int64s | None:
        """The ids as an array, unless some are text or too large for one."""
        return None if self._names is not None and (self.labels < LEAST_INTEGER).any() else self.labels

    def tolist(self) -> list[Vertex]:
        """The ids in their canonical form."""
        if self._names is None:
            return self.labels.tolist()
        if len(self) > _TEXTS_PER_CALL:
            return [vertex for ids in self.pieces() for vertex in ids]
        hashed = self.labels < LEAST_INTEGER
        names = _ids_of(self._names, self.labels[hashed])
        if len(names) == len(self.labels):
            return names
        ids = self.labels.astype(object)
        ids[hashed] = np.fromiter(names, object, len(names))
        return ids.tolist()

    def pieces(self) -> Iterator[list[Vertex]]:
        """`tolist` a little at a time, so that other threads get the interpreter in between."""
        for first in range(0, len(self), _TEXTS_PER_CALL):
            yield self[first : first + _TEXTS_PER_CALL].tolist()

    def sorted(self) -> list[Vertex]:
        """The ids in order: integers by value, then text."""
        return sorted(self.tolist(), key=None if self.integers is not None else sort_key)


class Holder(Protocol):
    """Something that needs the names of vertices which the graph may lack."""

    def held_count(self) -> int:
        """The length of `held_labels`, or more."""

    def held_labels(self) -> Int64s:
        """The labels whose names must be kept, with repeats."""


class Labels:
    """Translates ids. One thread may `assign` while others look up.

    Names pile up in a table until many are unused, and then those in use move to a new one. Any `Vertices` keeps
    the table that it came from.
    """

    def __init__(self) -> None:
        self.holder: Holder | None = None
        self._table: NameTable | None = None  # until the first text, so that integers compile no kernel
        self._held_names = 0  # those that only the holder needed when they last moved

    @property
    def name_count(self) -> int:
        """How many hashed labels it remembers."""
        return 0 if self._table is None else self._table.end - 1

    @property
    def name_bytes(self) -> int:
        """The size of their texts."""
        return 0 if self._table is None else WORD * self._table.texts.live_words

    def vertices(self, labels: Int64s) -> Vertices:
        """The ids of labels that are in use."""
        return Vertices(labels, self._table)

    def assign(self, column: Any, optional: bool = False) -> Int64s:
        """Labels for a column of ids, new ones included. If ids are `optional`, a missing one gets `NOBODY`."""
        return self._translate(column, ASSIGN, optional)

    def look_up(self, vertices: Iterable[Any]) -> Int64s:
        """Labels for a query, which remembers nothing: an unknown id may get `NOBODY`."""
        is_column = isinstance(vertices, np.ndarray | Vertices) or is_arrow(vertices)
        if self._table is None and not is_column:  # a query must not wait for a kernel to compile
            return np.fromiter(map(self.look_up_one, vertices), np.int64)
        labels = self._translate(vertices if is_column else list(vertices), LOOK_UP, optional=False)
        return np.require(labels, np.int64, ["C", "W"])

    def assign_one(self, vertex: object) -> int:
        """`assign` for one id."""
        return vertex if _is_own_label(vertex) else self._translate_one(vertex, ASSIGN)

    def look_up_one(self, vertex: object) -> int:
        """`look_up` for one id."""
        return vertex if _is_own_label(vertex) else self._translate_one(vertex, LOOK_UP)

    def is_crowded(self, live: int) -> bool:
        """Whether so many names must be unused that `keep_only` pays, for a graph of `live` vertices."""
        held = 0 if self.holder is None else self.holder.held_count()
        return self.name_count > 1.5 * (live + min(self._held_names, held)) + held // 16 + _SPARE_NAMES

    def keep_only(self, live: Int64s) -> None:
        """Forget the names that neither `live` nor the holder has."""
        table = self._table
        assert table is not None
        wanted = np.zeros(table.end, np.bool_)
        wanted[_slots_of(table, live)] = True
        live_names = np.count_nonzero(wanted)
        if self.holder is not None:
            wanted[_slots_of(table, self.holder.held_labels())] = True
        self._held_names = int(np.count_nonzero(wanted) - live_names)
        self._table = _copied(table, np.flatnonzero(wanted[1:]).astype(np.uint32) + np.uint32(1), 0)

    def _translate(self, column: Any, mode: int, optional: bool) -> Int64s:
        is_integers = isinstance(column, np.ndarray) and column.dtype.kind == "i"
        if is_integers and column.min(initial=0) >= LEAST_INTEGER:
            return column
        if isinstance(column, Vertices) and column._names is self._table:
            return column.labels
        packed = _packed(column if is_arrow(column) else id_list(column), optional)
        if not isinstance(packed, Texts):
            return packed
        labels = self._label(packed, mode)
        missing = np.flatnonzero(labels == NOBODY)
        if len(missing) and len(missing) != (packed.null_count if optional else 0):
            ids = id_list(column)
            _checked([ids[row] for row in missing.tolist()], optional)  # raises unless merely unknown
        return labels

    def _translate_one(self, vertex: object, mode: int) -> int:
        table = self._table or _NO_NAMES
        if type(vertex) is str and (label := table.asked.get(vertex)):
            return label
        if _is_own_label(vertex := checked_id(vertex)):
            return vertex
        if mode == LOOK_UP and self._table is None:
            return NOBODY
        label = self._label(Texts.of_list([spell(vertex)]), mode).item()
        if label != NOBODY and table is self._table:
            table.asked[vertex] = label
        return label

    def _label(self, texts: Texts, mode: int) -> Int64s:
        table, data, labels = self._table or _NO_NAMES, texts.array, np.empty(len(texts), np.int64)
        row = start = 0
        while row < len(labels):
            part = labels[row : row + _TEXTS_PER_CALL]
            done, start = label_texts(table, data, start, part, mode)
            row += done
            if done < len(part):
                slots = np.arange(1, table.end, dtype=np.uint32)
                self._table = table = _copied(table, slots, texts.size_at(start))
        return labels


def _packed(column: Any, optional: bool) -> Texts | Int64s:
    """A list or an Arrow array as texts, or as labels if it has only integers that are their own."""
    if not isinstance(column, list):
        return Texts.of_arrow(column)
    types = set(map(type, column))
    if not types <= {int, str, NoneType}:  # such as NumPy's integers
        return _packed(_checked(column, optional), optional)
    if types <= {int} and min(column, default=0) >= LEAST_INTEGER and max(column, default=0) < 1 << 63:
        return np.array(column, np.int64)
    if types == {int, NoneType} and optional:  # as deletes by edge id leave them
        given = _packed([vertex for vertex in column if vertex is not None], optional)
        if not isinstance(given, Texts):
            labels = np.full(len(column), NOBODY)
            labels[[vertex is not None for vertex in column]] = given
            return labels
    if int in types:
        column = [spell(vertex) if type(vertex) is int else vertex for vertex in column]
    try:
        return Texts.of_list(column)
    except UnicodeEncodeError:
        _checked(column, optional)  # says which
        raise


def _checked(ids: list[Any], optional: bool) -> list[Vertex | None]:
    return [None if optional and vertex is None else checked_id(vertex) for vertex in ids]


def _copied(table: NameTable, slots: Slots, spare_bytes: int) -> NameTable:
    """A new table with the names in `slots`, and room for as many again."""
    texts, labels = Texts(table.texts.texts(slots), len(slots)), table.labels.keys[slots]
    copy = NameTable(
        2 * len(slots) + 2 * _SPARE_NAMES, (len(texts.data) + spare_bytes) // WORD + len(slots) + _SPARE_NAMES
    )
    start = 0
    for row in range(0, len(labels), _TEXTS_PER_CALL):
        start = label_texts(copy, texts.array, start, labels[row : row + _TEXTS_PER_CALL], COPY)[1]
    return copy


def _slots_of(table: NameTable, labels: Int64s) -> Slots:
    slots = np.empty(len(labels), np.uint32)
    find_all(table.labels, labels, slots)
    return slots


def _ids_of(names: NameTable | dict[int, Vertex], labels: Int64s) -> list[Vertex]:
    if isinstance(names, dict):
        return list(map(names.__getitem__, labels.tolist()))
    texts = Texts(names.texts.texts(_slots_of(names, labels)), len(labels)).tolist()
    return list(map(canonical, texts)) if names.has_integers else texts


def _is_own_label(vertex: object) -> TypeGuard[int]:
    return type(vertex) is int and LEAST_INTEGER <= vertex < 1 << 63
