"""Which columns of a table are the two ends, the operation, the time and the edge id."""

import re
from collections.abc import Sequence

from streamcore.config.files import parse_columns
from streamcore.events import DELETE
from streamcore.formats.files.base.advice import Unclear
from streamcore.formats.files.base.columnar import find_name
from streamcore.formats.files.base.reading import Choice, Reading
from streamcore.formats.files.tables.cells import CLOCK, DATE, is_moment, is_number, is_time, most
from streamcore.formats.files.tables.ends import Pair, doubt, likeliest_pairs, plain_doubt
from streamcore.formats.files.tables.names import (
    ATTRIBUTE_NAME,
    TIME_NAME,
    id_space,
    known_ends,
    named_ends,
    plain_name,
    rarer_ends,
    usual_ends,
)
from streamcore.formats.files.tables.shapes import Row
from streamcore.formats.messages.plain import DELETE_LOOKALIKES, operation_words
from streamcore.formats.values import shown, shown_names

_OPERATION_NAMES = ("op", "operation")
_ROWS_WEIGHED = 1000
_COLUMNS_WEIGHED = 200
_MEANINGS = {"op": "operation", "ts": "time", "id": "edge id"}


def attribute_columns(names: Sequence[str] | None, width: int, reading: Reading) -> dict[str, int]:
    """The columns of the weight, the layer and the time, as far as they are asked for."""
    return {
        role: _index(column, names or [], width, column.isdecimal(), f"--{role}", reading)
        for role, column in reading.attributes.asked.items()
    }


def _index(column: str, names: Sequence[str], width: int, numbered: bool, flag: str, reading: Reading) -> int:
    if numbered and column.isdecimal() and len(column) < 9 and 1 <= int(column) <= width:
        return int(column) - 1
    if (index := find_name(names, column)) is not None:
        return index
    there = shown_names(names) if names else f"1 to {width}, without a header"
    if names and column.isdecimal():
        there += f" (numbered 1 to {width})"
    raise reading.error(f"{flag} asks for {column!r}, which is not one of the columns {there}")


def are_mostly_zeros(rows: list[Row]) -> bool:
    """Whether the first rows are a label and then numbers, over a quarter of them 0, as those of a matrix are."""
    cells = [cell for row in rows[:20] for cell in row[1:_COLUMNS_WEIGHED]]
    zeros = sum(not cell.strip("0.,") for cell in cells)
    return len(rows) > 2 and 4 * zeros > len(cells) and all(map(is_number, filter(None, cells)))


def worth_offering(likeliest: list[tuple[float, Pair]]) -> list[Pair]:
    """The pairs of columns with more evidence than chance gives, and over half that of the best."""
    return [pair for found, pair in likeliest if found > 1 and 2 * found > likeliest[0][0]]


def may_be_operations(values: set[str], deletes: set[str]) -> bool:
    """Whether a column is + and -, or has a word for deleting among so few that it is no free text."""
    return bool(values & deletes and len(values) <= 8) or values == {"+", "-"}


class Roles:
    """Decides from the column names, if there are any, and the first rows. `of` maps a role to its column."""

    def __init__(
        self, names: list[str] | None, rows: list[Row], width: int, reading: Reading, preset: dict[str, int]
    ) -> None:
        self._names = names or []
        self._rows = rows
        self._width = width
        self._reading = reading
        self._asked = parse_columns(reading.options.columns)
        asked = {role: column for role, column in self._asked.items() if column}
        numbered = any(find_name(names or [], column) is None for column in asked.values())
        self.of = {r: _index(c, names or [], width, numbered, "--columns", reading) for r, c in asked.items()}
        if len(set(self.of.values())) < len(self.of):
            raise reading.error(f"--columns {reading.options.columns} names one column twice")
        self.of |= attribute_columns(names, width, reading)
        for role, index in preset.items():
            is_free = role in "uv" or index not in self.of.values()
            if is_free and role not in self._asked:
                self.of.setdefault(role, index)
        if "u" not in self.of:
            self.of["u"], self.of["v"] = self._ends_by_name(names) if names else self._first_two()
        for role in reading.attributes.asked:
            if self.of[role] in (self.of["u"], self.of["v"]):
                end = self._label(self.of[role])
                raise reading.error(f"--{role} names {end}, which is an end of the edges")
        if "op" not in self.of and "op" not in self._asked:
            self._find_operation()
        if not reading.times:
            self.of.pop("ts", None)
        elif "ts" not in self.of and "ts" not in self._asked:
            self._find_time()
        time = self.of.get("time", self.of.get("ts"))
        if time is not None and not names and most(list(map(CLOCK.match, self._column(time + 1)))):
            self.of["clock"] = time + 1  # whitespace has split a date from its time of day
        self._report()

    def _label(self, index: int) -> str:
        return shown(self._names[index]) if index < len(self._names) else f"column {index + 1}"

    def _column(self, index: int) -> list[str]:
        return [row[index] for row in self._rows if index < len(row) and row[index]]

    def _unused(self) -> list[int]:
        return [index for index in range(self._width) if index not in self.of.values()]

    def _choice(self, ends: Pair, **roles: str) -> Choice:
        """`--columns` with these ends, and with the roles that it has already."""
        names = [(self._names or [""] * self._width)[index] for index in ends]
        if not all(
            re.fullmatch(r"[^\W0-9][\w.]*", n) and find_name(self._names, n) is not None for n in names
        ):
            names = [str(index + 1) for index in ends]
        others = {role: column for role, column in (self._asked | roles).items() if role not in ("u", "v")}
        return {"columns": ",".join([*names, *(f"{role}={column}" for role, column in others.items())])}

    def _aligned(self) -> list[list[str]]:
        """The cells by column, with an empty one where a row is short."""
        rows = [row for row in self._rows[:_ROWS_WEIGHED] if len(row) > 1]
        width = min(self._width, _COLUMNS_WEIGHED)
        return [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]

    def _checked(self, ends: Pair) -> Pair:
        among = [index for index in self._unused() if index < _COLUMNS_WEIGHED]
        trusted = self._reading.trusted or max(ends) >= _COLUMNS_WEIGHED
        if len(among) > 2 and not trusted and (found := doubt(self._aligned(), ends, among)):
            raise Unclear(found[0], [self._choice(found[1]), self._choice(ends)])
        return ends

    def _ends_by_name(self, names: list[str]) -> Pair:
        pairs = [pair for pair in named_ends(names) if not most(list(map(DATE.match, self._column(pair[0]))))]
        pairs = pairs or usual_ends(names)
        others = [i for i in self._unused() if not ATTRIBUTE_NAME.fullmatch(plain_name(names[i]))]
        if len(pairs) == 1:
            return pairs[0]
        if not pairs and len(rarer := rarer_ends(names)) == 1 and set(rarer[0]) <= set(self._unused()):
            return rarer[0] if len(others) == 2 and list(rarer[0]) == others else self._checked(rarer[0])
        if not pairs and len(others) == 2:
            return self._checked((others[0], others[1]))
        if not pairs and not self._reading.report.name and len(names) == 2:
            return 0, 1  # a program's table of two columns
        among = [index for index in self._unused() if index < _COLUMNS_WEIGHED]
        pairs += worth_offering(likeliest_pairs(self._aligned(), among))
        cause = f"it is unclear which of the columns {shown_names(names)} are the ends of an edge"
        choices = list(map(self._choice, dict.fromkeys(pairs)))
        is_matrix = are_mostly_zeros(self._rows)
        choices = [{"format": "matrix"}] * is_matrix + choices * (not is_matrix or len(names) < 6)
        raise Unclear(cause, choices, blanks="--columns U,V")

    def _first_two(self) -> Pair:
        unused = self._unused()
        filled = [index for index in unused[:_COLUMNS_WEIGHED] if self._column(index)]
        if len(filled) > 1 and filled[0] > unused[0] and self._reading.report.name:  # a sheet's empty margin
            unused = unused[unused.index(filled[0]) :]
        if len(unused) > 2 and (found := plain_doubt(*map(self._column, unused[:3]))):
            cause, (u, v), role = found
            roles = {role: str(unused[0] + 1)} if role else {}
            choices = [self._choice((unused[u], unused[v]), **roles)]
            may_be_an_end = role == "ts" or (u == 1 and not role)
            raise Unclear(cause, choices + [self._choice((unused[0], unused[1]))] * may_be_an_end)
        return self._checked((unused[0], unused[1])) if len(unused) > 1 else (0, 1)

    def _find_operation(self) -> None:
        """Only a header makes a column the operation. Any other that talks of deleting must be settled."""
        words = operation_words(self._reading.messages)
        deletes = {word for word, op in words.items() if op == DELETE and word.isalpha()} | DELETE_LOOKALIKES
        for index in self._unused():
            name = plain_name(self._names[index]) if self._names else ""
            values = {cell.lower() for cell in self._column(index)}
            spelled_out = values and values <= words.keys() and all(map(str.isalpha, values))
            if name in _OPERATION_NAMES or (name == "action" and spelled_out):
                self.of["op"] = index
                return
            if spelled_out or may_be_operations(values, deletes):
                ends = self.of["u"], self.of["v"]
                choices = [self._choice(ends, op=str(index + 1)), self._choice(ends, op="")]
                either = f"the operation (op={index + 1}), or every row an edge (op=)"
                raise Unclear(f"{self._label(index)} may be {either}", choices)
            if "-1" in values and values <= {"1", "+1", "-1"}:
                self._reading.report.note(
                    f"{self._label(index)} is read as a sign, so -1 deletes nothing; "
                    f"op={index + 1} in --columns makes it the operation"
                )

    def _find_time(self) -> None:
        if self._names:
            named = [i for i in self._unused() if TIME_NAME.fullmatch(plain_name(self._names[i]))]
            found = [i for i in named if not self._rows or most(list(map(is_time, self._column(i))))]
        else:
            named = found = [i for i in self._unused() if most(list(map(is_moment, self._column(i))))]
        note = self._reading.report.note
        if len(found) == 1:
            self.of["ts"] = found[0]
        elif named:
            fault = "several columns look like times" if found else f"{self._label(named[0])} is not ISO 8601"
            note(f"{fault}, so events have none; ts=COLUMN in --columns names the time")
        elif not self._names and (unused := self._unused()):
            last = unused[-1] + 1
            note(f"events have no time; ts={last} in --columns takes it from column {last}")

    def _report(self) -> None:
        report, of = self._reading.report, self.of
        report.detected.append(f"edges from {self._label(of['u'])} to {self._label(of['v'])}")
        for role in (*_MEANINGS, "weight", "layer", "time"):
            if role in of:
                report.detected.append(f"{_MEANINGS.get(role, role)} in {self._label(of[role])}")
        if unused := self._unused():
            more = f" and {len(unused) - 6} more" if len(unused) > 6 else ""
            report.detected.append(f"not used: {', '.join(map(self._label, unused[:6]))}{more}")
        ids = self._column(of["u"]) + self._column(of["v"])
        if any("E+" in vertex and re.fullmatch(r"[0-9]\.[0-9]+E\+[1-9][0-9]", vertex) for vertex in ids):
            report.note("some ids look like numbers that a spreadsheet has rounded; they stay text")
        if ids and all(map(str.isdecimal, ids)) and self._may_number_different_things():
            report.note(
                f"a number is one vertex in {self._label(of['u'])} and in {self._label(of['v'])}; "
                "if they number different things, put a prefix before one column's ids"
            )

    def _may_number_different_things(self) -> bool:
        """As user_id and device_id do, where source and target do not."""
        ends = [name for index, name in enumerate(self._names) if index in (self.of["u"], self.of["v"])]
        stems = {re.sub("[0-9]", "", plain_name(name)) for name in ends}
        differ = len(stems) == 2 and min(map(len, stems)) > 1
        return differ and (not known_ends(ends) or id_space(ends[0]) != id_space(ends[1]))
