"""Paths, conditions, times and ids over Arrow columns.

Each function marks the values that it is unsure of, or raises `Irregular`. Those are then read one by one.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.formats.messages.mapping import Listed, Test
from streamcore.formats.times import scaled_to_seconds, seconds

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]


class Irregular(Exception):
    """Columns of a shape or type that only the rules for single records can judge."""


def mask_of(flags: pa.Array) -> Mask:
    """Arrow's booleans as NumPy's, with null as false."""
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)


def present(column: pa.Array) -> Mask:
    """Where the column is not null."""
    return mask_of(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)


def field(records: pa.Array, path: str) -> pa.Array:
    """The values at a dotted path without stars; null where there is none."""
    if not path or pa.types.is_null(records.type):
        return records
    if pa.types.is_map(records.type) and "." not in path:
        return pc.map_lookup(records, pa.scalar(path), "last")
    if not pa.types.is_struct(records.type):
        raise Irregular
    if records.type.get_field_index(path) >= 0:
        return pc.struct_field(records, [path])
    name, _, rest = path.partition(".")
    if records.type.get_field_index(name) < 0:
        return pa.nulls(len(records))
    return field(pc.struct_field(records, [name]), rest)


def items(records: pa.Array, arrays: Sequence[str]) -> tuple[pa.Array, Rows]:
    """The items of the arrays at these paths, one inside the other, and the record of each."""
    rows = np.arange(len(records))
    for path in arrays:
        column = field(records, path)
        if pa.types.is_null(column.type):
            return pa.nulls(0), rows[:0]
        if not (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
            raise Irregular
        records = column.flatten()
        rows = np.repeat(rows, pc.list_value_length(column).fill_null(0).to_numpy())
    return records, rows


def judge(test: Test, column: pa.Array) -> tuple[Mask, Mask, Mask]:
    """For each value: whether it fits, whether it is in the `not` list, and whether it is odd."""
    odd = np.zeros(len(column), np.bool_)
    if test.bounded:
        numbers, odd = _numbers(column) if test.time_unit is None else times(column, test.time_unit)
        fits = (test.least <= numbers) & (numbers <= test.most)
    else:
        fits = ~odd if test.among is None else _listed(test.among, column)
        if pa.types.is_string(column.type) and not fits.all():
            for value in pc.unique(column.filter(~fits))[:100].to_pylist():
                test.remark_on(value)
    barred = _listed(test.outside, column)
    if test.bars_numbers and pa.types.is_string(column.type):
        suspects = mask_of(pc.or_(pc.ends_with(column, "0"), pc.ends_with(column, "="))) & ~barred
        for value in pc.unique(column.filter(suspects))[:100].to_pylist():
            test.remark_on(value)
    return fits, barred, odd


def _listed(listed: Listed, column: pa.Array) -> Mask:
    kind = column.type
    if pa.types.is_nested(kind):
        raise Irregular
    if not listed.texts or pa.types.is_null(kind):
        found = np.zeros(len(column), np.bool_)
    elif pa.types.is_temporal(kind):
        if len(listed.times) < len(listed.texts):
            raise Irregular
        found = np.zeros(len(column), np.bool_)
    elif pa.types.is_decimal(kind):
        fitting = []
        for number in listed.decimals:
            with suppress(pa.ArrowInvalid):
                fitting.append(pa.scalar(number, kind).as_py())
        found = mask_of(pc.is_in(column, pa.array(fitting, kind)))
    elif pa.types.is_integer(kind):
        whole = [int(n) for n in listed.numbers if abs(n) < 2**63 and n == int(n)]
        found = mask_of(pc.is_in(column.cast(pa.int64()), pa.array(whole, pa.int64())))
    elif pa.types.is_floating(kind):
        exact = [float(n) for n in listed.numbers if abs(n) < 1e308 and n == float(n)]
        found = np.isin(column.cast(pa.float64()).to_numpy(zero_copy_only=False), exact)
    else:
        texts, wanted = column.cast(pa.string()), list(listed.texts)
        if listed.numbers and (padded := texts.filter(pc.match_substring_regex(texts, r"\.0+$|^0E-"))):
            wanted += [text for text in pc.unique(padded).to_pylist() if text in listed]
        found = mask_of(pc.is_in(texts, pa.array(wanted, pa.string())))
    if listed.times:
        found = found | np.isin(times(column, listed.time_unit)[0], list(listed.times))
    return found | ~present(column) if listed.absent else found


def _numbers(column: pa.Array) -> tuple[NDArray[np.float64], Mask]:
    """The values as numbers, NaN for null, and where they are no numbers."""
    if pa.types.is_decimal(column.type):  # Arrow's own cast may miss the nearest float, and so a bound
        column = column.cast(pa.string())
    if not (pa.types.is_boolean(column.type) or pa.types.is_temporal(column.type)):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            column[:8].cast(pa.float64(), safe=False)  # a cast that fails does so slowly, value by value
            numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return numbers, ~np.isfinite(numbers) & present(column)
    raise Irregular


def times(column: pa.Array, unit: str) -> tuple[NDArray[np.float64], Mask]:
    """The values as Unix seconds, NaN for null, and where they are no times."""
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    elif pa.types.is_string(column.type):
        for zone in "UTC", None:
            with suppress(pa.ArrowInvalid):
                column[:8].cast(pa.timestamp("us", zone))
                column = column.cast(pa.timestamp("us", zone))
                break
    if pa.types.is_timestamp(column.type):
        column, unit = column.cast(pa.int64()), column.type.unit
    with suppress(Irregular):
        numbers, odd = _numbers(column)
        return scaled_to_seconds(numbers, unit), odd
    if not pa.types.is_string(column.type):
        raise Irregular
    numbers, odd = np.full(len(column), np.nan), np.zeros(len(column), np.bool_)
    for row, text in enumerate(column.to_pylist()):
        try:
            numbers[row] = seconds(text, unit)
        except InputError:
            odd[row] = True
    return numbers, odd


def ids(column: pa.Array, prefix: str, max_length: int) -> tuple[pa.Array, Mask]:
    """The ids as int64 or as text after `prefix`, and where they are empty or too long."""
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())
    is_integer = pa.types.is_integer(column.type) or pa.types.is_null(column.type)
    if not is_integer and not pa.types.is_string(column.type):
        raise Irregular
    odd = np.zeros(len(column), np.bool_)
    if not is_integer or max_length < len(prefix) + 20:  # the longest int64
        column = column.cast(pa.string())
        lengths = pc.utf8_length(column).fill_null(1).to_numpy()
        odd = (lengths == 0) | (lengths > max_length - len(prefix))
    elif not prefix and column.type != pa.uint64():
        return column.cast(pa.int64()), odd
    column = column.cast(pa.string())
    return (pc.utf8_replace_slice(column, 0, 0, prefix) if prefix else column), odd
