"""Questions about input that can be read in several ways. An answer is offered only once it has been tried."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import msgspec

from streamcore.errors import InputError
from streamcore.events import id_list
from streamcore.formats.files.base.reading import Choice, Chunk, Reading, Report
from streamcore.formats.values import shown

_MOST_CHOICES = 4
_ROWS_SHOWN = 4
_FOLLOW_UPS = 2


class Unclear(InputError):
    """A doubt, with the options that may settle it, the likeliest first. `Adviser` makes a message of it."""

    def __init__(
        self, cause: str, choices: Iterable[Choice] = (), line: int | None = None, blanks: str = ""
    ) -> None:
        super().__init__(cause)
        self.choices = list(choices)
        self.line = line
        self.blanks = blanks
        """Flags for the user to fill in, where nothing speaks for any one choice."""


class Adviser:
    """Tries choices on the start of a file: `read` reads it with any options, and `whole` says if it is all."""

    def __init__(
        self, read: Callable[[Reading], Iterable[Chunk | None]], whole: bool, reading: Reading
    ) -> None:
        self._read = read
        self._whole = whole
        self._reading = reading
        self._remedies: dict[str, str] = {}

    def question(self, doubt: Unclear, first_rows: Iterable[str]) -> InputError:
        """The cause, the first rows, and each choice that works with the edges that it gives."""
        answers = self._working(doubt.choices, {}, _FOLLOW_UPS)[:_MOST_CHOICES]
        options = " or ".join(flags for flags, _ in answers) or doubt.blanks
        remedy = f"say how to read it, with {options}"
        lines = [f"{doubt}: {remedy if options else 'no option was found that reads it as edges'}"]
        if rows := [f"    {shown(row)}" for row in islice(first_rows, _ROWS_SHOWN)]:
            lines += ["The first rows:", *rows]
        lines += [f"{flags} {edges}" for flags, edges in answers]
        return self._reading.error("\n".join(lines), doubt.line)

    def with_remedies(self, chunk: Chunk) -> Chunk:
        """The chunk with advice in the reasons of its bad rows."""
        bad = []
        for row in chunk.bad:
            if (key := repr(row.choices)) not in self._remedies:
                answers = self._working(row.choices, {}, _FOLLOW_UPS)
                self._remedies[key] = "".join(f"; {flags} {edges}" for flags, edges in answers)
            bad.append(row._replace(reason=row.reason + self._remedies[key], choices=()))
        return replace(chunk, bad=bad)

    def _working(self, choices: Iterable[Choice], earlier: Choice, follow_ups: int) -> list[tuple[str, str]]:
        """A choice that raises another question comes with each answer to that one."""
        answers = []
        for choice in (earlier | choice for choice in choices):
            try:
                if edges := self._tried(choice):
                    answers.append((_flags(choice), edges))
            except Unclear as doubt:
                found = self._working(doubt.choices, choice, follow_ups - 1) if follow_ups else []
                blank = [(f"{_flags(choice)} {doubt.blanks}", "needs their names")] if doubt.blanks else []
                answers += found or blank
            except InputError:
                continue
        return list(dict.fromkeys(answers))

    def _tried(self, choice: Choice) -> str | None:
        options = msgspec.structs.replace(self._reading.options, **choice)
        edges: list[str] = []
        events = bad = 0
        report = Report(self._reading.report.name)
        trial = replace(self._reading, options=options, report=report, after=0, on_trial=True)
        try:
            for chunk in filter(None, self._read(trial)):
                events, bad = events + len(chunk.events), bad + len(chunk.bad)
                ends = zip(id_list(chunk.events.u), id_list(chunk.events.v), strict=True)
                edges += islice((f"{shown(u)} - {shown(v)}" for u, v in ends if str(u) != str(v)), 3)
        except InputError:
            if self._whole or not edges:  # otherwise it is the rest of the file that is missed
                raise
        # A rare bad row is no fault of the choice, and will be reported as itself.
        return f"gives the edges {', '.join(edges[:3])}" if edges and 50 * bad <= events else None


def _flags(choice: Choice) -> str:
    return " ".join(_flag(name.replace("_", "-"), value) for name, value in choice.items())


def _flag(name: str, value: object) -> str:
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name} {shlex.quote(str(value))}"
