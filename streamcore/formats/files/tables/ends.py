"""Whether two columns look like the ends of a graph's edges.

The ends draw on one pool of ids, yet a row seldom has the same id twice. Two-sided lists, stars and matchings
show nothing of the kind, so the columns in use are doubted only where others show it beyond chance.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise

from streamcore.formats.files.tables.cells import is_integer, is_measure, is_moment, most
from streamcore.formats.messages.plain import DELETE_LOOKALIKES

Column = Sequence[str]
Pair = tuple[int, int]

# Evidence is minus the natural logarithm of the chance that unrelated columns would look so.
_CERTAIN = 100.0
_ENOUGH = 6.0
_ENOUGH_BESIDE_A_COUNTER = 2.5
_ENOUGH_BESIDE_A_MEASURE = 0.1
_MOST_COLUMNS = 16
_FRACTION = re.compile(r"[+-]?[0-9]*[.,][0-9]*[1-9][0-9]*")
_OPERATIONS = {"add", "insert", *DELETE_LOOKALIKES}


def evidence(first: Column, second: Column, lopsided: bool = False) -> float:
    """How strongly two columns look like ends. With `lopsided`, one may have far fewer ids, as after sorting."""
    rows = [(a, b) for a, b in zip(first, second, strict=True) if a and b]
    left, right = Counter(a for a, _ in rows), Counter(b for _, b in rows)
    shared, count = left.keys() & right.keys(), len(rows)
    if len(shared) < 2:
        return 0
    loops_by_chance = sum(left[vertex] * right[vertex] for vertex in shared) / count
    loops = sum(a == b for a, b in rows)
    if loops > min(loops_by_chance / 4, count / 20):
        return 0
    pool, within = left.keys() | right.keys(), len(shared) / min(len(left), len(right))
    wide = len(shared) >= 3 and len(pool) >= 4 and (within >= 0.3 or len(shared) >= 20)
    if not most(list(map(is_measure, shared))):
        return _CERTAIN if wide else _ENOUGH_BESIDE_A_MEASURE
    if not all(map(is_integer, pool)):
        return 0
    if wide and len(shared) >= 4 and _scattered(set(map(int, shared)), set(map(int, pool))):
        return _CERTAIN
    # Small numbers meet by chance, as ids and weights do. What tells is that no loop or repeat does.
    if not (len(shared) >= 0.5 * len(pool) or (lopsided and within >= 0.5)):
        return _ENOUGH_BESIDE_A_MEASURE * (len(shared) >= 20)
    if count < 6 or len(set(rows)) < 1.3 * max(len(left), len(right)):  # one column follows from the other
        return _ENOUGH_BESIDE_A_MEASURE
    found = loops_by_chance - 4 * loops
    if len(set(map(frozenset, rows))) == count or len(set(rows)) == count >= 30:
        pairs = math.comb(count, 2)
        repeats = [sum(math.comb(times, 2) for times in side.values()) / pairs for side in (left, right)]
        found += pairs * (repeats[0] * repeats[1] + (loops_by_chance / count) ** 2 * (count < 30))
    return max(min(found, _CERTAIN), _ENOUGH_BESIDE_A_MEASURE)


def _scattered(shared: set[int], pool: set[int]) -> bool:
    """Whether most shared numbers stand far from any other, so that they did not meet by chance."""
    step = math.gcd(*shared)
    alone = [all(n + step * d not in pool for d in (-2, -1, 1, 2)) and abs(n) > 20 * step for n in shared]
    expected = len(pool) ** 2 / 4 / ((max(shared) - min(shared)) / step + 1)
    return most(alone) and len(shared) > 4 * expected


def likeliest_pairs(columns: Sequence[Column], among: Sequence[int]) -> list[tuple[float, Pair]]:
    """The pairs of columns for which there is any evidence, each with it, the best first."""
    found = [
        (evidence(columns[a], columns[b]), (a, b))
        for a, b in combinations(among[:_MOST_COLUMNS], 2)
        if a < 2 or not _are_spans(columns[a], columns[b])
    ]
    return sorted((item for item in found if item[0]), key=lambda item: -item[0])


def _are_spans(starts: Column, stops: Column) -> bool:
    if not all(map(is_integer, [*starts, *stops])) or not starts:
        return False
    lengths = [int(stop) - int(start) for start, stop in zip(starts, stops, strict=True)]
    return min(lengths) > 0 and (len(set(lengths)) < 4 or all(map(is_moment, starts)))


def doubt(columns: Sequence[Column], ends: Pair, among: Sequence[int]) -> tuple[str, Pair] | None:
    """Why `ends` may be the wrong ones `among` the columns, and the likelier pair."""
    first, second = (columns[index] for index in ends)
    if len(among) < 3 or not first:
        return None
    following = among[1], among[2]
    if ends[0] == among[0] and _is_index(first, *(columns[index] for index in following)):
        better = [pair for found, pair in likeliest_pairs(columns, among[1:]) if found >= _ENOUGH]
        return f"column {ends[0] + 1} looks like a row number", (*better, following)[0]
    own = evidence(first, second)
    if own == _CERTAIN or (set(first) & set(second) and not most(list(map(is_measure, first)))):
        return None
    leading = ends == (among[0], among[1])
    if leading and not own and _is_clock(first) and _spread_alike(second, columns[among[2]]):
        return f"column {ends[0] + 1} looks like a time", following
    for found, pair in likeliest_pairs(columns, among):
        dropped = [columns[index] for index in ends if index not in pair]
        enough = _ENOUGH
        if any(map(_is_no_id, dropped)) or 2 * sum(map(str.__eq__, first, second)) > len(first) > 3:
            enough = _ENOUGH_BESIDE_A_MEASURE
        elif any(map(_is_clock, dropped)) or (dropped == [first] and _is_tag(first, second)):
            enough = _ENOUGH_BESIDE_A_COUNTER
        if dropped and found - own >= enough and not _is_sum(columns[pair[0]], columns[pair[1]], dropped[0]):
            shares = f"columns {pair[0] + 1} and {pair[1] + 1} share values as the ends of edges do"
            return f"{shares}, and columns {ends[0] + 1} and {ends[1] + 1} do not", pair
    return None


def plain_doubt(first: Column, second: Column, third: Column) -> tuple[str, Pair, str] | None:
    """What even a row or two show against the first two of three columns: why, the ends, and column 1's role."""
    if not (first and second and third):
        return None
    if set(first) <= {"+", "-"} or {cell.lower() for cell in first} <= _OPERATIONS:
        return "column 1 looks like an operation", (1, 2), "op"
    if all(map(is_moment, first)) and not any(map(is_moment, [*second, *third])):
        return "column 1 looks like a time", (1, 2), "ts"
    text = [not any(map(is_measure, column)) for column in (second, third)]
    if len(first) > 2 and _counts_up(first) and all(text):
        return "column 1 looks like a row number", (1, 2), ""
    if all(text) and set(first) & set(third) and not set(second) & {*first, *third}:
        return "columns 1 and 3 share values, and column 2 shares none", (0, 2), ""
    if text[1] and set(second) & set(third) and not set(first) & {*second, *third}:
        return "columns 2 and 3 share values, and column 1 shares none", (1, 2), ""
    return None


def _counts_up(column: Column) -> bool:
    return all(map(is_integer, column)) and all(int(b) == int(a) + 1 for a, b in pairwise(column))


def _is_index(index: Column, first: Column, second: Column) -> bool:
    """A rising first column is also what a path, a tree or a matching has, with weights after its ends."""
    if len(index) < 6 or not all(map(is_integer, [*index, *first, *second])):
        return False
    rows, u = list(map(int, index)), list(map(int, first))
    if any(a >= b for a, b in pairwise(rows)):
        return False
    steps = {a - row for row, a in zip(rows, u, strict=True)}
    if len(steps) < 3 and steps != {0}:
        return False
    found = evidence(first, second, lopsided=len(rows) >= 30)
    if found >= (_ENOUGH if max(steps) < 0 else _ENOUGH_BESIDE_A_COUNTER):
        return True
    return rows[0] in (0, 1) and _counts_up(index) and _spread_alike(first, second)


def _spread_alike(first: Column, second: Column) -> bool:
    """The first rows of a large graph share few ids, but both ends spread over one range and make no repeat."""
    if min(len(set(first)), len(set(second))) < 200 or not all(map(is_integer, [*first, *second])):
        return False
    u, v = (sorted(map(int, column)) for column in (first, second))
    gaps = [abs(u[at] - v[at]) for at in (0, len(u) // 2, -1)]
    rising = any(list(map(int, column)) == sorted(map(int, column)) for column in (first, second))
    return 5 * max(gaps) < u[-1] - u[0] and not rising and not any(map(str.__eq__, first, second))


def _is_sum(first: Column, second: Column, third: Column) -> bool:
    """Whether the difference of two columns settles a third, as with a weight that was made from the ends."""
    if not all(map(is_integer, [*first, *second])):
        return False
    differences = [int(b) - int(a) for a, b in zip(first, second, strict=True)]
    pairs = set(zip(differences, third, strict=True))
    return 1 < len(set(third)) <= len(pairs) == len(set(differences)) < len(third) / 3


def _is_no_id(column: Column) -> bool:
    return most(
        [_FRACTION.fullmatch(cell) or (is_measure(cell) and re.search("[0-9][-:]", cell)) for cell in column]
    )


def _is_clock(column: Column) -> bool:
    """Numbers that never fall, and that rise by more than ids usually do."""
    if not all(map(is_integer, column)):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(column) if a != b]
    return len(steps) > 1 and min(steps) > 0 and most([step >= 5 for step in steps])


def _is_tag(first: Column, second: Column) -> bool:
    """One word before numbers, unlike a star's centre, whose leaves would differ."""
    return len(set(first)) == 1 and not is_measure(first[0]) and len(set(second)) < len(second)
