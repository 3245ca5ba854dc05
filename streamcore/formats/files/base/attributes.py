"""Weights, layers and times: which of a format's values are meant, and their cells as checked columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.formats.files.base.columnar import Checker, find_name
from streamcore.formats.files.base.reading import Chunk, Reading
from streamcore.formats.times import NUMBER
from streamcore.formats.values import shown

_ROLES = ("weight", "layer", "time")
_THOUSANDS = r"^[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+$"


def chosen_names(names: Sequence[str], reading: Reading, own: Sequence[str] = ("weight",)) -> dict[str, str]:
    """{role: name} for what is wanted of the values that edges have. By position they follow the two ends.

    The first of the names `own` that is there is the format's own weight.
    """
    chosen = {}
    for role, asked in reading.attributes.asked.items():
        index = find_name(names, asked)
        if index is None and asked.isdecimal() and len(asked) < 9 and 3 <= int(asked) < len(names) + 3:
            index = int(asked) - 3
        if index is None:
            there = ", ".join(f"{shown(name)} ({at})" for at, name in enumerate(names[:20], 3))
            raise reading.error(
                f"--{role} asks for {asked!r}, but the edges have {there or 'only their ends'}"
            )
        chosen[role] = names[index]
    found = [index for name in own if (index := find_name(names, name)) is not None]
    if reading.attributes.own_weight and found:
        chosen.setdefault("weight", names[found[0]])
    for role, name in chosen.items():
        reading.report.detected.append(f"{role} in {shown(name)}")
    return chosen


def as_column(values: Sequence[Any]) -> pa.Array:
    """Python values as an Arrow array: of their own type if they share a plain one, and else as text."""
    try:
        column = pa.array(values, from_pandas=True)
        if not pa.types.is_nested(column.type):
            return column
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    texts = (None if value is None else str(value).encode(errors="backslashreplace") for value in values)
    return pa.array(texts, pa.string())


def cells_of_events(
    columns: Mapping[str, pa.Array], positions: NDArray[np.int64], chunk: Chunk
) -> dict[str, pa.Array]:
    """From a cell for each row to one for each event: under a mapping, a row makes any number of them."""
    cells = {role: columns[role] for role in _ROLES if role in columns}
    if not cells or np.array_equal(positions, chunk.positions):
        return cells
    return {role: column.take(np.searchsorted(positions, chunk.positions)) for role, column in cells.items()}


def attributed(chunk: Chunk, cells: Mapping[str, pa.Array], reading: Reading, trim: bool) -> Chunk:
    """The chunk with the weights, layers and times among {role: a cell for each event}, or an InputError.

    A delete needs none of them. A chunk with bad rows is left as it is, since they are reported first.
    """
    if chunk.bad or not cells:
        return chunk
    checker = Checker(reading, trim)
    deletes = ~chunk.events.inserts
    for role, column in cells.items():
        if pa.types.is_nested(column.type):
            raise reading.error(f"the column of the {role} holds {column.type}: name another with --{role}")
    if "weight" in cells:
        chunk = replace(chunk, weight=_weights(cells["weight"], checker))
        _require(np.isnan(chunk.weight) & ~deletes, "the weight is missing", checker)  # type: ignore[arg-type]
    if "layer" in cells:
        chunk = replace(chunk, layer=checker.ids(cells["layer"], "layer", deletes))
    if "time" in cells:
        events, times = chunk.events, checker.times(cells["time"])
        chunk = replace(chunk, events=replace(events, ts=times))
        _require(np.isnan(times) & ~deletes, "the time is missing", checker)
    if checker.reasons:
        row, reason = min(checker.reasons.items())
        raise InputError(f"{replace(chunk, source=reading.report.name).place(row)}: {reason}")
    return chunk


def _require(missing: NDArray[np.bool_], reason: str, checker: Checker) -> None:
    if missing.any():
        checker.reasons.setdefault(int(missing.argmax()), reason)


def _weights(column: pa.Array, checker: Checker) -> NDArray[np.float64]:
    try:
        column[:1].cast(pa.float64(), safe=False)  # a cast that fails does so slowly, value by value
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        texts = pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    # A comma is decimal only if some cell shows it: 1,5 does, but 1,500 may be either.
    commas = texts.filter(pc.match_substring(texts, ","))
    decimal = len(commas) and not pc.all(pc.match_substring_regex(commas, _THOUSANDS)).as_py()
    decimal = decimal and not pc.any(pc.match_substring(texts, ".")).as_py()

    def weight(text: str) -> float:
        if NUMBER.fullmatch(number := (text.replace(",", ".") if decimal else text)):
            return float(number)
        if text:
            raise InputError(f"the weight {shown(text)} is not a plain number, such as 1500 or 0.25")
        return np.nan

    return np.array(checker.each(texts.to_pylist(), weight, np.nan), np.float64)
